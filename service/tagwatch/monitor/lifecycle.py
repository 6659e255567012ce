"""The life of an asset's alarms, after ISA-18.2."""

from collections.abc import Iterable
from copy import copy
from typing import TypeVar, get_args

import msgspec

from tagwatch.errors import ConflictError
from tagwatch.monitor.alarm import Action, Alarm, Cause, Event, Kind, Mark, Scope, Shelf, State
from tagwatch.monitor.sentences import summarise
from tagwatch.monitor.verdict import Contribution
from tagwatch.sampling.timestamps import format_timestamp, read_timestamp

T = TypeVar("T")

_URGENCY: tuple[State, ...] = ("unacknowledged", "acknowledged", "shelved", "suppressed")


class AlarmState(msgspec.Struct, omit_defaults=True):
    """What is needed with every sample. Ended alarms are only in the store.

    In `standing` and `shelves` the oldest of a kind is under the kind's name, and the next under
    "abnormal 2" and so on.
    """

    standing: dict[str, Alarm] = {}
    shelves: dict[str, Shelf] = {}
    returned: dict[int, Kind] = {}
    """The alarms that ended unacknowledged, by number."""
    raised: dict[Kind, int] = {}
    calls: int = 0
    """How often an abnormal alarm has been annunciated."""
    calling: int | None = None
    """The number of the abnormal alarm that has called since the last verdict."""

    @property
    def count(self) -> int:
        return sum(self.raised.values())

    def standing_of(self, kind: Kind) -> list[Alarm]:
        """Oldest first."""
        return _of_kind(self.standing, kind)

    def shelves_of(self, kind: Kind) -> list[Shelf]:
        return _of_kind(self.shelves, kind)

    def state_of(self, kind: Kind) -> State:
        """That of the most urgent alarm of the kind."""
        if kind in self.standing:
            return min((alarm.state for alarm in self.standing_of(kind)), key=_URGENCY.index)
        if kind in self.shelves:
            return "shelved"
        return "returned_unacknowledged" if kind in self.returned.values() else "normal"

    def shelf_of(self) -> dict[int, str]:
        """By alarm number, the key of the shelf that it holds, or else of one that covers it as it stands."""
        covering = {
            alarm.number: key
            for key, shelf in self.shelves.items()
            for alarm in self.standing.values()
            if key.startswith(alarm.kind) and shelf.covers(alarm)
        }
        return covering | {shelf.alarm: key for key, shelf in self.shelves.items()}

    def expired_shelves(self, now_ms: int) -> list[Shelf]:
        return [shelf for shelf in self.shelves.values() if read_timestamp(shelf.until) <= now_ms]

    def forget_all_but(self, newest: int) -> int:
        """Returns the first number to keep: an alarm that stands or holds a shelf outlasts retention."""
        in_use = [alarm.number for alarm in self.standing.values()] + [s.alarm for s in self.shelves.values()]
        first = min([self.count - newest + 1, *in_use])
        self.returned = {number: kind for number, kind in self.returned.items() if number >= first}
        return first


def _of_kind(filed: dict[str, T], kind: Kind) -> list[T]:
    return [each for key, each in filed.items() if key.startswith(kind)]


def _refile(filed: dict[str, T], kind: Kind, items: Iterable[T]) -> dict[str, T]:
    """`filed`, with these in place of all of their kind."""
    return {
        f"{each} {place}" if place > 1 else each: item
        for each in get_args(Kind)
        for place, item in enumerate(items if each == kind else _of_kind(filed, each), start=1)
    }


