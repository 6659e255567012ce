"""The alarms that stand, one for each cause: whether each still shows, has grown worse, or has cleared."""

import math
from collections.abc import Collection

from tagwatch.model.trained import Model
from tagwatch.monitor.alarm import Alarm
from tagwatch.monitor.evidence import Case, Cleared, extend
from tagwatch.monitor.judgement import Judgement
from tagwatch.monitor.lifecycle import Lifecycle
from tagwatch.monitor.state import AssetState
from tagwatch.monitor.strength import Strength
from tagwatch.monitor.timing import Timing
from tagwatch.sampling.timestamps import read_timestamp
from tagwatch_model.auto.familiarity import HOLD

MOST_CAUSES = 8
"""Standing at once, so that state and series stay bounded. Further news calls through the newest."""
WORSE = 3.0
"""Evidence this many times what it was is a clear worsening."""
_GROWTH = 1.1
_CLEAR_LEAD = 1.5
"""Of one class's samples over another's, so that two classes neck and neck do not keep renaming an alarm."""
_MAIN_SYMPTOM = 0.5
"""Of the worst one's size. Known faults share their lesser symptoms, so those do not keep an alarm up."""
_NAMED_SHARE = 0.1


class Causes:
    """Changes `state` in place."""

    def __init__(self, model: Model, state: AssetState, alarms: Lifecycle, timing: Timing) -> None:
        self._model, self._state, self._alarms, self._timing = model, state, alarms, timing
        if "abnormal" in state.alarms.standing and not state.cases:
            self._adopt_from_version_1(state.alarms.standing["abnormal"])

    @property
    def standing(self) -> list[tuple[Alarm, Case]]:
        """Oldest first."""
        state = self._state
        return (
            [(each, state.cases[each.number]) for each in state.alarms.standing_of("abnormal")]
            if state.cases
            else []
        )

    def heir(self) -> Alarm | None:
        """Many tags a little off are the wake of a standing fault, though never that of a failed sensor."""
        faults = [alarm for alarm, case in self.standing if alarm.sensor is None and not case.is_drift]
        return faults[-1] if faults else None

    def follow(self, judgement: Judgement, row: int, *, is_flagged: bool) -> None:
        """Take a sample of a running asset."""
        if standing := self.standing:
            present = self._present(judgement, row) if is_flagged or judgement.is_drifting(row) else ()
            for alarm, case in standing:
                self._follow_alarm(alarm, case, alarm.number in present, judgement, row)

    def follow_stop(self) -> None:
        """Take a sample of an asset that is off."""
        self._state.run = None
        for alarm, case in self.standing:
            case.presence = case.worsening = None
            if alarm.state != "suppressed":
                self._alarms.suppress(alarm)

    def release(self, tag: str, note: str, by: str) -> None:
        """Take a tag from the alarms that account for it. One that has no other tag has been dealt with."""
        for alarm, case in self.standing:
            if alarm.tags == (tag,):
                del self._state.cases[alarm.number]
                self._alarms.acknowledge(alarm, by, note)
                self._alarms.end(alarm, case.seen_ms, note)
            elif tag in alarm.tags:
                alarm.tags = tuple(each for each in alarm.tags if each != tag)
                case.peaks.pop(tag, None)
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

    def note_call(self, alarm: Alarm, case: Case, judgement: Judgement, row: int) -> None:
        case.called_ms = case.grown_ms = judgement.times[row]
        case.reading = None if alarm.sensor is None else judgement.reading(row, alarm.sensor)

    def _present(self, judgement: Judgement, row: int) -> set[int]:
        """The numbers of the alarms whose cause shows in a sample."""
        faults, heir, present = judgement.faults(row), self.heir(), set()
        likeliest, largest = None, 0.0
        for alarm, case in self.standing:
            strength = self._strength(case, judgement, row)
            size = strength.largest(row, self._main_tags(alarm, case), is_drift=case.is_drift)
            is_diffuse = alarm is heir and strength.joint[row] > HOLD and strength.free[row] <= 1
            if size > HOLD or is_diffuse or any(label in case.votes for label in faults):
                present.add(alarm.number)
            # If all is well without the alarms' tags then the fault is in them, though none is far off alone.
            if size > largest and not case.is_drift:
                is_within = strength.joint[row] <= HOLD < strength.all_joint[row]
                likeliest, largest = alarm.number if is_within else None, size
        return present if likeliest is None else {*present, likeliest}

    def _strength(self, case: Case, judgement: Judgement, row: int) -> Strength:
        is_old = self._timing.may_be_familiar(case, judgement.times[row])
        return judgement.strength if is_old else judgement.first_strength

    def _main_tags(self, alarm: Alarm, case: Case) -> Collection[str]:
        if alarm.label is None:
            return alarm.tags
        peaks = {tag: case.peaks.get(tag, 0.0) for tag in self._measured(alarm.tags)}
        return [tag for tag, peak in peaks.items() if peak >= _MAIN_SYMPTOM * max(peaks.values())]

    def _measured(self, tags: Collection[str]) -> Collection[str]:
        """The analogs among them, if there are any. How far off a bit is says nothing of a fault's size."""
        known = self._model.tags
        analogs = [
            tag for tag in tags if (i := known.position(tag)) is not None and known[i].kind == "continuous"
        ]
        return analogs or tags

    def _follow_alarm(
        self, alarm: Alarm, case: Case, is_present: bool, judgement: Judgement, row: int
    ) -> None:
        time, timing = judgement.times[row], self._timing
        if not is_present and _are_all_missing(judgement, row, alarm.tags):
            return  # A dead sensor that the collector marks as bad has not recovered.
        run = case.presence = extend(case.presence, is_present, time, timing.stale_ms)
        if not is_present:
            case.worsening = None
            if run.length_ms >= timing.off_ms and time - case.seen_ms >= timing.off_delay(case):
                self._clear(alarm, case, judgement, row)
            return
        # A wait of hours would never end if each stray sample began it afresh.
        if run.length_ms >= timing.on_ms or run.start_ms - case.seen_ms <= timing.off_ms + timing.period_ms:
            case.seen_ms = time
        if alarm.state != "suppressed":
            self._follow_size(alarm, case, judgement, row)
            self._follow_class(alarm, case, judgement, row)
        elif run.length_ms >= timing.on_ms:
            self._alarms.resume(alarm)

    def _follow_size(self, alarm: Alarm, case: Case, judgement: Judgement, row: int) -> None:
        time, measured = judgement.times[row], self._measured(alarm.tags)
        sizes = judgement.first_strength.of(row, measured, is_drift=case.is_drift)
        size, peak = (
            max(sizes.values(), default=0.0),
            max((case.peaks.get(tag, 0.0) for tag in measured), default=0.0),
        )
        if self._timing.is_taking_shape(case, time):
            if size > _GROWTH * peak:
                case.grown_ms = time
                case.peaks |= {tag: max(each, case.peaks.get(tag, 0.0)) for tag, each in sizes.items()}
            return
        if not case.has_shape and size > 1:
            case.has_shape = True
            self._name_sensor(alarm, case, judgement, row)
        # A stuck sensor strays further as the plant moves on, but it is no worse for that.
        is_stuck = alarm.sensor is not None and judgement.reading(row, alarm.sensor) == case.reading
        is_worse = not is_stuck and size > WORSE * max(peak, 1.0)
        case.worsening = extend(case.worsening, is_worse, time, self._timing.stale_ms)
        if is_worse and case.worsening.length_ms >= self._timing.on_ms:
            case.peaks, case.worsening = sizes, None
            self.note_call(alarm, case, judgement, row)
            self._alarms.worsen(alarm, judgement.top_of(row, measured, is_drift=case.is_drift))

    def _name_sensor(self, alarm: Alarm, case: Case, judgement: Judgement, row: int) -> None:
        top = judgement.top_of(row, alarm.tags, is_drift=case.is_drift)
        if alarm.sensor is None and alarm.label is None and judgement.is_one_sensor(row, alarm.tags, top):
            alarm.sensor, case.reading = alarm.tags[0], judgement.reading(row, alarm.tags[0])
            self._alarms.relabel(alarm, alarm.cause, None, top)

    def _follow_class(self, alarm: Alarm, case: Case, judgement: Judgement, row: int) -> None:
        for label in sorted(case.votes.keys() & judgement.faults(row)):
            case.votes[label] += 1
            if case.votes[label] > _CLEAR_LEAD * case.votes.get(alarm.label or label, 0):
                self._alarms.relabel(alarm, "fault", label, judgement.top_of(row, alarm.tags))

    def _clear(self, alarm: Alarm, case: Case, judgement: Judgement, row: int) -> None:
        state = self._state
        del state.cases[alarm.number]
        state.cleared.append(Cleared(alarm.label, alarm.tags, case.start_ms, case.seen_ms, case.habit))
        del state.cleared[:-MOST_CAUSES]
        is_absorbed = case.is_drift or judgement.first_strength.largest(row, alarm.tags) > 1
        self._alarms.end(
            alarm, case.seen_ms, "no longer changing; see the asset's drift" if is_absorbed else ""
        )

    def _adopt_from_version_1(self, alarm: Alarm) -> None:
        """A version 1 store has at most one abnormal alarm, and kept no evidence for it but its top tags."""
        state = self._state
        alarm.tags = tuple(each.tag for each in alarm.contributions if each.share >= _NAMED_SHARE)
        case = Case(read_timestamp(alarm.start), state.last_abnormal_ms, state.newest_ms, state.newest_ms)
        case.votes = {label: count for label, count in state.votes.items() if label == alarm.label}
        case.presence, state.run, state.votes = state.run, None, {}
        state.cases[alarm.number] = case


def _are_all_missing(judgement: Judgement, row: int, tags: Collection[str]) -> bool:
    readings = [judgement.reading(row, tag) for tag in tags]
    return bool(tags) and all(reading is not None and math.isnan(reading) for reading in readings)
