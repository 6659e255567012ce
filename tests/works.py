"""A simulated works: six machines and the weather, in one export."""

import numpy as np
import polars as pl

from tagwatch.history.table import History
from tagwatch.sampling.columns import Column
from tagwatch.sampling.grid import Grid

START_MS = 1_767_571_200_000
"""2026-01-05T00:00:00Z"""
PERIOD_MS = 600_000
MACHINES = ("FAN1", "FAN2", "PUMP1", "PUMP2", "MILL1", "MILL2")
QUANTITIES = {"FLOW": "t/h", "PRESS": "kPa", "AMPS": "A", "TEMP": "°C", "VIB": "mm/s"}


def _wander(random, rows):
    values = np.convolve(random.normal(size=rows + 30), np.hanning(31), "valid")
    return values / values.std()


def signals(rows=720, machines=6, shared=0.0, seed=0):
    """(machines, quantities, rows) and the weather. `shared` is the weather's part in every load."""
    random = np.random.default_rng(seed)
    weather = _wander(random, rows)
    loads = np.array([(1 - shared) * _wander(random, rows) + shared * weather for _ in range(machines)])
    noise = 0.05 * random.normal(size=(machines, len(QUANTITIES), rows))
    return 50 + 5 * (loads[:, None] + noise), 10 + 4 * weather


def frame(rows=720):
    """Five days, unless told otherwise. FAN1 stands for the 36 rows from the 100th."""
    values, weather = signals(rows)
    running = np.ones(rows, int)
    running[100:136] = 0
    values[0] *= running
    tags = {
        f"{machine}_{quantity}": values[m, q].round(3)
        for m, machine in enumerate(MACHINES)
        for q, quantity in enumerate(QUANTITIES)
    }
    times = pl.Series(START_MS + PERIOD_MS * np.arange(rows)).cast(pl.Datetime("ms"))
    return pl.DataFrame({"time": times.dt.to_string("%Y-%m-%d %H:%M:%S"), **tags}).with_columns(
        FAN1_RUN=running, AMBIENT=weather.round(2)
    )


def write(path, table=None):
    """With a row of units under the names."""
    table = frame() if table is None else table
    names, body = table.write_csv().split("\n", 1)
    units = (QUANTITIES.get(name.rpartition("_")[2], "") for name in table.columns)
    path.write_text(f"{names}\n{','.join(units)}\n{body}", encoding="utf-8")
    return path


def history(columns):
    """From values by name."""
    rows = len(next(iter(columns.values())))
    tags = tuple(Column(name, np.asarray(values)) for name, values in columns.items())
    return History(START_MS + PERIOD_MS * np.arange(rows), Grid(PERIOD_MS), tags)
