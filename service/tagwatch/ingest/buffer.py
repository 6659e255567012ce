"""Live assembly of samples, as pure functions over a state that is kept in the store.

A period closes once an update is stamped the wait past its end, or once the clock is that far past its end
and nothing has arrived for as long. The wait is `wait_ms` plus the asset's lag. The samples follow
`tagwatch.sampling.assembly`, except that a polled tag which stops is soon missing.
"""

import zlib
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import msgspec
import numpy as np
from numpy.typing import NDArray

from tagwatch import limits
from tagwatch.errors import FormatError
from tagwatch.ingest.entries import (
    ENTRY,
    LONG_AGO,
    NO_ENTRIES,
    Entries,
    in_time_order,
    joined,
    last_before,
    max_ages,
    runs,
    same_entries,
)
from tagwatch.ingest.lag import Lag, find_straggler
from tagwatch.ingest.layout import Layout
from tagwatch.ingest.rhythm import RHYTHM, Rhythms, follow, unknown_rhythms
from tagwatch.ingest.updates import Update
from tagwatch.sampling.assembly import Hold, is_stale
from tagwatch.sampling.grid import Grid, Times
from tagwatch.sampling.tags import Floats, TagSet

_MIXED = 2**32 - 1
"""The origin of an entry that two signals disagreed on. It differs from both, so neither revives it."""


class _Stored(msgspec.Struct, array_like=True):
    """Version 1 of the store has the first five."""

    layout: Layout
    entries: bytes
    closed_ms: int
    arrived_ms: int
    due_ms: int | None
    rhythms: bytes = b""
    lag: Lag = Lag()
    is_early: bool = False
    is_packed: bool = False
    """Whether `entries` and `rhythms` are as `_pack` gives them."""


@dataclass(frozen=True, eq=False)
class Buffer:
    layout: Layout
    entries: Entries
    """In time order, each tag's last update before `closed_ms` and its last in each open period."""
    closed_ms: int = 0
    """The end of the last period that gave a sample."""
    arrived_ms: int = 0
    """By the wall clock, when an update last changed anything."""
    due_ms: int | None = None
    """By the wall clock, when `close_due` has work. None while no period is open."""
    rhythms: Rhythms | None = None
    """(tags,) None until a period has closed."""
    lag: Lag = field(default_factory=Lag)
    is_early: bool = False
    """See `Grid.snap`."""

    @classmethod
    def empty(cls, tags: TagSet) -> Self:
        return cls(Layout.of(tags), NO_ENTRIES)

    @property
    def newest_ms(self) -> int:
        return int(self.entries["time"][-1]) if len(self.entries) else 0

    def to_bytes(self) -> bytes:
        rhythms = b"" if self.rhythms is None else _pack(self.rhythms)
        times = self.closed_ms, self.arrived_ms, self.due_ms
        return msgspec.msgpack.encode(
            _Stored(
                self.layout, _pack(self.entries), *times, rhythms, self.lag, self.is_early, is_packed=True
            )
        )

    @classmethod
    def from_bytes(cls, data: bytes, tags: TagSet) -> Self:
        """Values are carried over by name if the buffer was written for other tags."""
        if not data:
            return cls.empty(tags)
        try:
            stored = msgspec.msgpack.decode(data, type=_Stored)
            read: Any = _unpack if stored.is_packed else np.frombuffer
            written, entries = stored.layout, read(stored.entries, ENTRY)
            rhythms = read(stored.rhythms, RHYTHM).reshape(len(written)) if stored.rhythms else None
        except (msgspec.DecodeError, ValueError, zlib.error) as error:
            raise FormatError(f"The stored updates are damaged: {error}.") from None
        if np.any((entries["tag"] < 0) | (entries["tag"] >= len(written))):
            raise FormatError("The stored updates are damaged: one belongs to no tag.")
        layout = Layout.of(tags)
        if written != layout:
            entries = _carry_over(entries, written, layout)
            if rhythms is not None:
                moved, _ = written.carry_over(
                    np.arange(len(written), dtype=np.int32), np.full(len(written), np.nan), layout
                )
                old, rhythms = rhythms, unknown_rhythms(len(layout))
                rhythms[moved[moved >= 0]] = old[moved >= 0]
        times = stored.closed_ms, stored.arrived_ms, stored.due_ms
        return cls(layout, entries, *times, rhythms, stored.lag, stored.is_early)


class Passed(NamedTuple):
    """Updates for closed periods, other than those that were held already. In order of tag, then time."""

    entries: Entries = NO_ENTRIES
    is_held: NDArray[np.bool_] = np.empty(0, dtype=bool)
    """Those were counted as `late`, and the others as `repeated`."""


