"""Steps 9 to 11 of the paper: scoring with the feature weighted mixed naive Bayes model.

Wang, Sheng, Zhou and Chen, "A Feature Weighted Mixed Naive Bayes Model for Monitoring Anomalies in the
Fan System of a Thermal Power Plant".
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tagwatch_model.detector import (
    Arrays,
    Assessment,
    Diagnosis,
    Explanation,
    Finding,
    Floats,
    ModelError,
    Reason,
    Sizes,
)
from tagwatch_model.fit import Flags
from tagwatch_model.shares import chances_of, shares_of
from tagwatch_model.stored import Reader

_FARTHEST = 1e6
"""Standard deviations at which a value is clipped: the class is long decided and the square is finite."""
_ORDINARY = 1e-12
"""The square of the last polynomial stays below this unless a row needs care."""
_LEAST_WEIGHT = 0.5
"""With less of the weight present, the prior would outvote the tags."""
_BLOCK_VALUES = 2**16
"""A block of this many values stays in the processor's cache from one operation to the next."""
_FAR = 4.0
"""The paper has no limit for a single tag, so this many standard deviations from normal stand in for one."""
_NO_MEMORY = np.empty(0)
_NORMAL, _FAULT, _INSUFFICIENT = np.array(
    [[Finding.NORMAL], [Finding.FAULT], [Finding.INSUFFICIENT_DATA]], np.int8
)


class _Polynomials(NamedTuple):
    """One for each class, and a last one that finds odd rows. All but the intercept are (K + 1, p)."""

    square: Floats
    linear: Floats
    constant: Floats
    """Each column's part of the intercept."""
    intercept: Floats

    def against_normal(self) -> "_Polynomials":
        parts = [part.copy() for part in self]
        for part, own in zip(parts, self, strict=True):
            part[:-1] -= own[0]
        return _Polynomials(*parts)


