"""The labelled model: each class is a mixture of Gaussian components, beside independent bits."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tagwatch_model.auto.gaussian import check_covariance, invert, patterns
from tagwatch_model.auto.kept import Kept
from tagwatch_model.auto.scaling import SMALLEST_SCALE, Scaling
from tagwatch_model.auto.sequence import Carry
from tagwatch_model.detector import Arrays, Floats, ModelError
from tagwatch_model.fit import Flags, Indices
from tagwatch_model.stored import Reader

_TRUSTED_NATS = 10.0
"""Log odds beyond this grow only logarithmically: Gaussian tails are far too sure of themselves."""
SUREST = 300.0
"""The highest fault limit, in tempered nats."""
_EXPLAINED = 4.0
"""A fault worse than any in training is still that fault if it is this much nearer to it than to normal."""


class Products(NamedTuple):
    whiten: Floats
    white_mean: Floats
    offset: Floats


class Mixture:
    """M components for each of K classes, over q Gaussian columns and then b bits. A bit may be in both."""

    def __init__(
        self, log_weight: Floats, mean: Floats, covariance: Floats, bit_log_probability: Floats
    ) -> None:
        """Shapes: (K, M), (K, M, q), (K, M, q, q) and (2, b, K), the last for a bit off and on."""
        self.classes, self._modes, self._q = mean.shape
        count, q = log_weight.size, self._q
        self._mean = mean.reshape(count, q)
        self._covariance, self._log_weight = covariance.reshape(count, q, q), log_weight.ravel()
        # Costs are -2 log likelihood, the units of a squared distance.
        self._off, on = -2 * bit_log_probability.repeat(self._modes, axis=2)
        self._bit_slope = on - self._off
        self._whole = self._make_products(bytes(q + len(self._off)))
        self._kept: Kept[Products] = Kept()

    @cached_property
    def _precision(self) -> Floats:
        return invert(self._covariance)

    def products_without(self, missing: Flags) -> Products:
        return self._kept.get(self._make_products, missing.tobytes()) if missing.any() else self._whole

    def _make_products(self, missing_bytes: bytes) -> Products:
        """Of the Gaussians of the other columns."""
        q, count = self._q, len(self._mean)
        is_present = ~np.frombuffer(missing_bytes, np.bool_)
        present = np.flatnonzero(is_present[:q])
        own_root = np.linalg.inv(np.linalg.cholesky(self._covariance[:, present[:, None], present])).mT
        log_root = np.log(own_root.diagonal(axis1=1, axis2=2)).sum(axis=1)
        root = np.zeros((count, q, q))
        root[:, present[:, None], present] = own_root
        return Products(
            np.ascontiguousarray(root.transpose(1, 0, 2).reshape(q, count * q)),
            (self._mean[:, None] @ root).reshape(1, count * q),
            (is_present[q:] @ self._off - 2 * (self._log_weight + log_root))[None],
        )

    def evidence(self, z: Floats) -> tuple[Floats, Floats]:
        """(n, K) tempered log odds against the best class, and squared distance from each class."""
        products, missing = self._whole, None
        if math.isnan(np.vdot(z, z)):
            missing = np.isnan(z)
            z = np.where(missing, 0.0, z)
            if (missing == missing[0]).all():
                products, missing = self.products_without(missing[0]), None
        cost, distance = self.costs(z, products, missing)
        cost -= np.minimum.reduce(cost, axis=1, keepdims=True)
        return np.log1p(cost / (2 * _TRUSTED_NATS)) * -_TRUSTED_NATS, distance

    def costs(self, z: Floats, products: Products, missing: Flags | None = None) -> tuple[Floats, Floats]:
        """(n, K) each class's cost and distance. `z` is zero where `products` or `missing` leave it out."""
        n, q = len(z), self._q
        white = z[:, :q].dot(products.whiten)
        white -= products.white_mean
        white = white.reshape(n, len(self._mean), q)
        distance = np.vecdot(white, white)
        cost = distance + products.offset
        if len(self._off):
            cost += z[:, q:].dot(self._bit_slope)
        if missing is not None:
            cost -= missing[:, q:] @ self._off
            self._marginalise(z[:, :q], missing[:, :q], cost, distance)
        if self._modes > 1:
            cost = cost.reshape(n, self.classes, -1).min(axis=2)
            distance = distance.reshape(n, self.classes, -1).min(axis=2)
        return cost, distance

    def _marginalise(self, z: Floats, missing: Flags, cost: Floats, distance: Floats) -> None:
        """Take out, in place, what the zeros standing in for missing values put in."""
        for rows, columns in patterns(missing):
            coupling = self._precision[:, columns]
            inner = coupling[:, :, columns]
            pull = coupling @ (z[rows] - self._mean[:, None]).mT
            excess = (pull * np.linalg.solve(inner, pull)).sum(axis=1).T
            distance[rows] -= excess
            cost[rows] += np.linalg.slogdet(inner)[1] - excess


