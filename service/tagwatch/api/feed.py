"""Routes for an asset's first data: the live check, and a simulated feed for the simulated sample."""

from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from tagwatch.api.engineer import ENGINEER
from tagwatch.api.openapi import describe
from tagwatch.api.replies import reply
from tagwatch.api.requests import CurrentAsset, background_of
from tagwatch.onboarding.feed import Feed, FeedChecks
from tagwatch.onboarding.simulator import Simulation, start_simulation, stop_simulation

router = APIRouter(prefix="/v1/assets/{asset:name}", tags=["adding assets"])


@router.get("/feed", openapi_extra=describe(gives=Feed))
async def check_feed(
    request: Request, target: CurrentAsset, limit: Annotated[int, Query(ge=0, le=20_000)] = 200
) -> Response:
    """Which tags arrive. Ask every few seconds: other workers' unknown names come a second later."""
    checks: FeedChecks = request.app.state.feed_checks
    return reply(await checks.check(target, limit))


@router.post("/simulation", dependencies=[ENGINEER], openapi_extra=describe(gives=Simulation))
async def simulate(request: Request, target: CurrentAsset) -> Response:
    """Feed it simulated samples for an hour. The first fault begins at once."""
    background_of(request)
    return reply(await start_simulation(target))


@router.delete("/simulation", dependencies=[ENGINEER], openapi_extra=describe(gives=Simulation))
async def stop_simulating(target: CurrentAsset) -> Response:
    return reply(await stop_simulation(target))
