"""What happened to an asset, and its marked alarms, as CSV."""

import csv
import io
from collections.abc import Iterable, Sequence
from itertools import zip_longest
from typing import NamedTuple

import msgspec

from tagwatch.csvtext import as_text
from tagwatch.fleet.asset import Asset
from tagwatch.fleet.listing import list_alarms as list_alarms
from tagwatch.model.trained import NORMAL
from tagwatch.monitor.alarm import Alarm, Event
from tagwatch.monitor.casebook import abnormal_alarms
from tagwatch.monitor.override import TagEvent
from tagwatch.monitor.scoring import TOP_TAGS
from tagwatch.monitor.verdict import Contribution
from tagwatch.sampling.timestamps import format_timestamp, read_timestamp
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
    events.sort(key=lambda event: read_timestamp(event.time))
    return _csv(_JOURNAL_COLUMNS, map(_journal_row, events))


async def events_of(asset: Asset) -> list[Event | TagEvent | Change]:
    """Oldest first."""
    return [
        msgspec.structs.replace(event, alarm=asset.legend.alarm(event.alarm))
        if isinstance(event, Event)
        else event
        for event in map(decode_event, await asset.records.journal())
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


async def labels_csv(asset: Asset) -> str:
    """Operators' marks, as the ranges that `train --labels` reads."""
    state, ranges = asset.stored, []
    for alarm in abnormal_alarms(await asset.records.all_alarms(), (await asset.records.casebook()).alarms):
        if alarm.mark:
            case = state.cases.get(alarm.number)
            so_far_ms = case.seen_ms if case else state.last_abnormal_ms
            end_ms = read_timestamp(alarm.end) if alarm.end else so_far_ms
            ranges.append(_Range(read_timestamp(alarm.start), end_ms, alarm.mark.label or NORMAL))
    rows = ((format_timestamp(start), format_timestamp(end), label) for start, end, label in _apart(ranges))
    return _csv(("start", "end", "label"), rows)


class _Range(NamedTuple):
    """Both ends are inclusive."""

    start_ms: int
    end_ms: int
    label: str


def _apart(ranges: list[_Range]) -> list[_Range]:
    """Alarms overlap, but a row has one label: a fault's before normal, and then that of the later alarm."""
    kept: list[_Range] = []
    for winner in sorted(ranges, key=lambda each: (each.label != NORMAL, each.start_ms)):
        before = [each._replace(end_ms=min(each.end_ms, winner.start_ms - 1)) for each in kept]
        after = [each._replace(start_ms=max(each.start_ms, winner.end_ms + 1)) for each in kept]
        kept = [each for each in (*before, winner, *after) if each.start_ms <= each.end_ms]
    return kept


def _csv(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    out = io.StringIO()
    writer = csv.writer(out)
    writer.writerow(header)
    writer.writerows([as_text(cell) if isinstance(cell, str) else cell for cell in row] for row in rows)
    return out.getvalue()
