"""How far an asset's slowest source runs behind its quickest."""

from typing import Self

import msgspec
import numpy as np

from tagwatch.ingest.entries import LONG_AGO, Entries
from tagwatch.sampling.grid import Grid
from tagwatch.sampling.tags import TagSet

_LONGEST_WAIT_MS = 60_000
_WINDOW_MS = 600_000
_WINDOW_PERIODS = 20


class Straggler(msgspec.Struct, frozen=True, order=True, array_like=True):
    behind_ms: int = 0
    tag: str = ""


class Lag(msgspec.Struct, frozen=True, array_like=True):
    """The worst stragglers of this window of sample time and of the last, so that a lag is forgotten."""

    present: Straggler = Straggler()
    past: Straggler = Straggler()
    window_start_ms: int = 0

    @property
    def worst(self) -> Straggler:
        return max(self.present, self.past)

    def wait_ms(self, grid: Grid) -> int:
        return min(self.worst.behind_ms, longest_wait_ms(grid))

    def after(self, straggler: Straggler, newest_ms: int, grid: Grid) -> Self:
        if newest_ms - self.window_start_ms >= max(_WINDOW_MS, _WINDOW_PERIODS * grid.period_ms):
            return type(self)(straggler, self.present, newest_ms)
        return type(self)(max(self.present, straggler), self.past, self.window_start_ms)


def longest_wait_ms(grid: Grid) -> int:
    """Every alarm of the asset comes this much later."""
    return max(_LONGEST_WAIT_MS, grid.period_ms)


def find_straggler(
    held: Entries, fresh: Entries, quiet_ms: int, tags: TagSet, grid: Grid, wait_ms: int
) -> Straggler:
    """The fresh update that is furthest behind the held ones, if `wait_ms` alone would not cover it.

    Only a tag's newest news counts: a resend, a backfill or a first value says nothing of its source's lag.
    `quiet_ms` have passed since the held ones last changed.
    """
    if not len(held):
        return Straggler()
    newest = np.full(len(tags), LONG_AGO)
    np.maximum.at(newest, held["tag"], held["time"])
    front_ms, own = held["time"][-1], newest[fresh["tag"]]
    starts = grid.floor(fresh["time"])
    # After a long silence it is the whole feed that was held up, or else the clock has jumped.
    behind = front_ms - fresh["time"] + (quiet_ms if 0 < quiet_ms <= longest_wait_ms(grid) else 0)
    is_news = (own > LONG_AGO) & (fresh["time"] > own) & (starts <= front_ms)
    behind = np.where(is_news & (fresh["time"] + behind >= starts + grid.period_ms + wait_ms), behind, 0)
    if not behind.any():
        return Straggler()
    return Straggler(int(behind.max()), tags.names[fresh["tag"][behind.argmax()]])
