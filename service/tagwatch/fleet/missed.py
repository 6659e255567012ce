"""Alarms that rose while the store was away, kept until they can be journalled.

A client that resends its samples raises them again by itself, so each waits a moment for that.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import msgspec

from tagwatch.monitor.alarm import Alarm, Event
from tagwatch.monitor.feed_state import Journalled
from tagwatch.monitor.monitor import Monitor
from tagwatch.sampling.timestamps import format_timestamp, read_timestamp

MOST_MISSED = 100
"""Of one asset. The oldest give way."""
_RESEND_MS = 5000
_NOTE = "It rose while Redis was away."
_NOTE_UNENDED = "It rose while Redis was away, and still stood at the last sample before Redis was back."


@dataclass
class Missed:
    alarm: Alarm
    raised_at: str
    stored_count: int
    """How many alarms the store had when it rose. Any twin has a higher number."""
    seen_at: str = ""
    seen_ms: int = 0
    """When it ended or last stood, on this computer's clock and in sample time."""


class MissedAlarms:
    def __init__(self) -> None:
        self._missed: list[Missed] = []
        self._standing: dict[int, Missed] = {}
        """By its number in the unstored state."""

    def note(self, monitor: Monitor, stored_count: int, now_ms: int) -> None:
        """Take what a draft did that could not be stored."""
        for event in monitor.alarms.events:
            self._follow(event, stored_count)
        del self._missed[:-MOST_MISSED]
        for missed in self._standing.values():
            missed.seen_at, missed.seen_ms = format_timestamp(now_ms), monitor.state.newest_ms

    def __bool__(self) -> bool:
        return bool(self._missed)

    def start_afresh(self) -> None:
        """The unstored state has been dropped, and its numbers mean nothing any more."""
        self._standing = {}

    def due(self, monitor: Monitor, listening_ms: int) -> list[Missed]:
        """One that still stood gets as long as it would take to rise again."""
        rise_ms = _time_to_rise_ms(monitor)
        return [
            missed
            for missed in self._missed
            if listening_ms >= (_RESEND_MS if missed.alarm.end else rise_ms)
            or monitor.state.newest_ms > missed.seen_ms + rise_ms
        ]

    def forget(self, journalled: Sequence[Missed]) -> None:
        self._missed = [missed for missed in self._missed if missed not in journalled]

    def _follow(self, event: Event, stored_count: int) -> None:
        alarm = event.alarm
        if event.action == "raised" and alarm.cause != "clock_jump":
            self._standing[alarm.number] = Missed(alarm, event.time, stored_count)
            self._missed.append(self._standing[alarm.number])
        elif missed := self._standing.get(alarm.number):
            missed.alarm = alarm
            if alarm.end is not None:
                missed.seen_at, missed.seen_ms = event.time, read_timestamp(alarm.end)
                del self._standing[alarm.number]


def journal(monitor: Monitor, due: Sequence[Missed], since: Iterable[Alarm]) -> None:
    """Journal those that have no twin among the alarms raised `since`, by a resend or by another worker."""
    others, rise_ms = list(since), _time_to_rise_ms(monitor)
    for missed in due:
        alarm, start_ms = missed.alarm, read_timestamp(missed.alarm.start)
        until_ms = missed.seen_ms + (0 if alarm.end else rise_ms)
        twin = next((other for other in others if _is_twin(other, missed, start_ms, until_ms)), None)
        if twin is not None:
            others.remove(twin)
            continue
        ended = msgspec.structs.replace(alarm, end=format_timestamp(max(missed.seen_ms, start_ms)))
        note = _NOTE if alarm.end else _NOTE_UNENDED
        monitor.alarms.record_past(ended, missed.raised_at, missed.seen_at, note, calls=True)
        if missed.seen_ms > monitor.state.newest_ms:
            monitor.state.feed.journalled.append(Journalled(alarm.kind, start_ms, missed.seen_ms))
    del monitor.state.feed.journalled[:-MOST_MISSED]


def _is_twin(other: Alarm, missed: Missed, start_ms: int, until_ms: float) -> bool:
    return (
        other.number > missed.stored_count
        and other.kind == missed.alarm.kind
        and read_timestamp(other.start) <= until_ms
        and (other.end is None or read_timestamp(other.end) >= start_ms)
    )


def _time_to_rise_ms(monitor: Monitor) -> float:
    delays = monitor.delays
    return 1000 * ((delays.on_delay or 0) + (delays.stale_after or 0))
