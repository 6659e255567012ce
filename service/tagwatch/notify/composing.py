"""The messages that a receiver gets: one piece of news, a digest, an outage, or a test."""

from collections import Counter
from collections.abc import Sequence
from urllib.parse import quote

from tagwatch.notify.message import Line, Message, Tone
from tagwatch.notify.news import Kind, News, when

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
_MOST_LISTED = 20


def outage_message(began_ms: int, cause: str, console: str) -> Message:
    lines = (
        Line(f"Since {when(began_ms)} nothing can be stored, so alarms are not being sent.", f"{console}/"),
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
