"""Routes for what needs attention. They cost little however large the fleet, so they can be polled."""

from typing import Annotated

import msgspec
from fastapi import APIRouter, Query, Request, Response

from tagwatch.api.notice import Notice
from tagwatch.api.openapi import describe
from tagwatch.api.replies import reply
from tagwatch.api.requests import CurrentAsset, fleet_of
from tagwatch.fleet.pacing import paced
from tagwatch.fleet.ranking import Group, RankedAsset, Ranking, Totals, ranked_view
from tagwatch.sampling.timestamps import format_timestamp

router = APIRouter(prefix="/v1", tags=["assets"])


class Summary(Totals):
    time: str
    """The server's clock."""
    store_error: str | None
    """Set while Redis is away. What is shown then is this worker's own knowledge."""
    notices: list[Notice]
    """Trouble with tagwatch itself."""


class Overview(msgspec.Struct):
    assets: list[RankedAsset]
    offset: int
    matching: int
    """On all pages together."""


def _ranking_of(request: Request) -> Ranking:
    ranking: Ranking = request.app.state.ranking
    return ranking


@router.get("/summary", openapi_extra=describe(gives=Summary))
async def summarise(request: Request) -> Response:
    """The whole plant in a few numbers, with its worst alarm."""
    link = fleet_of(request).link
    notices = await request.app.state.notices.current(request)
    totals = msgspec.structs.asdict(await _ranking_of(request).totals())
    now = format_timestamp(link.clock())
    return reply(Summary(**totals, time=now, store_error=link.outage, notices=notices))


@router.get("/overview", openapi_extra=describe(gives=Overview))
async def rank_by_need(
    request: Request,
    group: Group = "all",
    search: Annotated[str, Query(max_length=300, description="Words that a name must all have.")] = "",
    offset: Annotated[int, Query(ge=0)] = 0,
    limit: Annotated[int, Query(ge=1, le=1000)] = 50,
) -> Response:
    """A page of the assets, those that need attention most first."""
    found = await _ranking_of(request).find(group, search)
    views = [ranked_view(asset) async for asset in paced(found[offset : offset + limit])]
    return reply(Overview(views, offset, len(found)))


@router.get("/overview/{asset:name}", openapi_extra=describe(gives=RankedAsset))
async def show_conditions(target: CurrentAsset) -> Response:
    """One asset as the overview has it."""
    return reply(ranked_view(target))