class Classifier:
    def __init__(self, arrays: Arrays, n_columns: int) -> None:
        read = Reader(arrays)
        log_weight = read.floats("class_log_weight", (None, None), -1e6, 0)
        classes, modes = log_weight.shape
        if classes < 2 or modes < 1:
            raise ModelError("the model's classifier needs two classes")
        gaussian = read.indices("class_columns", (None,), n_columns)
        bits = read.indices("class_bit_columns", (None,), n_columns)
        q, b = len(gaussian), len(bits)
        covariance = read.floats("class_covariance", (classes, modes, q, q), -1e9, 1e9)
        check_covariance(covariance)
        self._mixture = Mixture(
            log_weight,
            read.floats("class_mean", (classes, modes, q), -1e6, 1e6),
            covariance,
            read.floats("class_bit_log_probability", (2, b, classes), -1e6, 0),
        )
        self.scaling = class_scaling(
            gaussian,
            bits,
            read.floats("class_centre", (q,)),
            read.floats("class_scale", (q,), SMALLEST_SCALE),
        )
        decay = read.floats("class_decay", (), 0, 0.99)
        self._fresh = 1 - float(decay)
        self._fault_limit = read.floats("fault_limit", (), 0, SUREST)
        self._reach = read.floats("class_reach", (classes,), 0)
        self.carry = Carry(2 * max(float(self._fault_limit), _TRUSTED_NATS), float(decay))
        self._ones = np.ones((classes, classes))
        self.n_classes = classes
        self.arrays = read.arrays

    def measure(self, x: Floats) -> tuple[Floats, Floats]:
        """What each row adds to each class's evidence, to be smoothed by `carry`, and its distances."""
        evidence, distance = self._mixture.evidence(self.scaling(x))
        evidence *= self._fresh
        return evidence, distance

    def products_without(self, missing: Flags) -> Products:
        """For scaled rows that have zeros where they are `missing`."""
        return self._mixture.products_without(missing)

    def measure_one(self, z: Floats, products: Products) -> tuple[Floats, Floats]:
        """`measure` of one scaled row (1, q + b). For so few classes, plain numbers are quicker."""
        cost, distance = self._mixture.costs(z, products)
        (costs,), fresh = cost.tolist(), self._fresh
        least = min(costs)
        tempered = [
            math.log1p((each - least) / (2 * _TRUSTED_NATS)) * -_TRUSTED_NATS * fresh for each in costs
        ]
        return np.array(tempered), distance

    def probabilities(self, evidence: Floats) -> Floats:
        # Tempering and `carry` keep the best class's evidence well within the range of exp.
        odds = np.exp(evidence)
        odds /= odds.dot(self._ones)
        return odds

    def faults(
        self, probabilities: Floats, evidence: Floats, distance: Floats, novel: Flags, *, has_wild: bool
    ) -> Flags:
        """The rows that are a trained fault: those beyond its limit, unless they are novel and unlike it."""
        labels = probabilities.argmax(axis=1)
        faults: Flags = labels.astype(np.bool_)
        if np.count_nonzero(labels):
            best = np.arange(len(labels)), labels
            sure = evidence[best] - evidence[:, 0] > self._fault_limit
            alike = distance[best] <= np.maximum(self._reach[labels], distance[:, 0] / _EXPLAINED)
            faults &= np.where(novel, alike, sure)
            if has_wild:  # The row is novel whatever its class, so the class must also be sure by itself.
                faults &= sure
        return faults


def class_scaling(gaussian: Indices, bits: Indices, centre: Floats, scale: Floats) -> Scaling:
    """Gaussian columns are standardised. Bits keep their values, but a third number counts as 1 at most."""
    b = len(bits)
    return Scaling(
        np.concatenate([gaussian, bits]),
        np.concatenate([centre, np.zeros(b)]),
        np.concatenate([scale, np.ones(b)]),
        np.concatenate([np.full(len(gaussian), 1e4), np.ones(b)]),
    )
