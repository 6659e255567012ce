"""What happened to an asset: its journal, also as CSV."""

import asyncio
from collections.abc import Iterable, Sequence
from itertools import zip_longest

import msgspec

from tagwatch.csvtext import as_csv
from tagwatch.fleet.asset import Asset
from tagwatch.fleet.labels import labels_csv as labels_csv
from tagwatch.fleet.listing import list_alarms as list_alarms
from tagwatch.fleet.pacing import paced
from tagwatch.monitor.alarm import Alarm, Event
from tagwatch.monitor.override import TagEvent
from tagwatch.monitor.scoring import TOP_TAGS
from tagwatch.monitor.verdict import Contribution
from tagwatch.sampling.timestamps import read_timestamp
from tagwatch.store.changes import Change

_JOURNAL_COLUMNS = (
    *("time", "asset", "alarm", "action", "by", "note", "kind", "state", "cause", "label", "start", "end"),
    *("top_tags", "mark", "mark_label", "tag", "summary"),
)


def leading_contributions(alarms: Sequence[Alarm]) -> list[Contribution]:
    """Each alarm's first, newest alarm first; then each one's second, and so on. No tag comes twice."""
    by_tag: dict[str, Contribution] = {}
    for rank in zip_longest(*(alarm.contributions for alarm in reversed(alarms))):
        for contribution in filter(None, rank):
            by_tag.setdefault(contribution.tag, contribution)
    return list(by_tag.values())[: max(TOP_TAGS, len(alarms))]


async def journal_csv(assets: Iterable[Asset]) -> str:
    events = [event for asset in assets for event in await events_of(asset)]

    def write() -> str:
        events.sort(key=lambda event: read_timestamp(event.time))
        return as_csv(_JOURNAL_COLUMNS, map(_journal_row, events))

    return await asyncio.to_thread(write)


async def events_of(asset: Asset) -> list[Event | TagEvent | Change]:
    """Oldest first."""
    return [
        msgspec.structs.replace(event, alarm=asset.legend.alarm(event.alarm))
        if isinstance(event, Event)
        else event
        async for event in paced(map(decode_event, await asset.records.journal()))
    ]


def decode_event(stored: bytes) -> Event | TagEvent | Change:
    fields = msgspec.json.decode(stored)
    if "alarm" in fields:
        return msgspec.convert(fields, Event)
    return msgspec.convert(fields, TagEvent) if "override" in fields else msgspec.convert(fields, Change)


def _journal_row(event: Event | TagEvent | Change) -> Sequence[object]:
    cells: dict[str, object] = {
        "time": event.time,
        "action": event.action,
        "by": event.by,
        "note": event.note,
    }
    if isinstance(event, Change):
        cells |= {"asset": event.asset}
    elif isinstance(event, TagEvent):
        cells |= {"asset": event.asset, "tag": event.override.tag}
    else:
        alarm = event.alarm
        cells |= msgspec.structs.asdict(alarm) | {
            "alarm": alarm.number,
            "top_tags": "; ".join(contribution.tag for contribution in alarm.contributions),
            "mark": alarm.mark and alarm.mark.outcome,
            "mark_label": alarm.mark and alarm.mark.label,
            "tag": alarm.sensor,
        }
    return [cells.get(column) for column in _JOURNAL_COLUMNS]
