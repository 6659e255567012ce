"""The trailing averages that are the slow checks' whole memory. Times are in seconds."""

from typing import NamedTuple, Self

import numpy as np

from tagwatch_model.detector import Floats

HOUR, DAY = 3600.0, 86_400.0
LONGEST_SPAN = 2 * DAY
DRIFT_SPANS = np.array([DAY, 7 * DAY])
"""Drift is the first of these averages, and its rate comes from their difference."""
_CLIP = 2.5
"""Standard deviations. No tick counts for more in the longest span, so that one upset cannot fill it."""
_SHORTER = 0.2
"""A shorter span looks for larger changes. Its clip grows with this power of the ratio."""
_FARTHEST = 6.0
"""Standard deviations that the baseline may follow. What lies further off is for the fast checks."""
_RECOVERY = 3.0
"""A change back towards the trained model is a repair and no fault, up to this many times the baseline."""
_BASELINE = 3 * DAY
"""Residuals wander for good over months. A change is measured from where they lay over about this time."""
_ROUGHNESS = 21 * DAY
"""Where residuals have scattered more than they should over this time, changes count for less."""
_FASTEST = 0.5
"""No tick replaces more than this share of an average."""
_BLOCK_TICKS = 256
"""Few enough that the product of their decays stays far from underflow."""
_FIXED_SPANS = np.array([_BASELINE, _ROUGHNESS, *DRIFT_SPANS, *DRIFT_SPANS, *DRIFT_SPANS])
"""Of the rows of a memory that come before the changes."""
_FIXED_ROWS = len(_FIXED_SPANS)


class Averages(NamedTuple):
    """Views of n memories of a analogs. A residual's *size* is its gap over its spread."""

    baseline: Floats
    """(n, 1, a) of the size."""
    roughness: Floats
    """(n, 1, a) the variance about the baseline, less the 1 that it should be."""
    gap: Floats
    """(n, 2, a) over each drift span, times `filled`. No baseline is taken from it."""
    spread: Floats
    """(n, 2, a) likewise."""
    filled: Floats
    """(n, 2, a) from 0 to 1, as each span fills with values."""
    change: Floats
    """(n, S, a) the size less the baseline, over each of S spans."""

    @classmethod
    def of(cls, memories: Floats, analogs: int) -> Self:
        rows = memories.reshape(len(memories), -1, analogs)
        return cls(rows[:, :1], rows[:, 1:2], rows[:, 2:4], rows[:, 4:6], rows[:, 6:8], rows[:, _FIXED_ROWS:])

    def scaled_change(self) -> Floats:
        """(n, S, a) in standard deviations as they have lately been; zero for a return towards normal."""
        is_recovery = (self.change * self.baseline < 0) & (
            np.abs(self.change) < _RECOVERY * np.abs(self.baseline)
        )
        scaled: Floats = np.where(is_recovery, 0.0, self.change) / np.sqrt(1 + np.maximum(self.roughness, 0))
        return scaled

    def plain(self, average: Floats) -> Floats:
        """The gap or the spread, as a mean of the values that there have been."""
        return average / np.maximum(self.filled, 1e-12)


def blank_memory(spans: int, analogs: int) -> Floats:
    return np.zeros((_FIXED_ROWS + spans) * analogs)


def follow(
    memory: Floats, gap: Floats, spread: Floats, tick: float, spans: Floats, *, is_held: bool = False
) -> Floats:
    """(n + 1, ...) `memory`, and what it becomes with each tick's residuals (n, a). NaN moves nothing.

    While it `is_held`, only the drift moves.
    """
    memories = memory[None].repeat(len(gap) + 1, axis=0)
    if not len(gap):
        return memories
    averages = Averages.of(memories, gap.shape[1])
    is_known = ~np.isnan(gap)[:, None]
    gap, spread = np.where(is_known, gap[:, None], 0.0), np.where(is_known, spread[:, None], 1.0)
    # Each average's rates lie where it does in a memory.
    every_span = np.concatenate((_FIXED_SPANS, spans))[:, None]
    rates = Averages.of(is_known * np.minimum(tick / every_span, _FASTEST), gap.shape[2])
    fill_average(averages.gap, gap, rates.gap)
    fill_average(averages.spread, spread, rates.spread)
    fill_average(averages.filled, np.ones_like(gap), rates.filled)
    if is_held:
        return memories
    size = (gap / spread).clip(-_FARTHEST, _FARTHEST)
    fill_average(averages.baseline, size, rates.baseline)
    step, reach = size - averages.baseline[:-1], _CLIP * (LONGEST_SPAN / spans[:, None]) ** _SHORTER
    fill_average(averages.roughness, np.minimum(step**2, _CLIP**2) - 1, rates.roughness)
    fill_average(averages.change, step.clip(-reach, reach), rates.change)
    return memories


def rebase(averages: Averages) -> None:
    """Take, in place, the last day's residuals as the baseline."""
    size = averages.gap[:, :1] / np.maximum(averages.spread[:, :1], 1e-12)
    averages.baseline[:], averages.change[:] = size.clip(-_FARTHEST, _FARTHEST), 0


def fill_average(average: Floats, values: Floats, rates: Floats) -> None:
    """Fill rows 1 to n of `average` in place, each moving towards its value by its rate."""
    if len(values) == 1:  # A live tick, which every asset of a fleet has at the same moment.
        before = average[:1]
        average[1:] = before + rates * (values - before)
        return
    for start in range(0, len(values), _BLOCK_TICKS):
        rows = slice(start, start + _BLOCK_TICKS)
        kept = np.cumprod(1 - rates[rows], axis=0)
        average[1:][rows] = kept * (average[start] + np.cumsum(rates[rows] * values[rows] / kept, axis=0))
