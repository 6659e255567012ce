"""What a run of samples adds to an asset's long memory, which moves once in each tick of the slow checks."""

from functools import cached_property

import msgspec
import numpy as np
from numpy.typing import NDArray

from tagwatch.model.trained import Model
from tagwatch.monitor.context import Context, pack, unpack
from tagwatch.monitor.drift import follow_reference
from tagwatch.monitor.lens import Lens
from tagwatch.sampling.grid import Times
from tagwatch.sampling.tags import Floats
from tagwatch_model import Assessment, Diagnosis, Reason
from tagwatch_model.auto.familiarity import (
    HOLD,
    Kinds,
    background,
    follow_familiarity,
    follow_usual,
    is_gross,
    is_gross_upset,
    nothing_familiar,
    widening,
)
from tagwatch_model.auto.slow import SlowChecks
from tagwatch_model.shares import SHARPNESS

_FORGOTTEN = 1e-6


def has_ticked(model: Model, context: Context, time: int) -> bool:
    """Whether the slow checks have a tick after the last sample that was assessed, and by this time."""
    if (slow := model.detector.slow) is None:
        return False
    tick_ms = round(slow.tick_seconds * 1000)
    return context.assessed_ms is None or time // tick_ms != context.assessed_ms // tick_ms


class LongRun:
    def __init__(
        self,
        model: Model,
        slow: SlowChecks,
        times: Times,
        x: Floats,
        context: Context,
        lens: Lens,
        assessments: tuple[Assessment, Assessment],
    ) -> None:
        """`assessments` are of `x`: with every tag, and without those that are aside."""
        self._model, self._slow, self._x, self._context, self._lens = model, slow, x, context, lens
        self._assessments = assessments
        tick_ms = round(slow.tick_seconds * 1000)
        before = -1 if context.assessed_ms is None else context.assessed_ms // tick_ms
        numbers = np.concatenate(([before], times // tick_ms))
        (self._ticks,) = (numbers[1:] != numbers[:-1]).nonzero()
        if model.context:  # What happens outside the known context says nothing of wear.
            self._ticks = self._ticks[~model.detector.outside(x[self._ticks]).any(axis=1)]

    @cached_property
    def is_quiet(self) -> bool:
        """Whether no slow check is near its limit. Between ticks, that is known without unpacking them."""
        return bool((self._peaks.max() if len(self._ticks) else self._context.slow_peak) <= HOLD)

    def sizes(self, *, without_echoes: bool) -> Floats:
        """(n, p) the slow checks as multiples of their limits; zero for a missing column."""
        aside = self._called if without_echoes else None
        return np.where(np.isnan(self._x), 0.0, self._slow.sizes(self._memories, aside)[self._stage])

    def widening(self, rows: NDArray[np.intp]) -> Kinds:
        """The factors by which familiar evidence has raised the limits for calls, at these samples."""
        return Kinds._make(each[self._stage[rows]] for each in widening(self._familiar, self._usual))

    def add_to(self, diagnosis: Diagnosis, rows: NDArray[np.intp], slow: Floats) -> Diagnosis:
        """The diagnosis of these rows, with drift for each column whose `slow` size (m, p) is not zero."""
        evidence = self._slow.evidence(self._memories[self._stage[rows]])
        leads = slow > 0
        return diagnosis._replace(
            weight=np.where(leads, slow**SHARPNESS, diagnosis.weight),
            reasons=np.where(leads, np.int8(Reason.DRIFT), diagnosis.reasons),
            expected=np.where(leads, self._x[rows] - evidence.change, diagnosis.expected),
            periods=np.where(leads, 1000 * evidence.seconds / self._model.grid.period_ms, diagnosis.periods),
        )

    def carry(self, context: Context, rows: int) -> Context:
        """`context`, with the long memory after the first so many samples."""
        if not len(self._ticks) or not (stage := self._stage[rows - 1]):
            return context
        familiar = self._familiar[stage].ravel()
        return msgspec.structs.replace(
            context,
            slow_memory=pack(self._memories[stage]),
            slow_peak=float(self._peaks[stage]),
            familiar=pack(np.where(familiar > _FORGOTTEN, familiar, 0.0)),
            usual=pack(self._usual[stage]),
            reference_memory=follow_reference(self._model, self._x[self._ticks[:stage]], self._context),
        )

    @cached_property
    def _called(self) -> NDArray[np.bool_]:
        return self._model.column_mask((*self._lens.aside, *self._lens.drifting))

    @cached_property
    def _stage(self) -> NDArray[np.intp]:
        """(n,) the number of ticks up to and including each sample."""
        return np.searchsorted(self._ticks, np.arange(len(self._x)), side="right")

    @cached_property
    def _memories(self) -> Floats:
        ticks = self._x[self._ticks]
        return self._slow.follow(ticks, unpack(self._context.slow_memory), is_held=self._lens.is_upset)

    @cached_property
    def _peaks(self) -> Floats:
        peaks: Floats = self._slow.sizes(self._memories).max(axis=1)
        return peaks

    @cached_property
    def _familiar(self) -> Floats:
        """Before the ticks, and after each."""
        memory = unpack(self._context.familiar)
        if not (self._lens.aside or self._lens.drifting or (memory is not None and memory.any())):
            return nothing_familiar(len(self._ticks), self._model.detector.n_columns)
        return follow_familiarity(memory, self._heard_of(), self._usual[1:], self._slow.tick_seconds)

    @cached_property
    def _usual(self) -> Floats:
        detector, memory = self._model.detector, unpack(self._context.usual)
        sizes = detector.sizes(self._assessments[1], self._ticks).off / detector.call_limits[:-1]
        sizes *= ~self._model.is_bit
        if self._lens.aside:  # Such a tag has called, and must call as readily if it fails again.
            sizes[:, self._model.column_mask(self._lens.aside)] = 0
        return follow_usual(memory, sizes, self._slow.tick_seconds)

    def _heard_of(self) -> Kinds:
        """At each tick, the mild evidence that standing alarms have told the operator of."""
        detector, limits = self._model.detector, self._model.detector.call_limits
        nothing = Kinds.split(np.zeros((len(self._ticks), 2 * detector.n_columns + 2)))
        if not (len(self._ticks) and self._called.any()):
            return nothing
        slow = self._slow.sizes(self._memories[1:]) * self._called
        if not self._lens.aside:
            return nothing._replace(slow=slow)
        whole, rest = (detector.sizes(each, self._ticks) for each in self._assessments)
        aside, failed = map(self._model.column_mask, (self._lens.aside, self._lens.sensors))
        without = rest.off / limits[:-1]
        # An analog that is far off makes its neighbours look wrong, which must not become familiar.
        has_gross = (is_gross(rest.off, failed) & ~self._model.is_bit).any(axis=1, keepdims=True)
        fast = np.where(has_gross, without, np.maximum(without, whole.off / limits[:-1]))
        joint = np.where(has_gross, rest.joint[:, None], whole.joint[:, None]) / limits[-1]
        # Nor does anything while a fault in several tags is gross.
        if self._lens.is_upset and not failed.any():
            is_mild = ~is_gross_upset(whole.off[:, ~self._model.is_bit], whole.joint)[:, None]
            fast, joint, without = fast * is_mild, joint * is_mild, without * is_mild
        all_off = background(without)[:, None]
        # Besides the alarms' own tags, those count that would have called but for the alarms.
        is_covered = (fast > 1) & (without <= np.maximum(all_off, 1))
        is_told = (aside | is_covered) & ~is_gross(fast * limits[:-1], failed)
        return Kinds(fast * is_told, slow, joint * (joint > 1), all_off * (all_off > 1))
