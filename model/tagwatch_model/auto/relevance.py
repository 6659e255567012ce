"""Which columns tell each fault from normal running."""

import numpy as np

from tagwatch_model.auto.columns import Columns
from tagwatch_model.auto.novelty import Checks, Novelty
from tagwatch_model.detector import Floats
from tagwatch_model.fit import Indices, Labels, usable

_CLASSIFIER_COLUMNS = 64
"""Scoring grows with the square of this, and a fault's few rows could not support a larger covariance."""
_ROWS = 512
"""Of each class: enough to rank the columns."""
_LEAST_POWER = 1e-3
"""Added to a check's mean square, so that one which is silent in normal running gives a finite ratio."""


def divergences(novelty: Novelty, x: Columns, y: Labels) -> Floats:
    """(K - 1, p) how far each fault moves each column's checks, as a Gaussian divergence in nats.

    Unlike mutual information with the label, this sees faults that only break a relation or add noise.
    """
    power = []
    for k in range(y.max() + 1):
        rows = np.flatnonzero(y == k)
        sample = usable(x.take(rows if len(rows) <= _ROWS else rows[:: 1 + len(rows) // _ROWS]))
        checks = Checks(novelty.scaling(sample), np.empty((len(sample), novelty.n_checks)))
        novelty.measure(checks, np.full(len(sample), np.inf), novelty.blank_memory())
        count = (~np.isnan(sample)).sum(axis=0)
        power.append(
            np.where(count > 0, (novelty.evidence(checks) ** 2).sum(axis=0) / np.maximum(count, 1), np.nan)
        )
    ratio = np.nan_to_num((np.array(power[1:]) + _LEAST_POWER) / (power[0] + _LEAST_POWER), nan=1.0)
    divergence: Floats = np.maximum(ratio - 1 - np.log(ratio), 0) / 2
    return divergence


def telling_columns(divergence: Floats) -> Indices:
    """The classifier's columns, ascending. The faults pick in turn, so a mild one is not crowded out."""
    rank = np.argsort(np.argsort(-divergence, axis=1, kind="stable"), axis=1).min(axis=0)
    order = np.argsort(rank, kind="stable")
    moved = order[divergence.max(axis=0)[order] > 0]
    return np.sort(moved[:_CLASSIFIER_COLUMNS] if len(moved) else order[:1])
