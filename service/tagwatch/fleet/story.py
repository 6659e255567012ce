"""One alarm with what was done about it, and the earlier alarms of its cause."""

from collections import defaultdict

import msgspec

from tagwatch.errors import NotFoundError
from tagwatch.fleet.asset import Asset
from tagwatch.fleet.listing import decode_alarm, find_alarms, shelves_of
from tagwatch.fleet.pacing import paced
from tagwatch.monitor.alarm import Action, Alarm, Shelf, is_same_cause

_MOST_EARLIER = 20


class Step(msgspec.Struct):
    time: str
    """On the server's clock."""
    action: Action
    by: str | None
    note: str


class EarlierAlarm(msgspec.Struct):
    alarm: Alarm
    note: str
    """What was written when it was last marked."""


class Marks(msgspec.Struct):
    true_fault: int = 0
    false_alarm: int = 0
    unmarked: int = 0

    def count(self, alarm: Alarm) -> None:
        outcome = alarm.mark.outcome if alarm.mark else "unmarked"
        setattr(self, outcome, getattr(self, outcome) + 1)


class AlarmStory(msgspec.Struct):
    alarm: Alarm
    shelf: Shelf | None
    steps: list[Step]
    """Its entries in the journal, oldest first."""
    earlier: list[EarlierAlarm]
    """The newest 20 of the same cause, newest first."""
    earlier_marks: Marks
    """Of all that are kept."""


class _Numbered(msgspec.Struct):
    number: int


class _Entry(msgspec.Struct):
    """As little as can be decoded of one in the journal. Those about tags or models have no alarm."""

    time: str
    action: str
    by: str | None = None
    note: str = ""
    alarm: _Numbered | None = None


_decode_entry = msgspec.json.Decoder(_Entry).decode


def cause_of(alarm: Alarm) -> tuple[str, str]:
    """What alarms are grouped by: a trained class, else the leading tag, else the kind of lack of data."""
    if alarm.label is not None:
        return "label", alarm.label
    return ("tag", alarm.contributions[0].tag) if alarm.contributions else ("cause", alarm.cause)


async def story_of(asset: Asset, number: int) -> AlarmStory:
    found = await find_alarms(asset, [number])
    if not found:
        raise NotFoundError(f"asset {asset.name!r} has no alarm {number}, or no longer keeps it")
    alarm, earlier, marks = found[0], [], Marks()
    async for other in paced(map(decode_alarm, await asset.records.all_alarms())):
        if other.number < number and _is_alike(alarm, other):
            earlier.append(other)
            marks.count(other)
    newest = sorted(earlier, key=lambda each: -each.number)[:_MOST_EARLIER]

    steps = defaultdict[int, list[Step]](list)
    wanted = {number, *(each.number for each in newest)}
    async for entry in paced(map(_decode_entry, await asset.records.journal())):
        if entry.alarm and entry.alarm.number in wanted:
            steps[entry.alarm.number].append(msgspec.convert(entry, Step, from_attributes=True))
    shown = [EarlierAlarm(asset.legend.alarm(each), _note_of_mark(steps[each.number])) for each in newest]
    return AlarmStory(alarm, shelves_of(asset).get(number), steps[number], shown, marks)


def _is_alike(alarm: Alarm, earlier: Alarm) -> bool:
    """Also one that somebody marked as this class, before a model had been trained to know it."""
    is_marked_so = alarm.label is not None and earlier.mark is not None and earlier.mark.label == alarm.label
    is_covered = is_same_cause(alarm.label, alarm.tags, earlier.label, earlier.tags)
    return cause_of(alarm) == cause_of(earlier) or is_covered or is_marked_so


def _note_of_mark(steps: list[Step]) -> str:
    return next((step.note for step in reversed(steps) if step.action == "marked"), "")
