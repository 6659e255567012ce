"""Fitting the novelty score to normal running, with its limits set on held-out blocks of time."""

from typing import NamedTuple

import numpy as np

from tagwatch_model.auto.blocks import blocks_of, chunks
from tagwatch_model.auto.calls import lasting_peaks
from tagwatch_model.auto.normal import Normal
from tagwatch_model.auto.novelty import ENERGY_CAP, Novelty
from tagwatch_model.auto.relations_fit import FittedGroup, fit_group
from tagwatch_model.auto.sequence import smooth_history
from tagwatch_model.detector import Floats
from tagwatch_model.fit import Flags, Progress

_LEAST_ROWS = 10
"""A check with fewer held-out residuals than this is switched off."""
_LEAST_VARIANCE = 0.5
"""Of what the fit itself expects: a lucky held-out block does not tighten a limit further."""
_BIT_MARGIN = 1.5
"""A bit reaches its worst at every routine toggle, so a limit just below that would flag them all."""
_LOOSEST = 2.0
"""No limit is set beyond twice a check's worst in normal running, or one odd stretch would blind them all."""


class FittedNovelty(NamedTuple):
    novelty: Novelty
    flagged: Flags
    """(n,) the rows that were over the limit while held out."""
    peaks: Floats
    """The `lasting_peaks` of each column's held-out novelty, and then of the energy."""
    information: Floats
    """(p,) nats that the other columns of its group hold about each column."""


class _Calibration(NamedTuple):
    peak_scale: Floats
    """(3g,) each smoothed check's worst value in normal running."""
    variance: Floats
    """(3g,) of each unsmoothed residual."""
    sizes: Floats
    """(n, g) each column's largest check, against the worst of the other blocks."""
    energy: Floats
    """(n,) the sum of the capped squares of the residuals."""


def fit_novelty(
    normal: Normal, steps: Floats, *, rate: float, decay: float, progress: Progress
) -> FittedNovelty:
    """Fit normal running so that a share `rate` of it is flagged."""
    tags, group, n, p = normal.tags, normal.group, len(normal.rows), len(normal.group)
    arrays: dict[str, Floats] = {}
    centre = tags.centre.copy()
    peak_scale, variance = np.full((2, 3, p), np.inf)
    peak, energy, information = np.zeros(n), np.zeros(n), np.zeros(p)
    peaks = np.zeros((len(lasting_peaks(peak[:, None])), p + 1))
    # Each column may spend its part of half the budget on the far tails of its checks.
    rank = 1 + int(rate * n / (2 * max(int(np.count_nonzero(group)), 1)))
    for number, columns in normal.groups():
        fitted = fit_group(normal.scaled(columns), steps, tags.noise[columns])
        centre[columns] += fitted.mean * tags.scale[columns]
        arrays[f"covariance_{number}"] = fitted.covariance
        arrays[f"pair_covariance_{number}"] = fitted.pair_covariance
        precision = np.linalg.inv(fitted.covariance)
        information[columns] = np.log(fitted.covariance.diagonal() * precision.diagonal()) / 2
        calibration = _calibrate(
            fitted, normal.is_bit[columns], normal.is_context[columns], steps, decay, rank
        )
        peak_scale[:, columns] = calibration.peak_scale.reshape(3, -1)
        variance[:, columns] = calibration.variance.reshape(3, -1)
        np.maximum(peak, calibration.sizes.max(axis=1), out=peak)
        peaks[:, columns] = lasting_peaks(calibration.sizes)
        energy += calibration.energy
        progress(number / group.max())

    smooth_history(energy[:, None], steps, decay)
    peak_limit, energy_limit = _limits(peak, energy, rate, np.isfinite(variance).sum())
    peaks /= peak_limit
    peaks[:, -1:] = lasting_peaks(energy[:, None] / energy_limit)
    gain = 1 / (peak_limit * peak_scale)
    gain[2, (group == 0) & ~normal.is_context] = 1 - decay
    stored = {
        "centre": centre, "scale": tags.scale, "group": group, "decay": decay, "gain": gain,
        "normal_range": [tags.low, tags.high], "rest": tags.rest,
        "still_gain": tags.still_gain * ~normal.is_context,
        "energy_weight": 1 / variance, "energy_gain": 1 / energy_limit, **arrays,
    }  # fmt: skip
    novelty = Novelty({name: np.asarray(value) for name, value in stored.items()})
    return FittedNovelty(novelty, (peak > peak_limit) | (energy > energy_limit), peaks, information)


