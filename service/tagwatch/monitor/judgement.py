"""A run of samples assessed twice: with every tag, and without those that standing alarms account for.

The first gives each sample's status, so a standing alarm changes no verdict. The second shows what is news.
"""

import math
from collections.abc import Collection, Sequence
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tagwatch.model.trained import Model
from tagwatch.monitor.context import Context, pack, unpack
from tagwatch.monitor.explaining import contributions, expected_readings
from tagwatch.monitor.verdict import Contribution
from tagwatch.sampling.tags import Floats
from tagwatch_model import Assessment, Finding

_STEADY_ROWS = 8
"""Enough repeats of a sample for smoothing to settle, and too few to look frozen."""
_NOISE_ROWS = 2
"""Repeats that give one sample's noise about the size that it has in smoothed evidence."""
_SUPPORT = 1.0
"""Nats that tags must add to a class's odds to count as part of that fault."""


class Lens(NamedTuple):
    """How alarms and operators have the tags seen."""

    aside: tuple[str, ...] = ()
    """Tags that the others are judged without."""
    has_failed_sensor: bool = False
    offsets: tuple[tuple[int, float], ...] = ()
    """By position, what is taken from a reading because its level was accepted."""
    accepted: tuple[tuple[int, float, float], ...] = ()
    """By position, the lowest and highest reading of a state that was accepted. It is not judged."""


