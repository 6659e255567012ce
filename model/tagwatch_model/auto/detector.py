"""The default detector: the novelty score and the classifier, and the finding that they give together."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tagwatch_model.auto.angles import Angles
from tagwatch_model.auto.classifier import Classifier
from tagwatch_model.auto.context import Context
from tagwatch_model.auto.diagnosis import diagnose
from tagwatch_model.auto.novelty import STILL, Checks, Expectation, Novelty
from tagwatch_model.auto.sequence import NEXT, Carry, smooth
from tagwatch_model.auto.slow import SlowChecks
from tagwatch_model.detector import Arrays, Assessment, Diagnosis, Explanation, Finding, Floats, Sizes
from tagwatch_model.fit import Flags
from tagwatch_model.shares import shares_of
from tagwatch_model.stored import Reader

_UNUSUAL_IF = np.array([Finding.NORMAL, Finding.UNUSUAL], np.int8)
_FAULT = np.int8(Finding.FAULT)
BIT_PRESENCE = 0.25
"""A bit tells less than a measurement, so a sample of bits alone is not enough to call a plant normal."""
_BLOCK_VALUES = 2**14
"""Long batches go through in blocks that stay in the processor's cache."""


def too_sparse(missing: Flags, presence: Floats) -> Flags:
    """Whether each row lacks more than half of what training rows usually had."""
    return lacks_too_much(missing @ presence, presence)


def lacks_too_much(lacking: Floats, presence: Floats) -> Flags:
    """The same, from the presence of each row's missing columns."""
    sparse: Flags = lacking > presence.sum() * (0.5 + 1e-9)
    return sparse


class _Workings(NamedTuple):
    x: Floats
    checks: Checks
    before: Floats
    """(p,) the scaled row that precedes the first."""
    steps: Floats
    aside: Flags | None


