"""Novelty: how unlike normal running a sample is, with 1 as the limit.

Each column has four checks: its static and dynamic residuals (see `relations`), its level, and how
long it has stood still. One more, the energy, pools the first three over all columns.
"""

import math
from typing import NamedTuple

import numpy as np

from tagwatch_model.auto.gaussian import check_covariance
from tagwatch_model.auto.relations import Relations
from tagwatch_model.auto.scaling import FARTHEST, SMALLEST_SCALE, Scaling
from tagwatch_model.auto.sequence import GAP, NEXT, Carry, count_runs, smooth
from tagwatch_model.detector import Arrays, Floats, ModelError
from tagwatch_model.fit import Flags, Indices
from tagwatch_model.stored import Reader

ENERGY_CAP = 25.0
"""No residual counts for more than five standard deviations in the energy."""
_CONSTANT_REACH = 10.0
"""A constant has no spread to measure a move by, so all clear moves count alike."""
_CARRIED = 3.0
"""Limits' worth of evidence that is carried over; it decays below 1 in four samples."""
RESET = _CARRIED + 1
"""Taken from a column's stillness when it moves, which leaves nothing to carry."""

STATIC, DYNAMIC, LEVEL, STILL = range(4)


class Checks(NamedTuple):
    z: Floats
    """(n, p) the scaled rows, in the order of the groups."""
    values: Floats
    """(n, c) every check as a multiple of its limit."""


class Expectation(NamedTuple):
    """What some rows were and should have been. All are (m, p), scaled, and in the columns' own order."""

    z: Floats
    previous: Floats
    static: Floats
    """From the other columns that are not at fault, and within the normal range."""
    dynamic: Floats
    """From the other columns and the previous row."""
    culprit: Flags
    """The fewest columns that account for the static residuals."""
    cleared: Flags
    """Those that fail a check, and that the culprits account for."""


