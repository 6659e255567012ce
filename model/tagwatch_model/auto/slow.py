"""The slow checks: each analog's residual, averaged over minutes to days against a trailing baseline.

They take one sample in each *tick* of a few minutes, and keep a fixed number of averages for each column.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from tagwatch_model.auto.angles import TURN, Angles
from tagwatch_model.auto.averages import DAY, DRIFT_SPANS, Averages, blank_memory, follow, rebase
from tagwatch_model.auto.gaussian import check_covariance
from tagwatch_model.auto.modes import Mixture, Modes, Residuals
from tagwatch_model.auto.scaling import Scaling
from tagwatch_model.detector import Drift, Floats, ModelError, SlowEvidence
from tagwatch_model.fit import Flags, Indices
from tagwatch_model.stored import Reader

_COUPLED = 0.2
"""With a correlation over this between two columns' residuals, a fault in one shows in the other."""
_DRIFTING = 0.5
"""Of its limit."""


class _Usual(NamedTuple):
    spread: Floats
    """(a,) of each analog's residual."""
    coupled: Flags
    """(a, a)"""


class SlowChecks:
    def __init__(self, read: Reader, angles: Angles, centre: Floats, scale: Floats, group: Indices) -> None:
        self._n_columns, self._angles = len(centre), angles
        self.tick_seconds = float(read.floats("slow_tick", (), 1e-3))
        self._spans = read.floats("slow_spans", (None,), self.tick_seconds)
        self._analogs = read.indices("slow_columns", (None,), len(centre))
        self._limits = read.floats("slow_limits", (len(self._spans), len(self._analogs)), 1e-3)
        if not (len(self._spans) and len(self._analogs) and group[self._analogs].all()):
            raise ModelError("the model's slow checks do not match its tags")
        self._scaling = Scaling(np.arange(len(centre)), centre, scale)
        self._scale = scale[self._analogs]
        turn = turns(angles, scale)
        self._groups: list[tuple[Indices, Modes]] = []
        for number in sorted(set(group[self._analogs].tolist())):
            columns = np.flatnonzero(group == number)
            self._groups.append((columns, Modes(_read_mixture(read, number, len(columns)), turn[columns])))

    @cached_property
    def _usual(self) -> _Usual:
        spread, coupled = np.ones(self._n_columns), np.zeros((self._n_columns,) * 2, np.bool_)
        for columns, modes in self._groups:
            spread[columns], coupling = modes.usual_residuals()
            coupled[np.ix_(columns, columns)] = np.abs(coupling) > _COUPLED
        return _Usual(spread[self._analogs], coupled[np.ix_(self._analogs, self._analogs)])

    def follow(
        self, x: Floats, memory: Floats | None, *, is_held: bool = False, tick_seconds: float | None = None
    ) -> Floats:
        """(n + 1, ...) the memory before these ticks' rows (n, p), and after each."""
        blank = blank_memory(*self._limits.shape)
        if memory is None or len(memory) != len(blank):
            memory = blank
        if not len(x):
            return memory[None]
        gap, spread = (each.take(self._analogs, axis=1) for each in self._residuals(x))
        return follow(memory, gap, spread, tick_seconds or self.tick_seconds, self._spans, is_held=is_held)

    def residuals(self, x: Floats) -> Residuals:
        """(n, p) each analog's, in its own units; NaN for other columns."""
        scaled = self._residuals(x)
        return Residuals._make(self._widen(each[:, self._analogs] * self._scale, np.nan) for each in scaled)

    def expected(self, x: Floats, aside: Flags | None) -> Floats:
        """(n, p) each analog's expected value at its operating point; NaN for other columns."""
        gap = self._residuals(x).gap
        if aside is not None:
            gap = np.where(aside, gap, self._residuals(np.where(aside, np.nan, x)).gap)
        return x - self._widen(gap[:, self._analogs] * self._scale, np.nan)

    def sizes(self, memories: Floats, aside: Flags | None = None) -> Floats:
        """(n, p) each column's largest change as a multiple of its limit.

        It is zero for a column whose change is the echo of one in a column that is `aside`.
        """
        sizes = (np.abs(self._averages(memories).scaled_change()) / self._limits).max(axis=1)
        if aside is not None:
            apart = aside[self._analogs]
            sizes[((sizes > _DRIFTING) & apart) @ self._usual.coupled & ~apart] = 0
        return self._widen(sizes, 0.0)

    def evidence(self, memories: Floats) -> SlowEvidence:
        averages = self._averages(memories)
        span = (np.abs(averages.change) / self._limits).argmax(axis=1)
        change = np.take_along_axis(averages.change, span[:, None], axis=1)[:, 0]
        in_units = change * averages.plain(averages.spread)[:, 0] * self._scale
        return SlowEvidence(self._widen(in_units, 0.0), self._widen(self._spans[span], np.nan))

    def drift(self, memory: Floats | None) -> Drift:
        averages = self._averages(self.follow(np.empty(0), memory))
        gap, earlier_gap = averages.plain(averages.gap)[0]
        watched = DRIFT_SPANS[1] * -np.log(np.maximum(1 - averages.filled[0, 1], 1e-6))
        # An average lags by its span, or by half the time watched until that span has filled.
        lag, longer_lag = np.minimum(DRIFT_SPANS[:, None], watched / 2)
        per_second = (gap - earlier_gap) / np.where(longer_lag > 1.5 * lag, longer_lag - lag, np.nan)
        found = gap * self._scale, gap / self._usual.spread, per_second * DAY * self._scale, watched
        return Drift._make(self._widen(each, np.nan) for each in found)

    def rebase(self, memory: Floats | None) -> Floats:
        """`memory` with the present operating point as the one that changes are measured from."""
        memories = self.follow(np.empty(0), memory).copy()
        rebase(self._averages(memories))
        return memories.ravel()

    def forget(self, memory: Floats | None, columns: Flags, *, for_good: bool) -> Floats:
        """`memory` without the changes in these columns (p,) and their echoes, or all trace of them."""
        memories, own = self.follow(np.empty(0), memory).copy(), columns[self._analogs]
        averages, echoes = self._averages(memories), own @ self._usual.coupled
        averages.change[..., echoes] = 0
        if for_good:
            averages.baseline[..., echoes] = 0
            for average in averages:
                average[..., own] = 0
        return memories.ravel()

    def _averages(self, memories: Floats) -> Averages:
        return Averages.of(memories, len(self._analogs))

    def _residuals(self, x: Floats) -> Residuals:
        z = self._scaling(self._angles.unwrap(x))
        gap, spread = np.full((2, *z.shape), np.nan)
        for columns, modes in self._groups:
            gap[:, columns], spread[:, columns] = modes.residuals(z.take(columns, axis=1))
        return Residuals(gap, spread)

    def _widen(self, values: Floats, filler: float) -> Floats:
        wide = np.full((*values.shape[:-1], self._n_columns), filler)
        wide[..., self._analogs] = values
        return wide


def turns(angles: Angles, scale: Floats) -> Floats:
    """(p,) a full circle of each angle, scaled; 0 for other columns."""
    turn = np.zeros(len(scale))
    turn[angles.columns] = TURN / scale[angles.columns]
    return turn


def _read_mixture(read: Reader, number: int, size: int) -> Mixture:
    share = read.floats(f"slow_share_{number}", (None,), 1e-12, 1)
    if not len(share):
        raise ModelError(f"the model's group {number} has no modes")
    covariance = read.floats(f"slow_covariance_{number}", (len(share), size, size), -1e12, 1e12)
    check_covariance(covariance)
    return Mixture(share, read.floats(f"slow_mean_{number}", (len(share), size), -1e6, 1e6), covariance)
