"""Routes that list alarms and act on them."""

from collections.abc import Callable
from typing import Annotated, Literal

import msgspec
from fastapi import APIRouter, Path, Query, Request, Response

from tagwatch.api.openapi import describe
from tagwatch.api.replies import reply
from tagwatch.api.requests import Cached, CurrentAsset, fleet_of, read_json
from tagwatch.errors import InputError
from tagwatch.fleet.asset import Asset
from tagwatch.fleet.draft import Draft
from tagwatch.fleet.journal import journal_csv
from tagwatch.fleet.labels import labels_csv
from tagwatch.fleet.listing import list_alarms, shelves_of
from tagwatch.fleet.signing import Name, Noted, Reasoned
from tagwatch.fleet.signing import Signed as Signed
from tagwatch.model.trained import NORMAL_WORDS
from tagwatch.monitor.alarm import Alarm, Mark, Scope, Shelf
from tagwatch.monitor.lifecycle import Lifecycle
from tagwatch.sampling.labels import is_one_of

router = APIRouter(prefix="/v1", tags=["alarms"])

_ALARM = "/assets/{asset:name}/alarms/{number}"
_LONGEST_SHELF_MINUTES = 30 * 24 * 60

Number = Annotated[int, Path(ge=1, le=2**53)]


class CsvResponse(Response):
    media_type = "text/csv"


class Alarms(msgspec.Struct):
    alarms: list[Alarm]
    shelves: dict[str, dict[int, Shelf]] = {}
    """By asset and alarm, the shelves over them."""


class Shelving(Reasoned, kw_only=True):
    """With the scope `asset`, it covers every alarm of that kind on the asset, whatever its cause."""

    minutes: Annotated[float, msgspec.Meta(gt=0, le=_LONGEST_SHELF_MINUTES)]
    scope: Scope = "cause"


class Marking(Noted, kw_only=True):
    """A true fault needs its class as `label`."""

    outcome: Literal["true_fault", "false_alarm"]
    label: Name | None = None


@router.get("/alarms", openapi_extra=describe(gives=Alarms))
async def show_alarms(
    request: Request,
    asset: str | None = None,
    only_open: Annotated[
        bool, Query(alias="open", description="Leave out those that are over and done.")
    ] = False,
    limit: Annotated[int, Query(ge=1, le=10_000)] = 200,
    cached: Cached = False,
) -> Response:
    """Standing alarms, then those that await acknowledgement, then the rest; newest first within each."""
    fleet = fleet_of(request)
    fleet.link.require()
    assets = fleet.assets() if cached and asset is None else await fleet.select(asset)
    alarms = await list_alarms(assets, limit, only_open=only_open)
    listed = {alarm.asset for alarm in alarms}
    shelves = {each.name: shelves_of(each) for each in assets if each.name in listed}
    return reply(Alarms(alarms, {name: found for name, found in shelves.items() if found}))


@router.get("/journal.csv", response_class=CsvResponse, openapi_extra=describe())
async def export_journal(request: Request, asset: str | None = None) -> Response:
    """Everything that happened to alarms, tags and models, and who did it. Retired assets are included."""
    return _download(await journal_csv(await fleet_of(request).select_with_retired(asset)), "journal.csv")


@router.get("/assets/{asset:name}/labels.csv", response_class=CsvResponse, openapi_extra=describe())
async def export_labels(request: Request, asset: str) -> Response:
    """Marked alarms, as ranges for `tagwatch train --labels`."""
    (target,) = await fleet_of(request).select_with_retired(asset)
    return _download(await labels_csv(target), "labels.csv")


@router.post(f"{_ALARM}/acknowledge", openapi_extra=describe(takes=Noted, gives=Alarm))
async def acknowledge(request: Request, target: CurrentAsset, number: Number) -> Response:
    body = await read_json(request, Noted)
    return await _act(target, number, lambda alarms, alarm: alarms.acknowledge(alarm, body.by, body.note))


@router.post(f"{_ALARM}/shelve", openapi_extra=describe(takes=Shelving, gives=Alarm))
async def shelve(request: Request, target: CurrentAsset, number: Number) -> Response:
    """Silence this alarm and later ones of its cause, for a time. They are still evaluated."""
    body = await read_json(request, Shelving)
    until_ms = fleet_of(request).link.clock() + round(body.minutes * 60_000)
    return await _act(
        target, number, lambda alarms, alarm: alarms.shelve(alarm, body.by, body.reason, until_ms, body.scope)
    )


@router.post(f"{_ALARM}/unshelve", openapi_extra=describe(takes=Noted, gives=Alarm))
async def unshelve(request: Request, target: CurrentAsset, number: Number) -> Response:
    body = await read_json(request, Noted)
    return await _act(target, number, lambda alarms, alarm: alarms.unshelve(alarm, body.by, body.note))


@router.post(f"{_ALARM}/mark", openapi_extra=describe(takes=Marking, gives=Alarm))
async def mark(request: Request, target: CurrentAsset, number: Number) -> Response:
    body = await read_json(request, Marking)
    label = (body.label or "").strip() if body.outcome == "true_fault" else None
    if label is not None and (not label or is_one_of(label, NORMAL_WORDS)):
        raise InputError("a true fault needs a label that names its class, such as bearing")
    judgement = Mark(body.outcome, label, body.by)
    return await _act(target, number, lambda alarms, alarm: alarms.mark(alarm, judgement, body.note))


async def _act(asset: Asset, number: int, action: Callable[[Lifecycle, Alarm], None]) -> Response:
    async def apply(draft: Draft) -> Response:
        alarm = await draft.alarm(number)
        action(draft.monitor.alarms, alarm)
        return reply(asset.legend.alarm(alarm))

    return await asset.change(apply)


def _download(text: str, name: str) -> Response:
    return CsvResponse(text, headers={"Content-Disposition": f'attachment; filename="{name}"'})
