"""Keeping wear out of what is learnt, by the reference that only a person moves."""

import numpy as np
from numpy.typing import NDArray

from tagwatch.history.table import History
from tagwatch.model.lineage import Reference
from tagwatch.monitor.drift import FAR
from tagwatch.sampling.tags import Floats
from tagwatch.sampling.values import tag_key

Flags = NDArray[np.bool_]

_DAY_MS = 86_400_000
_ROWS_A_DAY = 144
_DAYS_AROUND = 7
"""Days of running on either side. What passes sooner is weather or an upset, for the limits to allow for."""
_ALONE = 1.5
"""Standard deviations, for the tag that is furthest off. Wear begins in one tag, and a season moves many."""


def worn_rows(reference: Reference, history: History, is_new: Flags) -> dict[str, Flags]:
    """By tag's key, the new rows around which it lay far from the reference on most days.

    With those left out, no model learns a tag as further off than that, however often it is retrained.
    """
    model, rows = reference.model, np.flatnonzero(is_new)
    if not len(rows):
        return {}
    days = np.split(rows, np.flatnonzero(np.diff(history.times[rows] // _DAY_MS)) + 1)
    daily = np.array([_usual_distances(reference, history, day) for day in days])
    worn: dict[str, Flags] = {}
    for i, day in enumerate(days):
        settled = np.abs(np.nan_to_num(_median(daily[max(0, i - _DAYS_AROUND) : i + _DAYS_AROUND + 1])))
        for j in np.flatnonzero(settled > np.where(settled == settled.max(), _ALONE, FAR)):
            key = tag_key(model.tags.names[model.owners[j]])
            if key not in worn:
                worn[key] = np.zeros_like(is_new)
            worn[key][day] = True
    return worn


def _usual_distances(reference: Reference, history: History, day: NDArray[np.intp]) -> Floats:
    """(p,) while the asset ran in conditions that the reference knows."""
    model, ticks = reference.model, day[:: 1 + (len(day) - 1) // _ROWS_A_DAY]
    readings = model.tags.read_columns(history.columns, ticks, len(ticks))
    x = reference.as_seen(model.inputs(readings))
    x[model.detector.outside(x).any(axis=1)] = np.nan
    if model.off is not None:
        x[model.off.holds(model.tags, readings)] = np.nan
    return _median(reference.slow.distances(x))


def _median(values: Floats) -> Floats:
    """Of each column's known values, or NaN. numpy's own is several times slower, and warns."""
    middle = (np.count_nonzero(~np.isnan(values), axis=0) - 1) // 2
    return np.take_along_axis(np.sort(values, axis=0), middle[None], axis=0).ravel()
