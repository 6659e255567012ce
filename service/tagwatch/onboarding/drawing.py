"""A tag's history as numbers for a chart."""

import numpy as np

from tagwatch.sampling.columns import Column
from tagwatch.sampling.grid import Times
from tagwatch.sampling.tags import Floats, Tag
from tagwatch.sampling.thinning import Envelope

Series = list[float | None]

_BLOCK_ROWS = 2**18


def thin(
    times: Times,
    period_ms: int,
    column: Column,
    points: int,
    start: float | None = None,
    end: float | None = None,
) -> Envelope:
    """Between two times in seconds, as far as there are rows. Words are drawn by their index."""
    first_ms, last_ms = int(times[0]), int(times[-1])
    start_ms = first_ms if start is None else min(max(round(start * 1000), first_ms), last_ms)
    end_ms = last_ms if end is None else min(max(round(end * 1000), start_ms), last_ms)
    start_ms -= (start_ms - first_ms) % period_ms
    envelope = Envelope.over(start_ms, end_ms, points, 1, period_ms)
    tag = Tag.of(column)
    first, stop = times.searchsorted(start_ms), times.searchsorted(end_ms, "right")
    for row in range(first, stop, _BLOCK_ROWS):
        rows = slice(row, min(row + _BLOCK_ROWS, stop))
        values = tag.readings(column, rows) if words_of(tag) else column.take(rows).numbers()
        envelope.add(times[rows], values[:, None])
    return envelope


def series_of(numbers: Floats) -> Series:
    series: Series = np.where(np.isnan(numbers), np.array(None), numbers).tolist()
    return series


def words_of(tag: Tag) -> list[str] | None:
    """Its states, if it cannot be drawn as numbers."""
    if not any(isinstance(state, str) for state in tag.states):
        return None
    return [state if isinstance(state, str) else f"{state:g}" for state in tag.states]
