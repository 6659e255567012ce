"""A simulated mill over weeks, at ten minutes a sample. Its load, a context tag, explains the other tags."""

from functools import cache

import numpy as np

from tagwatch.history.table import History
from tagwatch.sampling.columns import Column
from tagwatch.sampling.grid import Grid
from tagwatch.training import TrainOptions, find_labels, train

DAY_ROWS = 144
_PERIOD_MS = 600_000
_START_MS = 1_767_225_600_000
_TRAINING_DAYS = 30
_SLOPES = {"bearing_temp": 0.3, "current": 1.5, "flow": 2.0, "pressure": 0.1, "winding_temp": 0.5}


def history(days, first_day=_TRAINING_DAYS, load=None, **per_day):
    """Each further argument is how fast that tag moves away from normal. The noise of each is 0.5."""
    rows, random = np.arange(days * DAY_ROWS), np.random.default_rng(first_day)
    loads = 70 + 20 * np.sin(2 * np.pi * rows / DAY_ROWS) + random.normal(0, 2, len(rows))
    loads = loads if load is None else loads - 70 + load
    columns = [
        Column(tag, slope * loads + random.normal(30, 0.5, len(rows)) + per_day.get(tag, 0) * rows / DAY_ROWS)
        for tag, slope in _SLOPES.items()
    ]
    times = _START_MS + _PERIOD_MS * (first_day * DAY_ROWS + rows)
    return History(times, Grid(_PERIOD_MS), (Column("load", loads), *columns))


@cache
def model():
    past = history(_TRAINING_DAYS, first_day=0)
    return train(past, find_labels(past), TrainOptions(context=("load",))).model
