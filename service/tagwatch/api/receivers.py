"""Routes for the receivers of notifications. None gives a URL back."""

import msgspec
from fastapi import APIRouter, Request, Response

from tagwatch.api.engineer import ENGINEER
from tagwatch.api.openapi import describe
from tagwatch.api.receiver_health import lookout_of
from tagwatch.api.replies import reply
from tagwatch.api.requests import background_of, fleet_of, read_json, store_of
from tagwatch.errors import ConflictError
from tagwatch.fleet.pacing import paced
from tagwatch.notify.duties import Notifier
from tagwatch.notify.receiver import Receiver, matcher
from tagwatch.notify.roster import Entry, Roster, Settings

router = APIRouter(prefix="/v1/receivers", tags=["notifications"])
_EXAMPLE = {"name": "Day shift", "url": "mailto://relay.plant?from=tagwatch@example.com&to=shift@example.com"}


class ReceiverView(msgspec.Struct):
    id: str
    name: str
    service: str
    scheme: str
    """All that is shown of its URL."""
    by_flag: bool
    is_flag_elsewhere: bool
    """Whether it comes from a flag that this worker was not given."""
    assets: tuple[str, ...]
    assets_matched: int
    clearing: bool
    console_url: str | None
    sent: int
    sent_at: str | None
    waiting: int
    trouble: str | None
    failing_since: str | None


class Receivers(msgspec.Struct):
    receivers: list[ReceiverView]
    console_url: str
    """Where links lead, for a receiver that has no address of its own."""
    replayed_calls: int


class Trial(msgspec.Struct):
    trouble: str | None
    """Null if the service took the message."""


@router.get("", openapi_extra=describe(gives=Receivers))
async def list_receivers(request: Request) -> Response:
    fleet_of(request).link.require()
    listing = await lookout_of(request).refresh()
    views = [await _view(request, entry) for entry in listing.entries]
    return reply(Receivers(views, _notifier(request).console_url, listing.replayed))


@router.post(
    "", dependencies=[ENGINEER], openapi_extra=describe(takes=Settings, gives=ReceiverView, example=_EXAMPLE)
)
async def add_receiver(request: Request) -> Response:
    """It hears of what happens from now on. Only services that use nothing but the network are allowed."""
    return await _shown(request, await _roster(request).add(await read_json(request, Settings)))


@router.put(
    "/{receiver:name}", dependencies=[ENGINEER], openapi_extra=describe(takes=Settings, gives=ReceiverView)
)
async def change_receiver(request: Request, receiver: str) -> Response:
    """With no `url` it keeps the one that it has. What waits for it is kept too."""
    await _roster(request).change(receiver, await read_json(request, Settings))
    return await _shown(request, receiver)


@router.delete("/{receiver:name}", status_code=204, dependencies=[ENGINEER], openapi_extra=describe())
async def remove_receiver(request: Request, receiver: str) -> Response:
    if _flagged(request, receiver):
        raise ConflictError("this receiver comes from `tagwatch serve --notify`; remove it there")
    await _roster(request).remove(receiver)
    return Response(status_code=204)


@router.post("/{receiver:name}/test", dependencies=[ENGINEER], openapi_extra=describe(gives=Trial))
async def send_test(request: Request, receiver: str) -> Response:
    """Send it a message now, and wait for the outcome."""
    roster = _roster(request)
    entry, _ = await roster.one(receiver)
    found = _flagged(request, receiver) or entry.receiver
    if not found.url:
        raise ConflictError("this worker was not started with that receiver's --notify, so lacks its URL")
    return reply(Trial((await roster.test(found, _notifier(request).console_url)).trouble))


def _notifier(request: Request) -> Notifier:
    for duty in background_of(request).duties:
        if isinstance(duty, Notifier):
            return duty
    raise ConflictError("this worker was started without notifications, which `tagwatch serve` sends")


def _flagged(request: Request, id_: str) -> Receiver | None:
    return next((each for each in _notifier(request).flagged if each.id == id_), None)


def _roster(request: Request) -> Roster:
    _notifier(request)
    return Roster(store_of(request))


async def _shown(request: Request, id_: str) -> Response:
    entry, _ = await _roster(request).one(id_)
    return reply(await _view(request, entry))


async def _view(request: Request, entry: Entry) -> ReceiverView:
    receiver, progress = entry
    covers = matcher(receiver.assets)
    return ReceiverView(
        receiver.id,
        receiver.name,
        receiver.service,
        receiver.scheme,
        receiver.by_flag,
        receiver.by_flag and not _flagged(request, receiver.id),
        receiver.assets,
        sum([covers(asset.name) async for asset in paced(fleet_of(request).assets())]),
        receiver.clearing,
        receiver.console_url,
        progress.sent,
        progress.sent_at,
        progress.waiting,
        progress.trouble,
        progress.failing_since,
    )
