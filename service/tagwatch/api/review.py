"""Routes that look back at alarms."""

from datetime import UTC
from typing import Annotated
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from fastapi import APIRouter, Query, Request, Response

from tagwatch.api.alarms import Number
from tagwatch.api.openapi import describe
from tagwatch.api.replies import reply
from tagwatch.api.requests import CurrentAsset, fleet_of
from tagwatch.errors import InputError
from tagwatch.fleet.review import Review, review_of
from tagwatch.fleet.story import AlarmStory, story_of
from tagwatch.sampling.durations import DAY_MS
from tagwatch.sampling.timestamps import read_timestamp

router = APIRouter(prefix="/v1", tags=["alarms"])

_USUAL_PERIOD_MS = 30 * DAY_MS


@router.get("/assets/{asset:name}/alarms/{number}", openapi_extra=describe(gives=AlarmStory))
async def show_alarm(request: Request, target: CurrentAsset, number: Number) -> Response:
    """One alarm, what was done about it, and the earlier ones of its cause with their marks."""
    fleet_of(request).link.require()
    return reply(await story_of(target, number))


@router.get("/review", openapi_extra=describe(gives=Review))
async def review_alarms(
    request: Request,
    start: Annotated[str | None, Query(alias="from", description="Otherwise 30 days before `to`.")] = None,
    end: Annotated[str | None, Query(alias="to", description="Not included. Otherwise now.")] = None,
    zone: Annotated[str | None, Query(description="Of the months. Otherwise UTC.")] = None,
    asset: str | None = None,
) -> Response:
    """Calls a month, floods, standing alarms and the worst offenders. It reads every journal: ask seldom."""
    fleet = fleet_of(request)
    assets, now_ms = await fleet.select(asset), fleet.link.clock()
    end_ms = now_ms + 1 if end is None else read_timestamp(end)
    start_ms = max(0, end_ms - _USUAL_PERIOD_MS) if start is None else read_timestamp(start)
    if start_ms >= end_ms:
        raise InputError("the period is empty: `from` must be before `to`")
    return reply(await review_of(assets, start_ms, end_ms, now_ms, _zone(zone) if zone else UTC))


def _zone(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(f"there is no time zone {name!r:.60}; give one such as Europe/Oslo") from None
