"""Updates that come after later ones were scored, as when a collector sends live data before its backlog.

Those of a period that never gave a sample are gathered in a buffer of their own, and become late samples.
Those of a period that did are either a resend or too late, and only that sample can tell which.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from tagwatch import limits
from tagwatch.ingest.buffer import Added, Buffer, Passed, nothing_closed
from tagwatch.ingest.entries import Entries, in_time_order, last_before, max_ages, runs, same_readings
from tagwatch.ingest.rhythm import is_polled
from tagwatch.sampling.assembly import Hold, is_stale
from tagwatch.sampling.grid import Grid
from tagwatch.sampling.tags import TagSet

Scored = Mapping[int, NDArray[np.float32]]
"""By time, the readings of samples that exist. Infinity is a value that was there, but is not known now."""

_MOST_WAITING = 50_000
"""Past this many updates a backlog is scored without waiting, since it is stored with every sample."""


def add(
    backlog: Buffer, passed: Passed, scored: Scored, grid: Grid, now_ms: int
) -> tuple[Buffer, dict[str, int]]:
    """The backlog with the updates that no sample has, and what to add to the counts of their outcomes."""
    entries, was_repeat = passed.entries, ~passed.is_held
    has_sample = np.isin(grid.floor(entries["time"]), list(scored))
    too_late = _count_unused(entries[has_sample & was_repeat], scored, grid)

    is_waiting = np.isin(_keys(entries, backlog), _keys(backlog.entries, backlog))
    is_new = ~has_sample & ~is_waiting
    fits = is_new & (np.cumsum(is_new) <= limits.BATCH_UPDATES - len(backlog.entries))
    kept, refused = int(np.sum(fits & was_repeat)), int(np.sum(is_new & ~fits & was_repeat))
    if fits.any():
        backlog = replace(backlog, entries=in_time_order(backlog.entries, entries[fits]), arrived_ms=now_ms)
    return backlog, {
        "late": kept,
        "too_late": too_late,
        "buffer_full": refused,
        "repeated": -kept - too_late - refused,
    }


def close_due(
    backlog: Buffer, live: Buffer, tags: TagSet, grid: Grid, hold: Hold, wait_ms: int, now_ms: int
) -> Added:
    """Close the periods that have every tag, or all of them once nothing has arrived for the wait."""
    waiting = backlog.entries
    starts, period = np.unique(grid.floor(waiting["time"]), return_inverse=True)
    if now_ms < backlog.arrived_ms + wait_ms and len(waiting) <= _MOST_WAITING:
        slots = np.unique(period * len(tags) + waiting["tag"])
        ready = np.flatnonzero(np.bincount(slots // len(tags)) == len(tags))
    else:
        ready = np.arange(len(starts))
    closing = ready[: limits.most_samples(len(tags))]
    left = waiting[~np.isin(period, closing)]
    due_ms = now_ms if len(closing) < len(ready) else backlog.arrived_ms + wait_ms
    after = replace(backlog, entries=left, due_ms=due_ms if len(left) else None)
    if not len(closing):
        return nothing_closed(after)

    # A value that the live feed has held since before the gap held during the gap, too.
    ends = starts[closing] + grid.period_ms
    latest = last_before(in_time_order(live.entries, waiting), ends, len(tags))
    ages = max_ages(tags, hold)
    if live.rhythms is not None:
        beats = np.maximum(live.rhythms["beat"], grid.period_ms).astype(np.int64)
        ages = np.where(is_polled(live.rhythms), np.minimum(ages, beats), ages)
    readings = np.where(is_stale(latest["time"], ends[:, None], ages), np.nan, latest["reading"])
    return Added(after, starts[closing], readings, {})


def _keys(entries: Entries, buffer: Buffer) -> NDArray[np.int64]:
    """One number for each tag and time."""
    keys: NDArray[np.int64] = entries["time"] * len(buffer.layout) + entries["tag"]
    return keys


@np.errstate(over="ignore")
def _count_unused(entries: Entries, scored: Scored, grid: Grid) -> int:
    """The entries of the tags and periods whose last value is not the one that was scored."""
    if not len(entries):
        return 0
    starts = grid.floor(entries["time"])
    run, firsts = runs(entries["tag"], starts)
    lasts = np.append(firsts[1:], len(entries)) - 1
    sent = entries["reading"][lasts].astype(np.float32)
    slots = zip(starts[lasts].tolist(), entries["tag"][lasts].tolist(), strict=True)
    used = np.array([scored[start][tag] for start, tag in slots])
    is_used = same_readings(sent, used) | (np.isinf(used) & ~np.isnan(sent))
    return int(np.sum(~is_used[run]))
