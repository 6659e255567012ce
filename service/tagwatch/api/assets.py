"""Routes that show assets, and set their delays."""

import asyncio
from typing import Annotated

import msgspec
from fastapi import APIRouter, Query, Request, Response

from tagwatch.api.lists import encode_each
from tagwatch.api.openapi import describe
from tagwatch.api.replies import reply
from tagwatch.api.requests import CurrentAsset, fleet_of, read_json
from tagwatch.fleet.trend import SpanTrend, Trend, span_trend_of, trend_of
from tagwatch.fleet.views import AssetDetail, AssetView, detail_of, view_of
from tagwatch.monitor.delays import Delays
from tagwatch.monitor.verdict import Verdict
from tagwatch.sampling.durations import DAY_SECONDS
from tagwatch.sampling.timestamps import format_timestamp, read_timestamp

router = APIRouter(prefix="/v1/assets", tags=["assets"])

_LONGEST_SPAN_SECONDS = 400 * DAY_SECONDS


class Assets(msgspec.Struct):
    assets: list[AssetView]
    store_error: str | None
    """Set while Redis is away. What is shown then is this worker's own knowledge."""
    time: str
    """The server's clock."""
    store_warnings: list[str] = []
    """That Redis's memory or disk is nearly full."""


class Verdicts(msgspec.Struct):
    verdicts: list[Verdict]


@router.get("", openapi_extra=describe(gives=Assets))
async def list_assets(request: Request) -> Response:
    fleet = fleet_of(request)
    await fleet.refresh()
    views = await encode_each(map(view_of, fleet.assets()))
    warnings = list(fleet.link.writer.room.warnings().values())
    return reply(Assets(views, fleet.link.outage, format_timestamp(fleet.link.clock()), warnings))


@router.get("/{asset:name}", openapi_extra=describe(gives=AssetDetail))
async def show_asset(target: CurrentAsset) -> Response:
    return reply(detail_of(target))


@router.get("/{asset:name}/verdicts", openapi_extra=describe(gives=Verdicts))
async def list_verdicts(
    request: Request, target: CurrentAsset, limit: Annotated[int, Query(ge=1, le=100_000)] = 100
) -> Response:
    """Newest first."""
    fleet_of(request).link.require()
    verdicts = await asyncio.to_thread(target.legend.verdicts_json, await target.records.verdicts(limit))
    return reply({"verdicts": [msgspec.Raw(verdict) for verdict in verdicts]})


@router.get("/{asset:name}/trend", openapi_extra=describe(gives=Trend))
async def show_trend(
    request: Request,
    target: CurrentAsset,
    limit: Annotated[int, Query(ge=1, le=10_000)] = 720,
    until: Annotated[str | None, Query(description="The newest time to include.")] = None,
    tag: Annotated[
        list[str] | None, Query(max_length=10, description="Otherwise the latest top tags.")
    ] = None,
) -> Response:
    """Recent verdicts as series, with tags' values against their expected values."""
    fleet_of(request).link.require()
    return reply(await trend_of(target, limit, None if until is None else read_timestamp(until), tag or ()))


@router.get("/{asset:name}/past", openapi_extra=describe(gives=SpanTrend))
async def show_past(
    request: Request,
    target: CurrentAsset,
    seconds: Annotated[float, Query(ge=0.001, le=_LONGEST_SPAN_SECONDS, description="The span's length.")],
    until: Annotated[str | None, Query(description="Its end. Otherwise the newest sample.")] = None,
    points: Annotated[int, Query(ge=2, le=5000, description="The most that are given.")] = 720,
    tag: Annotated[
        list[str] | None, Query(max_length=10, description="Otherwise the top tags of its alarms.")
    ] = None,
) -> Response:
    """The trend of any span, from Redis and the archive, thinned so that no spike or gap is lost."""
    link, background = fleet_of(request).link, request.app.state.background
    link.require()
    newest_ms = target.stored.newest_ms if target.stored.newest_ms >= 0 else link.clock()
    end_ms = newest_ms if until is None else read_timestamp(until)
    bounds_ms = max(0, end_ms - round(1000 * seconds)), end_ms
    archive_dir = background.site.archive_dir if background else None
    return reply(await span_trend_of(target, bounds_ms, points, tag or (), archive_dir))


@router.put("/{asset:name}/delays", openapi_extra=describe(takes=Delays, gives=AssetDetail))
async def set_delays(request: Request, target: CurrentAsset) -> Response:
    """Replace the asset's own delays. One that is left out falls back to the server's."""
    delays = await read_json(request, Delays)
    await target.change(lambda draft: draft.set_delays(delays))
    return reply(detail_of(target))
