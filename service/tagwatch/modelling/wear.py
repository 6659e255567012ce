"""Keeping wear out of what is learnt, by the reference that only a person moves.

A worn tag is put back to where the reference expects it. Left out instead, it would be missing in more of the
history each month, and the fit widens the limits of such a tag.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from tagwatch.history.table import History
from tagwatch.model.lineage import Reference
from tagwatch.monitor.drift import FAR
from tagwatch.sampling.columns import Column
from tagwatch.sampling.durations import DAY_MS
from tagwatch.sampling.grid import rows_between
from tagwatch.sampling.tags import Floats
from tagwatch.sampling.timestamps import read_timestamp
from tagwatch_model.auto.angles import TURN

Flags = NDArray[np.bool_]
Indices = NDArray[np.intp]

_ROWS_A_DAY = 48
_RANGE_ROWS = 10_000
_DAYS_AROUND = 7
"""Days of running on either side. What passes sooner is weather or an upset, for the limits to allow for."""
_LEAST_DAYS = 3
"""Of those, with a value. The median of fewer could be one day's dead sensor."""
_ALONE = 1.0
"""Standard deviations, for the tag that is furthest off. Wear begins in one tag, and a season moves many."""


def without_wear(
    reference: Reference, history: History, is_vouched: Flags
) -> tuple[History, dict[str, float]]:
    """Rows that a person has vouched for stay as they are. Also gives each tag's largest offset."""
    columns, largest = list(history.columns), {}
    for i, j, offsets in _offsets(reference, history):
        offsets[is_vouched] = 0
        if offsets.any():
            largest[columns[i].name] = float(offsets[np.abs(offsets).argmax()])
            columns[i] = _put_back(columns[i], offsets, reference, j)
    return replace(history, columns=tuple(columns)), largest


def at_present_levels(reference: Reference, history: History) -> History:
    """For a new reference: as if each tag had always lain as far from the old one as it does now."""
    columns = list(history.columns)
    for i, j, offsets in _offsets(reference, history):
        columns[i] = _put_back(columns[i], offsets - offsets[-1], reference, j)
    return replace(history, columns=tuple(columns))


