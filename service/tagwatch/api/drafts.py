"""Routes that lead from exports to live assets. A draft holds the work in between."""

import asyncio
from collections.abc import AsyncIterator
from typing import Annotated

from fastapi import APIRouter, Depends, Path, Query, Request, Response
from msgspec import Struct
from starlette.requests import ClientDisconnect

from tagwatch import limits
from tagwatch.api.engineer import ENGINEER
from tagwatch.api.openapi import describe
from tagwatch.api.replies import reply
from tagwatch.api.requests import declared_size, fleet_of, read_json, site_of
from tagwatch.errors import InputError
from tagwatch.fleet.signing import Name
from tagwatch.onboarding import uploads
from tagwatch.onboarding.desk import Desk
from tagwatch.onboarding.draft import Answers, Choices, Draft
from tagwatch.onboarding.folder import DraftFolder
from tagwatch.onboarding.questions import Option
from tagwatch.onboarding.results import CallTrend
from tagwatch.onboarding.snapshot import Snapshot
from tagwatch.onboarding.tags import Only, TagPage, Thinned, list_tags, trend_of
from tagwatch.onboarding.views import DraftAsset, DraftList, DraftView, Viewer, list_drafts

router = APIRouter(prefix="/v1/drafts", tags=["adding assets"], dependencies=[ENGINEER])

_FILE = {
    "requestBody": {
        "content": {"application/octet-stream": {"schema": {"type": "string", "format": "binary"}}}
    }
}


class NewDraft(Struct, forbid_unknown_fields=True):
    sample: bool = False
    """Start from the simulated sample."""


class ReadOrder(Struct, forbid_unknown_fields=True):
    options: Answers | None = None
    """All the answers. Without them, the earlier ones stand."""


class LiveOrder(Struct, forbid_unknown_fields=True):
    replace: bool = False
    """If there is an asset of that name, make this its active model."""
    by: Name = "engineer"


class Options(Struct):
    options: list[Option]


async def _desk(request: Request, draft: str) -> Desk:
    link = fleet_of(request).link
    link.require()
    return Desk(DraftFolder(site_of(request).work_dir, draft), link.connection)


AtDesk = Annotated[Desk, Depends(_desk)]
Key = Annotated[int, Path(ge=1, le=1_000_000)]
FileName = Annotated[str, Query(description="What to call the file. It is never a path.")]
Time = Annotated[float | None, Query(ge=-6e10, le=2.5e11, description="Seconds since 1970.")]


async def _whole(desk: Desk) -> Response:
    return reply(await desk.view(Viewer.whole))


async def _asset(desk: Desk, key: int) -> Response:
    return reply(await desk.view(lambda viewer: viewer.asset(key)))


async def _chunks(request: Request) -> AsyncIterator[bytes]:
    try:
        async for chunk in request.stream():
            yield chunk
    except ClientDisconnect:
        raise InputError("the connection closed before the file was complete") from None


@router.get("", openapi_extra=describe(gives=DraftList))
async def show_drafts(request: Request) -> Response:
    return reply(await asyncio.to_thread(list_drafts, site_of(request).work_dir))


@router.post("", openapi_extra=describe(takes=NewDraft, gives=DraftView))
async def start_draft(request: Request) -> Response:
    """It has one asset, whose key is 1."""
    order = await read_json(request, NewDraft)
    fleet_of(request).link.require()
    folder = await asyncio.to_thread(DraftFolder.create, site_of(request).work_dir, order.sample)
    desk = await _desk(request, folder.id)
    if order.sample:
        await desk.read(None)
    return await _whole(desk)


@router.get("/{draft}", openapi_extra=describe(gives=DraftView))
async def show_draft(desk: AtDesk) -> Response:
    return await _whole(desk)


@router.delete("/{draft}", status_code=204, openapi_extra=describe())
async def delete_draft(desk: AtDesk) -> Response:
    """Its jobs stop and its files go. Assets that went live stay."""
    await desk.remove()
    return Response(status_code=204)


@router.post("/{draft}/files", openapi_extra=describe(gives=DraftView) | _FILE)
async def upload_export(request: Request, desk: AtDesk, name: FileName = "") -> Response:
    """One file, as the body. 507 means that the disk is full."""
    await uploads.add_export(desk.folder, name, _chunks(request), declared_size(request))
    return await _whole(desk)


@router.delete("/{draft}/files/{file}", openapi_extra=describe(gives=DraftView))
async def delete_export(desk: AtDesk, file: str) -> Response:
    await desk.remove_file(file)
    return await _whole(desk)


@router.post("/{draft}/read", openapi_extra=describe(takes=ReadOrder, gives=DraftView))
async def read_exports(request: Request, desk: AtDesk) -> Response:
    """Start reading. It ends with what was understood, or with a question."""
    await desk.read((await read_json(request, ReadOrder)).options)
    return await _whole(desk)


