"""What there is to tell, in words."""

from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Literal

import msgspec

from tagwatch.monitor.alarm import Alarm, Event
from tagwatch.monitor.sentences import describe
from tagwatch.sampling.durations import elapsed
from tagwatch.sampling.timestamps import read_timestamp

Kind = Literal["call", "unwatched", "outage", "cleared", "watched"]
"""Gravest first."""

_WHY_AGAIN = {
    "worsened": "It has got worse.",
    "relabelled": "It has changed.",
    "resumed": "It is still there now that the asset runs again.",
    "unshelved": "It is no longer shelved.",
}


class News(msgspec.Struct, frozen=True, omit_defaults=True):
    """An entry of the outbox. The first of its `sentences` can stand alone."""

    kind: Kind
    title: str
    sentences: tuple[str, ...]
    asset: str | None = None
    alarm: int | None = None
    heard_by: tuple[str, ...] = ()
    """Of an outage that is over: the receivers that were told of it while it lasted."""


def of_call(alarm: Alarm, event: Event | None = None) -> News:
    """With no `event`, the alarm rose before the feed was live, and still stands."""
    again = [_WHY_AGAIN[event.action]] if event and event.action in _WHY_AGAIN else []
    note = [event.note] if event and event.action == "raised" and event.note else []
    began = " ".join([f"Alarm {alarm.number} began at {when(read_timestamp(alarm.start))}.", *again, *note])
    if alarm.kind == "no_data":
        return unwatched(alarm.asset, alarm.summary, began, alarm=alarm.number)
    others = [f"{describe(each)}." for each in alarm.contributions[1:] if each.tag in alarm.tags]
    what = f"looks like {alarm.label}" if alarm.label else "unusual running"
    if alarm.sensor and not alarm.label:
        what = "a sensor looks wrong"
    return News("call", f"{alarm.asset}: {what}", (alarm.summary, *others, began), alarm.asset, alarm.number)


def of_return(alarm: Alarm) -> News:
    ended = f"Alarm {alarm.number} ended at {when(read_timestamp(alarm.end or alarm.start))}."
    if alarm.kind == "no_data":
        return watched(alarm.asset, ended, alarm.number)
    title = f"{alarm.asset}: alarm {alarm.number} has cleared"
    return News("cleared", title, (ended, f"It had said: {alarm.summary}"), alarm.asset, alarm.number)


def unwatched(asset: str, *sentences: str, alarm: int | None = None) -> News:
    return News("unwatched", f"{asset} is not being watched", sentences, asset, alarm)


def watched(asset: str, sentence: str, alarm: int | None = None) -> News:
    return News("watched", f"{asset} is watched again", (sentence,), asset, alarm)


def of_past_outage(began_ms: int, ended_ms: int, heard_by: Sequence[str]) -> News:
    lasted = elapsed(max(ended_ms - began_ms, 0) // 1000)
    sentence = f"It was away for {lasted} from {when(began_ms)}, and no asset was watched meanwhile."
    return News("outage", "tagwatch has its store back", (sentence,), heard_by=tuple(heard_by))


def when(time_ms: int) -> str:
    """In this computer's time zone."""
    return f"{datetime.fromtimestamp(time_ms // 1000, UTC).astimezone():%Y-%m-%d %H:%M:%S %Z}"