class Added(NamedTuple):
    buffer: Buffer
    """The very object that was passed in, if nothing changed."""
    times: Times
    """(n,) the starts of the periods that closed."""
    readings: Floats
    """(n, tags)"""
    counts: dict[str, int]
    """Updates by outcome, without the zeros.

    `late` came after its period closed, and is held for later samples. `repeated` changed nothing here: it
    was sent before, or a newer value stands in its place. The rejections are `unknown_tag`,
    `ahead_of_clock`, `buffer_full` and `ambiguous_source`, which also makes its tag missing.
    """
    passed: Passed = Passed()
    """For `tagwatch.ingest.backlog`, which tells a resend from what has never been scored."""
    has_rewritten: bool = False
    """Whether an update gave an earlier one another value under the same time, as a stuck clock does."""


def add(
    buffer: Buffer, updates: Iterable[Update], tags: TagSet, grid: Grid, hold: Hold, wait_ms: int, now_ms: int
) -> Added:
    """Take updates in any order. Of two for one tag at one time, the one sent last wins."""
    known, unknown = _read(updates, tags)
    fresh = in_time_order(known.compress(known["time"] <= now_ms + limits.CLOCK_LEAD_MS))
    fresh["time"], is_early = grid.snap(fresh["time"], buffer.is_early)
    entries, counts, passed, has_rewritten = _merge(buffer, fresh, grid)
    counts |= {"unknown_tag": unknown, "ahead_of_clock": len(known) - len(fresh)}
    added = nothing_closed(buffer)
    if entries is not None:
        straggler = find_straggler(buffer.entries, fresh, now_ms - buffer.arrived_ms, tags, grid, wait_ms)
        lag = buffer.lag.after(straggler, int(entries["time"][-1]), grid)
        merged = replace(buffer, entries=entries, arrived_ms=now_ms, lag=lag, is_early=is_early)
        added = close_due(merged, tags, grid, hold, wait_ms, now_ms)
        kept, dropped = _trim(added.buffer, buffer.entries, grid)
        added = added._replace(buffer=kept)
        counts |= {"accepted": counts["accepted"] - dropped, "buffer_full": dropped}
    counts = {outcome: n for outcome, n in counts.items() if n > 0}
    return added._replace(counts=counts, passed=passed, has_rewritten=has_rewritten)


def close_due(buffer: Buffer, tags: TagSet, grid: Grid, hold: Hold, wait_ms: int, now_ms: int) -> Added:
    """Close the periods whose time has come. Those past the size of a batch stay, and are due at once."""
    wait_ms += buffer.lag.wait_ms(grid)
    times = buffer.entries["time"]
    ends = np.unique(grid.floor(times[times >= buffer.closed_ms])) + grid.period_ms
    is_quiet = now_ms >= buffer.arrived_ms + wait_ms
    ready = int(np.searchsorted(ends, max(buffer.newest_ms, now_ms if is_quiet else 0) - wait_ms, "right"))
    n = min(ready, limits.most_samples(len(tags)))
    if n == len(ends):
        due_ms = None
    elif n < ready:
        due_ms = now_ms
    else:
        due_ms = max(int(ends[n]), buffer.arrived_ms) + wait_ms
    if not n:
        return nothing_closed(buffer if due_ms == buffer.due_ms else replace(buffer, due_ms=due_ms))

    ends = ends[:n]
    starts, latest = ends - grid.period_ms, last_before(buffer.entries, ends, len(tags))
    rhythms = unknown_rhythms(len(tags)) if buffer.rhythms is None else buffer.rhythms
    rhythms, has_stopped = follow(
        rhythms, latest, starts, buffer.closed_ms - grid.period_ms, tags, grid, hold
    )
    is_gone = has_stopped | is_stale(latest["time"], ends[:, None], max_ages(tags, hold))

    held, still_open = latest[-1].compress(latest[-1]["tag"] >= 0), buffer.entries.compress(times >= ends[-1])
    after = replace(
        buffer,
        entries=in_time_order(held, still_open),
        closed_ms=int(ends[-1]),
        due_ms=due_ms,
        rhythms=rhythms,
    )
    return Added(after, starts, np.where(is_gone, np.nan, latest["reading"]), {})


def rewind(buffer: Buffer, start_ms: int, resumed_ms: int, grid: Grid) -> Buffer:
    """Open the periods from that of `start_ms` again, for a time that goes on from `resumed_ms`.

    What is held stays held, and the open periods that lie ahead move to just before `resumed_ms`.
    """
    start_ms, resumed_ms, newest_ms = grid.floor(np.array([start_ms, resumed_ms, buffer.newest_ms])).tolist()
    closed_ms, times = min(buffer.closed_ms, start_ms), buffer.entries["time"]
    moved = np.maximum(times - (newest_ms + grid.period_ms - resumed_ms), start_ms)
    entries = buffer.entries.copy()
    entries["time"] = np.where(times >= max(start_ms, resumed_ms), moved, times)
    entries["time"][times < buffer.closed_ms] = np.minimum(times[times < buffer.closed_ms], closed_ms - 1)
    rhythms = None if buffer.rhythms is None else buffer.rhythms.copy()
    if rhythms is not None:
        rhythms["seen"] = np.minimum(rhythms["seen"], closed_ms - grid.period_ms)
    return Buffer(buffer.layout, in_time_order(entries), closed_ms, due_ms=0, rhythms=rhythms)