class Novelty:
    def __init__(self, arrays: Arrays) -> None:
        read = Reader(arrays)
        centre = read.floats("centre", (None,))
        self.n_columns = p = len(centre)
        if p == 0:
            raise ModelError("the model has no tags")
        self.centre, self.scale = centre, read.floats("scale", (p,), SMALLEST_SCALE)
        self.group = group = read.indices("group", (p,), p + 1)
        # Group 0 holds the constants. With the columns in order of group, each group is a slice.
        self._order = order = np.argsort(group, kind="stable")
        self._place = np.argsort(order)
        reach = np.where(group == 0, _CONSTANT_REACH, FARTHEST)
        self.scaling = Scaling(order, centre[order], self.scale[order], reach[order])
        self.normal_range = low, high = read.floats("normal_range", (2, p))
        self._groups = _read_groups(read, np.bincount(group), ((low == 0) & (high == 1))[order])
        self.is_constant = group == 0
        self.spread = np.ones((2, p))
        """The standard deviation of each column's static and of its dynamic residual, scaled."""
        for part, relations in self._groups:
            self.spread[:, order[part]] = relations.spread
        self._none_aside = np.zeros(p, np.bool_)

        # Checks lie in this order: the residuals of each group, the levels, the energy, the stillness.
        cells = [kind * p + order[part] for part, _ in self._groups for kind in (0, 1)]
        self._cells = np.concatenate([*cells, 2 * p + order])
        self.energy_place = len(self._cells)
        self.n_checks = self.energy_place + 1 + p
        weight = read.floats("energy_weight", (3, p), 0, 1e12).ravel()[self._cells]
        # These three run up to the energy's own place, which they leave at zero.
        self.gain = np.append(read.floats("gain", (3, p), 0, 1e12).ravel()[self._cells], 0.0)
        self.energy_weight = np.append(read.floats("energy_gain", (), 0, 1e12) * weight, 0.0)
        self._energy_cap = np.append(ENERGY_CAP / np.maximum(weight, 1e-100), 0.0)
        self.still_gain = read.floats("still_gain", (p,), 0, 1)
        self.still_step = (RESET + self.still_gain[order]) - RESET
        """What a repeat adds to a column's stillness. Its rounding settles a run of exactly the limit."""
        self.rest = self.scaling(read.floats("rest", (p,))[None])[0]
        self.carry = Carry(_CARRIED, float(read.floats("decay", (), 0, 0.99)))
        """Of all checks but the stillness, which has the same bound and does not decay."""
        self.arrays = read.arrays

    def blank_memory(self) -> Floats:
        return np.concatenate([np.full(self.n_columns, np.nan), np.zeros(self.n_checks)])

    def checks_of(self, columns: Flags) -> Flags:
        """(c,) the checks that belong to these columns (p,)."""
        return np.concatenate([np.tile(columns, 3)[self._cells], [False], columns[self._order]])

    def neighbours(self, columns: Flags) -> Flags:
        found = columns[self._order]
        for part, relations in self._groups:
            found[part] = relations.neighbours(found[part])
        return found[self._place]

    def shared_checks(self) -> Flags:
        """(c,) the checks that depend on more than one column."""
        return np.concatenate([self._cells < 2 * self.n_columns, [True], np.zeros(self.n_columns, np.bool_)])

    def weights_without(self, missing: Flags, aside: Flags) -> list[tuple[slice, Floats]]:
        """Each group's part of a scaled row, and its weights. `missing` (2, p) is now, and a row before."""
        apart = aside[self._order]
        return [
            (part, relations.weights_without(missing[:, part].ravel(), apart[part]))
            for part, relations in self._groups
        ]

    def energy_cap_without(self, aside: Flags | None) -> Floats:
        cap: Floats = self._energy_cap
        return cap if aside is None else cap * ~self.checks_of(aside)[: len(cap)]

    def measure(
        self,
        checks: Checks,
        steps: Floats,
        memory: Floats,
        aside: Flags | None = None,
        widening: Floats | None = None,
    ) -> Floats:
        """Fill in the `values` of `checks` from its `z`, and give the memory after its last row.

        A memory (p + c,) is a scaled row and its running totals. `widening` (n, 1) multiplies the limits.
        """
        (z, sizes), p = checks, self.n_columns
        previous = np.concatenate((memory[None, :p], z[:-1]))
        has_holes = math.isnan(np.vdot(z, previous))
        stillness = self._stillness(z, previous, steps, memory[-p:])
        sizes[:, -p:] = stillness
        if has_holes:
            # A freeze outlasts a hole of one sample, but a tag that is gone is not frozen.
            sizes[:, -p:][np.isnan(z) & np.isnan(previous)] = 0

        previous[steps > NEXT] = np.nan
        apart = self._none_aside if aside is None else aside[self._order]
        parts = [
            relations.residuals(np.concatenate((z[:, part], previous[:, part]), axis=1), apart[part])
            for part, relations in self._groups
        ]
        level = np.where(np.isnan(z), 0.0, z) if has_holes else z
        values = np.concatenate([*parts, level, np.zeros((len(z), 1))], axis=1)
        if widening is not None:
            values /= widening
        squares = np.square(values)
        energy = np.minimum(squares, self.energy_cap_without(aside), out=squares).dot(self.energy_weight)
        values *= self.gain
        values[:, -1] = energy
        totals = smooth(values, steps, memory[p:-p], self.carry)
        np.abs(totals, out=sizes[:, :-p])
        return np.concatenate((z[-1], self.carry.clip(totals[-1]), self.carry.clip(stillness[-1])))

    def _stillness(self, z: Floats, previous: Floats, steps: Floats, before: Floats) -> Floats:
        """(n, p) it grows with each repeat, stays over a missing value, and ends with a move or a gap."""
        repeats = z == previous
        repeats &= z != self.rest
        keeps = repeats | np.isnan(z) | np.isnan(previous)
        keeps &= self.still_step > 0
        keeps[steps > GAP] = False
        repeats &= keeps
        counts, is_unbroken = count_runs(repeats, keeps)
        stillness = counts.astype(np.float64)
        stillness *= self.still_step
        reach = 1 + np.flatnonzero(is_unbroken).max(initial=0) // self.n_columns
        stillness[:reach] += is_unbroken[:reach] * np.minimum(np.maximum(before, 0), _CARRIED)
        if stillness.max() > _CARRIED:
            np.minimum(stillness, _CARRIED + repeats * self.still_step, out=stillness)
        return stillness

    def table(self, checks: Checks) -> Floats:
        """(m, 4, p) the checks by kind and column; zero for a missing column."""
        m, p = checks.z.shape
        table = np.zeros((m, 4 * p))
        table[:, self._cells] = checks.values[:, : len(self._cells)]
        table[:, STILL * p + self._order] = checks.values[:, -p:]
        return np.where(np.isnan(checks.z[:, None, self._place]), 0.0, table.reshape(m, 4, p))

    def evidence(self, checks: Checks) -> Floats:
        """(m, p) each column's largest check."""
        largest: Floats = self.table(checks).max(axis=1)
        return largest

    def energy(self, checks: Checks) -> Floats:
        """(m,)"""
        return checks.values[:, self.energy_place]

    def expect(self, z: Floats, previous: Floats, suspect: Flags, aside: Flags | None) -> Expectation:
        """`z` and `previous` are in the order of the groups, as in `Checks`."""
        apart = self._none_aside if aside is None else aside[self._order]
        suspect = suspect[:, self._order] & ~apart
        static, dynamic = np.zeros((2, *z.shape))
        culprit, cleared = np.zeros((2, *z.shape), np.bool_)
        for part, relations in self._groups:
            static[:, part], culprit[:, part] = relations.expected(z[:, part], suspect[:, part], apart[part])
            dynamic[:, part] = relations.predicted(z[:, part], previous[:, part], apart[part])
            cleared[:, part] = suspect[:, part] & ~culprit[:, part] & culprit[:, part].any(axis=1)[:, None]
        low, high = ((self.normal_range - self.centre) / self.scale)[:, self._order]
        found = z, previous, static.clip(low, high), dynamic.clip(low, high), culprit, cleared
        return Expectation._make(each[:, self._place] for each in found)

    def unscale(self, z: Floats) -> Floats:
        """Scaled values, in the columns' own order, back in their units."""
        return z * self.scale + self.centre


def _read_groups(read: Reader, sizes: Indices, is_bit: Flags) -> list[tuple[slice, Relations]]:
    groups = []
    start = int(sizes[0])
    for number, size in enumerate(sizes[1:].tolist(), 1):
        if size == 0:
            raise ModelError(f"the model's group {number} has no tags")
        covariance = read.floats(f"covariance_{number}", (size, size), -1e12, 1e12)
        pair_covariance = read.floats(f"pair_covariance_{number}", (2 * size, 2 * size), -1e12, 1e12)
        check_covariance(covariance)
        check_covariance(pair_covariance)
        part = slice(start, start + size)
        groups.append((part, Relations(covariance, pair_covariance, is_bit[part])))
        start += size
    return groups
