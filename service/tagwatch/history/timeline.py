"""A released import path."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from tagwatch.history.opening.sheet import Sheet
from tagwatch.history.options import ReadOptions
from tagwatch.history.reading.timeline import Timeline, place
from tagwatch.history.recognising.clocks import find_time_columns, refuse_unread_times
from tagwatch.history.recognising.times import read_clock, read_wall_clock
from tagwatch.history.table import START_MS

__all__ = [
    "START_MS",
    "Timeline",
    "find_time_columns",
    "read_timeline",
    "read_wall_clock",
    "refuse_unread_times",
]


def read_timeline(
    sheet: Sheet,
    positions: Sequence[int],
    options: ReadOptions,
    has_values: NDArray[np.bool_],
    series: NDArray[np.intp] | None = None,
) -> Timeline:
    return place(sheet, read_clock(sheet, tuple(positions), options), options.timezone, has_values, series)
