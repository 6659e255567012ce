"""Evidence that no standing alarm accounts for. Once it has lasted, it joins an alarm or raises its own."""

from tagwatch.model.trained import NORMAL
from tagwatch.monitor.alarm import Alarm, Cause, is_same_cause
from tagwatch.monitor.causes import MOST_CAUSES, WORSE, Causes
from tagwatch.monitor.evidence import Case, Habit, Run, extend
from tagwatch.monitor.judgement import Judgement
from tagwatch.monitor.lifecycle import Lifecycle
from tagwatch.monitor.state import AssetState
from tagwatch.monitor.timing import Timing
from tagwatch_model.auto.familiarity import HOLD

_OUTLASTS_SMOOTHING = 8
"""Samples. Evidence that lasts this long is more than the trace of one wild sample."""

Tags = tuple[str, ...]


class News:
    """Changes `state` in place."""

    def __init__(self, state: AssetState, alarms: Lifecycle, causes: Causes, timing: Timing) -> None:
        self._state, self._alarms, self._causes, self._timing = state, alarms, causes, timing

    def follow(self, judgement: Judgement, row: int, *, is_flagged: bool) -> None:
        """Take a sample of a running asset."""
        state = self._state
        vote = self._vote(judgement, row) if is_flagged else None
        if vote is None:
            state.run = None
            return
        if state.run is None or not state.run.abnormal:
            state.votes = {}
        run = state.run = extend(state.run, True, judgement.times[row], self._timing.stale_ms)
        votes = state.votes
        votes[vote] = votes.get(vote, 0) + 1
        if run.length_ms >= self._timing.on_ms:
            leader = max(votes, key=lambda each: (votes[each], each == vote))
            if self._take(leader, run, judgement, row):
                state.run, state.votes = None, {}

    def _vote(self, judgement: Judgement, row: int) -> str | None:
        """A class that no standing alarm has; `NORMAL` for other evidence that none accounts for; or None."""
        for label in judgement.faults(row):
            if not any(label in case.votes for case in self._state.cases.values()):
                return label
        is_news = self._fast(judgement, row) > HOLD or judgement.strength.free_drift[row] > 1
        return NORMAL if is_news else None

    def _fast(self, judgement: Judgement, row: int) -> float:
        strength = judgement.strength
        return float(max(strength.free[row], 0 if self._causes.heir() else strength.joint[row]))

    def _take(self, leader: str, run: Run, judgement: Judgement, row: int) -> bool:
        """Act on news that has lasted. False if it is still too weak to call, or some of it is left."""
        if leader != NORMAL:
            return self._take_class(leader, run, judgement, row)
        if self._fast(judgement, row) > 1 and self._still_shows(judgement, row):
            return self._take_unusual(judgement.blamed(row), run, judgement, row)
        if judgement.strength.free_drift[row] > 1:
            self._raise(None, judgement.drifting_most(row), run, judgement, row, is_drift=True)
            return True
        return False

    def _still_shows(self, judgement: Judgement, row: int) -> bool:
        """Smoothing outlasts one wild sample, whose trace alone must not call."""
        if self._state.votes[NORMAL] >= _OUTLASTS_SMOOTHING:
            return True
        return all(each.reason != "recent" for each in judgement.top_of(row, (), and_free=True)[:1])

    def _take_class(self, label: str, run: Run, judgement: Judgement, row: int) -> bool:
        # Its evidence may lie wholly in tags that are aside already.
        tags = () if judgement.is_explained(row) else judgement.blamed(row)
        if len(tags) == 1 and judgement.is_false_likeness(row, label, tags[0]):
            return self._take_unusual(tags, run, judgement, row)
        for alarm, case in self._newest_first():
            if judgement.supports(row, label, alarm.tags):
                case.votes[label] = max([1, *case.votes.values()])
                is_news = not self._is_young(alarm, case, run)
                self._join(alarm, case, label, tags, run, judgement, row, is_news=is_news)
                return True
        self._raise(label, tags, run, judgement, row)
        return True

    def _take_unusual(self, tags: Tags, run: Run, judgement: Judgement, row: int) -> bool:
        for alarm, case in self._newest_first():
            is_young = self._is_young(alarm, case, run)
            if own := tuple(
                tag for tag in tags if is_young or self._has_reached(alarm, case, tag, judgement, row)
            ):
                self._join(alarm, case, alarm.label, own, run, judgement, row, is_news=False)
                return own == tags
        self._raise(None, tags, run, judgement, row)
        return True

    def _newest_first(self) -> list[tuple[Alarm, Case]]:
        """The alarms that fast evidence may join."""
        return [(alarm, case) for alarm, case in reversed(self._causes.standing) if not case.is_drift]

    def _is_young(self, alarm: Alarm, case: Case, run: Run) -> bool:
        """Whether news that began with `run` is part of that alarm's call. An answered call takes no more."""
        is_answered = alarm.state in ("acknowledged", "suppressed")
        return not is_answered and self._timing.is_taking_shape(case, run.start_ms)

    def _has_reached(self, alarm: Alarm, case: Case, tag: str, judgement: Judgement, row: int) -> bool:
        """Whether the news in this tag is that alarm's fault reaching further, and not another."""
        if any(judgement.supports(row, label, [tag], is_standing=True) for label in case.votes):
            return True
        if alarm.sensor is not None or case.seen_ms < judgement.times[row] - self._timing.off_ms:
            return False
        is_comparable = judgement.first_strength.largest(row, [tag]) <= WORSE * max(
            [1.0, *case.peaks.values()]
        )
        return is_comparable and judgement.is_near(tag, alarm.tags)

    def _raise(
        self,
        label: str | None,
        tags: Tags,
        run: Run,
        judgement: Judgement,
        row: int,
        *,
        is_drift: bool = False,
    ) -> None:
        if len(standing := self._causes.standing) >= MOST_CAUSES:
            alarm, case = standing[-1]
            case.is_drift = False
            case.votes |= {label: max([1, *case.votes.values()])} if label else {}
            self._join(alarm, case, label or alarm.label, tags, run, judgement, row, is_news=True)
            return
        top = judgement.top_of(row, tags, and_free=bool(tags), is_drift=is_drift)
        # A fault that grows slowly also begins in one tag, so mild evidence must take shape first.
        is_plain = judgement.first_strength.largest(row, tags) > WORSE or any(
            each.reason == "frozen" for each in top[:1]
        )
        sensor = tags[0] if is_plain and label is None and judgement.is_one_sensor(row, tags, top) else None
        cause: Cause = "unusual" if label is None else "fault"
        alarm = self._alarms.begin("abnormal", run.start_ms, cause, label, top, tags=tags, sensor=sensor)
        case = self._state.cases[alarm.number] = Case(run.start_ms, run.end_ms, run.end_ms, run.end_ms)
        case.votes = {label: self._state.votes[label]} if label else {}
        case.presence, case.habit, case.is_drift = run, self._habit_of(alarm, run.start_ms), is_drift
        self._causes.note_call(alarm, case, judgement, row)

    def _join(
        self,
        alarm: Alarm,
        case: Case,
        label: str | None,
        tags: Tags,
        run: Run,
        judgement: Judgement,
        row: int,
        *,
        is_news: bool,
    ) -> None:
        time = judgement.times[row]
        alarm.tags, alarm.sensor = (*alarm.tags, *tags), None
        if is_news:
            top = judgement.top_of(row, tags if label == alarm.label else alarm.tags)
            self._causes.note_call(alarm, case, judgement, row)
        elif self._timing.is_taking_shape(case, run.start_ms) or label != alarm.label:
            top = judgement.top_of(row, alarm.tags)
        else:
            top = alarm.contributions  # A late symptom does not take over the alarm's description.
        case.seen_ms = case.grown_ms = time
        case.peaks |= judgement.first_strength.of(row, tags)
        self._alarms.relabel(alarm, "unusual" if label is None else "fault", label, top, is_news=is_news)

    def _habit_of(self, alarm: Alarm, start_ms: int) -> Habit:
        for earlier in reversed(self._state.cleared):
            if is_same_cause(alarm.label, alarm.tags[:1], earlier.label, earlier.tags):
                self._state.cleared.remove(earlier)
                return self._timing.habit_after(earlier, start_ms)
        return Habit()
