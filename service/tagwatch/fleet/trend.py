"""An asset's recent verdicts and tags, as series for a chart."""

import asyncio
import math
from collections.abc import Callable, Sequence
from itertools import groupby

import msgspec
import numpy as np

from tagwatch.errors import InputError
from tagwatch.fleet.asset import Asset
from tagwatch.fleet.journal import leading_contributions, list_alarms
from tagwatch.monitor.alarm import Alarm
from tagwatch.monitor.lens import Lens
from tagwatch.monitor.scoring import Scorer
from tagwatch.monitor.verdict import Status, Verdict
from tagwatch.sampling.timestamps import read_timestamp
from tagwatch.sampling.values import Value
from tagwatch.store.records import Entry

_decode = msgspec.json.Decoder(Verdict).decode
_MOST_ALARMS = 100
"""The newest so many are looked at for tags to leave out of the expected values."""


class TagTrend(msgspec.Struct):
    """Null where the tag was missing, or the sample belongs to another model version."""

    tag: str
    values: list[Value | None]
    expected: list[Value | None]
    description: str | msgspec.UnsetType = msgspec.UNSET
    unit: str | msgspec.UnsetType = msgspec.UNSET


class Trend(msgspec.Struct):
    """Oldest first. Times are epoch seconds."""

    times: list[float]
    status: list[Status]
    fault_probability: list[float | None]
    novelty: list[float | None]
    alarm: list[bool]
    tags: list[TagTrend]


async def trend_of(asset: Asset, limit: int, until_ms: int | None, tags: Sequence[str]) -> Trend:
    """Without `tags`, shows the top tags of the standing alarms, or else of the newest verdict with any."""
    scorer = asset.require_scorer()
    for tag in tags:
        if scorer.model.tags.position(tag) is None:
            raise InputError(f"the model of {asset.name!r} does not use the tag {tag!r:.300}")
    entries = (await asset.records.entries(limit, until_ms))[::-1]
    alarms = await list_alarms([asset], _MOST_ALARMS, only_open=False)
    if not tags and until_ms is None:
        tags = [each.tag for each in leading_contributions(asset.state.alarms.standing_of("abnormal"))]
    lens_at = _past_lenses(asset, alarms)
    trend = await asyncio.to_thread(_build, scorer, entries, tags, lens_at)
    trend.tags = list(map(asset.legend.put_on, trend.tags))
    return trend


def _past_lenses(asset: Asset, alarms: list[Alarm]) -> Callable[[int], Lens]:
    """How the monitor saw the tags at each time: without those of the alarms that stood then."""
    monitor, tags = asset.monitor(), asset.require_scorer().model.tags
    present = monitor.process.overrides.lens() if monitor else Lens()
    spans = [
        (read_timestamp(alarm.start), read_timestamp(alarm.end) if alarm.end else math.inf, alarm.tags)
        for alarm in alarms
    ]
    accepted_after = {
        tags.position(each.tag): read_timestamp(each.after_sample)
        for each in asset.state.overrides.values()
        if each.after_sample
    }

    def lens_at(time: int) -> Lens:
        in_force = {position for position, after in accepted_after.items() if time > after}
        of_alarms = (tag for start, end, names in spans if start <= time <= end for tag in names)
        return Lens(
            aside=(*present.aside, *of_alarms),
            offsets=tuple(each for each in present.offsets if each[0] in in_force),
            accepted=tuple(each for each in present.accepted if each[0] in in_force),
        )

    return lens_at


def _build(
    scorer: Scorer, entries: list[Entry], names: Sequence[str], lens_at: Callable[[int], Lens]
) -> Trend:
    verdicts = [_decode(entry.verdict) for entry in entries]
    if not names:
        alarms_first = sorted(verdicts, key=lambda verdict: verdict.alarm)[::-1]
        top = next((verdict.contributions for verdict in alarms_first if verdict.contributions), ())
        names = [contribution.tag for contribution in top]
    positions = [i for name in names if (i := scorer.model.tags.position(name)) is not None]
    return Trend(
        times=[entry.time_ms / 1000 for entry in entries],
        status=[verdict.status for verdict in verdicts],
        fault_probability=[verdict.fault_probability for verdict in verdicts],
        novelty=[verdict.novelty for verdict in verdicts],
        alarm=[verdict.alarm for verdict in verdicts],
        tags=_tag_trends(scorer, entries, verdicts, positions, lens_at),
    )


def _tag_trends(
    scorer: Scorer,
    entries: list[Entry],
    verdicts: list[Verdict],
    positions: list[int],
    lens_at: Callable[[int], Lens],
) -> list[TagTrend]:
    """Expected values are worked out again from the stored readings, which halves what is stored."""
    tags = scorer.model.tags
    trends = [TagTrend(tags.names[i], [None] * len(entries), [None] * len(entries)) for i in positions]
    rows = [row for row, verdict in enumerate(verdicts) if verdict.model_version == scorer.version]
    if not (rows and positions):
        return trends
    readings = np.array([np.frombuffer(entries[row].readings, "<f4") for row in rows], dtype=np.float64)
    readings[np.isinf(readings)] = np.nan
    for trend, i in zip(trends, positions, strict=True):
        for row, reading in zip(rows, readings[:, i].tolist(), strict=True):
            trend.values[row] = tags[i].value(float(f"{reading:.7g}"))

    # A muted tag's reading is kept and shown, but it was missing to the monitor.
    for k, (row, absent) in enumerate(zip(rows, np.isnan(readings).sum(axis=1).tolist(), strict=True)):
        if len(verdicts[row].missing) > absent:
            readings[k, scorer.model.tag_mask(verdicts[row].missing)] = np.nan

    times = [entries[row].time_ms for row in rows]
    running = [k for k, row in enumerate(rows) if verdicts[row].status != "off"]
    for lens, alike in groupby(running, lambda k: lens_at(times[k])):
        stretch = list(alike)
        expected = scorer.expected([times[k] for k in stretch], readings[stretch], positions, lens)
        for trend, series in zip(trends, expected, strict=True):
            for k, value in zip(stretch, series, strict=True):
                trend.expected[rows[k]] = value
    return trends
