"""A small simulated plant: trained, and then fed to a worker as time passes."""

import time
from collections.abc import Iterator

from tagwatch.client import Client, samples_of
from tagwatch.history.table import History
from tagwatch.model.off import OffCondition
from tagwatch.model.trained import Model
from tagwatch.simulation import TRAINING_FAULTS, Episode, simulate_fan, spread_faults
from tagwatch.simulation.signals import PERIOD_MS
from tagwatch.training import LabelOptions, TrainOptions, find_labels, train

_TRAINING_ROWS = 20_000
_PAST_ROWS = 240
"""Sent at once, so that the trends are not empty."""
_QUICK_ROWS = 120
_QUICK_SECONDS = 0.2
"""The rows after those are sent this far apart, until they have caught up with the clock."""
_ROWS = 4_680

_EPISODES = {
    "simulated-fan-1a": [
        Episode("stall", _PAST_ROWS + 15, 24),
        *(Episode(TRAINING_FAULTS[i % 3], start, 60) for i, start in enumerate(range(400, _ROWS - 60, 240))),
    ],
    "simulated-fan-1b": [Episode("pump_no_flow", _PAST_ROWS + 80, 400)],
    "simulated-fan-2a": [Episode("bearing", _PAST_ROWS + 40, 300)],
    "simulated-fan-2b": [Episode("stop", _PAST_ROWS - 60, 900)],
}
_DEAD_SENSORS = {"simulated-fan-2a": ("lube_oil_pressure_kpa", _PAST_ROWS + 5)}
"""The tag, and the row from which it reads 0. It is never repaired, and the bearing fails after it."""
ASSETS = tuple(_EPISODES)


def train_fan() -> Model:
    history = simulate_fan(_TRAINING_ROWS, spread_faults(_TRAINING_ROWS))
    options = TrainOptions(off=OffCondition.parse("fan_running == 0"))
    return train(history, find_labels(history, LabelOptions()), options).model


def feed(client: Client, seconds: float) -> Iterator[str]:
    """Stream the fans' samples for that long, up to six hours. Yields a line for each call and all-clear."""
    ahead_ms = time.time() * 1000 + _QUICK_ROWS * _QUICK_SECONDS * 1000
    start_ms = (int(ahead_ms) // PERIOD_MS - _PAST_ROWS - _QUICK_ROWS) * PERIOD_MS
    histories: dict[str, History] = {
        asset: simulate_fan(_ROWS, episodes, seed=seed, start_ms=start_ms)
        for seed, (asset, episodes) in enumerate(_EPISODES.items(), start=1)
    }
    for asset, (tag, row) in _DEAD_SENSORS.items():
        next(column for column in histories[asset].columns if column.name == tag).data[row:] = 0
    in_alarm = dict.fromkeys(ASSETS, False)
    stop_at = time.time() + seconds
    for rows in [slice(0, _PAST_ROWS), *(slice(row, row + 1) for row in range(_PAST_ROWS, _ROWS))]:
        due = max((start_ms + rows.start * PERIOD_MS) / 1000, time.time() + _QUICK_SECONDS)
        if due > stop_at:
            return
        time.sleep(max(0.0, due - time.time()))
        for asset, history in histories.items():
            for verdict in client.post(asset, samples_of(history, rows)):
                if verdict["raised"]:
                    what, evidence = verdict["call"]["label"] or "unusual", verdict["call"]["summary"]
                    yield f"{verdict['timestamp']}  {asset}  ALARM raised: {what} ({evidence})"
                elif in_alarm[asset] and not verdict["alarm"]:
                    yield f"{verdict['timestamp']}  {asset}  alarm cleared"
                in_alarm[asset] = verdict["alarm"]
