"""Routes that show how far assets have moved from their trained models."""

from typing import Annotated

import msgspec
from fastapi import APIRouter, Query, Response

from tagwatch.api.lists import encode_each
from tagwatch.api.openapi import describe
from tagwatch.api.replies import reply
from tagwatch.api.requests import CurrentAsset, CurrentFleet
from tagwatch.fleet.drift import DriftView, drift_view, rank_by_drift

router = APIRouter(prefix="/v1", tags=["assets"])


class Ranking(msgspec.Struct):
    assets: list[DriftView]


@router.get("/drift", openapi_extra=describe(gives=Ranking))
async def rank_assets(
    fleet: CurrentFleet, limit: Annotated[int | None, Query(ge=1, description="Otherwise all.")] = None
) -> Response:
    """All assets, furthest from their model first, each with its three leading tags."""
    ranked = await rank_by_drift(fleet.assets())
    return reply(Ranking(await encode_each(ranked[:limit])))


@router.get("/assets/{asset:name}/drift", openapi_extra=describe(gives=DriftView))
async def show_drift(
    target: CurrentAsset,
    limit: Annotated[int | None, Query(ge=1, le=100_000, description="Otherwise all analogs.")] = None,
) -> Response:
    """How far each analog has moved, and how fast; furthest first."""
    return reply(drift_view(target, limit))
