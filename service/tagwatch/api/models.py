"""Routes for looking after an asset's models, and for retiring it."""

from typing import Annotated

import msgspec
from fastapi import APIRouter, Path, Query, Request, Response

from tagwatch.api.engineer import ENGINEER
from tagwatch.api.openapi import describe
from tagwatch.api.replies import reply
from tagwatch.api.requests import CurrentAsset, read_json, store_of
from tagwatch.fleet.signing import Name, Noted, Reasoned
from tagwatch.model.recipe import Recipe
from tagwatch.model.trained import Method, Provenance
from tagwatch.modelling import retiring, versions
from tagwatch.modelling.facts import MOST_COMPARED, Comparison, compare_versions, reference_of
from tagwatch.modelling.versions import Models
from tagwatch.store.changes import Change, read_changes

router = APIRouter(prefix="/v1", tags=["models"])

_ASSET = "/assets/{asset:name}"

Number = Annotated[int, Path(ge=1, le=2**53)]


class Order(Noted, kw_only=True):
    by: Name = "engineer"


class RollingBack(Order, kw_only=True):
    """With `to`, it is refused unless that is the version that it leads to."""

    to: int | None = None


class Retiring(Reasoned, kw_only=True):
    by: Name = "engineer"


class Version(msgspec.Struct):
    version: int
    method: Method
    classes: tuple[str, ...]
    tag_count: int
    provenance: Provenance
    recipe: Recipe | None
    drift_reference: int | None
    """The version that drift is measured from while this one is active."""


class Changes(msgspec.Struct):
    changes: list[Change]


class Retired(msgspec.Struct):
    assets: list[Change]


@router.get(f"{_ASSET}/models", openapi_extra=describe(gives=Models))
async def list_versions(request: Request, asset: str) -> Response:
    """Also for an asset that is retired, or has no active version."""
    return reply(await versions.models_of(store_of(request), asset))


@router.get(f"{_ASSET}/models/compare", openapi_extra=describe(gives=Comparison))
async def compare(
    request: Request,
    asset: str,
    version: Annotated[list[Annotated[int, Query(ge=1)]], Query(min_length=1, max_length=MOST_COMPARED)],
) -> Response:
    """How each of these versions was trained, in words, and what differs."""
    return reply(await compare_versions(store_of(request), asset, version))


@router.get(f"{_ASSET}/models/{{version}}", openapi_extra=describe(gives=Version))
async def show_version(request: Request, asset: str, version: Number) -> Response:
    _, model = await versions.load_version(store_of(request), asset, version)
    facts = model.method, model.classes, len(model.tags), model.provenance, model.recipe
    return reply(Version(version, *facts, reference_of(version, model)))


@router.post(
    f"{_ASSET}/models/{{version}}/activate",
    dependencies=[ENGINEER],
    openapi_extra=describe(takes=Order, gives=Models),
)
async def activate(request: Request, asset: str, version: Number) -> Response:
    """Every worker uses this version from its next sample."""
    order = await read_json(request, Order)
    return reply(await versions.activate(store_of(request), asset, version, order.by, order.note))


@router.post(
    f"{_ASSET}/models/rollback",
    dependencies=[ENGINEER],
    openapi_extra=describe(takes=RollingBack, gives=Models),
)
async def roll_back(request: Request, asset: str) -> Response:
    """Go back to the version that was active before."""
    order = await read_json(request, RollingBack)
    return reply(await versions.roll_back(store_of(request), asset, order.by, order.note, order.to))


@router.get(f"{_ASSET}/changes", openapi_extra=describe(gives=Changes))
async def list_changes(
    request: Request, asset: str, limit: Annotated[int, Query(ge=1, le=1000)] = 50
) -> Response:
    """The journal's entries about models, descriptions, retraining and retirement, newest first."""
    await versions.models_of(store_of(request), asset)
    return reply(Changes(await read_changes(store_of(request), asset, limit)))


@router.post(
    f"{_ASSET}/retire", dependencies=[ENGINEER], openapi_extra=describe(takes=Retiring, gives=Models)
)
async def retire(request: Request, target: CurrentAsset) -> Response:
    """Stop watching the asset, and end its alarms. Its models, journal and archive are kept."""
    order = await read_json(request, Retiring)
    return reply(await retiring.retire(target, order.by, order.reason))


@router.post(f"{_ASSET}/restore", dependencies=[ENGINEER], openapi_extra=describe(takes=Order, gives=Models))
async def restore(request: Request, asset: str) -> Response:
    """Watch a retired asset again."""
    order = await read_json(request, Order)
    return reply(await retiring.restore(store_of(request), asset, order.by, order.note))


@router.get("/retired", openapi_extra=describe(gives=Retired))
async def list_retired(request: Request) -> Response:
    """The assets that are retired: when, why and by whom. Newest first."""
    return reply(Retired(await retiring.retirements(store_of(request))))
