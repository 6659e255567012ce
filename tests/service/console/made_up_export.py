"""A simulated pump house, and its history as an untidy historian would save it."""

from datetime import UTC, datetime, timedelta

import numpy as np

PERIOD = 600
ROWS = 28 * 144
START = datetime(2025, 2, 1, tzinfo=UTC)
EARLY_FAULT = slice(900, 960)
LATE_FAULT = slice(3700, 3760)

COLUMNS = {
    "AMBIENT": ("Outside air", "°C"),
    "P1_FLOW": ("Pump 1 flow", "m³/h"),
    "P1_AMPS": ("Pump 1 current", "A"),
    "P1_TT101": ("Pump 1 bearing", "°C"),
    "P1_RUN": ("Pump 1 state", ""),
    "P2_FLOW": ("Pump 2 flow", "m³/h"),
    "P2_AMPS": ("Pump 2 current", "A"),
    "P2_TT101": ("Pump 2 <b>bearing</b>", "°C"),
    "P2_HOURS": ("Pump 2 running hours", "h"),
}


def values():
    """By tag. Pump 1 stands still on two days, and its bearing runs hot twice, which nobody has marked."""
    random = np.random.default_rng(0)
    rows = np.arange(ROWS)

    def noise(size):
        return random.normal(0, size, ROWS)

    ambient = 8 + 5 * np.sin(2 * np.pi * rows / 144) + noise(0.3)
    found = {"AMBIENT": ambient, "P2_HOURS": 5000 + rows / 6}
    is_running = ~np.isin(rows // 144, (3, 15))
    for pump, runs, cycle in (("P1", is_running, 100), ("P2", True, 77)):
        flow = runs * (120 + 25 * np.sin(2 * np.pi * rows / cycle) + noise(2))
        found[f"{pump}_FLOW"] = flow
        found[f"{pump}_AMPS"] = runs * (12 + 0.2 * flow + noise(0.3))
        found[f"{pump}_TT101"] = ambient + runs * (35 + 0.1 * flow) + noise(0.3)
    found["P1_TT101"][EARLY_FAULT] += 25
    found["P1_TT101"][LATE_FAULT] += 12
    return {tag: column.round(2).tolist() for tag, column in found.items()} | {
        "P1_RUN": np.where(is_running, "Running", "Stopped").tolist()
    }


def write(path):
    """With a title, rows of descriptions and units, decimal commas, words among the numbers, a Windows code
    page, and a zone, IST, that three countries use."""
    columns = values()
    columns["P2_FLOW"][500:530] = ["I/O Timeout"] * 30
    descriptions, units = zip(*COLUMNS.values(), strict=True)
    lines = [
        ["Simulated pump house"],
        [],
        ["Time", *COLUMNS],
        ["Description", *descriptions],
        ["Unit", *units],
    ]
    for row in range(ROWS):
        time = START + timedelta(seconds=row * PERIOD)
        lines.append(
            [f"{time:%d/%m/%Y %H:%M} IST", *(str(columns[tag][row]).replace(".", ",") for tag in COLUMNS)]
        )
    path.write_bytes("".join(";".join(line) + "\r\n" for line in lines).encode("cp1252"))
    return path
