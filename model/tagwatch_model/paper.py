"""Steps 9 to 11 of the paper: scoring with the feature weighted mixed naive Bayes model.

Wang, Sheng, Zhou and Chen, "A Feature Weighted Mixed Naive Bayes Model for Monitoring Anomalies in the
Fan System of a Thermal Power Plant".
"""

import math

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
from tagwatch_model.shares import shares_of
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
        self._centre, self._reach = np.full((2, 1, p), 0.5)
        self._centre[0, ~is_bit] = mean[0]
        self._reach[0, ~is_bit] = np.ptp(mean, axis=0) + _FARTHEST * std.max(axis=0)
        if (self._reach[0, ~is_bit] > 1e100 * std.min(axis=0)).any():
            raise ModelError("the model's standard deviations do not fit its means")
        self._expected = self._centre[0].copy()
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
        square[-1], constant[-1, is_bit] = self._reach[0] ** -2, -1
        self._square, self._linear, self._constant = square.T, linear.T, constant.T
        self._intercept = (constant.sum(axis=1) + np.append(phi[:, -1] - log_off.sum(axis=1), 0))[None]
        self._block_rows = max(1, _BLOCK_VALUES // p)

    @property
    def n_columns(self) -> int:
        return len(self._weights)

    @property
    def n_classes(self) -> int:
        return int(self._intercept.size) - 1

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
        return self._score(x)[0]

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
        if aside is None:
            scores, unscorable = self._score(x)
        else:
            scores, unscorable = self._score(np.where(aside, np.nan, x))[0], []
        probabilities = _softmax(scores)
        findings = probabilities.argmax(axis=1).astype(np.bool_).view(np.int8)
        if unscorable:
            findings[unscorable] = Finding.INSUFFICIENT_DATA
        return Assessment(findings, probabilities, np.zeros(len(x)), _NO_MEMORY, x)

    @np.errstate(over="ignore", invalid="ignore")
    def _score(self, x: Floats) -> tuple[Floats, list[int]]:
        """The scores, and the rows that have too little in them."""
        size = self._block_rows
        if len(x) <= size:
            scores = self._polynomials(x - self._centre)
        else:
            # numpy subtracts arrays of one shape twice as fast as it broadcasts a row.
            centre, z = self._centre.repeat(size, axis=0), np.empty((size, self.n_columns))
            blocks = (x[start : start + size] for start in range(0, len(x), size))
            scores = np.concatenate(
                [self._polynomials(np.subtract(b, centre[: len(b)], z[: len(b)])) for b in blocks]
            )
        oddness = scores[:, -1]
        unscorable: list[int] = []
        if not oddness.dot(oddness) < _ORDINARY:
            odd = np.flatnonzero(~(oddness**2 < _ORDINARY))
            for some in np.array_split(odd, 1 + len(odd) // size):
                z = self._clipped(x[some])
                missing = np.isnan(z)
                z[missing] = 0
                scores[some] = self._polynomials(z) - missing @ self._constant
                unscorable.extend(some[missing @ self._weights > 1 - _LEAST_WEIGHT + 1e-9])
        return scores[:, :-1], unscorable

    def _polynomials(self, z: Floats) -> Floats:
        """Evaluate centred rows, using up `z`."""
        out: Floats = z.dot(self._linear)
        z *= z
        out += z.dot(self._square)
        out += self._intercept
        return out

    def _clipped(self, x: Floats) -> Floats:
        z: Floats = np.clip(x - self._centre, -self._reach, self._reach)
        return z

    def contributions(self, x: Floats, classes: NDArray[np.intp]) -> Floats:
        """(n, p) each column's term in the log odds of the given class of each row against normal."""
        z = self._clipped(x)
        square, linear, constant = (
            part.T[classes] - part.T[0] for part in (self._square, self._linear, self._constant)
        )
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
    """(n, K) probabilities from log scores."""
    # With the classes along the first axis, numpy reduces whole rows at a time and not K values.
    odds = scores.T.copy()
    odds -= np.maximum.reduce(odds)
    np.exp(odds, out=odds)
    odds /= np.add.reduce(odds)
    return odds.T
