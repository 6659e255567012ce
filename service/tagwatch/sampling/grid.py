"""The times at which an asset's samples fall. All times are milliseconds since 1970, UTC."""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from tagwatch.sampling.durations import DAY_MS

Times = NDArray[np.int64]

DEFAULT_PERIOD_MS = 5_000

_ROUND_MS = (DAY_MS, 3_600_000, 60_000, 1_000, 100, 10, 1)
_PAUSES_MS = (2_000, 1_000, 500, 200, 100, 50, 20, 10, 5, 2)
"""Candidates for the longest pause between two tags of one poll."""
_LONGEST_POLL_MS = 10_000
"""A longer burst of rows is a stretch of running between two gaps."""
_MOST_EARLY_MS = 1_000


class Grid(NamedTuple):
    """Periods start at `phase_ms` plus any multiple of `period_ms`."""

    period_ms: int
    phase_ms: int = 0

    @classmethod
    def of(cls, times: Times, period_ms: int | None = None) -> Self:
        """The grid that gives each poll a period of its own. `times` are sorted and distinct."""
        if period_ms is None:
            period_ms = _period(np.diff(_poll_starts(times))) if len(times) > 1 else DEFAULT_PERIOD_MS
        return cls(period_ms, _phase(times, period_ms) if len(times) else 0)

    def floor(self, times: Times) -> Times:
        """The start of the period that each time falls in."""
        return times - (times - self.phase_ms) % self.period_ms

    def snap(self, times: Times, was_early: bool = False) -> tuple[Times, bool]:
        """Sorted `times`, with those that are a little early for a period moved to its start.

        Any one limit would split the polls that jitter around it, so there are two. A time past the near
        one is early or on time, a time just short of the far one is neither, and a time between them goes as
        the last of those did. That answer is returned too, as `was_early` for the times that follow.
        """
        near = min(self.period_ms // 20, _MOST_EARLY_MS)
        far = 4 * near
        to_start = (self.phase_ms - times) % self.period_ms
        is_near = (to_start < near) | (to_start > self.period_ms - far)
        decides = is_near | ((to_start >= far) & (to_start < 2 * far))
        decided_by = np.maximum.accumulate(np.where(decides, np.arange(len(times)), -1))
        is_early = np.where(decided_by < 0, was_early, is_near[decided_by])
        snapped = np.where(is_early & (to_start < far), times + to_start, times)
        return snapped, bool(is_early[-1]) if len(times) else was_early


def _poll_starts(times: Times) -> Times:
    """The first time of each short burst, if the times come in regular bursts; or else all of them."""
    steps = np.diff(times)
    for pause in _PAUSES_MS:
        breaks = np.flatnonzero(steps > pause)
        if len(breaks) == len(steps):
            break
        if len(breaks) < 2:
            continue
        starts, ends = times[np.r_[0, breaks + 1]], times[np.r_[breaks, -1]]
        period = _period(np.diff(starts))
        periods = np.diff(starts) / period
        is_regular = np.mean(np.abs(periods - periods.round()) < 0.2) >= 0.8
        is_short = np.quantile(ends - starts, 0.9) < min(period / 2, _LONGEST_POLL_MS)
        if is_regular and is_short:
            return starts
    return times


def _period(steps: Times) -> int:
    shortest = int(steps.min())
    if np.mean(steps == shortest) >= 0.05 and not np.any(steps % shortest):
        return shortest
    # Gaps only lengthen steps, so start from a low one, and average those near it to cancel the jitter.
    period = float(np.quantile(steps, 0.25, method="higher"))
    near = steps
    for _ in range(3):
        near = steps[np.abs(steps - period) <= period / 2]
        period = float(near.mean())
    middle = int(np.median(near))
    if np.mean(near == middle) > 0.8:
        return middle
    tolerance = max(0.02 * period, float(np.ptp(near)) / len(near), 0.5)
    rounded = (round(period / unit) * unit for unit in _ROUND_MS)
    return next(candidate for candidate in rounded if candidate and abs(candidate - period) <= tolerance)


def _phase(times: Times, period: int) -> int:
    """A round offset just before the earliest update of any poll."""
    offsets = times % period
    direction = np.exp(2j * np.pi / period * offsets).mean()
    if abs(direction) < 0.3:  # Spread all over the period: no phase is better than another.
        return 0
    opposite = round(float(np.angle(direction)) / (2 * np.pi) * period) - period // 2
    offsets = (offsets - opposite) % period + opposite
    low, high = np.quantile(offsets, [0.25, 0.75], method="nearest")
    reach = max(2 * (high - low), period // 10)
    offsets = offsets[(offsets >= low - reach) & (offsets <= high + reach)]  # Without stray rows.
    first, last = int(offsets.min()), int(offsets.max())
    if first == low == high:
        return first % period
    room = min((period - (last - first)) // 2, period // 4)
    return next(first - first % unit for unit in (period, *_ROUND_MS) if first % unit <= room) % period


def rows_between(times: Times, start_ms: int, end_ms: int | None) -> slice:
    """Both ends are inclusive. With no end, up to the last row."""
    stop = len(times) if end_ms is None else int(np.searchsorted(times, end_ms, "right"))
    return slice(int(np.searchsorted(times, start_ms)), stop)
