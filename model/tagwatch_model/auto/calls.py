"""Limits for calls. A flagged sample is cheap, but a call costs an operator's trust, so it takes more."""

import math
from typing import NamedTuple

import numpy as np

from tagwatch_model.detector import Floats
from tagwatch_model.fit import Flags

MONTH_SECONDS = 30 * 86_400.0
_LASTING_ROWS = 4
"""Evidence must hold through this many samples, as it must through the default on-delay."""
_EPISODE_ROWS = 64
"""Evidence that comes back within about this many samples is the same call."""
_KEENEST = 1.4
"""Times the limit for a flag. The next season will pass the worst of this one by a little."""
_LOOSEST = 3.0
"""Times the limit for a flag. One odd stretch of the history must not blind a tag to gross faults."""
_PASSING = 0.75
"""The on-delay outlasts this share of the runs of flagged samples in normal running."""
_LONGEST_PERSISTENCE = 5
"""Periods. Longer runs are for the limits to deal with, or short events would never call."""


class CallLimits(NamedTuple):
    limits: Floats
    """(k,) the novelty that calls, for each series."""
    calls: int
    """Those that the held-out history would have made."""


def lasting_peaks(sizes: Floats) -> Floats:
    """(n / 64, k) for each stretch of rows (n, k), the highest level that each series held for a while."""
    n = max(len(sizes) - _LASTING_ROWS + 1, 1)
    held = sizes[:n].copy()
    for lag in range(1, min(_LASTING_ROWS, len(sizes))):
        np.minimum(held, sizes[lag : lag + n], out=held)
    return np.maximum.reduceat(held, np.arange(0, n, _EPISODE_ROWS), axis=0).astype(np.float64)


def count_calls(over: Flags) -> int:
    """Of stretches in which evidence is over its limit or not, those that begin an alarm."""
    return int(np.count_nonzero(np.diff(over.astype(np.int8), prepend=0) > 0))


def call_limits(peaks: Floats, allowed: float) -> CallLimits:
    """From the `lasting_peaks` of k series, limits of at least 1 that make at most `allowed` calls.

    Only the series that called most are raised, so a tag that was always quiet stays keen.
    """
    before, after = np.pad(peaks, ((1, 0), (0, 0)))[:-1], np.pad(peaks, ((0, 1), (0, 0)))[1:]
    episodes = -np.sort(-np.where((peaks > before) & (peaks >= after), peaks, 0.0), axis=0)
    episodes = np.pad(episodes, ((0, 1), (0, 0)))
    # Less than one call in the whole history cannot be counted. Peaks grow with the root of the log of time.
    growth = np.sqrt(1 + np.log(max(1 / allowed, 1)) / np.log(_EPISODE_ROWS * len(peaks)))
    for each_may_make in range(int(min(allowed, len(peaks))), -1, -1):
        limits = (growth * episodes[each_may_make]).clip(1 if allowed == math.inf else _KEENEST, _LOOSEST)
        calls = count_calls((peaks > limits).any(axis=1))
        if calls <= allowed:
            break
    return CallLimits(limits, calls)


def persistence(flagged: Flags) -> int:
    """The periods for which a passing disturbance lasts, from the held-out flags (n,)."""
    edges = np.flatnonzero(np.diff(flagged, prepend=False, append=False))
    lengths = edges[1::2] - edges[::2]
    return min(int(np.quantile(lengths, _PASSING)), _LONGEST_PERSISTENCE) if len(lengths) else 0
