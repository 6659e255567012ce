"""Fitting a group's operating modes, and measuring its residuals on blocks of time that were held out."""

import numpy as np

from tagwatch_model.auto.blocks import blocks_of
from tagwatch_model.auto.modes import FREEDOM, Mixture, Modes, deviations, log_density, posterior
from tagwatch_model.detector import Floats
from tagwatch_model.fit import Indices

_MOST_MODES = 8
_ROWS_PER_COLUMN = 30
"""That each mode needs, on average."""
_MOST_ROWS = 9000
_ROUNDS = 12
_LEAST_SPREAD = 0.06
"""Of a column's whole spread: no mode is trusted to be tighter, though a stopped flow is exactly zero."""
_CORE = 3.0
"""Standard deviations. The first modes are placed with values clipped here, so none goes to a stray row."""


def fit_modes(z: Floats, noise: Floats, turn: Floats) -> tuple[Mixture, Floats]:
    """Fit complete scaled rows (n, g). Also gives each row's residual sizes from the other blocks' fit."""
    rows = np.arange(0, len(z), 1 + len(z) // _MOST_ROWS)
    sample, floor = z[rows], noise**2 + _LEAST_SPREAD**2
    count = int(np.clip(len(sample) // (_ROWS_PER_COLUMN * z.shape[1]), 1, _MOST_MODES))
    mean, nearest = _first_modes(sample.clip(-_CORE, _CORE), count, turn)
    membership = np.eye(count)[:, nearest]
    trust = np.ones_like(membership)
    for _ in range(_ROUNDS if count > 1 else 2):
        mixture = _maximise(sample, membership, trust, mean, floor, turn)
        mean, (membership, trust) = mixture.mean, _expect(sample, mixture, turn)

    held_out = np.empty_like(z)
    for block in blocks_of(len(z)):
        kept = (rows < block.start) | (rows >= block.stop)
        others = _maximise(sample[kept], membership[:, kept], trust[:, kept], mean, floor, turn)
        held_out[block] = np.divide(*Modes(others, turn).residuals(z[block]))
    return _maximise(sample, membership, trust, mean, floor, turn), held_out


def _first_modes(z: Floats, count: int, turn: Floats) -> tuple[Floats, Indices]:
    """Centres that lie far apart, as in k-means++, and the nearest to each row."""
    # The seed is fixed, so that the same history always gives the same model.
    random = np.random.default_rng(0)
    centres = z[[random.integers(len(z))]]
    distances = (deviations(z, centres, turn) ** 2).sum(axis=2)
    for _ in range(1, count):
        chance = distances.min(axis=0) + 1e-12
        centres = np.vstack([centres, z[random.choice(len(z), p=chance / chance.sum())]])
        distances = np.vstack([distances, (deviations(z, centres[-1:], turn) ** 2).sum(axis=2)])
    return centres, distances.argmin(axis=0)


def _expect(z: Floats, mixture: Mixture, turn: Floats) -> tuple[Floats, Floats]:
    """(K, n) how much each row belongs to each mode, and its weight there, which is small in the tails."""
    apart = deviations(z, mixture.mean, turn)
    distance = np.vecdot(apart @ np.linalg.inv(mixture.covariance), apart)
    log_weight = np.log(mixture.share) - np.linalg.slogdet(mixture.covariance)[1] / 2
    membership = posterior(log_weight[:, None] + log_density(distance, z.shape[1]))
    return membership, (FREEDOM + z.shape[1]) / (FREEDOM + distance)


def _maximise(
    z: Floats, membership: Floats, trust: Floats, near: Floats, floor: Floats, turn: Floats
) -> Mixture:
    """`near` (K, g) is about where the modes lie, which says which way round their angles go."""
    weight, rows, g = membership * trust, membership.sum(axis=1), z.shape[1]
    apart = deviations(z, near, turn)
    shift = (weight[:, None] @ apart)[:, 0] / (weight.sum(axis=1, keepdims=True) + 1e-9)
    apart -= shift[:, None]
    apart *= np.sqrt(weight)[..., None]
    scatter = apart.mT @ apart
    # Each mode borrows g rows of the pooled covariance, so that a small one is not flat.
    covariance = (scatter + g * scatter.sum(axis=0) / len(z)) / (rows + g)[:, None, None]
    covariance = (covariance + covariance.mT) / 2 + np.diag(floor)
    return Mixture((rows + 1) / (rows + 1).sum(), near + shift, covariance)
