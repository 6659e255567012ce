"""An asset's verdicts and tags as series for a chart: its newest samples, or any span of its past."""

import asyncio
import math
from collections.abc import Sequence
from pathlib import Path

import msgspec
import numpy as np
from numpy.typing import NDArray

from tagwatch.errors import InputError
from tagwatch.fleet.asset import Asset
from tagwatch.fleet.journal import leading_contributions
from tagwatch.fleet.listing import alarms_between
from tagwatch.fleet.past.expected import Lenses, expected_of
from tagwatch.fleet.past.recent import Recent
from tagwatch.fleet.past.rows import NO_VERDICT, Rows
from tagwatch.fleet.past.span import Loss, Span, read_span
from tagwatch.monitor.alarm import Alarm
from tagwatch.monitor.legend import Legend
from tagwatch.monitor.scoring import Scorer
from tagwatch.monitor.verdict import STATUSES, Status
from tagwatch.sampling.tags import Floats, Tag
from tagwatch.sampling.values import Value, tag_key
from tagwatch.store.records import Entry


class TagTrend(msgspec.Struct):
    """Null where the tag was missing, or the sample's model version is not at hand."""

    tag: str
    values: list[Value | None]
    expected: list[Value | None]
    """Also null while the asset was off, and throughout a span of more than 100 days."""
    description: str | msgspec.UnsetType = msgspec.UNSET
    unit: str | msgspec.UnsetType = msgspec.UNSET
    low: list[Value | None] | msgspec.UnsetType = msgspec.UNSET
    high: list[Value | None] | msgspec.UnsetType = msgspec.UNSET
    """Only in a span that was thinned: the extremes of the samples that each point stands for."""


class Trend(msgspec.Struct):
    """Oldest first. Times are epoch seconds."""

    times: list[float]
    status: list[Status | None]
    """Null only in a span, for the history that was given to `train`."""
    fault_probability: list[float | None]
    novelty: list[float | None]
    alarm: list[bool]
    tags: list[TagTrend]


class SpanTrend(Trend):
    """Each point is the sample of its bucket of time with the highest novelty, and has its highest scores."""

    start: float
    end: float
    bucket_seconds: float
    samples: int
    """Before thinning."""
    model_version: list[int | None]
    gaps: list[tuple[float, float]]
    """The times of the samples on either side of each stretch with none."""
    lost: list[Loss]
    alarms: list[Alarm]
    """Those that reach into the span."""
    note: str | None
    """Why older samples may be lacking: there is no archive, or it cannot be read."""


async def trend_of(asset: Asset, limit: int, until_ms: int | None, tags: Sequence[str]) -> Trend:
    """Without `tags`, shows the top tags of the standing alarms, or else of the newest verdict with any."""
    scorer = asset.require_scorer()
    for tag in tags:
        if scorer.model.tags.position(tag) is None:
            raise InputError(f"the model of {asset.name!r} does not use the tag {tag!r:.300}")
    entries = (await asset.records.entries(limit, until_ms))[::-1]
    alarms = await alarms_between(asset, entries[0].time_ms, entries[-1].time_ms) if entries else []
    if not tags and until_ms is None:
        tags = [each.tag for each in leading_contributions(asset.state.alarms.standing_of("abnormal"))]
    return await asyncio.to_thread(_of_entries, scorer, entries, tags, Lenses(asset, alarms), asset.legend)


async def span_trend_of(
    asset: Asset, bounds_ms: tuple[int, int], points: int, names: Sequence[str], archive_dir: Path | None
) -> SpanTrend:
    """Without `names`, shows the top tags of the span's alarms. A tag that the model lacks is an analog."""
    known = asset.require_scorer().model.tags
    alarms = await alarms_between(asset, *bounds_ms)
    names = names or [each.tag for each in leading_contributions(alarms[-10:])]
    tags = [
        Tag(name, "continuous") if (position := known.position(name)) is None else known[position]
        for name in {tag_key(name): name for name in names}.values()
    ]
    span = await read_span(asset, bounds_ms, points, tags, Lenses(asset, alarms), archive_dir)
    return await asyncio.to_thread(_of_span, span, bounds_ms, tags, alarms, asset.legend)


def _of_entries(
    scorer: Scorer, entries: list[Entry], names: Sequence[str], lenses: Lenses, legend: Legend
) -> Trend:
    recent, known = Recent(entries), scorer.model.tags
    if not names:
        alarms_first = sorted(recent.verdicts, key=lambda verdict: verdict.alarm)[::-1]
        top = next((verdict.contributions for verdict in alarms_first if verdict.contributions), ())
        names = [contribution.tag for contribution in top]
    tags = [known[position] for name in names if (position := known.position(name)) is not None]
    rows = recent.rows(tags, {scorer.version: scorer.model})
    return _trend(rows, tags, expected_of(rows, tags, [scorer], recent.as_judged, lenses), legend)


def _of_span(
    span: Span, bounds_ms: tuple[int, int], tags: Sequence[Tag], alarms: list[Alarm], legend: Legend
) -> SpanTrend:
    rows, low, high, samples, gaps = span.thinned
    trend = _trend(rows, tags, span.expected, legend)
    if samples > len(rows.times):
        for column, (series, tag) in enumerate(zip(trend.tags, tags, strict=True)):
            series.low, series.high = _values(tag, low[:, column]), _values(tag, high[:, column])
    return SpanTrend(
        **msgspec.structs.asdict(trend),
        start=bounds_ms[0] / 1000,
        end=bounds_ms[1] / 1000,
        bucket_seconds=span.bucket_ms / 1000,
        samples=samples,
        model_version=[None if version == NO_VERDICT else version for version in rows.version.tolist()],
        gaps=[(before / 1000, after / 1000) for before, after in gaps],
        lost=span.lost,
        alarms=alarms,
        note=span.note,
    )


def _trend(rows: Rows, tags: Sequence[Tag], expected: NDArray[np.object_], legend: Legend) -> Trend:
    return Trend(
        times=(rows.times / 1000).tolist(),
        status=[None if index == NO_VERDICT else STATUSES[index] for index in rows.status.tolist()],
        fault_probability=_numbers(rows.fault_probability),
        novelty=_numbers(rows.novelty),
        alarm=rows.alarm.tolist(),
        tags=[
            legend.put_on(TagTrend(tag.name, _values(tag, rows.readings[:, k]), expected[:, k].tolist()))
            for k, tag in enumerate(tags)
        ],
    )


def _numbers(series: Floats) -> list[float | None]:
    return [None if math.isnan(number) else number for number in series.tolist()]


def _values(tag: Tag, readings: Floats) -> list[Value | None]:
    return list(map(tag.value, readings.tolist()))
