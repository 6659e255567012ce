"""A run of samples assessed twice: with every tag, and without those that standing alarms account for.

The first gives each sample's status, so a standing alarm changes no verdict. The second shows what is news.
"""

import math
from collections.abc import Collection, Sequence
from functools import cached_property

import msgspec
import numpy as np
from numpy.typing import NDArray

from tagwatch.model.trained import Model
from tagwatch.monitor.context import Context, pack, unpack
from tagwatch.monitor.explaining import contributions, expected_readings
from tagwatch.monitor.lens import Lens
from tagwatch.monitor.long_run import LongRun, has_ticked
from tagwatch.monitor.strength import Strength
from tagwatch.monitor.verdict import Contribution
from tagwatch.sampling.grid import Times
from tagwatch.sampling.tags import Floats
from tagwatch_model import Assessment, Diagnosis, Finding
from tagwatch_model.auto.familiarity import HOLD, Kinds, background
from tagwatch_model.detector import Sizes
from tagwatch_model.shares import SHARPNESS

_STEADY_ROWS = 8
"""Enough repeats of a sample for smoothing to settle, and too few to look frozen."""
_NOISE_ROWS = 2
"""Repeats that give one sample's noise about the size that it has in smoothed evidence."""
_TOWERING = 1.5**SHARPNESS
"""A tag with this much more weight than the others may be all that is wrong with them."""
WILD = 4.0
"""Times its limit. One tag this far off decides by itself which class a sample is nearest to."""
_SENSOR_REASONS = ("high", "low", "frozen", "drift")
_SUPPORT = 1.0
"""Nats that tags must add to a class's odds to count as part of that fault."""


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
        if len(times) == 1:
            self._steps = np.array([(times[0] - first) / period])
        else:
            self._steps = np.diff(self._times, prepend=first) / period
        self._aside = model.column_mask(lens.aside) if lens.aside else None
        self.whole, self.rest = self._assess(self._x, self._steps)
        self._has_ticked = has_ticked(model, context, times[-1])
        self.drift: Floats | None = None
        """(n,) the largest slow check, unless all are well within their limits."""
        if (self._has_ticked or context.slow_peak > HOLD) and self._long_run and not self._long_run.is_quiet:
            self.drift = self._long_run.sizes(without_echoes=False).max(axis=1)

    def context_after(self, rows: int) -> Context:
        """What the first so many samples leave for the next."""
        whole, rest = self.whole, self.rest
        if rows < len(self.times):
            whole, rest = self._assess(self._x[:rows], self._steps[:rows])
        context = msgspec.structs.replace(
            self._context,
            assessed_ms=self.times[rows - 1],
            memory=pack(whole.memory),
            off=False,
            is_packed=True,
            aside=self.lens.aside,
            aside_memory=b"" if rest is whole else pack(rest.memory, whole.memory),
        )
        return self._long_run.carry(context, rows) if self._has_ticked and self._long_run else context

    def outside(self) -> NDArray[np.bool_]:
        """(n, tags) the context tags that lie outside what the model knows."""
        return self.model.by_tag(self.model.detector.outside(self._x)) > 0

    def is_drifting(self, row: int) -> bool:
        return self.drift is not None and bool(self.drift[row] > HOLD)

    @cached_property
    def strength(self) -> Strength:
        """Allowing for what has become familiar."""
        return (
            self._strength(self._long_run.widening(self._telling)) if self._long_run else self.first_strength
        )

    @cached_property
    def first_strength(self) -> Strength:
        """As if nothing had become familiar."""
        return self._strength(Kinds(*np.ones((4, 1, 1))))

    def faults(self, row: int) -> list[str]:
        """The trained classes that the sample shows: without the tags that are aside, and then with them."""
        if self.whole.findings.item(row) == Finding.NORMAL:
            return []
        return [
            self.model.classes[each.probabilities[row].argmax()]
            for each in (self.rest, self.whole)
            if each.findings.item(row) == Finding.FAULT
        ]

    def reading(self, row: int, name: str) -> float | None:
        """None for a tag that the model does not have."""
        position = self.model.tags.position(name)
        return None if position is None else float(self.readings[row, position])

    def drifting_most(self, row: int) -> tuple[str]:
        """Of the tags that have no alarm."""
        free = self._free & ~self.model.tag_mask(self.lens.drifting)
        return (self.model.tags.names[(self.strength.slow[row] * free).argmax()],)

    def blamed(self, row: int) -> tuple[str, ...]:
        """The fewest tags that account for what is news, worst first."""
        model = self.model
        diagnosis = self._diagnose_for_alarm(row, is_drift=False)
        weight = model.by_tag(diagnosis.weight)[0] * self._free
        blamed = (model.by_tag(diagnosis.blamed)[0] > 0) & (self.strength.fast[row] > HOLD)
        worst_first = np.argsort(-weight, kind="stable")[: np.count_nonzero(weight)].tolist()
        tags = tuple(model.tags.names[i] for i in worst_first if blamed[i] or i == worst_first[0])
        is_towering = (
            len(tags) > 1 and weight[worst_first[0]] > _TOWERING * weight[model.tag_mask(tags[1:])].max()
        )
        return tags[:1] if is_towering and self._is_alone(row, tags[0]) else tags

    def is_explained(self, row: int) -> bool:
        """Whether the tags that are not aside show nothing."""
        is_quiet = max(self.strength.free[row], self.strength.joint[row]) <= 1
        return bool(self.lens.aside and is_quiet and self.rest.findings.item(row) != Finding.FAULT)

    def is_false_likeness(self, row: int, label: str, name: str) -> bool:
        """Whether the sample looks like this class only because this one tag is wild."""
        is_wild = self._is_wild(row, [name])
        has_checks = self.model.method == "auto"
        return bool(
            has_checks and is_wild and self._is_alone(row, name) and not self.supports(row, label, [name])
        )

    def is_one_sensor(self, row: int, tags: Sequence[str], top: Sequence[Contribution]) -> bool:
        """Whether an alarm with these tags and this explanation is probably a failed sensor."""
        if len(tags) != 1 or not top or top[0].reason not in _SENSOR_REASONS:
            return False
        others = ~self.model.column_mask((*self.lens.aside, *tags))
        if top[0].reason == "drift" and (self._slow_sizes[row, others] > HOLD).any():
            return False
        return self._is_alone(row, tags[0])

    def _is_alone(self, row: int, name: str) -> bool:
        """Whether this tag is an analog, and the others look normal without it."""
        position = self.model.tags.position(name)
        if position is None or self.model.tags[position].kind != "continuous":
            return False
        aside = {*self.lens.aside, name}
        return bool(self._repeated(self._x[row], _NOISE_ROWS, aside).novelty[-1] <= 1)

    def is_near(self, name: str, tags: Collection[str]) -> bool:
        """Whether a fault in these tags would soon show in that one."""
        near = self.model.detector.neighbours(self.model.column_mask(tags))
        return bool(near[self.model.column_mask([name])].any())

    def supports(self, row: int, label: str, tags: Collection[str], *, is_standing: bool = False) -> bool:
        """Whether these tags are part of what makes the sample look like this class.

        A class that `is_standing` has its main tags aside, so the rest need only lean its way.
        """
        if label not in self.model.classes:
            return False
        k, others = self.model.classes.index(label), set(self.lens.aside).difference(tags)
        with_them = self._repeated(self._x[row], _STEADY_ROWS, others)
        without = self._repeated(self._x[row], _STEADY_ROWS, {*others, *tags})
        is_likeliest = is_standing or with_them.probabilities[-1].argmax() == k
        if not is_likeliest or _odds(with_them, k) <= _odds(without, k) + _SUPPORT:
            return False
        if (
            label in self.faults(row)[:1]
            and self.rest.findings.item(row) == Finding.FAULT
            and not self._is_wild(row, tags)
        ):
            return True
        # A class that is merely noisier than normal gains from any wild value, whichever way it lies.
        x, expected = self._x[row], self.model.detector.explain(without, np.array([-1])).expected[0]
        opposite = np.where(self.model.is_bit, expected, 2 * expected - x)
        mirrored = self._repeated(np.where(self.model.column_mask(tags), opposite, x), _STEADY_ROWS, others)
        return _odds(with_them, k) > _odds(mirrored, k) + _SUPPORT

    def top_tags(self, rows: NDArray[np.intp]) -> list[tuple[Contribution, ...]]:
        """For these samples' verdicts."""
        assessment = self.rest if self.lens.sensors else self.whole
        diagnosis = self.model.detector.diagnose(assessment, rows)
        if self._long_run and self.drift is not None:
            fast, slow = self.model.detector.sizes(assessment, rows), self._slow_sizes[rows]
            leads = slow > np.maximum(np.maximum(fast.off, fast.frozen), HOLD / 2)
            diagnosis = self._long_run.add_to(diagnosis, rows, np.where(leads, slow, 0.0))
        return contributions(self.model, diagnosis, self.readings[rows], self._offsets)

    def top_of(
        self, row: int, tags: Collection[str], *, and_free: bool = False, is_drift: bool = False
    ) -> tuple[Contribution, ...]:
        """For an alarm: from among its own tags, and perhaps those that no alarm accounts for."""
        among = self.model.tag_mask(tags) | (self._free & and_free)
        if is_drift:
            among &= self.model.tag_mask(tags) | ~self.model.tag_mask(self.lens.drifting)
        diagnosis = self._diagnose_for_alarm(row, is_drift)
        (top,) = contributions(self.model, diagnosis, self.readings[[row]], self._offsets, among)
        return top or self.top_tags(np.array([row]))[0]

    def expected(self, rows: NDArray[np.intp]) -> Floats:
        """(m, tags) the readings of normal running."""
        detector = self.model.detector
        expected = detector.explain(self.rest, rows).expected
        if detector.slow:
            curved = detector.slow.expected(self._x[rows], self._aside)
            # Where the fast checks flag a sample, it is shown against the figure that its verdict gives.
            expected = np.where(np.isnan(curved) | (self.whole.novelty[rows, None] > 1), expected, curved)
        return expected_readings(self.model, expected, self._offsets)

    @cached_property
    def _times(self) -> Times:
        return np.fromiter(self.times, np.int64, len(self.times))

    @cached_property
    def _long_run(self) -> LongRun | None:
        """A calm sample between two ticks has no need of it."""
        if (slow := self.model.detector.slow) is None:
            return None
        return LongRun(
            self.model, slow, self._times, self._x, self._context, self.lens, (self.whole, self.rest)
        )

    @cached_property
    def _free(self) -> NDArray[np.bool_]:
        return ~self.model.tag_mask(self.lens.aside)

    @cached_property
    def _slow_sizes(self) -> Floats:
        if self._long_run is None or self.drift is None:
            return np.zeros(self._x.shape)
        return self._long_run.sizes(without_echoes=True) * (self.drift > HOLD)[:, None]

    @cached_property
    def _telling(self) -> NDArray[np.intp]:
        """The rows whose evidence can matter. Unless an alarm stands, that of a normal sample cannot."""
        if self.lens.aside or self.lens.drifting or self.drift is not None:
            return np.arange(len(self.times))
        return np.flatnonzero(self.whole.findings != Finding.NORMAL)

    def _by_row(self, telling: Floats) -> Floats:
        """From the `_telling` rows to all, with zeros for the others."""
        if len(telling) == len(self.times):
            return telling
        every = np.zeros((len(self.times), *telling.shape[1:]))
        every[self._telling] = telling
        return every

    def _fast_size(self, row: int) -> Sizes:
        """Of one telling row, without the tags that are aside."""
        return Sizes._make(each[self._telling.searchsorted(row)] for each in self._fast_sizes[1])

    @cached_property
    def _fast_sizes(self) -> tuple[Sizes, Sizes]:
        """Of the `_telling` rows."""
        rows = self._telling
        whole = self.model.detector.sizes(self.whole, rows)
        return whole, whole if self._aside is None else self.model.detector.sizes(self.rest, rows)

    def _is_wild(self, row: int, tags: Collection[str]) -> bool:
        return bool(self._fast_size(row).off[self.model.column_mask(tags)].max(initial=0) > WILD)

    def _strength(self, widening: Kinds) -> Strength:
        (whole, rest), limits = self._fast_sizes, self.model.detector.call_limits
        # A tag that is as expected once the alarms' tags are put back is only following them.
        off = (
            rest.off
            if self._aside is None
            else np.where(self._aside, rest.off, np.minimum(rest.off, whole.off))
        )
        fast = self.model.by_tag(np.maximum(off / (limits[:-1] * widening.fast), rest.frozen))
        slow, free = self.model.by_tag(self._slow_sizes[self._telling] / widening.slow), fast[:, self._free]
        joint_limit = limits[-1] * widening.joint[:, 0]
        sizes = (
            fast,
            slow,
            free.max(axis=1, initial=0) / np.maximum(background(free) if self.lens.aside else 1, 1),
            (slow * (self._free & ~self.model.tag_mask(self.lens.drifting))).max(axis=1),
            np.minimum(rest.joint, whole.joint) / joint_limit,
            whole.joint / joint_limit,
        )
        return Strength(self.model.tags, *map(self._by_row, sizes))

    def _diagnose_for_alarm(self, row: int, is_drift: bool) -> Diagnosis:
        """Evidence that is usual for a tag, or has become familiar, does not lead an alarm."""
        rows, owners = np.array([row]), self.model.owners
        diagnosis = self.model.detector.diagnose(self.rest, rows)
        if is_drift and self._long_run:
            slow = np.minimum(self._slow_sizes[rows], self.strength.slow[row, owners])
            return self._long_run.add_to(diagnosis._replace(weight=np.zeros_like(slow)), rows, slow)
        if self.faults(row):
            return diagnosis
        fast = self._fast_size(row)
        news = self.strength.fast[row, owners] / np.maximum(np.maximum(fast.off, fast.frozen), 1e-9)
        return diagnosis._replace(weight=diagnosis.weight * np.minimum(news, 1) ** SHARPNESS)

    def _repeated(self, x: Floats, count: int, aside: Collection[str]) -> Assessment:
        """What a sample (p,) would come to if it lasted, with other tags aside."""
        # Two periods apart, evidence adds up but no sample is predicted from its own copy.
        steps = np.full(count, 2.0)
        return self.model.detector.assess(np.tile(x, (count, 1)), steps, None, self.model.column_mask(aside))

    def _as_seen(self) -> Floats:
        self._offsets = np.zeros(len(self.model.tags))
        for position, offset in self.lens.offsets:
            self._offsets[position] = offset
        seen = self.readings - self._offsets
        for position, low, high in self.lens.accepted:
            column = self.readings[:, position]
            seen[(column >= low) & (column <= high), position] = np.nan
        return seen

    def _assess(self, x: Floats, steps: Floats) -> tuple[Assessment, Assessment]:
        detector, context, wild = self.model.detector, self._context, self.lens.wild
        memory = context.fast_memory()
        whole = detector.assess(x, steps, memory, wild=self.model.column_mask(wild) if wild else None)
        if self._aside is None:
            return whole, whole
        if context.aside:
            memory = unpack(context.aside_memory, memory)
        if memory is not None and not set(self.lens.aside) <= set(context.aside):
            memory = detector.set_aside(memory, self._aside)
        return whole, detector.assess(x, steps, memory, self._aside)


def _odds(assessment: Assessment, k: int) -> float:
    """The last row's log odds of class k against normal."""
    fault, normal = np.log(assessment.probabilities[-1, [k, 0]] + 1e-300)
    return float(fault - normal)