class Lifecycle:
    """Changes `state` in place and lists what happened in `events`."""

    def __init__(self, asset: str, state: AlarmState, now_ms: int) -> None:
        self._asset = asset
        self._now_ms = now_ms
        self.state = state
        self.events: list[Event] = []
        self._unrecorded_calls: set[int] = set()

    def begin(
        self,
        kind: Kind,
        start_ms: int,
        cause: Cause,
        label: str | None = None,
        top: tuple[Contribution, ...] = (),
        *,
        tags: tuple[str, ...] = (),
        sensor: str | None = None,
    ) -> Alarm:
        state = self.state
        state.raised[kind] = state.raised.get(kind, 0) + 1
        alarm = Alarm(
            asset=self._asset,
            number=state.count,
            kind=kind,
            state="normal",
            cause=cause,
            label=label,
            start=format_timestamp(start_ms),
            contributions=top,
            tags=tags,
            sensor=sensor,
        )
        alarm.summary = summarise(alarm)
        state.standing = _refile(state.standing, kind, [*state.standing_of(kind), alarm])
        self._call(alarm)
        self._record("raised", alarm)
        return alarm

    def record_past(self, alarm: Alarm, raised_at: str, ended_at: str, note: str, *, calls: bool) -> None:
        """Journal an alarm that has ended, under a new number. One that `calls` awaits acknowledgement."""
        state = self.state
        state.raised[alarm.kind] = state.raised.get(alarm.kind, 0) + 1
        alarm = msgspec.structs.replace(alarm, number=state.count, state="normal", call=0)
        alarm.summary = summarise(alarm)
        risen = msgspec.structs.replace(alarm, end=None)
        if calls and self._shelves_over(alarm):
            risen.state = "shelved"
        elif calls:
            risen.state, alarm.state = "unacknowledged", "returned_unacknowledged"
            state.returned[alarm.number] = alarm.kind
            if alarm.kind == "abnormal":
                state.calls += 1
                risen.call = alarm.call = state.calls
        self.events += (
            Event(raised_at, "raised", None, note, risen, risen.is_annunciated),
            Event(ended_at, "returned", None, "", alarm),
        )

    def relabel(
        self,
        alarm: Alarm,
        cause: Cause,
        label: str | None,
        top: tuple[Contribution, ...],
        *,
        is_news: bool = False,
    ) -> None:
        """Describe it afresh. If that `is_news`, it calls again."""
        alarm.cause, alarm.label, alarm.contributions = cause, label, top
        alarm.summary = summarise(alarm)
        if is_news:
            self._call_despite_own_shelf(alarm)
        else:
            self._widen_own_shelf(alarm)
        self._record("relabelled", alarm)

    def worsen(self, alarm: Alarm, top: tuple[Contribution, ...]) -> None:
        alarm.contributions = top
        alarm.summary = summarise(alarm)
        self._call_despite_own_shelf(alarm)
        self._record("worsened", alarm)

    def end(self, alarm: Alarm, end_ms: int, note: str = "") -> None:
        others = [each for each in self.state.standing_of(alarm.kind) if each.number != alarm.number]
        self.state.standing = _refile(self.state.standing, alarm.kind, others)
        alarm.end = format_timestamp(end_ms)
        # A machine that a fault has tripped is off, and somebody should still hear of that fault.
        if alarm.acknowledged_by is None and not self._shelves_over(alarm):
            alarm.state = "returned_unacknowledged"
            self.state.returned[alarm.number] = alarm.kind
        else:
            alarm.state = "normal"
        self._record("returned", alarm, note=note)

    def suppress(self, alarm: Alarm) -> None:
        alarm.state = "suppressed"
        self._record("suppressed", alarm)

    def resume(self, alarm: Alarm) -> None:
        """A known fault on a machine that stops every night must not call every morning."""
        if alarm.acknowledged_by is None or self._shelves_over(alarm):
            self._call(alarm)
        else:
            alarm.state = "acknowledged"
        self._record("resumed", alarm)

    def acknowledge(self, alarm: Alarm, by: str, note: str = "") -> None:
        """A second acknowledgement changes nothing, so a client may retry."""
        if alarm.acknowledged_by is not None:
            return
        alarm.acknowledged_by = by
        if alarm.state == "unacknowledged":
            alarm.state = "acknowledged"
        self._close_if_returned(alarm)
        self._record("acknowledged", alarm, by, note)

    def shelve(self, alarm: Alarm, by: str, reason: str, until_ms: int, scope: Scope = "cause") -> None:
        """Shelve this alarm and later ones of its cause until then; or all of its kind on the asset."""
        until = format_timestamp(until_ms)
        # Lack of data is one cause, whatever brings it about.
        scope = scope if alarm.kind == "abnormal" else "asset"
        shelf = Shelf(until, reason, by, alarm.number, scope, alarm.label, alarm.tags)
        self._take_shelves(alarm, [each for each in self._shelves_over(alarm) if each.scope == scope])
        self._set_shelves(alarm.kind, [*self.state.shelves_of(alarm.kind), shelf])
        self._close_if_returned(alarm)
        covered = [each for each in self.state.standing_of(alarm.kind) if shelf.covers(each)]
        for each in covered:
            if each.is_annunciated:
                each.state = "shelved"
        for each in _with_first(alarm, covered):
            self._record("shelved", each, by, f"{reason} (until {until})")

    def unshelve(self, alarm: Alarm, by: str | None, note: str = "") -> None:
        """Lift the shelves over this alarm. With nobody to do it, only those that have run out."""
        shelves = self._shelves_over(alarm)
        if not shelves:
            raise ConflictError(f"alarm {alarm.number} is not shelved")
        expired = self.state.expired_shelves(self._now_ms) if by is None else []
        self._take_shelves(alarm, [shelf for shelf in expired if shelf.alarm == alarm.number][:1] or shelves)
        freed = [
            each
            for each in self.state.standing_of(alarm.kind)
            if each.state == "shelved" and not self._shelves_over(each)
        ]
        for each in freed:
            self._call(each)
        for each in _with_first(alarm, freed):
            self._record("unshelved", each, by, note)

    def mark(self, alarm: Alarm, mark: Mark, note: str = "") -> None:
        if alarm.kind != "abnormal":
            raise ConflictError(f"alarm {alarm.number} is about missing data, so it cannot label any samples")
        if alarm.mark != mark:
            alarm.mark = mark
            self._record("marked", alarm, mark.by, note)

    def _call(self, alarm: Alarm) -> None:
        alarm.acknowledged_by = None
        alarm.state = "shelved" if self._shelves_over(alarm) else "unacknowledged"
        if alarm.is_annunciated:
            self._unrecorded_calls.add(alarm.number)
        if alarm.is_annunciated and alarm.kind == "abnormal":
            self.state.calls += 1
            alarm.call = self.state.calls
            self.state.calling = alarm.number

    def _call_despite_own_shelf(self, alarm: Alarm) -> None:
        """What was shelved is the cause as it then was."""
        self._take_shelves(alarm, [shelf for shelf in self._shelves_over(alarm) if shelf.scope == "cause"])
        self._call(alarm)

    def _widen_own_shelf(self, alarm: Alarm) -> None:
        self._set_shelves(
            alarm.kind,
            [
                msgspec.structs.replace(shelf, label=alarm.label, tags=alarm.tags)
                if shelf.alarm == alarm.number
                else shelf
                for shelf in self.state.shelves_of(alarm.kind)
            ],
        )

    def _shelves_over(self, alarm: Alarm) -> list[Shelf]:
        return [shelf for shelf in self.state.shelves_of(alarm.kind) if shelf.covers(alarm)]

    def _take_shelves(self, alarm: Alarm, taken: list[Shelf]) -> None:
        self._set_shelves(
            alarm.kind, [each for each in self.state.shelves_of(alarm.kind) if each not in taken]
        )

    def _set_shelves(self, kind: Kind, shelves: list[Shelf]) -> None:
        self.state.shelves = _refile(self.state.shelves, kind, shelves)

    def _close_if_returned(self, alarm: Alarm) -> None:
        if self.state.returned.pop(alarm.number, None):
            alarm.state = "normal"

    def _record(self, action: Action, alarm: Alarm, by: str | None = None, note: str = "") -> None:
        is_call = alarm.number in self._unrecorded_calls
        self._unrecorded_calls.discard(alarm.number)
        self.events.append(Event(format_timestamp(self._now_ms), action, by, note, copy(alarm), is_call))


def _with_first(alarm: Alarm, others: list[Alarm]) -> list[Alarm]:
    return [alarm, *(each for each in others if each is not alarm)]
