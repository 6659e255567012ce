"""One alarm for each cause: what is news, what belongs to a standing alarm, and when each clears."""

import math
from collections.abc import Collection
from typing import NamedTuple

from tagwatch.model.trained import NORMAL, Model
from tagwatch.monitor.alarm import Alarm, is_same_cause
from tagwatch.monitor.evidence import Case, Cleared, Habit, Run, extend
from tagwatch.monitor.judgement import Judgement, Strength
from tagwatch.monitor.lifecycle import Lifecycle
from tagwatch.monitor.long_run import HOLD
from tagwatch.monitor.state import AssetState
from tagwatch.monitor.verdict import ABNORMAL, Contribution, Verdict
from tagwatch.sampling.timestamps import read_timestamp

MOST_CAUSES = 8
"""Standing at once, so that state and series stay bounded. Further news calls through the newest."""
_WORSE = 3.0
"""Evidence this many times what it was is a clear worsening."""
_GROWTH = 1.1
_SHAPING_PERIODS = 6
"""A fault spreads as it grows. Tags that join within this of its last growth are part of the same call."""
_LONGEST_SHAPING = 10
"""Times that span since its call: a fault that grows for longer does call again."""
_CLEAR_LEAD = 1.5
"""Of one class's samples over another's, so that two classes neck and neck do not keep renaming an alarm."""
_SOON_OFF_DELAYS = 5
_SOON_LENGTHS = 2
"""A cause is back soon if its pause was shorter than five off-delays, or than twice its own length."""
_CHATTER_RETURNS = 2
"""After so many such returns in a row, its alarm stands through pauses up to twice the longest so far."""
_LONGEST_HOLD_MS = 86_400_000
_DAILY_MS = 4 * 3_600_000, 12 * 3_600_000
"""What has lasted the first of these may follow the day, so its alarm waits the second before it clears."""
_STANDS_MS, _STANDS_PERIODS = 86_400_000, 48
"""After a call an alarm stands for this long while its evidence does, however familiar that has become."""
_OUTLASTS_SMOOTHING = 8
"""Samples. Evidence that lasts this long is more than the trace of one wild sample."""
_SENSOR_REASONS = ("high", "low", "frozen", "drift")
_NAMED_SHARE = 0.1


class Timing(NamedTuple):
    on_ms: float
    off_ms: float
    stale_ms: float
    off_is_fixed: bool
    """Whether a user set the off-delay."""


