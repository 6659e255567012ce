"""Routes that mute and accept an asset's tags. Each takes all of its tags or none."""

from fastapi import APIRouter, Request, Response

from tagwatch.api.openapi import describe
from tagwatch.api.replies import reply
from tagwatch.api.requests import CurrentAsset, read_json
from tagwatch.fleet import tags
from tagwatch.fleet.tags import Accepting, Muting, TagOverrides, Undoing

router = APIRouter(prefix="/v1/assets/{asset:name}/tags", tags=["tags"])


@router.post("/mute", openapi_extra=describe(takes=Muting, gives=TagOverrides))
async def mute(request: Request, target: CurrentAsset) -> Response:
    """Treat these tags as missing, for a time or until undone."""
    return reply(await tags.mute(target, await read_json(request, Muting)))


@router.post("/accept", openapi_extra=describe(takes=Accepting, gives=TagOverrides))
async def accept(request: Request, target: CurrentAsset) -> Response:
    """Take the present level or state of these tags as normal, with no retraining."""
    return reply(await tags.accept(target, await read_json(request, Accepting)))


@router.post("/undo", openapi_extra=describe(takes=Undoing, gives=TagOverrides))
async def undo(request: Request, target: CurrentAsset) -> Response:
    """Judge these muted or accepted tags as the model was trained to."""
    return reply(await tags.undo(target, await read_json(request, Undoing)))
