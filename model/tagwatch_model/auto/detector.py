"""The default detector: the novelty score and the classifier, and the finding that they give together."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tagwatch_model.auto.angles import Angles
from tagwatch_model.auto.classifier import Classifier
from tagwatch_model.auto.context import Context
from tagwatch_model.auto.diagnosis import diagnose
from tagwatch_model.auto.novelty import STILL, Checks, Expectation, Novelty
from tagwatch_model.auto.sequence import GAP, NEXT, PRODUCT_ROWS, smooth
from tagwatch_model.auto.single import Single
from tagwatch_model.auto.slow import SlowChecks
from tagwatch_model.detector import Arrays, Assessment, Diagnosis, Explanation, Finding, Floats, Sizes
from tagwatch_model.fit import Flags
from tagwatch_model.shares import shares_of
from tagwatch_model.stored import Reader

_NORMAL, _UNUSUAL = np.array([[Finding.NORMAL], [Finding.UNUSUAL]], np.int8)
BIT_PRESENCE = 0.25
"""A bit tells less than a measurement, so a sample of bits alone is not enough to call a plant normal."""
_BLOCK_VALUES = 2**15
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
    z: Floats
    sizes: Floats
    """These two are the rows' `Checks`."""
    memory: Floats
    """From before the first row."""
    steps: Floats
    aside: Flags | None

    def checks(self, rows: NDArray[np.intp] | slice) -> Checks:
        return Checks(self.z[rows], self.sizes[rows])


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
        self._classifier = None
        if any(name.startswith(("class_", "fault_")) for name in arrays):
            self._classifier = Classifier(arrays, self.n_columns)
            self._arrays |= self._classifier.arrays
        # The memory is the novelty's, followed by each class's evidence.
        self._blank = np.append(novelty.blank_memory(), np.zeros(self.n_classes if self._classifier else 0))
        self._shared = np.ones(len(self._blank) - p, np.bool_)
        self._shared[: self._novelty.n_checks] = self._novelty.shared_checks()
        self._single = Single(novelty, self._classifier)
        self._most_missing = np.count_nonzero(
            ~lacks_too_much(np.sort(self._presence)[::-1].cumsum(), self._presence)
        )
        """So few missing columns never leave too little, whichever they are."""
        self._block_rows = PRODUCT_ROWS * min(max(_BLOCK_VALUES // p // PRODUCT_ROWS, 4), 32)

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
        n, p = x.shape
        if n == 1 and steps.item() <= GAP and self._context.is_known(row := self._angles.unwrap(x)):
            return self._assess_one(x, row, steps, memory, aside, wild)
        findings, probabilities, novelty = np.empty(n, np.int8), np.empty((n, self.n_classes)), np.empty(n)
        z, sizes = np.empty((n, p)), np.empty((n, self._novelty.n_checks))
        workings = _Workings(x, z, sizes, memory, steps, aside)
        for start in range(0, n, self._block_rows):
            rows = slice(start, start + self._block_rows)
            findings[rows], probabilities[rows], novelty[rows], memory = self._assess_block(
                np.ascontiguousarray(x[rows]), steps[rows], memory, aside, wild, workings.checks(rows)
            )
        return Assessment(findings, probabilities, novelty, memory, workings)

    def _assess_one(
        self, x: Floats, row: Floats, steps: Floats, before: Floats, aside: Flags | None, wild: Flags | None
    ) -> Assessment:
        """`row` is `x` with its angles unwrapped."""
        measured = self._single.measure(row, steps.item(), before, aside, wild)
        z, sizes, novelty, chances, evidence, distance, memory, missing = measured
        probabilities = np.array([chances])
        findings = (_UNUSUAL if novelty.item() > 1.0 else _NORMAL).copy()
        if self._classifier and distance is not None and max(chances) > chances[0]:
            is_fault = self._classifier.faults(
                probabilities, np.array([evidence]), distance, novelty > 1.0, has_wild=wild is not None
            )
            findings[is_fault] = Finding.FAULT
        if missing > self._most_missing:
            findings[too_sparse(np.isnan(x), self._presence)] = Finding.INSUFFICIENT_DATA
        return Assessment(
            findings, probabilities, novelty, memory, _Workings(x, z, sizes, before, steps, aside)
        )

    def _assess_block(
        self,
        x: Floats,
        steps: Floats,
        memory: Floats,
        aside: Flags | None,
        wild: Flags | None,
        checks: Checks,
    ) -> tuple[NDArray[np.int8], Floats | float, Floats, Floats]:
        """The first four parts of an `Assessment`. It fills in `checks`."""
        novel, classifier, (z, sizes) = self._novelty, self._classifier, checks
        given, x, widening = x, self._angles.unwrap(x), None
        if not self._context.is_known(x):
            x, widening = self._context.allow_for(x)
        z[:], own = novel.scaling(x), novel.n_columns + novel.n_checks
        after = novel.measure(checks, steps, memory[:own], aside, widening)
        novelty = (sizes if aside is None else sizes * ~novel.checks_of(aside)).max(axis=1)
        over = novelty > 1.0
        findings = np.where(over, _UNUSUAL, _NORMAL)
        probabilities: Floats | float = 1.0
        if classifier:
            for unheard in (aside, wild):
                x = x if unheard is None else np.where(unheard, np.nan, x)
            fresh, distance = classifier.measure(x)
            evidence = smooth(fresh, steps, memory[own:], classifier.carry)
            after = np.concatenate((after, classifier.carry.clip(evidence[-1])))
            probabilities = classifier.probabilities(evidence)
            faults = classifier.faults(probabilities, evidence, distance, over, has_wild=wild is not None)
            # Outside the known context a class may only be the nearest, so it takes novelty as well.
            findings[faults if widening is None else faults & (over | (widening[:, 0] == 1))] = Finding.FAULT
        if math.isnan(np.vdot(z, z)):
            findings[too_sparse(np.isnan(given), self._presence)] = Finding.INSUFFICIENT_DATA
        return findings, probabilities, novelty, after

    def set_aside(self, memory: Floats, aside: Flags) -> Floats:
        if len(memory) != len(self._blank):
            return self._blank
        tainted = self._shared.copy()
        tainted[: self._novelty.n_checks] &= ~self._novelty.checks_of(aside)
        return np.concatenate([memory[: self.n_columns], np.where(tainted, 0.0, memory[self.n_columns :])])

    def sizes(self, assessment: Assessment, rows: NDArray[np.intp]) -> Sizes:
        checks = assessment.workings.checks(rows)
        table = self._novelty.table(checks)
        return Sizes(table[:, :STILL].max(axis=1), table[:, STILL], self._novelty.energy(checks))

    def neighbours(self, columns: Flags) -> Flags:
        return self._novelty.neighbours(columns)

    def outside(self, x: Floats) -> Flags:
        outside = np.zeros(x.shape, np.bool_)
        if not self._context.is_known(x := self._angles.unwrap(x)):
            outside[:, self._context.columns] = self._context.excess(x) > 0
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
        z = workings.z
        previous = np.where(rows[:, None] == 0, workings.memory[: self.n_columns], z[rows - 1])
        previous[workings.steps[rows] > NEXT] = np.nan
        table = self._novelty.table(workings.checks(rows))
        return table, self._novelty.expect(z[rows], previous, table.max(axis=1) > 1, workings.aside)

    def to_arrays(self) -> Arrays:
        return dict(self._arrays)
