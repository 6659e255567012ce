"""What each column looks like by itself in normal running."""

from typing import Generic, NamedTuple, TypeVar

import numpy as np

from tagwatch_model.auto.scaling import SMALLEST_SCALE
from tagwatch_model.coarse import coarse_step
from tagwatch_model.detector import Floats
from tagwatch_model.fit import Flags

_PRECISION = 1e-3
"""No instrument or export is trusted to better than this share of a tag's magnitude."""
_CONSTANT_PRECISION = 1e-5
"""A constant may differ by this share of itself, which covers a trip through float32."""
_COARSE_STEPS = 1.5
"""A coarse analog may take the next step beyond those seen, but not the one after."""
_GLITCH_ROWS = 100
"""In fewer rows than this, nothing is rare enough to be called a glitch."""
_STILL_MARGIN = 3
_STILL_EXTRA = 10
_STILL_LONGEST = 1 / 20
"""A tag that stands still for more of the history than this is one that may do so for ever."""


T = TypeVar("T")


class Profile(NamedTuple, Generic[T]):
    """Of one column as numbers, or of many as arrays."""

    centre: T
    scale: T
    low: T
    high: T
    """Equal to `low` for a constant. Training values outside the two were glitches."""
    noise: T
    """The least noise to assume, in units of `scale`."""
    rest: T
    """The end of its range at which the tag may sit for any time: a stopped flow, a valve wide open."""
    still_gain: T
    """1 / the number of repeats at which the tag counts as frozen; 0 if it never does."""


def profile(values: Floats, is_bit: bool) -> Profile[float]:
    """Profile the known values of one column, in time order."""
    if not is_bit:
        values = values[~glitches(values)]
    low, high = float(values.min()), float(values.max())
    if step := coarse_step(values):
        # Its flicker is rounding, and says nothing of relations, drift or freezing: it is a constant.
        middle, reach = (low + high) / 2, (high - low) / 2 + _COARSE_STEPS * step
        return Profile(middle, max(reach, SMALLEST_SCALE), middle, middle, 0.0, middle, 0.0)
    magnitude = max(abs(low), abs(high))
    if high - low <= max(1e-14 * magnitude, SMALLEST_SCALE):
        scale = max(_CONSTANT_PRECISION * (magnitude or 1.0), SMALLEST_SCALE)
        return Profile(low, scale, low, low, 0.0, low, 0.0)
    scale = max(float(values.std()), SMALLEST_SCALE)
    noise = min(_PRECISION * magnitude / scale, 1.0)
    rest = low if np.count_nonzero(values == low) >= np.count_nonzero(values == high) else high
    still_gain = 0.0 if is_bit else _still_gain(values[values != rest], noise * scale)
    return Profile(float(values.mean()), scale, low, high, noise, rest, still_gain)


def glitches(values: Floats) -> Flags:
    """The rare values that lie far outside all the others.

    One error code such as -9999 would otherwise set the tag's scale, and hide every fault in it.
    """
    if len(values) >= _GLITCH_ROWS and np.ptp(values) > 8 * values.std():
        few, ordered = 1 + len(values) // 1000, np.sort(values)
        low, high = ordered[few], ordered[-1 - few]
        if high > low:
            far: Flags = np.abs(values - (low + high) / 2) > 3.5 * (high - low)
            return far
    return np.zeros(len(values), np.bool_)


def _still_gain(values: Floats, noise: float) -> float:
    # Live values may be rounded more coarsely than these. Rounding to steps of √12 · noise adds that noise.
    longest = _longest_run(np.round(values / (12**0.5 * noise)))
    if longest > _STILL_LONGEST * len(values):
        return 0.0
    # Noise cuts a run short at a steady rate. The exact holds of a set point have a far longer tail.
    return 1 / max(_STILL_MARGIN * longest + _STILL_EXTRA, _longest_run(values) ** 2)


def _longest_run(values: Floats) -> int:
    changes = np.flatnonzero(values[1:] != values[:-1])
    return int(np.diff(changes, prepend=-1, append=len(values) - 1).max())
