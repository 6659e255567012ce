"""Routes that show assets, and set their delays."""

import asyncio
from typing import Annotated

import msgspec
from fastapi import APIRouter, Query, Request, Response

from tagwatch.api.openapi import describe
from tagwatch.api.replies import reply
from tagwatch.api.requests import CurrentAsset, fleet_of, read_json
from tagwatch.fleet.trend import Trend, trend_of
from tagwatch.fleet.views import AssetDetail, AssetView, detail_of, view_of
from tagwatch.monitor.delays import Delays
from tagwatch.monitor.verdict import Verdict
from tagwatch.sampling.timestamps import format_timestamp, read_timestamp

router = APIRouter(prefix="/v1/assets", tags=["assets"])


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
    views = [view_of(asset) for asset in fleet.assets()]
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


@router.put("/{asset:name}/delays", openapi_extra=describe(takes=Delays, gives=AssetDetail))
async def set_delays(request: Request, target: CurrentAsset) -> Response:
    """Replace the asset's own delays. One that is left out falls back to the server's."""
    delays = await read_json(request, Delays)
    await target.change(lambda draft: draft.set_delays(delays))
    return reply(detail_of(target))
