"""How the archive is doing, as the archiver leaves it in Redis for every worker and command."""

from typing import TypeVar

import msgspec

from tagwatch.store.connection import Connection
from tagwatch.store.outbox import Outboxes

T = TypeVar("T")

PATIENCE_SECONDS = 1800
"""The longest that the archiver lets a sample wait, so as to write less often."""
BEHIND_SECONDS = 2 * PATIENCE_SECONDS


class Status(msgspec.Struct):
    trouble: str | None = None
    """Why the last write failed, until one succeeds."""
    used_bytes: int = 0
    limit_bytes: int = 0
    days_cut: int = 0
    waiting_since_ms: int | None = None
    lost_samples: int = 0
    lost_at_ms: int | None = None
    """When the archiver last saw that number rise."""

    def lag_seconds(self, now_ms: int) -> float:
        return 0 if self.waiting_since_ms is None else max(now_ms - self.waiting_since_ms, 0) / 1000


class Place(msgspec.Struct):
    """What `serve` was told, so that commands need not be told again."""

    folder: str | None = None
    """None for the usual one in the data folder."""
    is_off: bool = False


async def read_status(redis: Connection) -> Status:
    return await _read(redis, "status", Status)


async def write_status(redis: Connection, status: Status) -> None:
    await Outboxes(redis).set_note("status", msgspec.json.encode(status))


async def read_place(redis: Connection) -> Place:
    return await _read(redis, "place", Place)


async def write_place(redis: Connection, place: Place) -> None:
    await Outboxes(redis).set_note("place", msgspec.json.encode(place))


async def _read(redis: Connection, name: str, shape: type[T]) -> T:
    try:
        return msgspec.json.decode(await Outboxes(redis).note(name) or b"{}", type=shape)
    except msgspec.DecodeError:
        return shape()  # It is soon written anew.