class Causes:
    """Changes `state` in place."""

    def __init__(self, model: Model, state: AssetState, alarms: Lifecycle, timing: Timing) -> None:
        self._model, self._state, self._alarms, self._timing = model, state, alarms, timing
        self._shaping_ms = max(2 * timing.on_ms, _SHAPING_PERIODS * model.grid.period_ms)
        if "abnormal" in state.alarms.standing and not state.cases:
            self._adopt_from_version_1(state.alarms.standing["abnormal"])

    @property
    def standing(self) -> list[Alarm]:
        return self._state.alarms.standing_of("abnormal") if self._state.cases else []

    def follow(self, judgement: Judgement, row: int, verdict: Verdict) -> None:
        """Take a sample of a running asset."""
        if verdict.status == "insufficient_data":
            return  # Evidence neither way.
        time, is_flagged = judgement.times[row], verdict.status in ABNORMAL
        if is_flagged:
            self._state.last_abnormal_ms = time
        if standing := self.standing:
            present = (
                self._present(judgement, row, standing) if is_flagged or judgement.is_drifting(row) else ()
            )
            for alarm in standing:
                self._follow_alarm(alarm, alarm.number in present, judgement, row)
        self._follow_news(judgement, row, is_flagged)

    def follow_stop(self) -> None:
        """Take a sample of an asset that is off."""
        self._state.run = None
        for alarm in self.standing:
            case = self._state.cases[alarm.number]
            case.presence = case.worsening = None
            if alarm.state != "suppressed":
                self._alarms.suppress(alarm)

    def release(self, tag: str, note: str, by: str) -> None:
        """Take a tag from the alarms that account for it. One that has no other tag has been dealt with."""
        for alarm in self.standing:
            if tag in alarm.tags:
                if len(alarm.tags) == 1:
                    self._alarms.acknowledge(alarm, by, note)
                    self._alarms.end(alarm, self._state.cases.pop(alarm.number).seen_ms, note)
                else:
                    alarm.tags = tuple(each for each in alarm.tags if each != tag)
                    others = tuple(each for each in alarm.contributions if each.tag != tag)
                    self._alarms.relabel(alarm, alarm.cause, alarm.label, others)

    def start_afresh(self, time: int) -> None:
        """For a new model, whose evidence has another scale; or when sample time has gone back to `time`."""
        state = self._state
        state.run, state.cleared = None, []
        for case in state.cases.values():
            case.start_ms, case.seen_ms = min(case.start_ms, time), min(case.seen_ms, time)
            case.called_ms = case.grown_ms = time
            case.peaks, case.presence, case.worsening = {}, None, None

    def _present(self, judgement: Judgement, row: int, standing: list[Alarm]) -> set[int]:
        """The numbers of the alarms whose cause shows in a sample."""
        faults, heir = judgement.faults(row), self._heir_of_diffuse_evidence()
        present, sizes = set(), {}
        for alarm in standing:
            case = self._state.cases[alarm.number]
            strength = self._strength(case, judgement, row)
            sizes[alarm.number] = max(
                self._sizes(strength, row, _telling(alarm, case), case.is_drift), default=0.0
            )
            is_diffuse = alarm is heir and strength.joint[row] > HOLD and strength.free[row] <= 1
            if sizes[alarm.number] > HOLD or is_diffuse or any(label in case.votes for label in faults):
                present.add(alarm.number)
        # If all is well without the alarms' tags then the fault is in them, though none is far off alone.
        worst = max(sizes, key=lambda number: sizes[number] * (not self._state.cases[number].is_drift))
        strength = self._strength(self._state.cases[worst], judgement, row)
        if sizes[worst] and strength.joint[row] <= HOLD < strength.all_joint[row]:
            present.add(worst)
        return present

    def _strength(self, case: Case, judgement: Judgement, row: int) -> Strength:
        stands_ms = (
            _STANDS_MS if case.is_drift else max(_STANDS_MS, _STANDS_PERIODS * self._model.grid.period_ms)
        )
        is_recent = judgement.times[row] - case.called_ms < stands_ms - self._off_delay(case)
        return judgement.first_strength if is_recent else judgement.strength

    def _heir_of_diffuse_evidence(self) -> Alarm | None:
        """Many tags a little off are the wake of a standing fault, though never that of a failed sensor."""
        return next(
            (
                alarm
                for alarm in reversed(self.standing)
                if alarm.sensor is None and not self._state.cases[alarm.number].is_drift
            ),
            None,
        )

    def _follow_alarm(self, alarm: Alarm, is_present: bool, judgement: Judgement, row: int) -> None:
        case, time, timing = self._state.cases[alarm.number], judgement.times[row], self._timing
        if not is_present and self._are_all_missing(judgement, row, alarm.tags):
            return  # A dead sensor that the collector marks as bad has not recovered.
        run = case.presence = extend(case.presence, is_present, time, timing.stale_ms)
        if not is_present:
            case.worsening = None
            if run.length_ms >= self._off_delay(case):
                self._clear(alarm, self._why_cleared(alarm, judgement, row))
            return
        case.seen_ms = time
        if alarm.state != "suppressed":
            self._follow_size(alarm, case, judgement, row)
            self._follow_class(alarm, case, judgement, row)
        elif run.length_ms >= timing.on_ms:
            self._alarms.resume(alarm)

    def _follow_size(self, alarm: Alarm, case: Case, judgement: Judgement, row: int) -> None:
        time = judgement.times[row]
        sizes = dict(
            zip(
                alarm.tags, self._sizes(judgement.first_strength, row, alarm.tags, case.is_drift), strict=True
            )
        )
        if self._is_taking_shape(case, time):
            if max(sizes.values(), default=0.0) > _GROWTH * max(case.peaks.values(), default=0.0):
                case.grown_ms, case.peaks = (
                    time,
                    {t: max(s, case.peaks.get(t, 0.0)) for t, s in sizes.items()},
                )
            else:
                case.peaks = sizes | case.peaks
            return
        if not case.has_shape:
            case.has_shape = True
            self._name_sensor(alarm, case, judgement, row)
        # A stuck sensor strays further as the plant moves on, but it is no worse for that.
        is_stuck = alarm.sensor is not None and self._reading(judgement, row, alarm.sensor) == case.reading
        worst = max([1.0, *case.peaks.values()])
        is_worse = not is_stuck and max(sizes.values(), default=0.0) > _WORSE * worst
        case.worsening = extend(case.worsening, is_worse, time, self._timing.stale_ms)
        if is_worse and case.worsening.length_ms >= self._timing.on_ms:
            case.peaks, case.worsening = sizes, None
            self._note_call(alarm, case, judgement, row)
            self._alarms.worsen(alarm, judgement.top_of(row, alarm.tags, is_drift=case.is_drift))

    def _name_sensor(self, alarm: Alarm, case: Case, judgement: Judgement, row: int) -> None:
        top = judgement.top_of(row, alarm.tags, is_drift=case.is_drift)
        if alarm.sensor is None and alarm.label is None and _is_one_sensor(judgement, row, alarm.tags, top):
            alarm.sensor, case.reading = alarm.tags[0], self._reading(judgement, row, alarm.tags[0])
            self._alarms.relabel(alarm, alarm.cause, None, top)

    def _follow_class(self, alarm: Alarm, case: Case, judgement: Judgement, row: int) -> None:
        for label in set(judgement.faults(row)) & case.votes.keys():
            case.votes[label] += 1
            if case.votes[label] > _CLEAR_LEAD * case.votes.get(alarm.label or label, 0):
                self._alarms.relabel(
                    alarm, "fault", label, judgement.top_of(row, alarm.tags, is_drift=case.is_drift)
                )

    def _follow_news(self, judgement: Judgement, row: int, is_flagged: bool) -> None:
        state = self._state
        vote = self._news_in(judgement, row) if is_flagged else None
        if vote is None:
            state.run = None
            return
        if state.run is None or not state.run.abnormal:
            state.votes = {}
        run = state.run = extend(state.run, True, judgement.times[row], self._timing.stale_ms)
        votes = state.votes
        votes[vote] = votes.get(vote, 0) + 1
        if run.length_ms >= self._timing.on_ms and self._take(run, judgement, row):
            state.run, state.votes = None, {}

    def _news_in(self, judgement: Judgement, row: int) -> str | None:
        """A class that no standing alarm has; `NORMAL` for other evidence that none accounts for; or None."""
        for label in judgement.faults(row):
            if not any(label in case.votes for case in self._state.cases.values()):
                return label
        is_news = self._fast_news(judgement, row) > HOLD or judgement.strength.free_drift[row] > 1
        return NORMAL if is_news else None

    def _fast_news(self, judgement: Judgement, row: int) -> float:
        strength = judgement.strength
        return float(max(strength.free[row], 0 if self._heir_of_diffuse_evidence() else strength.joint[row]))

    def _take(self, run: Run, judgement: Judgement, row: int) -> bool:
        """Act on news that has lasted, unless it is still too weak to call."""
        votes, latest = self._state.votes, self._news_in(judgement, row)
        leader = max(votes, key=lambda each: (votes[each], each == latest))
        if leader != NORMAL:
            self._take_news(leader, run, judgement, row)
        elif self._fast_news(judgement, row) > 1 and self._still_shows(judgement, row):
            self._take_news(None, run, judgement, row)
        elif judgement.strength.free_drift[row] > 1:
            self._take_drift(run, judgement, row)
        else:
            return False
        return True

    def _still_shows(self, judgement: Judgement, row: int) -> bool:
        """Smoothing outlasts one wild sample, whose trace alone must not call."""
        top = judgement.top_of(row, (), and_free=True)[:1]
        return self._state.votes[NORMAL] >= _OUTLASTS_SMOOTHING or all(
            each.reason != "recent" for each in top
        )

    def _take_drift(self, run: Run, judgement: Judgement, row: int) -> None:
        tags, standing = judgement.blamed(row, is_drift=True), self.standing
        if len(standing) >= MOST_CAUSES:
            self._join(standing[-1], None, tags, judgement, row, is_news=True)
        else:
            self._raise(None, tags, run, judgement, row, is_drift=True)

    def _take_news(self, label: str | None, run: Run, judgement: Judgement, row: int) -> None:
        tags, standing = judgement.blamed(row, is_drift=False), self.standing
        if judgement.is_explained(row):
            tags = ()  # It is a class, and its evidence lies in tags that are aside already.
        elif label is not None and len(tags) == 1 and judgement.is_false_likeness(row, label, tags[0]):
            label = None
        for alarm in reversed(standing):
            case = self._state.cases[alarm.number]
            if case.is_drift:
                continue
            is_young = self._is_taking_shape(case, run.start_ms) and alarm.state != "suppressed"
            if label is not None:
                belongs = judgement.supports(row, label, alarm.tags)
            else:
                belongs = is_young or self._has_spread(alarm, tags, judgement, row)
            if belongs:
                self._join(alarm, label, tags, judgement, row, is_news=label is not None and not is_young)
                return
        if len(standing) >= MOST_CAUSES:
            self._join(standing[-1], label, tags, judgement, row, is_news=True)
        else:
            self._raise(label, tags, run, judgement, row)

    def _has_spread(self, alarm: Alarm, tags: tuple[str, ...], judgement: Judgement, row: int) -> bool:
        """Whether the news in these tags is this alarm's fault reaching further, and not another."""
        case = self._state.cases[alarm.number]
        if any(judgement.supports(row, label, tags, is_standing=True) for label in case.votes):
            return True
        if alarm.sensor is not None or not tags or case.seen_ms < judgement.times[row] - self._timing.off_ms:
            return False
        size = max(self._sizes(judgement.first_strength, row, tags))
        return size <= _WORSE * max([1.0, *case.peaks.values()]) and judgement.is_near(tags[0], alarm.tags)

    def _raise(
        self,
        label: str | None,
        tags: tuple[str, ...],
        run: Run,
        judgement: Judgement,
        row: int,
        *,
        is_drift: bool = False,
    ) -> None:
        top = judgement.top_of(row, tags, and_free=bool(tags), is_drift=is_drift)
        # A fault that grows slowly also begins in one tag, so mild evidence must take shape first.
        is_plain = (
            any(each.reason == "frozen" for each in top[:1])
            or max(self._sizes(judgement.first_strength, row, tags), default=0.0) > _WORSE
        )
        is_sensor = is_plain and label is None and _is_one_sensor(judgement, row, tags, top)
        alarm = self._alarms.begin(
            "abnormal",
            run.start_ms,
            "unusual" if label is None else "fault",
            label,
            top,
            tags=tags,
            sensor=tags[0] if is_sensor else None,
        )
        case = self._state.cases[alarm.number] = Case(run.start_ms, run.end_ms, run.end_ms, run.end_ms)
        case.votes = {label: self._state.votes[label]} if label else {}
        case.presence, case.habit, case.is_drift = run, self._habit_of(alarm, run.start_ms), is_drift
        self._note_call(alarm, case, judgement, row)

    def _join(
        self,
        alarm: Alarm,
        label: str | None,
        tags: tuple[str, ...],
        judgement: Judgement,
        row: int,
        *,
        is_news: bool,
    ) -> None:
        case, time = self._state.cases[alarm.number], judgement.times[row]
        alarm.tags, alarm.sensor = (*alarm.tags, *tags), None
        case.seen_ms = case.grown_ms = time
        case.peaks |= zip(tags, self._sizes(judgement.first_strength, row, tags), strict=True)
        if label is not None:
            case.votes[label] = max([1, *case.votes.values()])
        if is_news:
            self._note_call(alarm, case, judgement, row)
        label = label or alarm.label
        named = tags if is_news and label == alarm.label else alarm.tags
        top = judgement.top_of(row, named, is_drift=case.is_drift)
        self._alarms.relabel(alarm, "unusual" if label is None else "fault", label, top, is_news=is_news)

    def _note_call(self, alarm: Alarm, case: Case, judgement: Judgement, row: int) -> None:
        case.called_ms = case.grown_ms = judgement.times[row]
        case.reading = None if alarm.sensor is None else self._reading(judgement, row, alarm.sensor)

    def _is_taking_shape(self, case: Case, time: int) -> bool:
        span = self._shaping_ms
        return time - case.grown_ms <= span and time - case.called_ms <= _LONGEST_SHAPING * span

    def _why_cleared(self, alarm: Alarm, judgement: Judgement, row: int) -> str:
        is_still_off = max(self._sizes(judgement.first_strength, row, alarm.tags), default=0.0) > 1
        has_drifted = self._state.cases[alarm.number].is_drift
        return "no longer changing; see the asset's drift" if has_drifted or is_still_off else ""

    def _clear(self, alarm: Alarm, note: str) -> None:
        state = self._state
        case = state.cases.pop(alarm.number)
        state.cleared.append(Cleared(alarm.label, alarm.tags, case.start_ms, case.seen_ms, case.habit))
        del state.cleared[:-MOST_CAUSES]
        self._alarms.end(alarm, case.seen_ms, note)

    def _habit_of(self, alarm: Alarm, start_ms: int) -> Habit:
        for earlier in reversed(self._state.cleared):
            if is_same_cause(alarm.label, alarm.tags[:1], earlier.label, earlier.tags):
                self._state.cleared.remove(earlier)
                pause, length = start_ms - earlier.end_ms, earlier.end_ms - earlier.start_ms
                if pause < max(_SOON_OFF_DELAYS * self._timing.off_ms, _SOON_LENGTHS * length):
                    return Habit(earlier.habit.returns + 1, max(pause, earlier.habit.longest_pause_ms))
                break
        return Habit()

    def _off_delay(self, case: Case) -> float:
        delays = [self._timing.off_ms]
        if not self._timing.off_is_fixed:
            if case.habit.returns >= _CHATTER_RETURNS:
                delays.append(min(2 * case.habit.longest_pause_ms, _LONGEST_HOLD_MS))
            if not case.is_drift and case.seen_ms - case.start_ms >= _DAILY_MS[0]:
                delays.append(_DAILY_MS[1])
        return max(delays)

    def _sizes(
        self, strength: Strength, row: int, tags: Collection[str], is_drift: bool = False
    ) -> list[float]:
        """Zero for a tag that the present model does not have."""
        positions = map(self._model.tags.position, tags)
        sizes = strength.slow if is_drift else strength.fast
        return [0.0 if i is None else float(sizes[row, i]) for i in positions]

    def _reading(self, judgement: Judgement, row: int, tag: str) -> float | None:
        position = self._model.tags.position(tag)
        return None if position is None else float(judgement.readings[row, position])

    def _are_all_missing(self, judgement: Judgement, row: int, tags: Collection[str]) -> bool:
        readings = [self._reading(judgement, row, tag) for tag in tags]
        return bool(tags) and all(reading is not None and math.isnan(reading) for reading in readings)

    def _adopt_from_version_1(self, alarm: Alarm) -> None:
        """A version 1 store has at most one abnormal alarm, and kept no evidence for it but its top tags."""
        state = self._state
        alarm.tags = tuple(each.tag for each in alarm.contributions if each.share >= _NAMED_SHARE)
        case = Case(read_timestamp(alarm.start), state.last_abnormal_ms, state.newest_ms, state.newest_ms)
        case.votes = {label: count for label, count in state.votes.items() if label == alarm.label}
        case.presence, state.run, state.votes = state.run, None, {}
        state.cases[alarm.number] = case


def _is_one_sensor(
    judgement: Judgement, row: int, tags: tuple[str, ...], top: tuple[Contribution, ...]
) -> bool:
    return (
        len(tags) == 1
        and any(each.reason in _SENSOR_REASONS for each in top[:1])
        and judgement.is_alone(row, tags[0])
    )


def _telling(alarm: Alarm, case: Case) -> Collection[str]:
    """The tags that show an alarm's cause to be there. Known faults share their lesser symptoms."""
    if alarm.label is None or not case.peaks:
        return alarm.tags
    return [tag for tag in alarm.tags if 2 * case.peaks.get(tag, 0.0) >= max(case.peaks.values())]