def _calibrate(
    fitted: FittedGroup, is_bit: Flags, is_context: Flags, steps: Floats, decay: float, rank: int
) -> _Calibration:
    """Measure a group's checks. Overwrites `fitted.held_out`, the largest array in training."""
    checks, counts = fitted.held_out, np.maximum(fitted.counts, 1)
    n, blocks = len(checks), blocks_of(len(checks))
    caution = np.where((fitted.counts < _LEAST_ROWS) | np.tile(is_context, 3), np.inf, fitted.caution)

    def variance_of(white: float, lasting: float) -> Floats:
        seen = np.einsum("ij,ij->j", checks, checks) / counts
        allowed = seen + white * fitted.noise + lasting * fitted.drift
        cautious: Floats = caution * np.maximum(allowed, white * _LEAST_VARIANCE)
        return cautious

    variance = variance_of(1, 1)
    weight = (1 / variance).astype(checks.dtype)
    energy = [np.minimum(checks[rows] ** 2 * weight, ENERGY_CAP).sum(axis=1) for rows in chunks(slice(0, n))]

    smooth_history(checks, steps, decay)
    # The value that a Gaussian check would reach `rank` times in this many rows, or nearly.
    gaussian = np.sqrt(2 * np.log(n / rank) * variance_of(1 / (1 - decay**2), 1 / (1 - decay) ** 2))
    np.abs(checks, out=checks)
    margin = np.tile(np.where(is_bit, _BIT_MARGIN, 1.0), 3)
    worst = [margin * _largest(checks[block], rank) for block in blocks]

    def scale_from(tops: list[Floats]) -> Floats:
        scale: Floats = np.maximum(gaussian, _largest(np.concatenate(tops), rank).min(axis=0))
        return scale

    for i, block in enumerate(blocks):
        checks[block] /= scale_from(worst[:i] + worst[i + 1 :]).astype(checks.dtype)
    sizes, dynamic, level = np.split(checks, 3, axis=1)
    np.maximum(sizes, dynamic, out=sizes)
    np.maximum(sizes, level, out=sizes)
    return _Calibration(scale_from(worst), variance, sizes, np.concatenate(energy))


def _largest(values: Floats, count: int) -> Floats:
    """(count, c) the largest values of each column."""
    if count == 1:
        return np.asarray(values.max(axis=0, keepdims=True))
    # Partitioning long columns is slow. At least `count` values reach the bar, so only rows over it matter.
    length = len(values) // (8 * count)
    if length > 1:
        tops = values[: 8 * count * length].reshape(8 * count, length, -1).max(axis=1)
        bar = np.partition(tops, -count, axis=0)[-count]
        values = np.concatenate([values[(values > bar).any(axis=1)], np.tile(bar, (count, 1))])
    return np.partition(values, -count, axis=0)[-count:].copy()


def _limits(peak: Floats, energy: Floats, rate: float, checks: int) -> tuple[float, float]:
    """Limits that share the budget evenly and between them flag no more than `rate` of the rows."""
    peak_limit = max(float(np.quantile(peak, 1 - rate)), 0.25)
    energy_limit = max(float(np.quantile(energy, 1 - rate)), checks / 4, 1.0)
    both = np.maximum(peak / peak_limit, energy / energy_limit)
    widen = max(float(np.quantile(both, 1 - rate, method="higher")), 1.0) * (1 + 1e-9)
    return min(widen * peak_limit, _LOOSEST), widen * energy_limit