def nothing_closed(buffer: Buffer) -> Added:
    return Added(buffer, np.empty(0, np.int64), np.empty((0, len(buffer.layout))), {})


def _pack(rows: NDArray[Any]) -> bytes:
    """Every row's first byte, then every row's second, and so on, compressed.

    All of it is written with each request, and in this order it is mostly runs of one byte.
    """
    return zlib.compress(np.frombuffer(rows.tobytes(), np.uint8).reshape(-1, rows.itemsize).T.tobytes(), 1)


def _unpack(packed: bytes, dtype: np.dtype[Any]) -> NDArray[Any]:
    planes = np.frombuffer(zlib.decompress(packed), np.uint8).reshape(dtype.itemsize, -1)
    return np.frombuffer(planes.T.tobytes(), dtype)


def _carry_over(entries: Entries, written: Layout, layout: Layout) -> Entries:
    entries = entries.copy()
    entries["tag"], entries["reading"] = written.carry_over(entries["tag"], entries["reading"], layout)
    kept: Entries = entries[entries["tag"] >= 0]
    return kept


def _read(updates: Iterable[Update], tags: TagSet) -> tuple[Entries, int]:
    """The updates of the model's tags, and the number of the others."""
    rows, unknown = [], 0
    for update in updates:
        if (i := tags.position(update.tag)) is None:
            unknown += 1
        else:
            rows.append((update.time_ms, i, tags[i].reading(update.value), update.origin))
    return np.array(rows, dtype=ENTRY), unknown


def _merge(buffer: Buffer, fresh: Entries, grid: Grid) -> tuple[Entries | None, dict[str, int], Passed, bool]:
    """The buffer's entries with the fresh ones (None if they change nothing), and the latter's outcomes."""
    if not len(fresh):
        return None, {}, Passed(), False
    both = joined(buffer.entries, fresh)
    order = np.lexsort((both["time"], both["tag"]))  # Stable, so equal times stay in order of arrival.
    both, is_new = both.take(order), order >= len(buffer.entries)
    periods, is_late = grid.floor(both["time"]), both["time"] < buffer.closed_ms
    is_mixed = _is_mixed(both, periods)

    # A slot is one tag in one open period, or in all the closed ones together. It keeps its last entry.
    slot, firsts = runs(both["tag"], np.where(is_late, LONG_AGO, periods))
    lasts = np.append(firsts[1:], len(both)) - 1
    after = both.take(lasts)
    after["reading"][is_mixed[lasts]] = np.nan
    after["origin"][is_mixed[lasts]] = _MIXED
    before = np.zeros(len(after), ENTRY)
    before["time"] = LONG_AGO
    before[slot[~is_new]] = both.compress(~is_new)

    is_unchanged = same_entries(before, after)
    held = before.take(slot)
    is_known = same_entries(held, both)
    is_repeat = is_unchanged[slot] | is_known | (both["time"] < held["time"])
    outcomes = np.where(is_mixed, 0, np.where(is_repeat, 1, np.where(is_late, 2, 3)))[is_new]
    names = ("ambiguous_source", "repeated", "late", "accepted")
    counts = dict(zip(names, np.bincount(outcomes, minlength=len(names)).tolist(), strict=True))

    # Within the period of the held update, an earlier one was overtaken, and so would have changed nothing.
    is_overtaken = is_repeat & (periods == grid.floor(held["time"]))
    is_passed = is_new & is_late & ~(is_mixed | is_known | is_overtaken)
    is_rewrite = (both["time"] == held["time"]) & ~(is_mixed | is_known | np.isnan(both["reading"]))
    passed = Passed(both[is_passed], ~is_repeat[is_passed])
    return None if is_unchanged.all() else in_time_order(after), counts, passed, bool(is_rewrite.any())


def _is_mixed(entries: Entries, periods: Times) -> NDArray[np.bool_]:
    """Where two signals disagree on one tag in one period, as identical machines with like names would."""
    run, firsts = runs(entries["tag"], periods)

    def varies(numbers: NDArray[Any]) -> NDArray[Any]:
        return np.not_equal(np.minimum.reduceat(numbers, firsts), np.maximum.reduceat(numbers, firsts))

    is_mixed: NDArray[np.bool_] = (varies(entries["origin"]) & varies(entries["reading"]))[run]
    return is_mixed


def _trim(buffer: Buffer, earlier: Entries, grid: Grid) -> tuple[Buffer, int]:
    """Drop and count the newest entries past the buffer's size, but none that was acknowledged earlier."""
    entries = buffer.entries
    excess = len(entries) - len(buffer.layout) - limits.BATCH_UPDATES
    if excess <= 0:
        return buffer, 0

    def slots(of: Entries) -> Times:
        numbers: Times = grid.floor(of["time"]) * len(buffer.layout) + of["tag"].astype(np.int64)
        return numbers

    is_new = (entries["time"] >= buffer.closed_ms) & ~np.isin(slots(entries), slots(earlier))
    dropped = np.flatnonzero(is_new)[-excess:]
    return replace(buffer, entries=np.delete(entries, dropped)), len(dropped)
