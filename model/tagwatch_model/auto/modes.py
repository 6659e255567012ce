"""Expected values that follow a machine through its operating modes.

A group of g scaled columns is a mixture of K modes with heavy tails. Each mode is linear, so together
they bend around curved relations, and each has its own noise.
"""

from typing import NamedTuple

import numpy as np

from tagwatch_model.auto.angles import shortest
from tagwatch_model.auto.blocks import chunks
from tagwatch_model.auto.gaussian import invert, patterns
from tagwatch_model.auto.kept import Kept
from tagwatch_model.detector import Floats
from tagwatch_model.fit import Flags

FREEDOM = 6.0
"""Of each mode's t distribution: a sample that is odd in one way is not trusted to be precise in another."""
_GROSS = 6.0
"""Standard deviations. A column this far off would mislead what is expected of the others."""
_MOST_HIDDEN = 3
_KEPT_PATTERNS = 2


class Mixture(NamedTuple):
    share: Floats
    """(K,)"""
    mean: Floats
    """(K, g)"""
    covariance: Floats
    """(K, g, g)"""


class Residuals(NamedTuple):
    """Each column against what the others predict. Both are (n, g), and NaN where it is missing."""

    gap: Floats
    """The scaled value less its expected value."""
    spread: Floats
    """The gap's standard deviation at this operating point."""


class _Among(NamedTuple):
    """The modes over the k columns that are known."""

    mean: Floats
    """(K, k)"""
    turn: Floats
    precision: Floats
    """(K, k, k)"""
    diagonal: Floats
    """(K, 1, k) of the precision."""
    log_weight: Floats
    """(K, 1, k) each mode's log share over its volume, in all the columns but each one."""


def deviations(z: Floats, mean: Floats, turn: Floats) -> Floats:
    """(K, n, g) each row less each mode's mean. `turn` (g,) is an angle's full circle, and 0 for the rest."""
    apart = z - mean[:, None]
    if np.count_nonzero(turn):
        apart[..., turn > 0] = shortest(apart[..., turn > 0], turn[turn > 0])
    return apart


def log_density(distance: Floats, columns: int) -> Floats:
    """Of a t distribution in so many columns at a squared distance, up to a constant."""
    density: Floats = -(FREEDOM + columns) / 2 * np.log1p(distance / FREEDOM)
    return density


def posterior(log_odds: Floats) -> Floats:
    """Probabilities along the first axis."""
    odds: Floats = np.exp(log_odds - log_odds.max(axis=0))
    odds /= odds.sum(axis=0)
    return odds


class Modes:
    def __init__(self, mixture: Mixture, turn: Floats) -> None:
        self._mixture, self._turn = mixture, turn
        self._kept: Kept[_Among] = Kept(_KEPT_PATTERNS)

    def residuals(self, z: Floats) -> Residuals:
        """Of scaled rows (n, g). A column that is grossly off is left out of what predicts the others."""
        gap, spread = self._compare(z)
        if not np.count_nonzero(np.abs(gap) > _GROSS * spread):
            return Residuals(gap, spread)
        hidden, rows = np.isnan(z), np.arange(len(z))
        for _ in range(_MOST_HIDDEN):
            surprise = np.where(hidden[rows], 0.0, np.abs(gap[rows] / spread[rows]))
            is_gross = surprise.max(axis=1, initial=0) > _GROSS
            if not is_gross.any():
                break
            rows = rows[is_gross]
            hidden[rows, surprise[is_gross].argmax(axis=1)] = True
            again = self._compare(np.where(hidden[rows], np.nan, z[rows]))
            gap[rows] = np.where(hidden[rows], gap[rows], again.gap)
            spread[rows] = np.where(hidden[rows], spread[rows], again.spread)
        return Residuals(gap, spread)

    def usual_residuals(self) -> tuple[Floats, Floats]:
        """Their spread (g,) and correlations (g, g): how much one column's fault shows in another."""
        share, precision = self._mixture.share, self._among(np.ones(len(self._turn), np.bool_)).precision
        root = np.sqrt(precision.diagonal(axis1=1, axis2=2))
        return share @ (1 / root), np.tensordot(share, precision / root[:, None] / root[..., None], 1)

    def _compare(self, z: Floats) -> Residuals:
        missing = np.isnan(z)
        if len(z) == 1 and not np.count_nonzero(missing):  # A live sample needs no sorting by its holes.
            return Residuals(*self._compare_known(z, ~missing[0]))
        gap, spread = np.full((2, *z.shape), np.nan)
        if len(z) == 1 and (known := ~missing[0]).any():
            gap[:, known], spread[:, known] = self._compare_known(z[:, known], known)
            return Residuals(gap, spread)
        for rows in [np.flatnonzero(~missing.any(axis=1)), *(rows for rows, _ in patterns(missing))]:
            if len(rows) and (known := ~missing[rows[0]]).any():
                for part in chunks(slice(0, len(rows))):
                    cells = np.ix_(rows[part], known)
                    gap[cells], spread[cells] = self._compare_known(z[cells], known)
        return Residuals(gap, spread)

    def _compare_known(self, z: Floats, known: Flags) -> tuple[Floats, Floats]:
        mean, turn, precision, diagonal, log_weight = self._among(known)
        apart = deviations(z, mean, turn)
        pull = apart @ precision
        gaps = pull / diagonal
        # The modes are weighed for each column by the other columns alone, so a fault cannot pick its mode.
        others = z.shape[1] - 1
        distance = np.maximum(np.vecdot(pull, apart)[..., None] - pull * gaps, 0)
        # An odd sample is trusted less, but a very ordinary one no more: rounding sets a floor to noise.
        variances = np.maximum((FREEDOM + distance) / (FREEDOM + others), 1) / diagonal
        if len(mean) == 1:
            return gaps[0], np.sqrt(variances[0])
        weight = posterior(log_weight + log_density(distance, others))
        gap = (weight * gaps).sum(axis=0)
        return gap, np.sqrt((weight * (variances + (gaps - gap) ** 2)).sum(axis=0))

    def _among(self, known: Flags) -> _Among:
        return self._kept.get(self._invert, known.tobytes())

    def _invert(self, known_bytes: bytes) -> _Among:
        known, (share, mean, covariance) = np.frombuffer(known_bytes, np.bool_), self._mixture
        covariance = covariance[:, known][:, :, known]
        precision = invert(covariance)
        diagonal = precision.diagonal(axis1=1, axis2=2)[:, None].copy()
        log_weight = (np.log(share) - np.linalg.slogdet(covariance)[1] / 2)[:, None, None] - np.log(
            diagonal
        ) / 2
        return _Among(mean[:, known], self._turn[known], precision, diagonal, log_weight)