class PaperDetector:
    """Class k scores x̃·φ_k + ϕ_k, held as one polynomial of second degree in each centred column."""

    def __init__(self, arrays: Arrays) -> None:
        read = Reader(arrays)
        is_bit = read.indices("is_bit", (None,), 2) == 1
        priors = read.floats("priors", (None,), 1e-300, 1)
        p, bits, classes = len(is_bit), int(is_bit.sum()), len(priors)
        if p == 0 or classes < 2:
            raise ModelError("the paper's model needs a tag and two classes")
        weights = read.floats("weights", (p,), 0, 1)
        theta = read.floats("theta", (classes, bits), 1e-300, 1 - 1e-15)
        phi = read.floats("phi", (classes, bits + 1), -1e6, 1e6)
        mean = read.floats("mean", (classes, p - bits))
        std = read.floats("std", (classes, p - bits), 1e-120)
        self._arrays = read.arrays
        self._weights = weights

        # Centring before squaring keeps the digits of a tag with a large offset. Bits become ±½.
        self._centre, self._reach = np.full((2, p), 0.5)
        self._centre[~is_bit] = mean[0]
        self._reach[~is_bit] = np.ptp(mean, axis=0) + _FARTHEST * std.max(axis=0)
        if (self._reach[~is_bit] > 1e100 * std.min(axis=0)).any():
            raise ModelError("the model's standard deviations do not fit its means")
        self._expected = self._centre.copy()
        self._expected[is_bit] = theta[0]
        self._is_bit, self._spread = is_bit, np.empty(p)
        self._spread[~is_bit], self._spread[is_bit] = std[0], np.sqrt(theta[0] * (1 - theta[0]))

        offset, weight = (mean - mean[0]) / std, weights[~is_bit]
        square, linear, constant = np.zeros((3, classes + 1, p))
        square[:-1, ~is_bit] = -0.5 * weight / std**2
        linear[:-1, ~is_bit] = weight * offset / std
        constant[:-1, ~is_bit] = -weight * (0.5 * math.log(2 * math.pi) + np.log(std) + 0.5 * offset**2)
        linear[:-1, is_bit] = phi[:, :-1]
        log_off = weights[is_bit] * np.log1p(-theta)
        constant[:-1, is_bit] = log_off + phi[:, :-1] / 2
        # One more polynomial is all but zero for an ordinary row. It finds the rows with a value that is
        # missing or needs clipping, which spares all the others three passes over their values.
        square[-1], constant[-1, is_bit] = self._reach**-2, -1
        intercept = constant.sum(axis=1) + np.append(phi[:, -1] - log_off.sum(axis=1), 0)
        self._scores = _Polynomials(square, linear, constant, intercept)
        # Two classes need only their difference. Among more, a huge term of normal's would drown the others'.
        self._odds = self._scores.against_normal() if classes == 2 else self._scores
        odds = self._odds
        self._for_one = odds.linear[:-1], odds.square[:-1], odds.intercept[:-1].tolist(), -self._reach
        self._block_rows = max(1, _BLOCK_VALUES // p)

    @property
    def n_columns(self) -> int:
        return len(self._weights)

    @property
    def n_classes(self) -> int:
        return len(self._scores.intercept) - 1

    @property
    def tolerance(self) -> Floats:
        return self._spread

    @property
    def call_limits(self) -> Floats:
        return np.ones(self.n_columns + 1)

    @property
    def slow(self) -> None:
        return None

    def log_scores(self, x: Floats) -> Floats:
        """(n, K) the paper's x̃·φ_k + ϕ_k, over the columns that are present."""
        return self._score(x, self._scores)[0].T

    def assess(
        self,
        x: Floats,
        steps: Floats,
        memory: Floats | None = None,
        aside: Flags | None = None,
        wild: Flags | None = None,
    ) -> Assessment:
        if wild is not None:
            aside = wild if aside is None else aside | wild
        heard = x if aside is None else np.where(aside, np.nan, x)
        if len(x) == 1:
            scores, is_unscorable = self._score_one(heard[0])
            chances = chances_of(scores)
            finding = _FAULT if max(chances) > chances[0] else _NORMAL
            findings = (_INSUFFICIENT if is_unscorable and aside is None else finding).copy()
            return Assessment(findings, np.array([chances]), np.zeros(1), _NO_MEMORY, x)
        odds, unscorable = self._score(heard, self._odds)
        probabilities = _softmax(odds)
        findings = probabilities.argmax(axis=1).astype(np.bool_).view(np.int8)
        if aside is None:
            findings[unscorable] = Finding.INSUFFICIENT_DATA
        return Assessment(findings, probabilities, np.zeros(len(x)), _NO_MEMORY, x)

    def _score_one(self, x: Floats) -> tuple[list[float], bool]:
        """`_score` of one row (p,). For so few classes, plain numbers are quicker than more numpy calls."""
        linear, square, intercept, least = self._for_one
        z, is_unscorable = np.minimum(np.maximum(x - self._centre, least), self._reach), False
        first = linear.dot(z).tolist()
        if math.isnan(first[0]):
            missing = np.isnan(z)
            z[missing] = 0
            first = (linear.dot(z) - self._odds.constant[:-1].dot(missing)).tolist()
            is_unscorable = bool(self._lacks_too_much(missing))
        return list(map(sum, zip(first, square.dot(z * z).tolist(), intercept, strict=True))), is_unscorable

    @np.errstate(over="ignore", invalid="ignore")
    def _score(self, x: Floats, by: _Polynomials) -> tuple[Floats, list[int]]:
        """The scores (K, n), and the rows that have too little in them."""
        scores = self._evaluate(x, self._centre, by)
        odd = np.flatnonzero(~(scores[-1] ** 2 < _ORDINARY))
        unscorable: list[int] = []
        for start in range(0, len(odd), self._block_rows):
            some = odd[start : start + self._block_rows]
            z = self._clipped(x[some])
            missing = np.isnan(z)
            z[missing] = 0
            scores[:, some] = self._evaluate(z, np.zeros(self.n_columns), by) - by.constant @ missing.T
            unscorable.extend(some[self._lacks_too_much(missing)])
        return scores[:-1], unscorable

    def _evaluate(self, x: Floats, centre: Floats, by: _Polynomials) -> Floats:
        """(K + 1, n) a product with each vector in turn, which is quicker than one with so thin a matrix."""
        size, terms = self._block_rows, np.zeros((2, len(by.intercept), len(x)))
        linear, square = (np.flatnonzero(part.any(axis=1)).tolist() for part in (by.linear, by.square))
        # numpy subtracts arrays of one shape twice as fast as it broadcasts a row.
        centres = centre[None].repeat(min(size, len(x)), axis=0)
        space = np.empty_like(centres)
        for start in range(0, len(x), size):
            block = x[rows := slice(start, start + size)]
            z = np.subtract(block, centres[: len(block)], space[: len(block)])
            for k in linear:
                z.dot(by.linear[k], terms[0, k, rows])
            np.square(z, z)
            for k in square:
                z.dot(by.square[k], terms[1, k, rows])
        scores: Floats = terms[0] + terms[1] + by.intercept[:, None]
        return scores

    def _lacks_too_much(self, missing: Flags) -> Flags:
        lacking: Flags = missing.dot(self._weights) > 1 - _LEAST_WEIGHT + 1e-9
        return lacking

    def _clipped(self, x: Floats) -> Floats:
        z: Floats = np.clip(x - self._centre, -self._reach, self._reach)
        return z

    def contributions(self, x: Floats, classes: NDArray[np.intp]) -> Floats:
        """(n, p) each column's term in the log odds of the given class of each row against normal."""
        z = self._clipped(x)
        square, linear, constant = (part[classes] - part[0] for part in self._scores[:3])
        terms: Floats = np.nan_to_num((square * z + linear) * z + constant)
        return terms

    def explain(self, assessment: Assessment, rows: NDArray[np.intp]) -> Explanation:
        likeliest_fault = 1 + assessment.probabilities[rows, 1:].argmax(axis=1)
        evidence = self.contributions(assessment.workings[rows], likeliest_fault)
        return Explanation(shares_of(evidence), np.tile(self._expected, (len(rows), 1)))

    def set_aside(self, memory: Floats, aside: Flags) -> Floats:
        return memory

    def sizes(self, assessment: Assessment, rows: NDArray[np.intp]) -> Sizes:
        distance = self._clipped(assessment.workings[rows]) + (self._centre - self._expected)
        off = np.nan_to_num(np.abs(distance) / (_FAR * self._spread))
        return Sizes(off, np.zeros_like(off), np.zeros(len(off)))

    def neighbours(self, columns: Flags) -> Flags:
        return columns

    def outside(self, x: Floats) -> Flags:
        return np.zeros(x.shape, np.bool_)

    def diagnose(self, assessment: Assessment, rows: NDArray[np.intp]) -> Diagnosis:
        x, (shares, expected) = assessment.workings[rows], self.explain(assessment, rows)
        reasons = np.select(
            [self._is_bit & ((x > 0.5) != (expected > 0.5)), self._is_bit, x > expected, x < expected],
            [Reason.WRONG_STATE, Reason.RELATION, Reason.HIGH, Reason.LOW],
            Reason.RELATION,
        )
        blamed = (shares > 0) & (self.sizes(assessment, rows).off > 1)
        nothing = np.full_like(x, np.nan)
        return Diagnosis(shares, blamed, reasons.astype(np.int8), expected, nothing, nothing)

    def to_arrays(self) -> Arrays:
        return dict(self._arrays)


def _softmax(scores: Floats) -> Floats:
    """(n, K) probabilities from log scores (K, n). That way round, numpy reduces whole rows at a time."""
    odds: Floats = scores - np.maximum.reduce(scores)
    np.exp(odds, out=odds)
    odds /= np.add.reduce(odds)
    return odds.T
