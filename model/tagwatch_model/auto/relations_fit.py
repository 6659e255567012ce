"""Fitting one group's relations, and measuring its residuals on blocks of time that were held out."""

from typing import NamedTuple

import numpy as np

from tagwatch_model.auto.blocks import blocks_of, chunks
from tagwatch_model.auto.gaussian import invert, moments, scatter
from tagwatch_model.auto.imputation import complete
from tagwatch_model.auto.relations import Relations
from tagwatch_model.auto.sequence import NEXT
from tagwatch_model.detector import Floats

_SETTLED = 20
"""Independent samples that it takes to know a spread. With ν of them, variance grows by (20 / ν)²."""
_SEGMENTS = 256


class FittedGroup(NamedTuple):
    """Checks are in the order static, dynamic, level; each kind has g of them."""

    mean: Floats
    """(g,) not zero where a tag was missing for a part of the history that was unlike the rest."""
    covariance: Floats
    pair_covariance: Floats
    held_out: Floats
    """(n, 3g) residuals from a fit to the other blocks; zero where there is no previous sample."""
    counts: Floats
    """(3g,) rows that have a residual."""
    noise: Floats
    """(3g,) variance that the noise floor adds to each residual."""
    drift: Floats
    """(3g,) variance that drift beyond the history may add to each residual."""
    caution: Floats
    """(3g,) factor on each residual's variance, for having been seen in few independent samples."""


def fit_group(z: Floats, steps: Floats, noise: Floats) -> FittedGroup:
    """Fit scaled normal rows (n, g), NaN where missing. `noise` is each column's floor."""
    g = z.shape[1]
    follows, share = steps <= NEXT, np.maximum(1 - np.isnan(z).mean(axis=0), 1 / len(z))
    follows[0] = False
    filled = complete(z)
    blocks = blocks_of(len(z))
    paired = [
        np.sum([scatter(_pairs(filled, rows)[follows[rows]]) for rows in chunks(block)], axis=0)
        for block in blocks
    ]
    single = [
        pair[np.ix_(*2 * [[*range(g), -1]])] + scatter(filled[block][~follows[block]])
        for block, pair in zip(blocks, paired, strict=True)
    ]
    all_single, all_paired = np.sum(single, axis=0), np.sum(paired, axis=0)

    # What the other tags cannot explain of a tag may wander further than a short history shows.
    precision = invert(_covariances(all_single, all_paired, noise, np.zeros(g))[0])
    means = _segment_means(filled)
    seen = moments(all_single)[1]
    # So may a tag that was missing for much of the history, whose relations were extrapolated there.
    drift = (_doubt(means, seen, precision, share) + 1 / share - 1) / precision.diagonal()

    held_out = np.empty((len(z), 3 * g), np.float32)
    for block, own_single, own_paired in zip(blocks, single, paired, strict=True):
        mean = np.tile(moments(all_single - own_single)[0], 2).astype(np.float32)
        relations = Relations(*_covariances(all_single - own_single, all_paired - own_paired, noise, drift))
        # Limits need few digits, and float32 halves both the time and the largest array.
        narrow = relations.weights.astype(np.float32)
        for rows in chunks(block):
            pairs = _pairs(filled, rows).astype(np.float32)
            pairs -= mean
            held_out[rows, : 2 * g] = pairs @ narrow
            held_out[rows, 2 * g :] = pairs[:, :g]
    held_out[~follows, g : 2 * g] = 0

    covariance, pair_covariance = _covariances(all_single, all_paired, noise, drift)
    weights = np.column_stack([Relations(covariance, pair_covariance).weights, np.eye(2 * g, g)])
    lasting = weights[:g] + weights[g:]
    static, level = (_doubt(means, seen, part, share) for part in (lasting[:, :g], np.eye(g)))
    return FittedGroup(
        moments(all_single)[0],
        covariance,
        pair_covariance,
        held_out,
        counts=np.repeat([len(z), follows.sum(), len(z)], g),
        noise=np.tile(noise, 2) ** 2 @ weights**2,
        drift=drift @ lasting**2,
        caution=1 + np.concatenate([static, np.zeros(g), level]),
    )


def _pairs(z: Floats, rows: slice) -> Floats:
    """Each of the rows beside the row before it."""
    return np.concatenate([z[rows], z[np.arange(rows.start, rows.stop) - 1]], axis=1)


def _covariances(single: Floats, paired: Floats, noise: Floats, drift: Floats) -> tuple[Floats, Floats]:
    covariance, pair_covariance = moments(single)[1], moments(paired)[1]
    for matrix, floor, rows in ((covariance, noise, single), (pair_covariance, np.tile(noise, 2), paired)):
        ridge = 0.01 * len(noise) / max(rows[-1, -1], 1)
        # A tag that moved only in the held-out block has no variance here, but the final fit will have.
        matrix += np.diag(floor**2 + ridge + np.where(matrix.diagonal() < 1e-6, 1.0, 0.0))
    return covariance + np.diag(drift), pair_covariance + np.tile(np.diag(drift), (2, 2))


def _segment_means(z: Floats) -> Floats:
    count = min(_SEGMENTS, len(z))
    length = len(z) // count
    means: Floats = z[: len(z) // length * length].reshape(-1, length, z.shape[1]).mean(axis=1)
    return means


def _doubt(means: Floats, covariance: Floats, weights: Floats, known: Floats) -> Floats:
    """(20 / ν)² for each weighted sum of the columns, of which a share `known` was observed.

    ν is the number of rows over the autocorrelation time, which segment means give at little cost.
    """
    m = len(means)
    variance = (weights * (covariance @ weights)).sum(axis=0) + 1e-9 * (weights**2).sum(axis=0)
    spectrum = np.fft.rfft((means - means.mean(axis=0)) @ weights, 2 * m, axis=0)
    correlation = np.fft.irfft(np.abs(spectrum) ** 2, axis=0)[:m] / (m * variance)
    # Beyond its first fall to zero, the autocorrelation is mostly noise.
    time = 2 * (correlation * np.logical_and.accumulate(correlation > 0)).sum(axis=0) - correlation[0]
    doubt: Floats = np.minimum(_SETTLED * time / (m * known), _SETTLED) ** 2
    return doubt
