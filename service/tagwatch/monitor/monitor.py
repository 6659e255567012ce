"""One asset's monitor: samples in, verdicts and alarm changes out. No I/O and no clock."""

from collections.abc import Iterable, Iterator, Sequence

from tagwatch.monitor.causes import Timing
from tagwatch.monitor.delays import Delays
from tagwatch.monitor.lifecycle import Lifecycle
from tagwatch.monitor.process import Process
from tagwatch.monitor.scoring import Scorer
from tagwatch.monitor.state import AssetState
from tagwatch.monitor.verdict import Verdict
from tagwatch.sampling.columns import Column
from tagwatch.sampling.grid import Times
from tagwatch.sampling.tags import Floats

_BLOCK_ROWS = 2048


class Monitor:
    """Changes `state` in place. `now_ms` stamps journal entries; the delays run on sample time."""

    def __init__(self, scorer: Scorer, state: AssetState, defaults: Delays, now_ms: int) -> None:
        self.scorer = scorer
        self.state = state
        self.alarms = Lifecycle(scorer.asset, state.alarms, now_ms)
        self._now_ms = now_ms
        delays = state.delays.over(defaults)
        self._on_ms, self._off_ms, self._stale_ms = delays.in_ms(
            scorer.model.grid.period_ms, scorer.model.persistence
        )
        timing = Timing(self._on_ms, self._off_ms, self._stale_ms, delays.off_delay is not None)
        self.process = Process(scorer, state, self.alarms, timing, now_ms)

    def observe(self, times: Sequence[int], readings: Floats) -> list[Verdict]:
        """Take one or more samples, each newer than all before it."""
        state = self.state
        verdicts = []
        for time, verdict in zip(times, self.process.observe(times, readings), strict=True):
            self._follow_data(time, verdict)
            self._count(verdict)
            state.newest_ms = time
            verdicts.append(verdict)
        state.verdict, state.received_ms = verdicts[-1], self._now_ms
        return verdicts

    def observe_late(self, time: int, readings: Floats) -> Verdict:
        """Score one older sample (1, tags) by itself. It moves no alarm."""
        (verdict,) = self.process.score_alone([time], readings)
        verdict.late = True
        self.state.late += 1
        self._count(verdict)
        return verdict

    def has_gone_silent(self, listening_since_ms: int) -> bool:
        """Whether silence now calls for an alarm. Time when tagwatch was not listening does not count."""
        if self.state.received_ms is None or "no_data" in self.state.alarms.standing:
            return False
        return self._now_ms - max(self.state.received_ms, listening_since_ms) >= self._stale_ms

    def notice_silence(self, listening_since_ms: int) -> None:
        if self.has_gone_silent(listening_since_ms):
            self.alarms.begin("no_data", self.state.newest_ms, "silent")

    @property
    def delays(self) -> Delays:
        return Delays(self._on_ms / 1000, self._off_ms / 1000, self._stale_ms / 1000)

    @property
    def is_silent(self) -> bool:
        return self.state.received_ms is None or self._now_ms - self.state.received_ms >= self._stale_ms

    def _count(self, verdict: Verdict) -> None:
        self.state.samples[verdict.status] = self.state.samples.get(verdict.status, 0) + 1

    def _follow_data(self, time: int, verdict: Verdict) -> None:
        state = self.state
        alarm = state.alarms.standing.get("no_data")
        if verdict.status != "insufficient_data":
            state.blind_since_ms = None
            if alarm is not None:
                self.alarms.end(alarm, time)
            return
        if state.blind_since_ms is None:
            state.blind_since_ms = time
        if alarm is None:
            if time - state.blind_since_ms >= self._stale_ms:
                self.alarms.begin("no_data", state.blind_since_ms, "insufficient_data")
        elif alarm.cause == "silent":
            self.alarms.relabel(alarm, "insufficient_data", None, ())


def score_history(
    scorer: Scorer, times: Times, columns: Iterable[Column], delays: Delays
) -> Iterator[list[Verdict]]:
    """Run a fresh monitor over a history, and yield its verdicts a block at a time."""
    tags = scorer.model.tags
    used = [column for column in columns if tags.position(column.name) is not None]
    state = AssetState()
    for start in range(0, len(times), _BLOCK_ROWS):
        rows = slice(start, start + _BLOCK_ROWS)
        block = times[rows].tolist()
        yield Monitor(scorer, state, delays, block[-1]).observe(
            block, tags.read_columns(used, rows, len(block))
        )
