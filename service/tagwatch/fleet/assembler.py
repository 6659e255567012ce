"""Collectors' updates on their way into one write: through the live buffer or the backlog, to samples."""

from collections import Counter
from collections.abc import Sequence

import msgspec
import numpy as np

from tagwatch.fleet.policy import Policy
from tagwatch.fleet.recorder import CLOCK_SLACK_MS, Recorder
from tagwatch.fleet.steady import Waits
from tagwatch.ingest import backlog, buffer
from tagwatch.ingest.buffer import Added, Buffer, Passed
from tagwatch.ingest.unscored import Unscored
from tagwatch.ingest.updates import Update
from tagwatch.monitor.monitor import Monitor
from tagwatch.sampling.assembly import Hold


class Assembler:
    """Changes the monitor's state in place."""

    def __init__(
        self, monitor: Monitor, recorder: Recorder, policy: Policy, now_ms: int, waits: Waits
    ) -> None:
        self._feed, self._state, self._recorder = monitor.feed, monitor.state, recorder
        self._tags, self._grid = monitor.scorer.model.tags, monitor.scorer.model.grid
        hold = Hold.for_period(self._grid.period_ms, policy.max_age_ms, policy.max_state_age_ms)
        self._rules = self._tags, self._grid, hold, policy.ingest_wait_ms
        self._now_ms, self._waits = now_ms, waits
        self._live = Buffer.from_bytes(self._state.buffer, self._tags)
        self._backlog = Buffer.from_bytes(self._state.backlog, self._tags)
        self._unscored = None
        if policy.retention.unarchived:
            left_out = policy.left_out(monitor.scorer.model)
            self._unscored = Unscored(self._state.unscored, self._tags, left_out, self._grid, hold)

    async def add(self, updates: Sequence[Update]) -> dict[str, int]:
        """Score the periods that close. Returns the number of updates by outcome."""
        counts = Counter[str]()
        if self._unscored is not None:
            self._unscored.add(updates, self._now_ms, self._live.is_early)
            used = [update for update in updates if not self._unscored.is_left_out(update)]
            counts["accepted"], updates = len(updates) - len(used), used
        if updates:
            counts.update(await self._add_to_buffers(updates))
        self._keep_unscored()
        return dict(+counts)

    async def close_due(self) -> None:
        await self._close_backlog(self._live, self._waits.backlog_now_ms)
        await self._keep(buffer.close_due(self._live, *self._rules, self._waits.buffer_now_ms))
        self._keep_unscored()

    async def _add_to_buffers(self, updates: Sequence[Update]) -> Counter[str]:
        stamp_ms = max(update.time_ms for update in updates)
        live = await self._follow_clock(stamp_ms)
        if is_stuck := self._feed.is_stuck_at(stamp_ms):
            updates = self._timed_by_arrival(updates, stamp_ms)
        added = buffer.add(live, updates, *self._rules, self._now_ms)
        if added.has_rewritten and not is_stuck:
            self._feed.note_rewrite(stamp_ms)

        counts = Counter(added.counts)
        if len(added.passed.entries):
            counts.update(await self._add_to_backlog(added.passed))
            await self._close_backlog(added.buffer, self._now_ms)
        await self._keep(added)
        if not counts["accepted"]:
            outcome = max(counts, key=counts.__getitem__)
            is_old = outcome in ("late", "repeated", "too_late")
            self._feed.note_unused("old" if is_old else outcome, self._now_ms)
        return +counts

    async def _follow_clock(self, stamp_ms: int) -> Buffer:
        """The live buffer, fit for updates up to that time."""
        live, state, grid = self._live, self._state, self._grid
        if await self._recorder.follow_clock(stamp_ms, live.newest_ms, live.arrived_ms):
            start_ms = max(stamp_ms - CLOCK_SLACK_MS, state.newest_ms + grid.period_ms)
            return buffer.rewind(live, start_ms, stamp_ms, grid)
        if state.feed.stuck is not None and stamp_ms > state.feed.stuck.stamp_ms:
            state.feed.stuck = None
        return live

    def _timed_by_arrival(self, updates: Sequence[Update], stamp_ms: int) -> list[Update]:
        waited_ms = self._waits.buffer_now_ms - self._live.arrived_ms
        shift_ms = self._recorder.time_by_arrival(self._live.newest_ms, waited_ms) - stamp_ms
        return [
            msgspec.structs.replace(update, time_ms=update.time_ms + shift_ms)
            if update.time_ms > stamp_ms - self._grid.period_ms
            else update
            for update in updates
        ]

    async def _add_to_backlog(self, passed: Passed) -> dict[str, int]:
        starts = np.unique(self._grid.floor(passed.entries["time"])).tolist()
        scored = await self._recorder.scored(starts)
        self._backlog, counts = backlog.add(self._backlog, passed, scored, self._grid, self._now_ms)
        return counts

    async def _close_backlog(self, live: Buffer, now_ms: int) -> None:
        if not len(self._backlog.entries):
            self._state.backlog, self._state.backlog_due_ms = b"", None
            return
        closed = backlog.close_due(self._backlog, live, *self._rules, now_ms)
        await self._score(closed)
        left = self._backlog = closed.buffer
        self._state.backlog = left.to_bytes() if len(left.entries) else b""
        self._state.backlog_due_ms = left.due_ms

    async def _keep(self, added: Added) -> None:
        await self._score(added)
        if added.buffer is self._live:
            return
        state, live = self._state, added.buffer
        if live.arrived_ms != self._live.arrived_ms:
            self._waits = self._waits._replace(buffer_now_ms=self._now_ms)
        self._live = live
        state.buffer, state.buffer_due_ms = live.to_bytes(), live.due_ms
        state.buffer_arrived_ms = live.arrived_ms
        state.feed.lag_ms, state.feed.lagging_tag = live.lag.worst.behind_ms, live.lag.worst.tag
        state.feed.held_up_ms = 0 if live.due_ms is None else live.lag.wait_ms(self._grid)

    async def _score(self, closed: Added) -> None:
        if len(closed.times):
            times = closed.times.tolist()
            others = self._unscored.values(times, closed.readings) if self._unscored else {}
            await self._recorder.add(times, closed.readings, others=others)

    def _keep_unscored(self) -> None:
        if self._unscored is not None:
            open_from_ms = min([self._live.closed_ms, *self._backlog.entries["time"][:1].tolist()])
            self._state.unscored = self._unscored.to_bytes(open_from_ms, self._now_ms)
