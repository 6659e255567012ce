"""The machine's side of a monitor: samples are scored, and each one may change how the next is seen."""

from bisect import bisect_left
from collections.abc import Generator, Iterator, Sequence

from tagwatch.monitor.causes import Causes
from tagwatch.monitor.context import Context
from tagwatch.monitor.drift import rebased, without_change
from tagwatch.monitor.judgement import WILD, Judgement
from tagwatch.monitor.lens import PLAIN, Lens
from tagwatch.monitor.lifecycle import Lifecycle
from tagwatch.monitor.news import News
from tagwatch.monitor.overrides import Overrides
from tagwatch.monitor.scores import Calm, Scores
from tagwatch.monitor.scoring import Scorer
from tagwatch.monitor.state import AssetState
from tagwatch.monitor.timing import Timing
from tagwatch.monitor.verdict import ABNORMAL, Call, Verdict
from tagwatch.sampling.tags import Floats

_FIRST_REACH, _LONGEST_REACH = 32, 8192
"""Samples scored at once. Those after a change of alarms are scored again; with none, the reach doubles."""
_PASSING = 12
"""Periods. An alarm that is shorter has hardly moved the slow checks."""


class Process:
    """Changes `state` in place."""

    def __init__(
        self, scorer: Scorer, state: AssetState, alarms: Lifecycle, timing: Timing, now_ms: int
    ) -> None:
        self._scorer, self._state = scorer, state
        self._causes = Causes(scorer.model, state, alarms, timing)
        self._news = News(state, alarms, self._causes, timing)
        self.overrides = Overrides(scorer, state, self._causes, now_ms)
        self._reach = _FIRST_REACH

    def observe(self, times: Sequence[int], readings: Floats) -> Iterator[Verdict | Calm]:
        """Yields each verdict as soon as its sample has moved the alarms."""
        scorer, state = self._scorer, self._state
        if state.context.model_version != scorer.version:
            state.context = scorer.first_context(times[0], state.context)
            self._causes.start_afresh(times[0])
            self.overrides.follow_new_model()
        if state.overrides:
            self.overrides.expire()
            readings = self.overrides.without_muted(readings)
        for rows, is_off in scorer.stretches(readings, state.context):
            if is_off:
                verdicts, state.context = scorer.score_off(times[rows], readings[rows], state.context)
                self._causes.follow_stop()
                yield from verdicts
            else:
                yield from self._observe_running(times[rows], readings[rows])

    def score_alone(self, times: Sequence[int], readings: Floats) -> list[Verdict]:
        """Score samples that are out of order. They move no alarm and leave no memory."""
        readings = self.overrides.without_muted(readings)
        verdicts, _ = self._scorer.score(times, readings, Context(), self.overrides.lens())
        for verdict in verdicts:
            verdict.alarm = self._is_in_alarm()
        return verdicts

    def rewind(self, time: int) -> None:
        """Sample time has gone back to `time`. Alarms stand, but all that was timed starts afresh."""
        context = self._state.context
        self._state.context = context.after_break(off=context.off)
        self._causes.start_afresh(time)

    def lens(self) -> Lens:
        if not self._state.cases:
            return self.overrides.lens() if self._state.overrides else PLAIN
        lens, standing = self.overrides.lens(), self._causes.standing
        fast = [(alarm, case) for alarm, case in standing if not case.is_drift]
        sensors = {alarm.sensor: case for alarm, case in fast if alarm.sensor}
        return lens._replace(
            aside=(*lens.aside, *(tag for alarm, _ in fast for tag in alarm.tags)),
            sensors=tuple(sensors),
            wild=tuple(tag for tag, case in sensors.items() if case.peaks.get(tag, WILD) >= WILD),
            drifting=tuple(tag for alarm, case in standing if case.is_drift for tag in alarm.tags),
            is_upset=any(case.is_upset and len(alarm.tags) > 1 for alarm, case in fast),
        )

    def _observe_running(self, times: Sequence[int], readings: Floats) -> Iterator[Verdict | Calm]:
        scorer, state, start = self._scorer, self._state, 0
        while start < len(times):
            rows, lens = slice(start, start + self._reach), self.lens()
            judgement = Judgement(scorer.model, times[rows], readings[rows], state.context, lens)
            done, is_flagged = yield from self._follow_rows(Scores(scorer.asset, scorer.version, judgement))
            state.context = judgement.context_after(done)
            if lens.aside:
                self._move_on(lens, is_flagged=is_flagged)
            start += done
            self._reach = (
                min(2 * self._reach, _LONGEST_REACH) if done == len(judgement.times) else _FIRST_REACH
            )

    def _follow_rows(self, scores: Scores) -> Generator[Verdict | Calm, None, tuple[int, bool]]:
        """Until the alarms change how samples are seen. Gives the rows done, and if the last was flagged."""
        state, judgement = self._state, scores.judgement
        count, row, is_flagged = len(judgement.times), 0, False
        eventful = [*scores.eventful_rows(), count] if count > 1 else [0]
        while row < count:
            is_idle = not (state.cases or state.overrides)
            if is_idle and (stop := eventful[bisect_left(eventful, row)]) > row:
                state.run = None
                yield Calm(scores, slice(row, stop))
                row, is_flagged = stop, False
                continue
            verdict = scores.verdict(row)
            self._follow(judgement, row, verdict)
            yield self._with_alarm(verdict)
            row, is_flagged = row + 1, verdict.status in ABNORMAL
            if row < count and self.lens() != judgement.lens:
                break
        return row, is_flagged

    def _follow(self, judgement: Judgement, row: int, verdict: Verdict) -> None:
        # A sample with too little data is evidence neither way.
        if verdict.status != "insufficient_data":
            if is_flagged := verdict.status in ABNORMAL:
                self._state.last_abnormal_ms = judgement.times[row]
            self._causes.follow(judgement, row, is_flagged=is_flagged)
            self._news.follow(judgement, row, is_flagged=is_flagged)
        if self._state.overrides:
            self.overrides.measure(judgement, row)

    def _move_on(self, before: Lens, *, is_flagged: bool) -> None:
        """The slow checks must not call again for what the fast ones have finished with."""
        state, model, now = self._state, self._scorer.model, self.lens()
        if before.is_upset and not now.is_upset and is_flagged:
            state.context = rebased(model, state.context)
        elif (back := set(before.aside).difference(now.aside)) and state.cleared:
            # A passing alarm may be the first sign of a small lasting change, whose evidence must stay.
            ended = state.cleared[-1]
            if ended.end_ms - ended.start_ms > _PASSING * model.grid.period_ms:
                state.context = without_change(model, state.context, back)

    def _with_alarm(self, verdict: Verdict) -> Verdict:
        alarms = self._state.alarms
        verdict.alarm = self._is_in_alarm()
        if alarms.calling is not None:
            for alarm, _ in self._causes.standing:
                if alarm.number == alarms.calling:
                    verdict.raised, verdict.contributions = True, alarm.contributions
                    verdict.call = Call(alarm.number, alarm.label, alarm.summary)
            alarms.calling = None
        return verdict

    def _is_in_alarm(self) -> bool:
        if not self._state.cases:
            return False
        return any(alarm.state != "suppressed" for alarm, _ in self._causes.standing)
