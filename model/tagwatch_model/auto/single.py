"""The usual live sample: one row, with no gap since the last.

A numpy call costs more than its arithmetic on so few values. So this takes the steps of a block of rows in as
few calls as it can, and all that depends only on the missing columns is worked out once, since they last.
"""

from typing import NamedTuple

import numpy as np

from tagwatch_model.auto.classifier import Classifier, Products
from tagwatch_model.auto.kept import Kept
from tagwatch_model.auto.novelty import RESET, Novelty
from tagwatch_model.auto.sequence import NEXT
from tagwatch_model.detector import Floats
from tagwatch_model.fit import Flags, Indices
from tagwatch_model.shares import chances_of

_ENERGY = np.zeros(1)
"""Holds the energy's place until the residuals beside it are known."""
_CERTAIN = [1.0]


class Measured(NamedTuple):
    z: Floats
    """(1, p)"""
    sizes: Floats
    """(1, c)"""
    novelty: Floats
    """(1,)"""
    probabilities: list[float]
    evidence: list[float]
    distance: Floats | None
    """(1, K)"""
    memory: Floats
    missing: int
    """How many columns are."""


class _Plan(NamedTuple):
    """Its places are in the *line*: the classifier's scaled values, the scaled row, and then the memory."""

    gone: Indices | None
    """The places that count as zero."""
    groups: list[tuple[Indices, Floats]]
    """Each group's places, and the weights that take them to its residuals."""
    if_still: Floats
    if_moved: Floats
    energy_cap: Floats
    is_heard: Floats | None
    """(c,) zero for the stillness of a column that is still missing, and otherwise 1."""
    counts: Flags | None
    """(c,) the checks of the columns that are not aside."""
    products: Products | None
    missing: int


class Single:
    def __init__(self, novelty: Novelty, classifier: Classifier | None) -> None:
        self._novelty, self._classifier = novelty, classifier
        self._scaling = classifier.scaling.beside(novelty.scaling) if classifier else novelty.scaling
        self._end = len(self._scaling.columns)
        self._start = self._end - novelty.n_columns
        # The totals are those of the smoothed checks, of the stillness, and of each class's evidence.
        counts = len(novelty.gain), novelty.n_columns, classifier.n_classes if classifier else 0
        (bound, decay), (class_bound, class_decay) = novelty.carry, (classifier or novelty).carry
        self._floor = np.repeat([-np.inf, 0.0], counts[:2])
        self._carry = (
            np.repeat([-bound, 0.0, -class_bound], counts),
            np.repeat([bound, bound, class_bound], counts),
            np.repeat([decay, 1.0, class_decay], counts),
        )
        self._gain = np.append(novelty.gain, np.ones(sum(counts[1:])))
        self._energy_weight = np.append(novelty.energy_weight, np.zeros(sum(counts[1:])))
        self._plans: Kept[_Plan] = Kept()

    def measure(
        self, x: Floats, step: float, memory: Floats, aside: Flags | None, wild: Flags | None
    ) -> Measured:
        """Of a row (1, p) that is at most `GAP` periods after `memory`."""
        novelty, classifier, start, end = self._novelty, self._classifier, self._start, self._end
        p, c = novelty.n_columns, novelty.n_checks
        scaled = self._scaling(x)
        line = np.concatenate((scaled[0], memory))
        plan = self._plans.get(
            self._make_plan,
            np.isnan(line).tobytes(),
            step <= NEXT,
            None if aside is None else aside.tobytes(),
            None if wild is None else wild.tobytes(),
        )
        gone, groups, if_still, if_moved, energy_cap, is_heard, counts, products, missing = plan
        if gone is not None:
            line[gone] = 0

        z = line[start:end]
        repeats = z == line[end : end + p]
        repeats &= z != novelty.rest
        parts = [line[places].dot(weights) for places, weights in groups]
        parts += z, _ENERGY, np.where(repeats, if_still, if_moved)
        distance = None
        if classifier and products:
            fresh, distance = classifier.measure_one(line[None, :start], products)
            parts.append(fresh)
        totals = np.concatenate(parts)
        energy = np.minimum(totals * totals, energy_cap).dot(self._energy_weight)
        totals *= self._gain
        totals[novelty.energy_place] = energy

        low, high, decay = self._carry
        carried = np.minimum(np.maximum(line[end + p :], low), high)
        carried *= decay
        totals += carried
        z = scaled[:, start:]
        memory = np.concatenate((z[0], np.minimum(np.maximum(totals, low), high)))

        sizes = np.abs(np.maximum(totals[:c], self._floor))
        if is_heard is not None:
            sizes *= is_heard
        counted = sizes if counts is None else sizes * counts
        worst = int(counted.argmax())
        evidence = totals[c:].tolist()
        chances = chances_of(evidence) if evidence else _CERTAIN
        return Measured(
            z, sizes[None], counted[worst : worst + 1], chances, evidence, distance, memory, missing
        )

    def _make_plan(
        self, nan_bytes: bytes, is_next: bool, aside_bytes: bytes | None, wild_bytes: bytes | None
    ) -> _Plan:
        novelty, start, end, p = self._novelty, self._start, self._end, self._novelty.n_columns
        aside, wild = (np.frombuffer(each or bytes(p), np.bool_) for each in (aside_bytes, wild_bytes))
        gone = np.frombuffer(nan_bytes, np.bool_)[: end + p].copy()
        gone[:start] |= (aside | wild)[self._scaling.columns[:start]]
        places = np.arange(start, end + p).reshape(2, p)
        now, before = gone[places]
        weights = novelty.weights_without(np.stack([now, before | (not is_next)]), aside)
        others = np.zeros(len(self._gain) - len(novelty.gain))
        return _Plan(
            gone=np.flatnonzero(gone) if gone.any() else None,
            groups=[(places[:, part].ravel(), each) for part, each in weights],
            if_still=np.where(now | before, 0.0, novelty.still_step),
            if_moved=np.where(now | before, 0.0, -RESET),
            energy_cap=np.append(novelty.energy_cap_without(aside), others),
            is_heard=np.append(np.ones(novelty.n_checks - p), ~(now & before)) if now.any() else None,
            counts=~novelty.checks_of(aside) if aside.any() else None,
            products=self._classifier.products_without(gone[:start]) if self._classifier else None,
            missing=int(now.sum()),
        )
