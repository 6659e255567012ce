"""What there is to tell, in words, and the messages that carry it."""

from collections import Counter
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Literal
from urllib.parse import quote

import msgspec

from tagwatch.monitor.alarm import Alarm, Event
from tagwatch.monitor.sentences import describe
from tagwatch.notify.message import Line, Message, Tone
from tagwatch.sampling.durations import elapsed
from tagwatch.sampling.timestamps import read_timestamp

Kind = Literal["call", "unwatched", "outage", "cleared", "watched"]
"""Gravest first."""

_TONES: dict[Kind, Tone] = {
    "call": "failure",
    "unwatched": "warning",
    "outage": "info",
    "cleared": "success",
    "watched": "success",
}
_COUNTED: dict[Kind, tuple[str, str]] = {
    "call": ("call", "calls"),
    "unwatched": ("asset not watched", "assets not watched"),
    "outage": ("outage of the store", "outages of the store"),
    "cleared": ("alarm cleared", "alarms cleared"),
    "watched": ("asset watched again", "assets watched again"),
}
_WHY_AGAIN = {
    "worsened": "It has got worse.",
    "relabelled": "It has changed.",
    "resumed": "It is still there now that the asset runs again.",
    "unshelved": "It is no longer shelved.",
}
_MOST_LISTED = 20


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
    began = " ".join([f"Alarm {alarm.number} began at {_when(read_timestamp(alarm.start))}.", *again, *note])
    if alarm.kind == "no_data":
        return unwatched(alarm.asset, alarm.summary, began, alarm=alarm.number)
    others = [f"{describe(each)}." for each in alarm.contributions[1:] if each.tag in alarm.tags]
    what = f"looks like {alarm.label}" if alarm.label else "unusual running"
    if alarm.sensor and not alarm.label:
        what = "a sensor looks wrong"
    return News("call", f"{alarm.asset}: {what}", (alarm.summary, *others, began), alarm.asset, alarm.number)


def of_return(alarm: Alarm) -> News:
    ended = f"Alarm {alarm.number} ended at {_when(read_timestamp(alarm.end or alarm.start))}."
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
    sentence = f"It was away for {lasted} from {_when(began_ms)}, and no asset was watched meanwhile."
    return News("outage", "tagwatch has its store back", (sentence,), heard_by=tuple(heard_by))


def outage_message(began_ms: int, cause: str, console: str) -> Message:
    lines = (
        Line(f"Since {_when(began_ms)} nothing can be stored, so alarms are not being sent.", f"{console}/"),
        Line(f"{cause.rstrip('.')}."),
    )
    return Message("tagwatch has lost its store: no asset is being watched", "failure", lines)


def trial_message(name: str, console: str) -> Message:
    line = Line(f"The receiver {name} works. Check that this link opens the console.", f"{console}/")
    return Message("tagwatch: a test", "info", (line,))


def message_of(news: News, console: str) -> Message:
    *first, last = news.sentences
    return Message(news.title, _TONES[news.kind], (*map(Line, first), Line(last, _link(news, console))))


def digest_of(all_news: Sequence[News], lost: int, console: str) -> Message:
    """`lost` more were dropped from the outbox before they could be sent."""
    counts = Counter(news.kind for news in all_news)
    kinds = [kind for kind in _COUNTED if counts[kind]]
    title = ", ".join(f"{counts[kind]:,} {_COUNTED[kind][counts[kind] > 1]}" for kind in kinds)
    lines = [Line("These came close together, or had to wait. The console has them all.", f"{console}/")]
    if lost:
        lines.append(Line(f"Up to {lost:,} earlier ones waited too long to be kept."))
    gravest = sorted(all_news, key=lambda news: kinds.index(news.kind))[:_MOST_LISTED]
    listed = tuple(Line(_in_brief(news), _link(news, console)) for news in gravest)
    tone = _TONES[kinds[0]] if kinds else "warning"
    unlisted = len(all_news) - len(listed)
    return Message(f"tagwatch: {title or 'notifications were lost'}", tone, tuple(lines), listed, unlisted)


def _in_brief(news: News) -> str:
    return (
        f"{news.asset}: {news.sentences[0]}" if news.kind == "call" else f"{news.title}. {news.sentences[0]}"
    )


def _link(news: News, console: str) -> str:
    if news.asset is None:
        return f"{console}/"
    page = f"{console}/#/assets/{quote(news.asset, safe='')}"
    return page if news.alarm is None else f"{page}/alarms/{news.alarm}"


def _when(time_ms: int) -> str:
    """In this computer's time zone."""
    return f"{datetime.fromtimestamp(time_ms // 1000, UTC).astimezone():%Y-%m-%d %H:%M:%S %Z}"