class Judgement:
    def __init__(
        self, model: Model, times: Sequence[int], readings: Floats, context: Context, lens: Lens
    ) -> None:
        self.model, self.times, self.readings, self.lens = model, times, readings, lens
        self._context = context
        self._offsets: Floats | None = None
        self._x = model.inputs(self._as_seen() if lens.offsets or lens.accepted else readings)
        first = -math.inf if context.assessed_ms is None else context.assessed_ms
        period = model.grid.period_ms
        self._steps = np.array([(now - before) / period for before, now in pairwise((first, *times))])
        self._aside = model.column_mask(lens.aside) if lens.aside else None
        self.whole, self.rest = self._assess(len(times))

    def context_after(self, rows: int) -> Context:
        """What the first so many samples leave for the next."""
        whole, rest = (self.whole, self.rest) if rows == len(self.times) else self._assess(rows)
        return Context(
            model_version=self._context.model_version,
            assessed_ms=self.times[rows - 1],
            memory=pack(whole.memory),
            is_packed=True,
            aside=self.lens.aside,
            aside_memory=b"" if rest is whole else pack(rest.memory),
        )

    def strength(self, row: int) -> float:
        """The evidence that standing alarms do not account for, scaled so that 1 calls for an alarm."""
        return float(min(self.whole.novelty[row], self.rest.novelty[row])) / self.model.alarm_limit

    def total_strength(self, row: int) -> float:
        return float(self.whole.novelty[row]) / self.model.alarm_limit

    def faults(self, row: int) -> list[str]:
        """The trained classes that the sample shows: without the tags that are aside, and then with them."""
        if self.whole.findings[row] == Finding.NORMAL:
            return []
        return [
            self.model.classes[each.probabilities[row].argmax()]
            for each in (self.rest, self.whole)
            if each.findings[row] == Finding.FAULT
        ]

    @cached_property
    def sizes(self) -> Floats:
        """(n, tags) the strength of the evidence against each tag."""
        return self.model.by_tag(self.model.detector.sizes(self.rest)) / self.model.alarm_limit

    def largest_free(self, row: int) -> float:
        """The size of the evidence against the worst tag that is not aside."""
        return float((self.sizes[row] * self._free).max())

    def blamed(self, row: int) -> tuple[str, ...]:
        """The fewest tags that account for what is news, worst first."""
        model = self.model
        diagnosis = model.detector.diagnose(self.rest, np.array([row]))
        weight = model.by_tag(diagnosis.weight)[0] * self._free
        blamed = model.by_tag(diagnosis.blamed)[0] > 0
        worst_first = np.argsort(-weight, kind="stable")[: np.count_nonzero(weight)].tolist()
        return tuple(model.tags.names[i] for i in worst_first if blamed[i] or i == worst_first[0])

    def is_alone(self, row: int, name: str) -> bool:
        """Whether this tag is an analog, is clearly off, and accounts for all that is news."""
        position = self.model.tags.names.index(name)
        if self.model.tags[position].kind != "continuous" or self.sizes[row, position] <= 1:
            return False
        without = self._repeated(row, _NOISE_ROWS, {*self.lens.aside, name})
        return bool(without.novelty[-1] <= self.model.alarm_limit)

    def supports(self, row: int, label: str, tags: Collection[str]) -> bool:
        """Whether these tags are part of what makes the sample look like this class."""
        if label not in self.model.classes:
            return False
        k, others = self.model.classes.index(label), set(self.lens.aside).difference(tags)
        with_them, without = (self._repeated(row, _STEADY_ROWS, each) for each in (others, {*others, *tags}))
        odds = [np.log(each.probabilities[-1, [k, 0]] + 1e-300) @ [1, -1] for each in (with_them, without)]
        is_that_fault = with_them.findings[-1] == Finding.FAULT and with_them.probabilities[-1].argmax() == k
        return bool(is_that_fault and odds[0] > odds[1] + _SUPPORT)

    def top_tags(self, rows: NDArray[np.intp]) -> list[tuple[Contribution, ...]]:
        """For these samples' verdicts."""
        return self._contributions(self.rest if self.lens.has_failed_sensor else self.whole, rows, None)

    def top_of(self, row: int, tags: Collection[str], *, and_free: bool) -> tuple[Contribution, ...]:
        """For an alarm: from among its own tags, and perhaps those that no alarm accounts for."""
        among = self.model.tag_mask(tags) | (self._free & and_free)
        rows = np.array([row])
        return (
            self._contributions(self.rest, rows, among)[0] or self._contributions(self.whole, rows, None)[0]
        )

    def expected(self, rows: NDArray[np.intp]) -> Floats:
        """(m, tags) the readings of normal running."""
        expected = self.model.detector.explain(self.rest, rows).expected
        return expected_readings(self.model, expected, self._offsets)

    @cached_property
    def _free(self) -> NDArray[np.bool_]:
        return ~self.model.tag_mask(self.lens.aside)

    def _contributions(
        self, assessment: Assessment, rows: NDArray[np.intp], among: NDArray[np.bool_] | None
    ) -> list[tuple[Contribution, ...]]:
        diagnosis = self.model.detector.diagnose(assessment, rows)
        return contributions(self.model, diagnosis, self.readings[rows], self._offsets, among)

    def _repeated(self, row: int, count: int, aside: Collection[str]) -> Assessment:
        """What the sample would come to if it lasted, with other tags aside."""
        # Two periods apart, evidence adds up but no sample is predicted from its own copy.
        steps = np.full(count, 2.0)
        return self.model.detector.assess(self._x[[row] * count], steps, None, self.model.column_mask(aside))

    def _as_seen(self) -> Floats:
        self._offsets = np.zeros(len(self.model.tags))
        for position, offset in self.lens.offsets:
            self._offsets[position] = offset
        seen = self.readings - self._offsets
        for position, low, high in self.lens.accepted:
            column = self.readings[:, position]
            seen[(column >= low) & (column <= high), position] = np.nan
        return seen

    def _assess(self, rows: int) -> tuple[Assessment, Assessment]:
        detector, context = self.model.detector, self._context
        x, steps, memory = self._x[:rows], self._steps[:rows], context.fast_memory()
        whole = detector.assess(x, steps, memory)
        if self._aside is None:
            return whole, whole
        if context.aside:
            memory = unpack(context.aside_memory)
        if memory is not None and not set(self.lens.aside) <= set(context.aside):
            memory = detector.set_aside(memory, self._aside)
        return whole, detector.assess(x, steps, memory, self._aside)
