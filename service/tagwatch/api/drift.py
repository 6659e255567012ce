"""Routes that show how far assets have moved from their trained models."""

from typing import Annotated

import msgspec
from fastapi import APIRouter, Query, Response

from tagwatch.api.openapi import describe
from tagwatch.api.replies import reply
from tagwatch.api.requests import CurrentAsset, CurrentFleet
from tagwatch.fleet.drift import DriftView, drift_view, leading_drift, rank_by_drift
from tagwatch.fleet.pacing import paced

router = APIRouter(prefix="/v1", tags=["assets"])


class Ranking(msgspec.Struct):
    assets: list[DriftView]


@router.get("/drift", openapi_extra=describe(gives=Ranking))
async def rank_assets(
    fleet: CurrentFleet, limit: Annotated[int | None, Query(ge=1, description="Otherwise all.")] = None
) -> Response:
    """All assets, furthest from their model first, each with its three leading tags."""
    assets = fleet.assets()
    async for asset in paced(assets):
        leading_drift(asset)  # It is remembered, so the ranking that follows holds up no sample.
    return reply(Ranking(rank_by_drift(assets)[:limit]))


@router.get("/assets/{asset:name}/drift", openapi_extra=describe(gives=DriftView))
async def show_drift(
    target: CurrentAsset,
    limit: Annotated[int | None, Query(ge=1, le=100_000, description="Otherwise all analogs.")] = None,
) -> Response:
    """How far each analog has moved, and how fast; furthest first."""
    return reply(drift_view(target, limit))