def _offsets(reference: Reference, history: History) -> Iterator[tuple[int, int, Floats]]:
    """For each worn tag, its column in the history and in the reference, and its offset in each row."""
    model, is_judged = reference.model, np.ones(len(history.times), np.bool_)
    if not model.is_levelled:  # Its own rows, however they wander, are what a person called normal.
        span = map(read_timestamp, (model.provenance.start, model.provenance.end))
        is_judged[rows_between(history.times, *span)] = False
    if not len(rows := np.flatnonzero(is_judged)):
        return
    days = np.split(rows, np.flatnonzero(np.diff(history.times[rows] // DAY_MS)) + 1)
    places = {model.tags.position(column.name): i for i, column in enumerate(history.columns)}
    ends = _plausible_levels(reference, history, has_own_rows=not is_judged.all())
    for j, daily in _find_wear(reference, history, days, ends).items():
        offsets = np.zeros(len(history.times))
        offsets[rows] = np.repeat(daily, list(map(len, days)))
        yield places[int(model.owners[j])], j, offsets


def _find_wear(
    reference: Reference, history: History, days: list[Indices], ends: Floats
) -> dict[int, Floats]:
    """By the reference's column, its offset on each day. The worst goes first, since it echoes in others."""
    ticks = [day[:: 1 + (len(day) - 1) // _ROWS_A_DAY] for day in days]
    counts, x = list(map(len, ticks)), _inputs(reference, history, np.concatenate(ticks))
    settled = partial(_settled, counts=counts, windows=_windows(x, counts))
    worn: dict[int, Floats] = {}
    limits = np.full(len(days), _ALONE)
    while True:
        gap, spread = reference.slow.residuals(x)
        sizes = settled(gap / spread)
        sizes[:, list(worn)] = 0
        is_far = np.abs(sizes) > limits[:, None]
        if not is_far.any():
            return worn
        j = int(np.abs(sizes * is_far).max(axis=0).argmax())
        # From when it left the reference, so that the beginning of a ramp is not learnt either.
        spells = np.cumsum(np.diff(np.sign(sizes[:, j]), prepend=0) != 0)
        is_worn = np.isin(spells, spells[is_far[:, j]])
        offsets, levels = (settled(each[:, [j]])[:, 0] for each in (gap, x))
        worn[j] = (
            offsets.clip(np.minimum(levels - ends[1, j], 0), np.maximum(levels - ends[0, j], 0)) * is_worn
        )
        x[:, j] -= np.repeat(worn[j], counts)
        limits[is_far[:, j]] = FAR


def _plausible_levels(reference: Reference, history: History, *, has_own_rows: bool) -> Floats:
    """(2, p) the lowest and highest level that a tag is put back to: those that it has ever read.

    Far from what it saw, a reference may expect a damper at -100%. If the history lacks the reference's own
    rows, its usual range stands in for them.
    """
    x = _inputs(reference, history, np.arange(0, len(history.times), 1 + len(history.times) // _RANGE_ROWS))
    arrays = reference.model.detector.to_arrays()
    usual = arrays["centre"] + np.outer([-1, 1], arrays["scale"]) * (0 if has_own_rows else FAR)
    known = np.vstack([x, usual])
    ends = np.array([np.nanmin(known, axis=0), np.nanmax(known, axis=0)])
    ends[:, arrays["angle_columns"]] = [[-np.inf], [np.inf]]  # An angle goes round instead.
    return ends


def _inputs(reference: Reference, history: History, rows: Indices) -> Floats:
    """(n, p) missing where the asset was off, or in conditions that the reference does not know."""
    model = reference.model
    readings = model.tags.read_columns(history.columns, rows, len(rows))
    x = reference.as_seen(model.inputs(readings))
    x[model.detector.outside(x).any(axis=1)] = np.nan
    if model.off is not None:
        x[model.off.holds(model.tags, readings)] = np.nan
    return x


def _windows(x: Floats, counts: list[int]) -> list[Indices]:
    """For each day, the days of running around it, unless none is near. `counts` are the days' rows."""
    starts = np.cumsum([0, *counts[:-1]])
    running = np.flatnonzero(np.logical_or.reduceat(~np.isnan(x).all(axis=1), starts))
    windows = []
    for day in range(len(counts)):
        place = int(np.searchsorted(running, day))
        around = running[max(0, place - _DAYS_AROUND) : place + _DAYS_AROUND + 1]
        windows.append(around if np.any(np.abs(around - day) <= _DAYS_AROUND) else around[:0])
    return windows


def _settled(values: Floats, counts: list[int], windows: list[Indices]) -> Floats:
    """(days, p) the median of the daily medians in each day's window, or 0 if it has too few."""
    daily = np.array([_median(day) for day in np.split(values, np.cumsum(counts)[:-1])])
    settled = np.zeros_like(daily)
    for day, around in enumerate(daily[window] for window in windows):
        if len(around):
            is_known = np.count_nonzero(~np.isnan(around), axis=0) >= min(_LEAST_DAYS, len(daily))
            settled[day] = np.where(is_known, _median(around), 0)
    return np.nan_to_num(settled)


def _median(values: Floats) -> Floats:
    """Of each column's known values, or NaN. numpy's own is several times slower, and warns."""
    middle = (np.count_nonzero(~np.isnan(values), axis=0) - 1) // 2
    return np.take_along_axis(np.sort(values, axis=0), middle[None], axis=0).ravel()


def _put_back(column: Column, offsets: Floats, reference: Reference, j: int) -> Column:
    """A tag that rests, as a flow does at 0, stays at rest. An angle stays on its scale."""
    arrays, numbers = reference.model.detector.to_arrays(), column.numbers()
    moved = numbers - offsets
    for zero in arrays["angle_scales"][0, arrays["angle_columns"] == j]:
        moved = zero + (moved - zero) % TURN
    stays = (offsets == 0) | (numbers == arrays["rest"][j])
    return replace(column, data=np.where(stays, numbers, moved), states=None).spilled()
