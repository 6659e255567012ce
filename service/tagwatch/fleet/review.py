"""How the alarms have performed, by the measures of an ISA-18.2 review."""

import asyncio
import heapq
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from datetime import datetime, tzinfo
from typing import NamedTuple

import msgspec

from tagwatch.fleet.asset import Asset
from tagwatch.fleet.pacing import paced
from tagwatch.fleet.story import Marks, cause_of
from tagwatch.monitor.alarm import Alarm
from tagwatch.sampling.durations import DAY_MS
from tagwatch.sampling.timestamps import format_timestamp, read_timestamp

_TEN_MINUTES_MS = 600_000
_FLOOD_CALLS = 10
"""More than this in ten minutes is a flood. An alarm is stale once it has stood for a day."""
_MONTHS = 12
_MOST_OFFENDERS = 10
_MOST_STANDING = 20
_READ_TOGETHER = 10
_CALLING = ("raised", "worsened", "resumed", "unshelved")


class Month(msgspec.Struct):
    month: str
    """Such as 2026-01."""
    abnormal: int = 0
    no_data: int = 0
    """Calls, by the kind of their alarm."""


class Offender(msgspec.Struct):
    """One cause on one asset."""

    newest: Alarm
    calls: int = 0
    alarms: int = 0
    marks: Marks = msgspec.field(default_factory=Marks)


class StandingAlarm(msgspec.Struct):
    alarm: Alarm
    seconds: float
    is_stale: bool
    """Whether it has stood for more than a day."""


class Review(msgspec.Struct, kw_only=True):
    start: str
    end: str
    abnormal_calls: int
    no_data_calls: int
    most_in_ten_minutes: int
    floods: int
    """Ten minutes by the clock with more than ten calls."""
    marks: Marks
    """Of the abnormal alarms that called."""
    offenders: list[Offender]
    """The ten causes with most calls."""
    months: list[Month]
    """From the first with a call among the last twelve up to the present, whatever the period."""
    standing: int
    stale: int
    longest_standing: list[StandingAlarm]
    """These three are as of now."""
    complete_from: str | None
    """Before this, calls are undercounted, as some asset's journal no longer reaches back so far."""


class _Entry(msgspec.Struct):
    """One in the journal. Those about tags or models have no alarm."""

    time: str
    action: str
    alarm: Alarm | None = None
    is_call: bool | None = None
    """As in `Event`, which notifications go by too. None in an entry from before it was recorded."""


class _Call(NamedTuple):
    time_ms: int
    number: int


_decode_entry = msgspec.json.Decoder(_Entry).decode


async def review_of(assets: Sequence[Asset], start_ms: int, end_ms: int, now_ms: int, zone: tzinfo) -> Review:
    """Up to but not at `end_ms`. It holds only a few journals at a time."""
    tally = _Tally(start_ms, end_ms, now_ms, zone)
    alarmed = [asset for asset in assets if asset.stored.alarms.raised]
    for first in range(0, len(alarmed), _READ_TOGETHER):
        some = alarmed[first : first + _READ_TOGETHER]
        journals = await asyncio.gather(*(asset.records.journal() for asset in some))
        async for asset, journal in paced(zip(some, journals, strict=True)):
            tally.add(asset, [entry async for entry in paced(map(_decode_entry, journal))])
    return tally.finish()


def _calls(entries: list[_Entry], alarms: dict[int, Alarm], newest_ms: int) -> Iterator[_Call]:
    """Each is placed on the samples' clock, so that a replay of old history does not count as today."""
    last_call = dict[int, int]()
    for entry in entries:
        if (alarm := entry.alarm) is None:
            continue
        has_new_number = alarm.call > last_call.get(alarm.number, alarm.call)
        last_call[alarm.number] = alarm.call
        seems_call = alarm.state == "unacknowledged" and (has_new_number or entry.action in _CALLING)
        if not (seems_call if entry.is_call is None else entry.is_call):
            continue
        start_ms, end = read_timestamp(alarm.start), alarms[alarm.number].end
        time_ms = min(read_timestamp(entry.time), read_timestamp(end) if end else newest_ms)
        yield _Call(start_ms if entry.action == "raised" else max(start_ms, time_ms), alarm.number)