class AutoDetector:
    def __init__(self, arrays: Arrays) -> None:
        self._novelty = Novelty(arrays)
        novelty, p = self._novelty, self._novelty.n_columns
        since_version_1 = {
            "call_limits": np.ones(p + 1),
            "is_context": np.zeros(p),
            "angle_columns": np.empty(0),
            "angle_scales": np.empty((2, 0)),
        }
        read = Reader(arrays if since_version_1.keys() & arrays.keys() else {**arrays, **since_version_1})
        self._presence = read.floats("presence", (p,), 1e-12, 1)
        self.call_limits = read.floats("call_limits", (p + 1,), 1, 1e6)
        self._angles = Angles(read, p)
        self._context = Context(
            np.flatnonzero(read.indices("is_context", (p,), 2)), novelty.normal_range, novelty.scale
        )
        self.slow = None
        if any(name.startswith("slow_") for name in arrays):
            self.slow = SlowChecks(read, self._angles, novelty.centre, novelty.scale, novelty.group)
        self._arrays = read.arrays | self._novelty.arrays
        # Which columns are bits only decides how they are described, so it need not be stored.
        self._is_bit = np.isin(novelty.normal_range, (0, 1)).all(axis=0) & (self._presence <= BIT_PRESENCE)
        self._classifier, self._carry = None, self._novelty.carry
        if any(name.startswith(("class_", "fault_")) for name in arrays):
            self._classifier = Classifier(arrays, self.n_columns)
            self._arrays |= self._classifier.arrays
            self._carry = Carry(*np.concatenate([self._carry, self._classifier.carry], axis=1))
        # The memory is the last scaled row, followed by the running totals.
        self._blank = np.concatenate([np.full(self.n_columns, np.nan), np.zeros(len(self._carry.decay))])
        self._shared = np.ones(len(self._carry.decay), np.bool_)
        self._shared[: self._novelty.n_checks] = self._novelty.shared_checks()
        self._most_missing = np.count_nonzero(
            ~lacks_too_much(np.sort(self._presence)[::-1].cumsum(), self._presence)
        )
        """So few missing columns never leave too little, whichever they are."""
        self._block_rows = max(64, _BLOCK_VALUES // self.n_columns)

    @property
    def n_columns(self) -> int:
        return self._novelty.n_columns

    @property
    def n_classes(self) -> int:
        return self._classifier.n_classes if self._classifier else 1

    @property
    def tolerance(self) -> Floats:
        tolerance: Floats = self._novelty.spread[0] * self._novelty.scale
        return tolerance

    def assess(
        self,
        x: Floats,
        steps: Floats,
        memory: Floats | None = None,
        aside: Flags | None = None,
        wild: Flags | None = None,
    ) -> Assessment:
        if memory is None or len(memory) != len(self._blank):
            memory = self._blank
        if 0 < len(x) <= self._block_rows:
            return self._assess_block(x, steps, memory, aside, wild)
        n, p = x.shape
        findings, probabilities, novelty = np.empty(n, np.int8), np.empty((n, self.n_classes)), np.empty(n)
        checks = Checks(np.empty((n, p)), np.empty((n, self._novelty.n_checks)))
        workings = _Workings(x, checks, memory[:p], steps, aside)
        for start in range(0, n, self._block_rows):
            rows = slice(start, start + self._block_rows)
            block = self._assess_block(x[rows], steps[rows], memory, aside, wild)
            findings[rows], probabilities[rows], novelty[rows], memory = block[:4]
            checks.z[rows], checks.values[rows] = block.workings.checks
        return Assessment(findings, probabilities, novelty, memory, workings)

    def _assess_block(
        self, x: Floats, steps: Floats, memory: Floats, aside: Flags | None, wild: Flags | None
    ) -> Assessment:
        novel, classifier = self._novelty, self._classifier
        p, c = novel.n_columns, novel.n_checks
        given, x, widening = x, self._angles.unwrap(x), None
        if len(self._context.columns):
            x, widening = self._context.allow_for(x)
        z, before = novel.scaling(x), memory[:p]
        steady = novel.steady(z, before[None], steps, aside)
        parts = novel.measure(z, before[None], steps, aside, widening, steady)
        if classifier:
            for unheard in (aside, wild):
                x = x if unheard is None else np.where(unheard, np.nan, x)
            evidence, distance = classifier.measure(x)
            parts.append(evidence)
        totals = np.concatenate(parts, axis=1)
        memory = np.concatenate((z[-1], smooth(totals, steps, memory[p:], self._carry)))

        sizes = novel.sizes(totals[:, :c])
        # A freeze outlasts a hole of one sample, but a tag that is gone is not frozen.
        if steady is None:
            sizes[:, -p:][np.isnan(z) & np.isnan(np.concatenate((before[None], z[:-1])))] = 0
        elif steady.missing is not None:
            sizes *= steady.is_heard
        novelty = np.maximum.reduce(sizes if aside is None else sizes * ~novel.checks_of(aside), axis=1)
        over = novelty > 1.0
        findings = _UNUSUAL_IF.take(over)
        if classifier:
            evidence = totals[:, c:]
            probabilities = classifier.probabilities(evidence)
            labels = probabilities.argmax(axis=1)
            faults = classifier.faults(labels, evidence, distance, over)
            if wild is not None:
                # The row is novel whatever its class, so the class must also be sure by itself.
                faults &= classifier.faults(labels, evidence, distance, np.zeros_like(over))
            # Outside the known context a class may only be the nearest, so it takes novelty as well.
            findings[faults if widening is None else faults & (over | (widening[:, 0] == 1))] = _FAULT
        else:
            probabilities = np.ones((len(x), 1))
        if steady is None or steady.missing_count > self._most_missing:
            findings[too_sparse(np.isnan(given), self._presence)] = Finding.INSUFFICIENT_DATA
        workings = _Workings(given, Checks(z, sizes), before, steps, aside)
        return Assessment(findings, probabilities, novelty, memory, workings)

    def set_aside(self, memory: Floats, aside: Flags) -> Floats:
        if len(memory) != len(self._blank):
            return self._blank
        tainted = self._shared.copy()
        tainted[: self._novelty.n_checks] &= ~self._novelty.checks_of(aside)
        return np.concatenate([memory[: self.n_columns], np.where(tainted, 0.0, memory[self.n_columns :])])

    def sizes(self, assessment: Assessment, rows: NDArray[np.intp]) -> Sizes:
        checks = Checks._make(each[rows] for each in assessment.workings.checks)
        table = self._novelty.table(checks)
        return Sizes(table[:, :STILL].max(axis=1), table[:, STILL], self._novelty.energy(checks))

    def neighbours(self, columns: Flags) -> Flags:
        return self._novelty.neighbours(columns)

    def outside(self, x: Floats) -> Flags:
        outside = np.zeros(x.shape, np.bool_)
        outside[:, self._context.columns] = self._context.excess(self._angles.unwrap(x)) > 0
        return outside

    def diagnose(self, assessment: Assessment, rows: NDArray[np.intp]) -> Diagnosis:
        found = diagnose(self._novelty, *self._examine(assessment.workings, rows), self._is_bit)
        for figures in (found.expected, found.previous):
            self._angles.beside(assessment.workings.x[rows], figures)
        return found

    def explain(self, assessment: Assessment, rows: NDArray[np.intp]) -> Explanation:
        table, found = self._examine(assessment.workings, rows)
        weight = diagnose(self._novelty, table, found, self._is_bit).weight
        expected = self._angles.beside(assessment.workings.x[rows], self._novelty.unscale(found.static))
        return Explanation(shares_of(weight), expected)

    def _examine(self, workings: _Workings, rows: NDArray[np.intp]) -> tuple[Floats, Expectation]:
        z = workings.checks.z
        previous = np.where(rows[:, None] == 0, workings.before, z[rows - 1])
        previous[workings.steps[rows] > NEXT] = np.nan
        table = self._novelty.table(Checks(z[rows], workings.checks.values[rows]))
        return table, self._novelty.expect(z[rows], previous, table.max(axis=1) > 1, workings.aside)

    def to_arrays(self) -> Arrays:
        return dict(self._arrays)
