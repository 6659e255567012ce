"""The forms that a classifier can take, simplest first, and their average."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from tagwatch_model.auto.gaussian import invert, moments
from tagwatch_model.detector import Floats
from tagwatch_model.fit import Flags, Indices

MODES = 4
"""Enough for stopped, idle, part load and full load. Scoring costs one product for each."""
_RIDGE = 1e-3
"""Variance added to every standardised column, so that no class is flat in any direction."""
_ROWS_PER_COLUMN = 5
"""A class with fewer rows than this for each column borrows the rest from the pooled covariance."""
_FROM_CLASS = 0.1
"""The share of a mode's covariance that is its class's, as the next episode will not fit it so tightly."""
_ABSENT = -1e6
"""The log weight of a mode that has no rows."""
_MODE_ROWS = 2048
"""A sample of this many rows places a few centres as well as all of them would."""
_MODE_SWEEPS = 5
"""Of k-means after each split. Modes need only be near their best places."""


class Summary(NamedTuple):
    """All that a form may know of the training rows."""

    scatters: Floats
    """(K, M, q + 1, q + 1) of each class's operating modes, over standardised columns."""
    is_bit: Flags
    centre: Floats
    scale: Floats
    weights: Floats
    """(q,) the paper's feature weights, with a mean of 1."""


class Parameters(NamedTuple):
    """Of K classes with M modes each, over q columns."""

    log_weight: Floats
    """(K, M)"""
    mean: Floats
    """(K, M, q)"""
    precision: Floats
    """(K, M, q, q); zero for a column that is not taken as Gaussian."""
    bit_log_probability: Floats
    """(2, q, K) for off and for on; zero for a column that is not taken as an independent bit."""


Form = Callable[[Summary], Parameters]


def weighted_mixed(summary: Summary) -> Parameters:
    """The paper's model, but with equal priors and with weights that do not shrink the evidence."""
    classes = summary.scatters.sum(axis=1)
    mean, covariance = _moments(classes, _ROWS_PER_COLUMN)
    bit, weights, fewest = summary.is_bit, summary.weights, classes[:, -1, -1].min()
    on = np.clip(mean * summary.scale + summary.centre, 0, 1).T
    # Every class is pulled towards ½ alike, or a bit that never moved would favour the largest class.
    on = (on * fewest + 0.5) / (fewest + 1)
    precision = weights * ~bit / covariance.diagonal(axis1=1, axis2=2)
    return Parameters(
        np.zeros((len(classes), 1)),
        mean[:, None],
        precision[:, None, :, None] * np.eye(len(bit)),
        (weights * bit)[:, None] * np.log([1 - on, on]),
    )


def one_gaussian(summary: Summary, shared: float) -> Parameters:
    """A share `shared` of each class's covariance is the pooled one: 1 is LDA, and 0 is QDA."""
    classes = summary.scatters.sum(axis=1)
    mean, own = _moments(classes, _ROWS_PER_COLUMN * len(summary.is_bit))
    covariance = shared * _pooled(classes) + (1 - shared) * own
    return _gaussian(np.zeros((len(classes), 1)), mean[:, None], covariance[:, None])


def class_modes(summary: Summary) -> Parameters:
    counts, rows = summary.scatters[..., -1, -1], _ROWS_PER_COLUMN * len(summary.is_bit)
    shares = np.maximum(counts, 1) / counts.sum(axis=1, keepdims=True)
    mean, own = _moments(summary.scatters, rows)
    _, of_class = _moments(summary.scatters.sum(axis=1, keepdims=True), rows)
    covariance = _FROM_CLASS * of_class + (1 - _FROM_CLASS) * own
    return _gaussian(np.where(counts > 0, np.log(shares), _ABSENT), mean, covariance)


FORMS: dict[str, Form] = {
    "weighted mixed naive Bayes": weighted_mixed,
    "one shared covariance": partial(one_gaussian, shared=1.0),
    "a half-shared covariance": partial(one_gaussian, shared=0.5),
    "a covariance for each class": partial(one_gaussian, shared=0.0),
    "several modes in each class": class_modes,
}


def average(summary: Summary, forms: Sequence[Form]) -> Parameters:
    """The mean of the forms' log densities, normalised. It is Gaussian again, so it is as quick to score."""
    parts = [form(summary) for form in forms]

    def mean_of(terms: list[Floats]) -> Floats:
        mean: Floats = np.mean(np.broadcast_arrays(*terms), axis=0)
        return mean

    precision = mean_of([part.precision for part in parts])
    pull = mean_of([part.precision @ part.mean[..., None] for part in parts])
    return Parameters(
        mean_of([part.log_weight for part in parts]),
        (np.linalg.pinv(precision, hermitian=True) @ pull)[..., 0],
        precision,
        mean_of([part.bit_log_probability for part in parts]),
    )


def _gaussian(log_weight: Floats, mean: Floats, covariance: Floats) -> Parameters:
    classes, _, q = mean.shape
    return Parameters(log_weight, mean, invert(covariance), np.zeros((2, q, classes)))


def _pooled(scatters: Floats) -> Floats:
    """(q, q) the covariance within the groups behind `scatters` (..., q + 1, q + 1)."""
    groups = scatters.reshape(-1, *scatters.shape[-2:])
    pooled: Floats = np.average([moments(each)[1] for each in groups], axis=0, weights=groups[:, -1, -1])
    return pooled + _RIDGE * np.eye(len(pooled))


def _moments(scatters: Floats, least_rows: int) -> tuple[Floats, Floats]:
    """Each group's mean (..., q) and covariance (..., q, q), made up to `least_rows` from the pooled one."""
    shape, q = scatters.shape[:-2], scatters.shape[-1] - 1
    means, covariances = zip(*map(moments, scatters.reshape(-1, q + 1, q + 1)), strict=True)
    own = np.reshape(covariances, (*shape, q, q)) + _RIDGE * np.eye(q)
    share = np.minimum(scatters[..., -1:, -1:] / least_rows, 1)
    return np.reshape(means, (*shape, q)), share * own + (1 - share) * _pooled(scatters)


def find_modes(z: Floats) -> Indices:
    """(n,) the operating mode of each row of one class, found by splitting the widest mode in two in turn."""
    count = min(MODES, len(z) // (2 * _ROWS_PER_COLUMN * max(z.shape[1], 1))) if z.shape[1] else 1
    sample = z[:: 1 + len(z) // _MODE_ROWS]
    centres = sample.mean(axis=0, keepdims=True)
    for _ in range(1, count):
        mode = _nearest(sample, centres)
        widest = np.bincount(mode, ((sample - centres[mode]) ** 2).sum(axis=1)).argmax()
        spread, axes = np.linalg.eigh(np.atleast_2d(np.cov(sample[mode == widest].T, bias=True)))
        step = np.sqrt(max(spread[-1], 0)) * axes[:, -1]
        centres = np.vstack([centres, centres[widest] + step])
        centres[widest] -= step
        for _ in range(_MODE_SWEEPS):
            mode = _nearest(sample, centres)
            for m in np.unique(mode):
                centres[m] = sample[mode == m].mean(axis=0)
    return _nearest(z, centres)


def _nearest(z: Floats, centres: Floats) -> Indices:
    nearest: Indices = (z @ centres.T - (centres**2).sum(axis=1) / 2).argmax(axis=1)
    return nearest
