"""Mild evidence that has called, and has gone on for hours, is not news when it goes on or comes back.

It is a new season or a new operating point. It raises the limits for calls for a time, so that what is worse
or different stands out. It never raises those for flags, so the samples stay `unusual`, and the drift stays
in view. Short events never become familiar, and so call each time.
"""

from typing import NamedTuple, Self

import numpy as np

from tagwatch_model.auto.averages import DAY, HOUR, fill_average
from tagwatch_model.detector import Floats
from tagwatch_model.fit import Flags

HOLD = 0.8
"""An alarm stands until its evidence has fallen to this share of what raises one."""
_LASTING = 2 * HOUR
"""Evidence is learnt while it has shown for more than half of about this time."""
_LEARNING = HOUR / 2
_FORGETTING = 21 * DAY
_FORGETTING_SLOW = 5 * DAY
"""A slow check's baseline has caught up by then, so more evidence is a further change."""
_USUAL = 12 * HOUR
"""A column's usual size is its mean over about this time."""
_HEADROOM = 2.0
"""Evidence calls when it is this many times what has become familiar."""
_MILD = 4.0
"""Times the limit for a flag. Evidence beyond this, as of a bit that never moved, stands while it lasts."""
_MILD_SENSOR = 2.5
"""The same for a tag that is off all by itself, which no change of season explains so well."""
_MILD_JOINT = 5.0
"""The same for joint evidence, which every column adds to when the operating point is new."""
_MANY_COLUMNS = 5
_BACKGROUND = 3.5
"""When most of many columns are off, one is news only if it is this many times as far off as they are."""


class Kinds(NamedTuple):
    """One figure for each kind of evidence in n rows, as a multiple of the limit for a call."""

    fast: Floats
    """(n, p)"""
    slow: Floats
    """(n, p)"""
    joint: Floats
    """(n, 1)"""
    background: Floats
    """(n, 1)"""

    @classmethod
    def split(cls, flat: Floats) -> Self:
        p = (flat.shape[1] - 2) // 2
        return cls(flat[:, :p], flat[:, p:-2], flat[:, -2:-1], flat[:, -1:])


def follow_familiarity(memory: Floats | None, evidence: Kinds, usual: Floats, tick: float) -> Floats:
    """(n + 1, 2, k) the memory before n ticks' evidence, and after each.

    For each figure it holds how much of the time it shows, and then its familiar size. That is not
    forgotten while the columns' `usual` sizes (n, p) say that it is still there.
    """
    rows = np.concatenate(evidence, axis=1)
    kept = np.full((len(rows), 2, rows.shape[1]), np.exp(-tick / _LASTING))
    remembered, is_there = Kinds.split(kept[:, 1]), _HEADROOM * usual > 1
    remembered.fast[:] = np.where(is_there, 1.0, np.exp(-tick / _FORGETTING))
    remembered.slow[:] = np.exp(-tick / _FORGETTING_SLOW)
    remembered.joint[:] = remembered.background[:] = remembered.fast.max(axis=1, keepdims=True)

    memories = np.zeros((len(rows) + 1, *kept.shape[1:]))
    if memory is not None and memory.size == memories[0].size:
        memories[0] = memory.reshape(2, -1)
    memories[1:] = memories[0] * np.cumprod(kept, axis=0)
    if (rows > HOLD).any():
        learning = -np.expm1(-tick / _LEARNING)
        for i, (row, is_over) in enumerate(zip(rows, rows > HOLD, strict=True)):
            shows, familiar = np.multiply(memories[i], kept[i], out=memories[i + 1])
            shows += (1 - kept[i, 0]) * is_over
            familiar += learning * np.maximum(row - familiar, 0) * ((shows > 0.5) & is_over)
    return memories


def nothing_familiar(ticks: int, n_columns: int) -> Floats:
    """What `follow_familiarity` makes of a blank memory and no evidence."""
    return np.zeros((ticks + 1, 2, 2 * n_columns + 2))


def follow_usual(memory: Floats | None, sizes: Floats, tick: float) -> Floats:
    """(n + 1, p) each column's usual size before n ticks' `sizes` (n, p), and after each.

    A small lasting offset is for the slow checks. Without this, noise on top of it would call time and again.
    """
    usual = np.zeros((len(sizes) + 1, sizes.shape[1]))
    if memory is not None and len(memory) == sizes.shape[1]:
        usual[0] = memory
    fill_average(usual, np.minimum(sizes, 1), np.full((len(sizes), 1), min(tick / _USUAL, 0.5)))
    return usual


def familiar_sizes(memory: Floats | None, n_columns: int) -> Kinds:
    """From one memory, as one row."""
    width = 2 * n_columns + 2
    return Kinds.split(
        np.zeros((1, width)) if memory is None or memory.size != 2 * width else memory[None, width:]
    )


def widening(memories: Floats, usual: Floats) -> Kinds:
    """The factor on each limit for calls."""
    familiar = Kinds.split(memories[:, 1])
    fast, slow, joint = (np.maximum(_HEADROOM * each, 1.0) for each in familiar[:3])
    return Kinds(
        np.maximum(np.maximum(fast, _HEADROOM * usual), familiar.background), slow, joint, familiar.background
    )


def is_gross(sizes: Floats, failed: Flags) -> Flags:
    """Of sizes (n, p) against the limit for a flag. `failed` (p,) marks what are probably sensors."""
    return sizes >= np.where(failed, _MILD_SENSOR, _MILD)


def is_gross_upset(sizes: Floats, joint: Floats) -> Flags:
    """(n,) from the analogs' sizes (n, a) and the joint evidence, against the limits for a flag."""
    gross: Flags = (sizes.max(axis=1, initial=0) >= _MILD) | (joint >= _MILD_JOINT)
    return gross


def background(sizes: Floats) -> Floats:
    """(n,) the size that one of these columns (n, k) must pass to stand out from the rest."""
    if sizes.shape[1] < _MANY_COLUMNS:
        return np.zeros(len(sizes))
    middle = (sizes.shape[1] - 1) // 2
    median: Floats = np.partition(sizes, middle, axis=1)[:, middle]
    return _BACKGROUND * median
