"""Telling an analog that is reported in coarse steps from a set point or a switch."""

import numpy as np

from tagwatch_model.fit import Values

_MOST_LEVELS = 3
"""A steady analog shows one value and perhaps its two neighbours. With more, its spread can be measured."""
_USUAL_STEPS = (1.0, 0.1)
"""Instruments and exports mostly round to whole numbers or to tenths."""
_FINE = 0.01
"""Nobody moves a set point by one such step if that is under this share of it, as from 24.0 to 24.1."""
_CLOSE = 0.05
"""Values further apart than this share of their magnitude are states, however they alternate."""
_BRIEF_ROWS = 2
_BRIEF_VISITS = 3
"""Noise takes an analog across a step and straight back, time and again. A set point stays put."""


def coarse_step(values: Values) -> float:
    """The step of a steady analog, from its known values in time order; 0 if they do not look like one."""
    low, high = float(values.min()), float(values.max())
    magnitude = max(abs(low), abs(high))
    if high - low > (_MOST_LEVELS - 1) * _CLOSE * magnitude:
        return 0.0
    levels = np.unique(values)
    if len(levels) > _MOST_LEVELS:
        return 0.0
    seen = float(np.diff(levels).max(initial=0))
    usual = next((step for step in _USUAL_STEPS if step <= _FINE * magnitude), 0.0)
    # In float32, 24.1 - 24.0 is a little over a tenth.
    if seen <= 1.01 * usual:
        return usual
    return seen if seen <= _CLOSE * magnitude and _flickers(values) else 0.0


def _flickers(values: Values) -> bool:
    visits = np.diff(np.flatnonzero(values[1:] != values[:-1]))
    return bool(np.count_nonzero(visits <= _BRIEF_ROWS) >= _BRIEF_VISITS)
