"""Routes that list an asset's tags, and change their descriptions and units."""

from typing import Annotated

import msgspec
from fastapi import APIRouter, Query, Request, Response

from tagwatch.api.engineer import ENGINEER
from tagwatch.api.openapi import describe
from tagwatch.api.replies import reply
from tagwatch.api.requests import CurrentAsset, read_json
from tagwatch.modelling.describing import DescribedTag, Describing, edit_tags, list_tags

router = APIRouter(prefix="/v1/assets/{asset:name}/tags", tags=["tags"])


class TagList(msgspec.Struct):
    tags: list[DescribedTag]
    found: int
    """How many match, whatever the limit."""


class Described(msgspec.Struct):
    changed: int
    """The tags that now read otherwise."""


@router.get("", openapi_extra=describe(gives=TagList))
async def show_tags(
    target: CurrentAsset,
    search: Annotated[str, Query(description="Words that the name, description or unit must hold.")] = "",
    limit: Annotated[int, Query(ge=1, le=100_000)] = 1000,
) -> Response:
    """The active model's tags, with their descriptions and units."""
    tags = await list_tags(target, search)
    return reply(TagList(tags[:limit], len(tags)))


@router.patch(
    "",
    dependencies=[ENGINEER],
    openapi_extra=describe(
        takes=Describing,
        gives=Described,
        example={"tags": {"TT101": {"description": "Bearing", "unit": "°C"}}},
    ),
)
async def describe_tags(request: Request, target: CurrentAsset) -> Response:
    """Change descriptions and units, with no retraining. No later export replaces them."""
    return reply(Described(await edit_tags(target, await read_json(request, Describing))))
