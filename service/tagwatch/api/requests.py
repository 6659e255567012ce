"""What routes read from a request."""

from typing import Annotated, TypeVar
from urllib.parse import unquote

import msgspec
from fastapi import Depends, Query, Request
from starlette.convertors import Convertor, register_url_convertor

from tagwatch import limits
from tagwatch.errors import ConflictError, InputError, TooLargeError
from tagwatch.fleet.asset import Asset
from tagwatch.fleet.fleet import Fleet
from tagwatch.ingest.jsonbody import gunzip, parse_json
from tagwatch.jobs.background import Background
from tagwatch.jobs.queue import JobQueue
from tagwatch.jobs.site import Site
from tagwatch.store.connection import Connection

T = TypeVar("T")
_GZIP_MAGIC = b"\x1f\x8b"


class _Name(Convertor[str]):
    """Gives routes `{asset:name}`. The guard leaves paths encoded, so each name is decoded here."""

    regex = "[^/]+"

    def convert(self, value: str) -> str:
        return unquote(value)

    def to_string(self, value: str) -> str:
        return value


register_url_convertor("name", _Name())


def fleet_of(request: Request) -> Fleet:
    fleet: Fleet = request.app.state.fleet
    return fleet


def background_of(request: Request) -> Background:
    background: Background | None = request.app.state.background
    if background is None:
        raise ConflictError("this worker was started without background work, which `tagwatch serve` does")
    return background


def site_of(request: Request) -> Site:
    return background_of(request).site


def store_of(request: Request) -> Connection:
    """During an outage it raises at once, rather than let the request wait for Redis."""
    link = fleet_of(request).link
    link.require()
    return link.connection


def jobs_of(request: Request) -> JobQueue:
    return JobQueue(store_of(request))


async def _current_asset(request: Request, asset: str) -> Asset:
    fleet = fleet_of(request)
    await fleet.refresh([asset])
    return await fleet.asset(asset)


CurrentAsset = Annotated[Asset, Depends(_current_asset)]
"""The asset that the path names, as the store has it now."""


Cached = Annotated[
    bool, Query(description="Go by this worker's own copy of each asset, which costs far less.")
]


async def _current_fleet(request: Request, cached: Cached = False) -> Fleet:
    fleet = fleet_of(request)
    if not cached:
        await fleet.refresh()
    return fleet


CurrentFleet = Annotated[Fleet, Depends(_current_fleet)]


async def read_body(request: Request) -> bytes:
    """Unpacked, and whatever its Content-Type: collectors often get that wrong."""
    chunks, size, more = [], 0, True
    while more:
        message = await request.receive()
        if message["type"] != "http.request":
            raise InputError("the connection closed before the body was complete")
        chunks.append(message.get("body", b""))
        size, more = size + len(chunks[-1]), message.get("more_body", False)
        if size > limits.BODY_BYTES or (more and declared_size(request) > limits.BODY_BYTES):
            raise TooLargeError(f"the body is larger than {limits.BODY_BYTES >> 20} MiB; send less at once")
    body = b"".join(chunks)
    return gunzip(body) if body.startswith(_GZIP_MAGIC) else body


def declared_size(request: Request) -> int:
    declared = request.headers.get("content-length", "")
    return int(declared) if declared.isdecimal() else 0


async def read_json(request: Request, shape: type[T]) -> T:
    """No body at all counts as an empty object."""
    try:
        return msgspec.convert(parse_json(await read_body(request) or b"{}"), shape, strict=False)
    except msgspec.ValidationError as error:
        raise InputError(f"the body does not fit: {error!s:.300}") from None
