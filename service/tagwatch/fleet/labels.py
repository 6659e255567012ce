"""An asset's marked alarms, as a file of labels."""

from typing import NamedTuple

from tagwatch.csvtext import as_csv
from tagwatch.fleet.asset import Asset
from tagwatch.model.trained import NORMAL
from tagwatch.monitor.casebook import abnormal_alarms
from tagwatch.sampling.timestamps import format_timestamp, read_timestamp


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
    return as_csv(("start", "end", "label"), rows)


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
