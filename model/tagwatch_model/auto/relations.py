"""How far each tag of a group lies from what the other tags, and the previous sample, predict."""

import math
from functools import cached_property

import numpy as np

from tagwatch_model.auto.gaussian import fill, invert, leave_one_out, patterns
from tagwatch_model.auto.kept import Kept
from tagwatch_model.auto.sequence import DECAY
from tagwatch_model.detector import Floats
from tagwatch_model.fit import Flags

_WHITE = ((1 - DECAY) / (1 + DECAY)) ** 0.5
"""What smoothing leaves of white noise."""
_RARE_STATE = 2.0
"""A bit that has lost its partner may sit in its rarer state for hours, this much further out."""
_BLAME = 3.0
"""Standard deviations."""
_OWED = 0.15
"""A column that loses this share of its residual's precision with some others is their neighbour."""
_MOST_CULPRITS = 6


class Relations:
    """Two Gaussians with mean zero: of g scaled columns, and of those beside their previous values.

    A row times a precision matrix is every column's regression residual at once.
    """

    def __init__(self, covariance: Floats, pair_covariance: Floats, is_bit: Flags | bool = False) -> None:
        self.size = g = len(covariance)
        self._covariance, self._pair_covariance = covariance, pair_covariance
        single, pair = invert(covariance), invert(pair_covariance)
        self.weights = np.zeros((2 * g, 2 * g))
        """Takes [sample, previous sample] to [static, dynamic] residuals, each of unit variance."""
        self.weights[:g, :g] = single / np.sqrt(single.diagonal())
        self.weights[:, g:] = pair[:, :g] / np.sqrt(pair.diagonal()[:g])
        self.spread = np.array([single.diagonal(), pair.diagonal()[:g]]) ** -0.5
        """(2, g) the standard deviations of those residuals before they are scaled."""
        self._allowance = np.where(is_bit, _WHITE / _RARE_STATE, _WHITE)
        self._kept: Kept[Floats] = Kept()

    # A worker holds thousands of models, and one whose samples are whole and normal needs neither of these.
    @cached_property
    def precision(self) -> Floats:
        return invert(self._covariance)

    @cached_property
    def _pair_precision(self) -> Floats:
        return invert(self._pair_covariance)

    def residuals(self, pairs: Floats, aside: Flags) -> Floats:
        """(n, 2g) residuals of rows with missing values; zero where there is nothing to compare.

        For complete rows with nothing `aside` (g,), this is `pairs @ weights`.
        """
        g, nothing = self.size, np.zeros(2 * self.size, np.bool_)
        if not math.isnan(np.vdot(pairs, pairs)):
            return pairs @ self.weights_without(nothing, aside)
        missing = np.isnan(pairs)
        known = np.where(missing, 0.0, pairs)
        if missing[:, g:].all() and not (missing[:, :g].any() or aside.any()):
            # As for each asset's first sample, which is not worth weights of its own.
            known[:, :g] = known[:, :g] @ self.weights[:g, :g]
            return known
        if (missing == missing[0]).all():
            return known @ self.weights_without(missing[0], aside)
        residuals = known @ self.weights_without(nothing, aside)
        for rows, _ in patterns(missing):
            residuals[rows] = known[rows] @ self.weights_without(missing[rows[0]], aside)
        return residuals

    def weights_without(self, missing: Flags, aside: Flags) -> Floats:
        """In place of `weights`, for rows with zeros where they are `missing` (2g,)."""
        return self._kept.get(self._make_weights, missing.tobytes(), aside.tobytes())

    def _make_weights(self, missing_bytes: bytes, aside_bytes: bytes) -> Floats:
        g = self.size
        missing, aside = np.frombuffer(missing_bytes, np.bool_), np.frombuffer(aside_bytes, np.bool_)
        if not (missing.any() or aside.any()):
            return self.weights
        weights = np.zeros_like(self.weights)
        weights[:g, :g] = _regressions(self.precision, missing[:g], aside, self._allowance)
        if not missing[g:].all():
            weights[:, g:] = _regressions(self._pair_precision, missing, aside, self._allowance)
        return weights

    def expected(self, z: Floats, suspect: Flags, aside: Flags) -> tuple[Floats, Flags]:
        """Each column's expected value given the others that are present, not `aside` and not at fault;
        and the suspects that are at fault. Both are (n, g).
        """
        hidden, culprit = np.isnan(z) | aside, np.zeros_like(suspect)
        if suspect.any():
            culprit = self._culprits(fill(z, hidden, self.precision), suspect & ~aside)
        return leave_one_out(z, hidden | culprit, self.precision), culprit

    def neighbours(self, columns: Flags) -> Flags:
        """(g,) these columns, and those that are predicted much worse without them."""
        coupling = self.precision[columns]
        lost = (coupling * np.linalg.solve(coupling[:, columns], coupling)).sum(axis=0)
        near: Flags = lost > _OWED * self.precision.diagonal()
        return near

    def predicted(self, z: Floats, previous: Floats, aside: Flags) -> Floats:
        """(n, g) each column's expected value given the others and the previous sample."""
        pairs = np.concatenate((z, previous), axis=1)
        hidden = np.isnan(pairs) | np.tile(aside, 2)
        return leave_one_out(pairs, hidden, self._pair_precision)[:, : self.size]

    def _culprits(self, z: Floats, suspect: Flags) -> Flags:
        """The fewest suspects that account for the residuals. One faulty tag disturbs all its neighbours'.

        Each round blames the largest residual, and takes that column out of all the others' regressions.
        """
        culprit, rows = np.zeros_like(suspect), np.arange(len(z))
        pull, diagonal = z @ self.precision, np.tile(self.precision.diagonal(), (len(z), 1))
        taken: list[Floats] = []
        for _ in range(_MOST_CULPRITS):
            surprise = np.where(suspect & ~culprit, pull**2 / diagonal, 0.0)
            worst = rows, surprise.argmax(axis=1)
            blamed = surprise[worst] > _BLAME**2
            if not blamed.any():
                break
            culprit[worst] |= blamed
            unit = (blamed / np.sqrt(diagonal[worst]))[:, None]
            coupling = unit * (self.precision[worst[1]] - sum(part * part[worst][:, None] for part in taken))
            pull -= coupling * unit * pull[worst][:, None]
            diagonal = np.maximum(diagonal - coupling**2, 1e-12)
            taken.append(coupling)
        return culprit


