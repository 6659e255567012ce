"""Gathers the notices that the console shows on every page."""

import math
import time
from collections.abc import Awaitable, Callable

from fastapi import Request

from tagwatch.api.archive_health import archive_notices
from tagwatch.api.notice import Notice
from tagwatch.api.receiver_health import receiver_notices
from tagwatch.api.requests import fleet_of
from tagwatch.errors import StoreUnavailableError, TagwatchError

_GOOD_SECONDS = 2.0


async def _store_room(request: Request) -> list[Notice]:
    return [Notice(text) for text in fleet_of(request).link.writer.room.warnings().values()]


async def _background_work(request: Request) -> list[Notice]:
    return [Notice(text) for text in fleet_of(request).link.duties.troubles().values()]


SOURCES: tuple[Callable[[Request], Awaitable[list[Notice]]], ...] = (
    # The gravest first. Open consoles ask again and again, so each may cost one small read at most.
    _background_work,
    receiver_notices,
    _store_room,
    archive_notices,
)


class Notices:
    """However many consoles are open, the sources are asked only every few seconds."""

    def __init__(self) -> None:
        self._notices: list[Notice] = []
        self._good_until = -math.inf

    async def current(self, request: Request) -> list[Notice]:
        if time.monotonic() >= self._good_until:
            self._notices, self._good_until = await _gather(request), time.monotonic() + _GOOD_SECONDS
        return self._notices


async def _gather(request: Request) -> list[Notice]:
    """A source that cannot be read is a notice itself, and does not hide the others."""
    notices: list[Notice] = []
    for source in SOURCES:
        if fleet_of(request).link.outage is not None:
            break
        try:
            notices += await source(request)
        except StoreUnavailableError as error:
            fleet_of(request).link.report_outage(error)
        except TagwatchError as error:
            notices.append(Notice(str(error)))
    return notices
