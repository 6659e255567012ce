"""One asset's monitor: samples in, verdicts and alarm changes out. No I/O and no clock."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby

from tagwatch.monitor.alarm import Alarm
from tagwatch.monitor.delays import Delays
from tagwatch.monitor.feed import Feed
from tagwatch.monitor.legend import Legend
from tagwatch.monitor.lifecycle import Lifecycle
from tagwatch.monitor.process import Process
from tagwatch.monitor.scores import Calm, each_verdict
from tagwatch.monitor.scoring import Scorer
from tagwatch.monitor.state import AssetState
from tagwatch.monitor.timing import timing_of
from tagwatch.monitor.verdict import Status, Verdict
from tagwatch.sampling.columns import Column
from tagwatch.sampling.grid import Times
from tagwatch.sampling.tags import Floats
from tagwatch.sampling.timestamps import format_timestamp, read_timestamp

_BLOCK_VALUES = 2**19
_LEAST_BLOCK_ROWS = 512


class Monitor:
    """Changes `state` in place. `now_ms` stamps journal entries; the delays run on sample time.

    `silent_ms` is the time since the newest sample arrived, for a caller with a clock that cannot jump.
    """

    def __init__(
        self, scorer: Scorer, state: AssetState, defaults: Delays, now_ms: int, silent_ms: int | None = None
    ) -> None:
        self.scorer = scorer
        self.state = state
        self.alarms = Lifecycle(scorer.asset, state.alarms, now_ms)
        self._now_ms = now_ms
        self._timing = timing = timing_of(scorer.model, state.delays, defaults)
        self.process = Process(scorer, state, self.alarms, timing, now_ms)
        if silent_ms is None:
            silent_ms = 0 if state.received_ms is None else now_ms - state.received_ms
        self.feed = Feed(scorer.model, state, self.alarms, timing.stale_ms, silent_ms)

    def observe(self, times: Sequence[int], readings: Floats) -> list[Verdict]:
        """Take one or more samples, each newer than all before it."""
        return each_verdict(self.observe_in_parts(times, readings))

    def observe_in_parts(self, times: Sequence[int], readings: Floats) -> Iterator[Verdict | Calm]:
        """The same, with no verdict made for each calm sample. It must be run to its end."""
        state, row = self.state, 0
        judge = self._judge_around_journalled if state.feed.journalled else self.process.observe
        for part in judge(times, readings):
            if isinstance(part, Calm):
                self.feed.follow_normal(times[row : row + part.size])
                self._count("normal", part.size)
                row += part.size
            else:
                is_off_unknown = part.status == "off" and self._is_off_unknown(part, readings[row : row + 1])
                self.feed.follow(times[row], part, is_off_unknown)
                self._count(part.status)
                row += 1
            state.newest_ms = times[row - 1]
            yield part
        state.verdict = part.scores.verdict(part.rows.stop - 1) if isinstance(part, Calm) else part
        state.received_ms = self._now_ms
        if state.feed.journalled:
            state.feed.journalled = [each for each in state.feed.journalled if each.end_ms > state.newest_ms]

    def observe_late(self, time: int, readings: Floats) -> Verdict:
        """Score one older sample (1, tags) by itself. It moves no alarm."""
        (verdict,) = self.process.score_alone([time], readings)
        verdict.late = True
        self.state.late += 1
        self._count(verdict.status)
        return verdict

    def rewind(self, newest_ms: int, resumed_ms: int, note: str) -> None:
        """Sample time goes on from `resumed_ms`. `newest_ms` is that of the last sample before it."""
        state, now, resumed = self.state, format_timestamp(self._now_ms), format_timestamp(resumed_ms)
        state.newest_ms, state.last_abnormal_ms = newest_ms, min(state.last_abnormal_ms, resumed_ms)
        self.process.rewind(resumed_ms)
        self.feed.rewind(resumed_ms)
        for alarm in state.alarms.standing.values():
            alarm.start = min(alarm.start, resumed, key=read_timestamp)
        # It is over as soon as it is known, and would otherwise call for every asset of the plant at once.
        jump = Alarm(
            asset=self.scorer.asset,
            number=0,
            kind="no_data",
            state="normal",
            cause="clock_jump",
            start=resumed,
            end=resumed,
        )
        self.alarms.record_past(jump, now, now, note, calls=False)

    def has_gone_silent(self, listening_since_ms: int) -> bool:
        """Whether silence now calls for an alarm. Time when tagwatch was not listening does not count."""
        return self.feed.has_gone_silent(self._now_ms - listening_since_ms)

    def notice_silence(self, listening_since_ms: int) -> None:
        self.feed.notice_silence(self._now_ms - listening_since_ms)

    @property
    def delays(self) -> Delays:
        timing = self._timing
        return Delays(timing.on_ms / 1000, timing.off_ms / 1000, timing.stale_ms / 1000)

    @property
    def is_silent(self) -> bool:
        return self.feed.is_silent

    def _judge_around_journalled(self, times: Sequence[int], readings: Floats) -> Iterator[Verdict | Calm]:
        """Samples whose alarm is in the journal already must not raise it again."""
        start = 0
        for is_journalled, run in groupby(times, lambda time: self.feed.is_journalled("abnormal", time)):
            rows = slice(start, start := start + len(list(run)))
            if is_journalled:
                for verdict in self.process.score_alone(times[rows], readings[rows]):
                    verdict.alarm = True
                    yield verdict
            else:
                yield from self.process.observe(times[rows], readings[rows])

    def _is_off_unknown(self, verdict: Verdict, readings: Floats) -> bool:
        model = self.scorer.model
        if model.off is None or not verdict.missing:
            return False
        return bool(model.off.is_open(model.tags, self.process.overrides.without_muted(readings))[0])

    def _count(self, status: Status, count: int = 1) -> None:
        self.state.samples[status] = self.state.samples.get(status, 0) + count


def score_history(
    scorer: Scorer, times: Times, columns: Iterable[Column], delays: Delays
) -> Iterator[list[Verdict]]:
    """Run a fresh monitor over a history, and yield its verdicts a block at a time.

    They have the descriptions and units that the model carries.
    """
    return map(each_verdict, score_in_parts(scorer, times, columns, delays))


def score_in_parts(
    scorer: Scorer, times: Times, columns: Iterable[Column], delays: Delays, state: AssetState | None = None
) -> Iterator[list[Verdict | Calm]]:
    """The same, with no verdict made for each calm sample. A given `state` is changed in place."""
    tags, legend = scorer.model.tags, Legend(scorer.model.info)
    used = [column for column in columns if tags.position(column.name) is not None]
    monitor = Monitor(scorer, state or AssetState(), delays, 0)
    size = max(_BLOCK_VALUES // len(tags), _LEAST_BLOCK_ROWS)
    for start in range(0, len(times), size):
        rows = slice(start, start + size)
        block = times[rows].tolist()
        parts = monitor.observe_in_parts(block, tags.read_columns(used, rows, len(block)))
        yield [part if isinstance(part, Calm) else legend.verdict(part) for part in parts]
        monitor.alarms.events.clear()