class _Tally:
    def __init__(self, start_ms: int, end_ms: int, now_ms: int, zone: tzinfo) -> None:
        self._start_ms, self._end_ms, self._now_ms, self._zone = start_ms, end_ms, now_ms, zone
        self._by_month = Counter[tuple[int, str]]()
        self._by_kind = Counter[str]()
        self._by_ten_minutes = Counter[int]()
        self._marks = Marks()
        self._offenders: list[Offender] = []
        self._standing: list[StandingAlarm] = []
        self._complete_from_ms: int | None = None

    def add(self, asset: Asset, entries: list[_Entry]) -> None:
        alarms = {entry.alarm.number: entry.alarm for entry in entries if entry.alarm}
        in_period = Counter[int]()
        for time_ms, number in _calls(entries, alarms, asset.stored.newest_ms):
            self._by_month[self._month_of(time_ms), alarms[number].kind] += 1
            if self._start_ms <= time_ms < self._end_ms:
                in_period[number] += 1
                self._by_ten_minutes[time_ms // _TEN_MINUTES_MS] += 1
        self._add_causes(asset, [(alarms[number], calls) for number, calls in sorted(in_period.items())])

        for alarm in asset.stored.alarms.standing.values():
            age_ms = max(0, self._now_ms - read_timestamp(alarm.start))
            self._standing.append(StandingAlarm(asset.legend.alarm(alarm), age_ms / 1000, age_ms > DAY_MS))
        risen = [entry.alarm for entry in entries if entry.alarm and entry.action == "raised"]
        if risen and risen[0].number > 1:
            self._complete_from_ms = max(self._complete_from_ms or 0, read_timestamp(risen[0].start))

    def finish(self) -> Review:
        last = self._month_of(self._now_ms)
        first = min((month for month, _ in self._by_month if last - _MONTHS < month <= last), default=last)
        return Review(
            start=format_timestamp(self._start_ms),
            end=format_timestamp(self._end_ms),
            abnormal_calls=self._by_kind["abnormal"],
            no_data_calls=self._by_kind["no_data"],
            most_in_ten_minutes=max(self._by_ten_minutes.values(), default=0),
            floods=sum(calls > _FLOOD_CALLS for calls in self._by_ten_minutes.values()),
            marks=self._marks,
            offenders=self._offenders,
            months=[self._month(month) for month in range(first, last + 1)],
            standing=len(self._standing),
            stale=sum(each.is_stale for each in self._standing),
            longest_standing=heapq.nlargest(_MOST_STANDING, self._standing, key=lambda each: each.seconds),
            complete_from=None
            if self._complete_from_ms is None
            else format_timestamp(self._complete_from_ms),
        )

    def _add_causes(self, asset: Asset, called: list[tuple[Alarm, int]]) -> None:
        by_cause = defaultdict[tuple[str, str], list[tuple[Alarm, int]]](list)
        for alarm, calls in called:
            by_cause[cause_of(alarm)].append((alarm, calls))
        for alike in by_cause.values():
            offender = Offender(
                asset.legend.alarm(alike[-1][0]), sum(calls for _, calls in alike), len(alike)
            )
            self._by_kind[offender.newest.kind] += offender.calls
            for alarm, _ in alike:
                if alarm.kind == "abnormal":
                    offender.marks.count(alarm)
                    self._marks.count(alarm)
            self._offenders.append(offender)
        self._offenders = heapq.nlargest(_MOST_OFFENDERS, self._offenders, key=lambda each: each.calls)

    def _month_of(self, time_ms: int) -> int:
        """Counted from the year 0. A clock that was far ahead must not make a date that cannot exist."""
        local = datetime.fromtimestamp(min(time_ms, self._now_ms + 100 * DAY_MS) / 1000, self._zone)
        return 12 * local.year + local.month - 1

    def _month(self, month: int) -> Month:
        name = f"{month // 12}-{month % 12 + 1:02}"
        return Month(name, self._by_month[month, "abnormal"], self._by_month[month, "no_data"])
