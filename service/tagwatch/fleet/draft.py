"""Changes to one asset, gathered for one atomic write."""

import time
from collections.abc import Sequence

import msgspec
import numpy as np

from tagwatch.errors import NotFoundError
from tagwatch.fleet.policy import Policy
from tagwatch.ingest import buffer
from tagwatch.ingest.samples import Sample
from tagwatch.ingest.updates import Update
from tagwatch.monitor.alarm import Alarm
from tagwatch.monitor.delays import Delays
from tagwatch.monitor.monitor import Monitor
from tagwatch.monitor.scoring import Scorer
from tagwatch.monitor.state import AssetState
from tagwatch.sampling.assembly import Hold
from tagwatch.sampling.tags import Floats
from tagwatch.store.records import Entry, Records, Writes

_encode = msgspec.json.Encoder().encode


class Draft:
    """Works on its own copy of the state. `records` is None while the store is away."""

    def __init__(
        self, scorer: Scorer, state: AssetState, records: Records | None, policy: Policy, now_ms: int
    ) -> None:
        self.state = state
        self.monitor = Monitor(scorer, state, policy.delays, now_ms)
        self.now_ms = now_ms
        self._model = scorer.model
        self._records = records
        self._policy = policy
        self._writes = Writes(tags=scorer.model.tags.names)
        self._verdicts: dict[int, bytes] = {}
        self._alarms_before = state.alarms.count

    async def add_samples(self, samples: Sequence[Sample]) -> list[bytes]:
        """Each one's verdict as JSON, just as if they had come one by one."""
        times, newest = [], self.state.newest_ms
        for sample in samples:
            # Two samples without a time are never repeats of each other.
            times.append(max(self.now_ms, newest + 1) if sample.time_ms is None else sample.time_ms)
            newest = max(newest, times[-1])
        return await self._add(times, self._model.tags.read_samples([sample.values for sample in samples]))

    async def add_updates(self, updates: Sequence[Update]) -> dict[str, int]:
        """Score the periods that close. Returns the number of updates by outcome."""
        tags, grid, policy = self._model.tags, self._model.grid, self._policy
        held = (
            buffer.Buffer.from_bytes(self.state.buffer, tags)
            if self.state.buffer
            else buffer.Buffer.empty(tags)
        )
        hold = Hold.for_period(grid.period_ms, policy.max_age_ms, policy.max_state_age_ms)
        how = (tags, grid, hold, policy.ingest_wait_ms, self.now_ms)
        added = buffer.add(held, updates, *how) if updates else buffer.close_due(held, *how)
        if len(added.times):
            await self._add(added.times.tolist(), added.readings)
        if added.buffer is not held:
            self.state.buffer, self.state.buffer_due_ms = added.buffer.to_bytes(), added.buffer.due_ms
        return added.counts

    async def set_delays(self, delays: Delays) -> None:
        self.state.delays = delays

    async def reject(self, reason: str, count: int) -> None:
        self.state.rejected[reason] = self.state.rejected.get(reason, 0) + count

    async def alarm(self, number: int) -> Alarm:
        """An alarm to act on, whether it stands or has ended."""
        for alarm in self.state.alarms.standing.values():
            if alarm.number == number:
                return alarm
        for event in reversed(self.monitor.alarms.events):
            if event.alarm.number == number:
                return msgspec.structs.replace(event.alarm)
        for stored in await self._records.alarms([number]) if self._records else ():
            return msgspec.json.decode(stored, type=Alarm)
        raise NotFoundError(f"asset {self.monitor.scorer.asset!r} has no alarm {number}")

    async def catch_up(self, listening_since_ms: int) -> None:
        """Do what the passing of time calls for."""
        if self.state.buffer_is_due(self.now_ms):
            await self.add_updates(())
        for shelf in self.state.alarms.expired_shelves(self.now_ms):
            self.monitor.alarms.unshelve(await self.alarm(shelf.alarm), None, "expired")
        self.monitor.notice_silence(listening_since_ms)

    def finish(self) -> Writes:
        writes, alarms = self._writes, self.state.alarms
        for event in self.monitor.alarms.events:
            writes.events.append(_encode(event))
            writes.alarms[event.alarm.number] = _encode(event.alarm)
        if alarms.count > max(self._alarms_before, self._policy.retention.alarms):
            writes.drop_alarms_before = alarms.forget_all_but(self._policy.retention.alarms)
        return writes

    async def _add(self, times: list[int], readings: Floats) -> list[bytes]:
        known, newest = self._verdicts, self.state.newest_ms
        if min(times) <= newest:
            await self._recall([each for each in times if each <= newest and each not in known])
        in_order: list[int] = []
        seen: set[int] = set()
        for row, time_ms in enumerate(times):
            if time_ms > newest:
                in_order.append(row)
                newest = time_ms
            elif time_ms not in known and time_ms not in seen:
                self._observe(times, readings, in_order)
                in_order = []
                verdict = self.monitor.observe_late(time_ms, readings[row : row + 1])
                known[time_ms] = self._writes.late[time_ms] = _encode(verdict)
                [self._writes.late_readings[time_ms]] = _as_stored(readings[row : row + 1])
            seen.add(time_ms)
        self._observe(times, readings, in_order)
        return [known[time_ms] for time_ms in times]

    async def _recall(self, times: list[int]) -> None:
        if self._records is not None:
            self._verdicts.update(await self._records.find_verdicts(times))
        elif self.state.verdict is not None:
            self._verdicts[self.state.newest_ms] = _encode(self.state.verdict)

    def _observe(self, times: list[int], readings: Floats, rows: list[int]) -> None:
        if not rows:
            return
        if len(rows) < len(times):
            times, readings = [times[row] for row in rows], readings[rows]
        started = time.perf_counter()
        verdicts = self.monitor.observe(times, readings)
        self.state.scoring_seconds += time.perf_counter() - started
        for time_ms, verdict, row in zip(times, verdicts, _as_stored(readings), strict=True):
            encoded = self._verdicts[time_ms] = _encode(verdict)
            self._writes.verdicts.append(Entry(time_ms, encoded, row))


@np.errstate(over="ignore")
def _as_stored(readings: Floats) -> list[bytes]:
    """Each row as float32, which is enough for a trend."""
    packed, width = readings.astype("<f4").tobytes(), 4 * readings.shape[1]
    return [packed[start : start + width] for start in range(0, len(packed), width)]
