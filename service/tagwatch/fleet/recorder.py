"""Samples on their way into one write: new ones, repeats and late ones, and clocks that stick or go back."""

import logging
import time
from collections.abc import Iterable, Mapping, Sequence

import msgspec
import numpy as np
from numpy.typing import NDArray

from tagwatch import limits
from tagwatch.monitor.monitor import Monitor
from tagwatch.monitor.verdict import Verdict
from tagwatch.sampling.tags import Floats
from tagwatch.sampling.timestamps import format_timestamp
from tagwatch.store.bundles import Others
from tagwatch.store.records import Entry, Records, Writes

REWRITTEN = "repeated_timestamp"
"""Why a sample is rejected that has other values than the one stored under its time."""
CLOCK_SLACK_MS = 30_000
"""Clocks may differ by this much. After a smaller step back, samples are merely late for a moment."""

_NONE: Mapping[int, Others] = {}
_encode = msgspec.json.Encoder().encode
_decode = msgspec.json.Decoder(Verdict).decode

log = logging.getLogger(__name__)


class Recorder:
    """Adds to `writes`. `records` is None while the store is away."""

    def __init__(self, monitor: Monitor, records: Records | None, writes: Writes, now_ms: int) -> None:
        self._monitor, self._state = monitor, monitor.state
        self._records, self._writes, self._now_ms = records, writes, now_ms
        self._known: dict[int, Entry] = {}

    async def add(
        self,
        times: Sequence[int],
        readings: Floats,
        *,
        as_sent: bool = False,
        others: Mapping[int, Others] = _NONE,
    ) -> list[bytes]:
        """Each one's verdict as JSON, just as if they had come one by one.

        With `as_sent`, the times are a sender's own, and so may be stuck.
        `others` are for the archive, by row.
        """
        times, state, feed = list(times), self._state, self._monitor.feed
        newest = state.newest_ms
        if min(times, default=newest + 1) > newest and times == sorted(set(times)):
            # The usual case: all are new, and in order.
            if as_sent and times:
                state.feed.stuck = None
            return self._observe(times, readings, others, range(len(times)))
        await self._recall(each for each in times if each <= newest)
        in_order: list[int] = []
        for row, time_ms in enumerate(times):
            if time_ms > newest:
                in_order.append(row)
                newest = time_ms
                if as_sent:
                    state.feed.stuck = None
                continue
            self._observe(times, readings, others, in_order)
            in_order, one = [], readings[row : row + 1]
            is_rewrite = not feed.is_stuck_at(time_ms) and self._differs(time_ms, one)
            if as_sent and is_rewrite:
                feed.note_rewrite(time_ms)
            if as_sent and feed.is_stuck_at(time_ms):
                newest = times[row] = self.time_by_arrival(newest, feed.silent_ms)
                self._observe(times, readings, others, [row])
                continue
            feed.note_unused("old", self._now_ms)
            if is_rewrite:
                state.rejected[REWRITTEN] = state.rejected.get(REWRITTEN, 0) + 1
            elif time_ms not in self._known:
                verdict = _encode(self._monitor.observe_late(time_ms, one))
                self._keep_late(Entry(time_ms, verdict, *_as_stored(one)))
                self._archive([time_ms], [verdict], one, others, [row])
        self._observe(times, readings, others, in_order)
        return [self._known[time_ms].verdict for time_ms in times]

    async def scored(self, times: Sequence[int]) -> dict[int, NDArray[np.float32]]:
        """The readings of the samples that have these times. Infinity is a value that is no longer known."""
        await self._recall(times)
        scorer = self._monitor.scorer
        found = {}
        for entry in filter(None, map(self._known.get, times)):
            verdict = _decode(entry.verdict)
            if entry.readings and verdict.model_version == scorer.version:
                found[entry.time_ms] = np.frombuffer(entry.readings, "<f4")
            else:
                is_missing = np.isin(scorer.model.tags.names, verdict.missing)
                found[entry.time_ms] = np.where(is_missing, np.nan, np.inf).astype("<f4")
        return found

    def time_by_arrival(self, newest_ms: int, waited_ms: int) -> int:
        """For data whose timestamp is stuck: the sender's time line, carried on."""
        return max(min(newest_ms + waited_ms, self._now_ms + limits.CLOCK_LEAD_MS), newest_ms + 1)

    async def follow_clock(self, stamp_ms: int, newest_ms: int, arrived_ms: int | None) -> bool:
        """Go back if time has, rather than take all that follows for late. Says whether it did.

        Data up to `stamp_ms` is about to be added, and that up to `newest_ms` arrived at `arrived_ms`.
        """
        now_ms, stuck_ms = self._now_ms, self._monitor.feed.stuck_since_ms
        if stamp_ms >= newest_ms - CLOCK_SLACK_MS or stamp_ms > now_ms + limits.CLOCK_LEAD_MS:
            return False
        was_ahead = min(newest_ms, arrived_ms or 0) > now_ms + CLOCK_SLACK_MS
        if was_ahead or newest_ms > now_ms + limits.CLOCK_LEAD_MS:
            until_ms, why = now_ms, "this computer's clock was set back"
        elif stuck_ms is not None and stamp_ms >= stuck_ms and not self._monitor.feed.is_stuck_at(stamp_ms):
            until_ms, why = stamp_ms - 1, "the sender's clock has started again"
        else:
            return False
        kept_ms = await self._set_aside_after(until_ms, stamp_ms)
        resumed_ms = max(stamp_ms, kept_ms)
        note = f"Time went back from {format_timestamp(newest_ms)} to {format_timestamp(resumed_ms)}: {why}."
        log.warning("%s: %s", self._monitor.scorer.asset, note)
        self._monitor.rewind(kept_ms, resumed_ms, note)
        return True

    async def _set_aside_after(self, until_ms: int, stamp_ms: int) -> int:
        """Make late ones of the samples after that time. Returns the time of the newest that is left."""
        writes = self._writes
        for entry in writes.verdicts:
            if entry.time_ms > until_ms:
                self._keep_late(entry)
        writes.verdicts = [entry for entry in writes.verdicts if entry.time_ms <= until_ms]
        if self._records is None:
            kept_ms = min(until_ms, stamp_ms - 1)
        else:
            stored_until_ms = until_ms if writes.rewind_to_ms is None else min(until_ms, writes.rewind_to_ms)
            stored = await self._records.entries(1, max(stored_until_ms, 0))
            writes.rewind_to_ms = stored[0].time_ms if stored else -1
            kept_ms = writes.verdicts[-1].time_ms if writes.verdicts else writes.rewind_to_ms
        self._known = {time_ms: entry for time_ms, entry in self._known.items() if time_ms <= kept_ms}
        return kept_ms

    async def _recall(self, times: Iterable[int]) -> None:
        state = self._state
        if not (wanted := [each for each in dict.fromkeys(times) if each not in self._known]):
            return
        if self._records is not None:
            self._known.update((entry.time_ms, entry) for entry in await self._records.find_entries(wanted))
        elif state.verdict is not None:
            self._known.setdefault(state.newest_ms, Entry(state.newest_ms, _encode(state.verdict), b""))

    def _differs(self, time_ms: int, readings: Floats) -> bool:
        """Whether this time has a sample with other readings than these (1, tags)."""
        entry, (sent,) = self._known.get(time_ms), _as_stored(readings)
        if entry is None or not entry.readings or entry.readings == sent:
            return False
        stored = np.frombuffer(entry.readings, "<f4")
        return not np.array_equal(stored, np.frombuffer(sent, "<f4"), equal_nan=True)

    def _keep_late(self, entry: Entry) -> None:
        self._known[entry.time_ms] = entry
        self._writes.late[entry.time_ms] = entry.verdict
        self._writes.late_readings[entry.time_ms] = entry.readings

    def _observe(
        self, times: list[int], readings: Floats, others: Mapping[int, Others], rows: Sequence[int]
    ) -> list[bytes]:
        """Score these rows, each newer than all before it, and give their verdicts."""
        if not rows:
            return []
        if len(rows) < len(times):
            times, readings = [times[row] for row in rows], readings[rows]
        started = time.perf_counter()
        verdicts = self._monitor.observe(times, readings)
        self._state.scoring_seconds += time.perf_counter() - started
        encoded = list(map(_encode, verdicts))
        for entry in map(Entry, times, encoded, _as_stored(readings)):
            self._known[entry.time_ms] = entry
            self._writes.verdicts.append(entry)
        self._archive(times, encoded, readings, others, rows)
        return encoded

    def _archive(
        self,
        times: list[int],
        verdicts: list[bytes],
        readings: Floats,
        others: Mapping[int, Others],
        rows: Sequence[int],
    ) -> None:
        """All but `others` are those of `rows` alone."""
        if (bundler := self._writes.bundler) is not None:
            own = {i: others[row] for i, row in enumerate(rows) if row in others} if others else {}
            bundler.add(times, verdicts, readings, own)


@np.errstate(over="ignore")
def _as_stored(readings: Floats) -> list[bytes]:
    """Each row as float32, which is enough for a trend."""
    packed, width = readings.astype("<f4").tobytes(), 4 * readings.shape[1]
    return [packed[start : start + width] for start in range(0, len(packed), width)]
