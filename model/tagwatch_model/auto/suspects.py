"""Stretches of a history that look like faults nobody labelled, and that a fit would learn as normal."""

import numpy as np

from tagwatch_model.auto.blocks import chunks
from tagwatch_model.auto.imputation import complete
from tagwatch_model.detector import Floats
from tagwatch_model.fit import Flags, Indices, Suspect, Values

_LEAST_ROWS = 500
"""In fewer rows than this, nothing is rare enough to be suspect."""
_SAMPLE_ROWS = 4096
_KEPT = 0.9
"""The plant's relations are found from this share of the rows: those that fit them best."""
_ROUNDS = 4
_FAR = 8.0
"""Standard deviations from what the other columns predict, on average over a stretch."""
_EDGE = 3.0
"""A stretch runs on either side for as long as it stays this far off."""
_BRIEF = 4
"""Rows. A shorter excursion is a start-up or a switch-over, and would never call."""
_MOST_SHARE = 0.05
_MOST_STRETCHES = 3
"""What a column does for longer, or more often than this, is a habit of the plant."""
_RARE, _APART = 0.02, 0.25
"""Yet this share of rows is suspect however scattered, if it lies this share of the range outside it."""
_SAME_STRETCH = 12
"""Rows between two excursions that still count as one."""


def find_suspects(z: Floats, columns: Indices, may_accuse: Flags, noise: Floats) -> list[Suspect]:
    """In one group's scaled rows (n, g), NaN where missing. Only the columns that `may_accuse` are judged."""
    if len(z) < _LEAST_ROWS or not may_accuse.any():
        return []
    filled = complete(z)
    mean, weights = _robust_relations(filled[:: 1 + len(z) // _SAMPLE_ROWS], noise)
    residuals = np.empty((len(z), np.count_nonzero(may_accuse)), np.float32)
    for rows in chunks(slice(0, len(z))):
        residuals[rows] = np.abs((filled[rows] - mean) @ weights[:, may_accuse])
    residuals[np.isnan(z)[:, may_accuse]] = np.nan
    found = []
    for j in np.flatnonzero(np.fmax.reduce(residuals, axis=0) > _FAR):
        own, residual = np.flatnonzero(may_accuse)[j], residuals[:, j]
        if _is_another_level(z[:, own], residual):
            stretches = _stretches(residual, _FAR, 1)
        else:
            stretches = _stretches(residual, _EDGE, _BRIEF)
            share = sum(last - first + 1 for first, last in stretches) / len(z)
            if len(stretches) > _MOST_STRETCHES or share > _MOST_SHARE:
                continue
        for first, last in stretches:
            within = residual[first : last + 1]
            found.append(Suspect(first, last, int(columns[own]), float(within[within > _EDGE].mean())))
    return [each for each in found if each.size > _FAR]


def _is_another_level(values: Floats, residual: Values) -> bool:
    """Whether the column's far rows are few, and lie well apart from every value that it otherwise has."""
    is_far = residual > _FAR
    far, others = values[is_far], values[residual <= _FAR]
    if len(far) > _RARE * len(values) or not len(others):
        return False
    margin = _APART * np.ptp(others)
    return bool(((far > others.max() + margin) | (far < others.min() - margin)).all())


def merge(suspects: list[Suspect], rows: int) -> list[Suspect]:
    """In time order, with those that overlap as one, under the column that lay furthest off.

    If they come to too much of the history's `rows`, the mildest are let go.
    """
    merged: list[Suspect] = []
    for each in sorted(suspects):
        if merged and each.first <= merged[-1].last + 1:
            earlier = merged.pop()
            leader = max(earlier, each, key=lambda suspect: suspect.size)
            each = leader._replace(first=earlier.first, last=max(earlier.last, each.last))
        merged.append(each)
    merged.sort(key=lambda suspect: -suspect.size)
    taken = np.cumsum([each.last - each.first + 1 for each in merged])
    return sorted(merged[: np.count_nonzero(taken <= 2 * _MOST_SHARE * rows)])


def _robust_relations(sample: Floats, noise: Floats) -> tuple[Floats, Floats]:
    """The mean, and weights that take a row less the mean to residuals in robust standard deviations."""
    kept = np.ones(len(sample), np.bool_)
    for _ in range(_ROUNDS):
        mean = sample[kept].mean(axis=0)
        centred = sample - mean
        covariance = centred[kept].T @ centred[kept] / kept.sum() + np.diag(noise**2 + 1e-6)
        precision = np.linalg.inv(covariance)
        residuals = centred @ precision / np.sqrt(precision.diagonal())
        worst = np.abs(residuals).max(axis=1)
        kept = worst <= np.quantile(worst, _KEPT)
    # Nine in ten of a Gaussian's values lie within 1.64 standard deviations.
    spread = np.maximum(np.quantile(np.abs(residuals), _KEPT, axis=0) / 1.64, 1.0)
    return mean, precision / np.sqrt(precision.diagonal()) / spread


def _stretches(residual: Values, edge: float, least: int) -> list[tuple[int, int]]:
    """The first and last row of each excursion beyond `edge` that has at `least` so many far rows."""
    off = np.flatnonzero(residual > edge)
    edges = np.flatnonzero(np.diff(off, prepend=-np.inf) > _SAME_STRETCH)
    far_rows = np.add.reduceat(residual[off] > _FAR, edges, dtype=np.intp)
    firsts, lasts = off[edges], off[np.append(edges[1:], len(off)) - 1]
    return list(zip(firsts[far_rows >= least].tolist(), lasts[far_rows >= least].tolist(), strict=True))