@router.post("/{draft}/read/cancel", openapi_extra=describe(gives=DraftView))
async def cancel_reading(desk: AtDesk) -> Response:
    await desk.cancel_reading()
    return await _whole(desk)


@router.get("/{draft}/options", openapi_extra=describe(gives=Options))
async def show_reading_options(desk: AtDesk) -> Response:
    return reply(Options(await desk.view(Viewer.options)))


@router.get("/{draft}/tags", openapi_extra=describe(gives=TagPage))
async def show_exported_tags(
    desk: AtDesk,
    asset: Annotated[int | None, Query(description="The key of the asset whose roles are shown.")] = None,
    q: Annotated[str, Query(max_length=limits.NAME_LENGTH, description="Words, or a glob.")] = "",
    only: Only | None = None,
    offset: Annotated[int, Query(ge=0)] = 0,
    limit: Annotated[int, Query(ge=0, le=200)] = 50,
    patterns: Annotated[bool, Query(description="Add patterns that choose all that is found.")] = False,
) -> Response:
    def page(snapshot: Snapshot, draft: Draft) -> TagPage:
        choices = Choices() if asset is None else draft.plan(asset).choices
        return list_tags(snapshot, choices, q, only, slice(offset, offset + limit), patterns)

    return reply(await desk.look(page))


@router.get("/{draft}/trend", openapi_extra=describe(gives=Thinned))
async def show_exported_trend(
    desk: AtDesk,
    tag: str,
    start: Annotated[Time, Query(alias="from")] = None,
    end: Annotated[Time, Query(alias="to")] = None,
    points: Annotated[int, Query(ge=1, le=5_000)] = 600,
) -> Response:
    """Thinned so that no spike and no gap is lost."""
    return reply(await desk.look(lambda snapshot, _: trend_of(snapshot, tag, start, end, points)))


@router.post("/{draft}/tag-list", openapi_extra=describe(gives=DraftView) | _FILE)
async def upload_tag_list(request: Request, desk: AtDesk, name: FileName = "") -> Response:
    """A plant's tag list, as the body. Once it has been read, its assets replace those of the draft."""
    await desk.look(lambda *_: None)
    await uploads.add_tag_list(desk.folder, name, _chunks(request), declared_size(request))
    await desk.load_tag_list()
    return await _whole(desk)


@router.post("/{draft}/train", openapi_extra=describe(gives=DraftView))
async def train_all(desk: AtDesk) -> Response:
    """Every asset that has no problem and is not trained yet, one after another."""
    await desk.train_all()
    return await _whole(desk)


@router.post("/{draft}/live", openapi_extra=describe(takes=LiveOrder, gives=DraftView))
async def take_all_live(request: Request, desk: AtDesk) -> Response:
    """Every trained asset. Without `replace`, those whose names are taken are passed over."""
    order = await read_json(request, LiveOrder)
    await desk.all_go_live(order.replace, order.by)
    return await _whole(desk)


@router.get("/{draft}/assets/{key}", openapi_extra=describe(gives=DraftAsset))
async def show_draft_asset(desk: AtDesk, key: Key) -> Response:
    return await _asset(desk, key)


@router.put("/{draft}/assets/{key}", openapi_extra=describe(takes=Choices, gives=DraftAsset))
async def save_choices(request: Request, desk: AtDesk, key: Key) -> Response:
    """They are saved even if they have problems, which the reply lists. A new key adds an asset."""
    await desk.choose(key, await read_json(request, Choices))
    return await _asset(desk, key)


@router.delete("/{draft}/assets/{key}", openapi_extra=describe(gives=DraftView))
async def delete_draft_asset(desk: AtDesk, key: Key) -> Response:
    await desk.remove_asset(key)
    return await _whole(desk)


@router.post("/{draft}/assets/{key}/train", openapi_extra=describe(gives=DraftAsset))
async def train(desk: AtDesk, key: Key) -> Response:
    """Start training and the back-test. Nothing is stored for the asset yet."""
    await desk.train(key)
    return await _asset(desk, key)


@router.post("/{draft}/assets/{key}/train/cancel", openapi_extra=describe(gives=DraftAsset))
async def cancel_training(desk: AtDesk, key: Key) -> Response:
    await desk.cancel_training(key)
    return await _asset(desk, key)


@router.get("/{draft}/assets/{key}/calls/{number}", openapi_extra=describe(gives=CallTrend))
async def show_tested_call(desk: AtDesk, key: Key, number: int) -> Response:
    """Actual against expected, around one call of the back-test."""
    return reply(await desk.view(lambda viewer: viewer.call(key, number)))


@router.post("/{draft}/assets/{key}/live", openapi_extra=describe(takes=LiveOrder, gives=DraftAsset))
async def take_live(request: Request, desk: AtDesk, key: Key) -> Response:
    """Store and activate the model, and keep the history and the descriptions."""
    order = await read_json(request, LiveOrder)
    await desk.go_live(key, order.replace, order.by)
    return await _asset(desk, key)
