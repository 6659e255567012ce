"""Changes to one asset, gathered for one atomic write."""

from collections.abc import Sequence
from functools import cached_property

import msgspec

from tagwatch.errors import NotFoundError
from tagwatch.fleet import missed
from tagwatch.fleet.assembler import Assembler
from tagwatch.fleet.others import read_with_others
from tagwatch.fleet.policy import Policy
from tagwatch.fleet.recorder import Recorder
from tagwatch.fleet.steady import Waits
from tagwatch.ingest.samples import Sample
from tagwatch.ingest.updates import Update
from tagwatch.monitor.alarm import Alarm
from tagwatch.monitor.delays import Delays
from tagwatch.monitor.liveness import follow_liveness, forget_liveness, recall_liveness
from tagwatch.monitor.monitor import Monitor
from tagwatch.monitor.scoring import Scorer
from tagwatch.monitor.state import AssetState
from tagwatch.store.bundles import Bundler, Others
from tagwatch.store.records import Records, Writes

_encode = msgspec.json.Encoder().encode


class Draft:
    """Works on its own copy of the state. `records` is None while the store is away.

    Without `waits`, they are measured on the clock that gave `now_ms`.
    """

    def __init__(
        self,
        scorer: Scorer,
        state: AssetState,
        records: Records | None,
        policy: Policy,
        now_ms: int,
        waits: Waits | None = None,
    ) -> None:
        recall_liveness(state)
        self.state = state
        self.monitor = Monitor(scorer, state, policy.delays, now_ms, waits.silent_ms if waits else None)
        self.now_ms = now_ms
        self._model = scorer.model
        self._records = records
        self._policy = policy
        self._waits = waits or Waits(self.monitor.feed.silent_ms, now_ms, now_ms)
        self._writes = Writes(tags=scorer.model.tags.names)
        if records is not None and policy.retention.unarchived:
            self._writes.bundler = Bundler(now_ms)
        self._recorder = Recorder(self.monitor, records, self._writes, now_ms)
        self._alarms_before = state.alarms.count

    @cached_property
    def _assembler(self) -> Assembler:
        return Assembler(self.monitor, self._recorder, self._policy, self.now_ms, self._waits)

    async def add_samples(self, samples: Sequence[Sample]) -> list[bytes]:
        """Each one's verdict as JSON, just as if they had come one by one."""
        state = self.state
        stamp_ms = self.now_ms if samples[-1].time_ms is None else samples[-1].time_ms
        await self._recorder.follow_clock(stamp_ms, state.newest_ms, state.received_ms)
        times, newest = [], state.newest_ms
        for sample in samples:
            # Two samples without a time are never repeats of each other.
            times.append(max(self.now_ms, newest + 1) if sample.time_ms is None else sample.time_ms)
            newest = max(newest, times[-1])
        tags, values = self._model.tags, [sample.values for sample in samples]
        others: dict[int, Others] = {}
        if self._writes.bundler is None:
            readings = tags.read_samples(values)
        else:
            readings, others = read_with_others(tags, values, self._policy.archived_tags)
        if self._records is not None:
            await self._records.keep_in_step()
        return await self._recorder.add(times, readings, as_sent=True, others=others)

    async def add_updates(self, updates: Sequence[Update]) -> dict[str, int]:
        """Score the periods that close. Returns the number of updates by outcome."""
        if updates:
            return await self._assembler.add(updates)
        await self._assembler.close_due()
        return {}

    async def journal_missed(self, due: Sequence[missed.Missed]) -> None:
        first, last = min(each.stored_count for each in due) + 1, self.state.alarms.count
        numbers = range(max(first, last - self._policy.retention.alarms), last + 1)
        stored = await self._records.alarms(numbers) if self._records else ()
        since = [msgspec.json.decode(each, type=Alarm) for each in stored]
        since += [event.alarm for event in self.monitor.alarms.events]
        missed.journal(self.monitor, due, {alarm.number: alarm for alarm in since}.values())

    async def set_delays(self, delays: Delays) -> None:
        self.state.delays = delays

    async def reject(self, reason: str, count: int) -> None:
        self.state.rejected[reason] = self.state.rejected.get(reason, 0) + count
        self.monitor.feed.note_unused(reason, self.now_ms)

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
        if self._waits.have_run_out(self.state):
            await self.add_updates(())
        for shelf in self.state.alarms.expired_shelves(self.now_ms):
            self.monitor.alarms.unshelve(await self.alarm(shelf.alarm), None, "expired")
        self.monitor.process.overrides.expire()
        self.monitor.notice_silence(listening_since_ms)

    def finish(self) -> Writes:
        writes, alarms = self._writes, self.state.alarms
        writes.events += map(_encode, self.monitor.process.overrides.events)
        if ended := self.monitor.process.overrides.ended:
            writes.spells = _encode(ended)
        is_live = self._is_live()
        for event in self.monitor.alarms.events:
            writes.events.append(
                _encode(event if is_live else msgspec.structs.replace(event, is_replay=True))
            )
            writes.alarms[event.alarm.number] = _encode(event.alarm)
        if alarms.count > max(self._alarms_before, self._policy.retention.alarms):
            writes.drop_alarms_before = alarms.forget_all_but(self._policy.retention.alarms)
        return writes

    def _is_live(self) -> bool:
        if self._writes.rewind_to_ms is not None:
            forget_liveness(self.state)
        first_ms = self._writes.verdicts[0].time_ms if self._writes.verdicts else None
        return follow_liveness(self.state, first_ms, self._model.grid.period_ms)