def _regressions(precision: Floats, missing: Flags, aside: Flags, allowance: Floats) -> Floats:
    """(k, g) weights that take k values to the residuals of the first g, without the `missing` (k,).

    A column that is `aside` (g,) helps to predict only itself.
    """
    g = len(aside)
    owner = np.arange(len(precision)) % g
    hidden = missing | aside[owner]
    weights = _marginal(precision, hidden, slice(g))
    for j in np.flatnonzero(aside & ~missing[:g]):
        weights[:, j : j + 1] = _marginal(precision, missing | (hidden & (owner != j)), slice(j, j + 1))
    # A tag that lost its best predictor has a new residual, which no limit was set on. It is
    # scaled for the worst case: that the old one was white noise and the new one is slow.
    diagonal = precision.diagonal()[:g]
    weights /= np.sqrt(np.clip(weights.diagonal() / allowance**2, 1e-12 * diagonal, diagonal))
    weights[:, missing[:g]] = 0
    return weights


def _marginal(precision: Floats, hidden: Flags, columns: slice) -> Floats:
    """Those columns of the precision of the values that are not `hidden`."""
    coupling = precision[hidden]
    marginal = precision[:, columns] - coupling.T @ np.linalg.solve(coupling[:, hidden], coupling[:, columns])
    marginal[hidden] = 0
    return marginal
