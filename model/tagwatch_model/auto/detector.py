"""The default detector: the novelty score and the classifier, and the finding that they give together."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tagwatch_model.auto.classifier import Classifier
from tagwatch_model.auto.diagnosis import diagnose
from tagwatch_model.auto.novelty import Checks, Expectation, Novelty
from tagwatch_model.auto.sequence import NEXT, Carry, smooth
from tagwatch_model.detector import Arrays, Assessment, Diagnosis, Explanation, Finding, Floats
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
    sparse: Flags = missing @ presence > presence.sum() * (0.5 + 1e-9)
    return sparse


class _Workings(NamedTuple):
    checks: Checks
    before: Floats
    """(p,) the scaled row that precedes the first."""
    steps: Floats
    aside: Flags | None


class AutoDetector:
    def __init__(self, arrays: Arrays) -> None:
        self._novelty = Novelty(arrays)
        read = Reader(arrays)
        self._presence = read.floats("presence", (self.n_columns,), 1e-12, 1)
        self._arrays = read.arrays | self._novelty.arrays
        # Which columns are bits only decides how they are described, so it need not be stored.
        self._is_bit = np.isin(self._arrays["normal_range"], (0, 1)).all(axis=0) & (
            self._presence <= BIT_PRESENCE
        )
        self._classifier, self._carry = None, self._novelty.carry
        if any(name.startswith(("class_", "fault_")) for name in arrays):
            self._classifier = Classifier(arrays, self.n_columns)
            self._arrays |= self._classifier.arrays
            self._carry = Carry(*np.concatenate([self._carry, self._classifier.carry], axis=1))
        # The memory is the last scaled row, followed by the running totals.
        self._blank = np.concatenate([np.full(self.n_columns, np.nan), np.zeros(len(self._carry.decay))])
        self._shared = np.ones(len(self._carry.decay), np.bool_)
        self._shared[: self._novelty.n_checks] = self._novelty.shared_checks()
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
        self, x: Floats, steps: Floats, memory: Floats | None = None, aside: Flags | None = None
    ) -> Assessment:
        if memory is None or len(memory) != len(self._blank):
            memory = self._blank
        if 0 < len(x) <= self._block_rows:
            return self._assess_block(x, steps, memory, aside)
        n, p = x.shape
        findings, probabilities, novelty = np.empty(n, np.int8), np.empty((n, self.n_classes)), np.empty(n)
        checks = Checks(np.empty((n, p)), np.empty((n, self._novelty.n_checks)))
        workings = _Workings(checks, memory[:p], steps, aside)
        for start in range(0, n, self._block_rows):
            rows = slice(start, start + self._block_rows)
            block = self._assess_block(x[rows], steps[rows], memory, aside)
            findings[rows], probabilities[rows], novelty[rows], memory = block[:4]
            checks.z[rows], checks.values[rows] = block.workings.checks
        return Assessment(findings, probabilities, novelty, memory, workings)

    def _assess_block(self, x: Floats, steps: Floats, memory: Floats, aside: Flags | None) -> Assessment:
        novel, classifier = self._novelty, self._classifier
        p, c = novel.n_columns, novel.n_checks
        z, before = novel.scaling(x), memory[:p]
        parts = novel.measure(z, before[None], steps, aside)
        if classifier:
            evidence, distance = classifier.measure(x if aside is None else np.where(aside, np.nan, x))
            parts.append(evidence)
        totals = np.concatenate(parts, axis=1)
        memory = np.concatenate((z[-1], smooth(totals, steps, memory[p:], self._carry)))

        sizes = novel.sizes(totals[:, :c])
        novelty = np.maximum.reduce(sizes if aside is None else sizes * ~novel.checks_of(aside), axis=1)
        over = novelty > 1.0
        findings = _UNUSUAL_IF.take(over)
        if classifier:
            evidence = totals[:, c:]
            probabilities = classifier.probabilities(evidence)
            findings[classifier.faults(probabilities.argmax(axis=1), evidence, distance, over)] = _FAULT
        else:
            probabilities = np.ones((len(x), 1))
        if math.isnan(np.vdot(z, z)):
            findings[too_sparse(np.isnan(x), self._presence)] = Finding.INSUFFICIENT_DATA
        workings = _Workings(Checks(z, sizes), before, steps, aside)
        return Assessment(findings, probabilities, novelty, memory, workings)

    def set_aside(self, memory: Floats, aside: Flags) -> Floats:
        if len(memory) != len(self._blank):
            return self._blank
        tainted = self._shared.copy()
        tainted[: self._novelty.n_checks] &= ~self._novelty.checks_of(aside)
        return np.concatenate([memory[: self.n_columns], np.where(tainted, 0.0, memory[self.n_columns :])])

    def sizes(self, assessment: Assessment) -> Floats:
        return self._novelty.evidence(assessment.workings.checks)

    def diagnose(self, assessment: Assessment, rows: NDArray[np.intp]) -> Diagnosis:
        return diagnose(self._novelty, *self._examine(assessment.workings, rows), self._is_bit)

    def explain(self, assessment: Assessment, rows: NDArray[np.intp]) -> Explanation:
        table, found = self._examine(assessment.workings, rows)
        weight = diagnose(self._novelty, table, found, self._is_bit).weight
        return Explanation(shares_of(weight), self._novelty.unscale(found.static))

    def _examine(self, workings: _Workings, rows: NDArray[np.intp]) -> tuple[Floats, Expectation]:
        z = workings.checks.z
        previous = np.where(rows[:, None] == 0, workings.before, z[rows - 1])
        previous[workings.steps[rows] > NEXT] = np.nan
        table = self._novelty.table(Checks(z[rows], workings.checks.values[rows]))
        return table, self._novelty.expect(z[rows], previous, table.max(axis=1) > 1, workings.aside)

    def to_arrays(self) -> Arrays:
        return dict(self._arrays)
