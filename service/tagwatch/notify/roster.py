"""The receivers in the store: reading, adding, changing and testing them."""

import asyncio
import secrets
from collections.abc import Sequence
from difflib import get_close_matches
from typing import Annotated, Any, NamedTuple, TypeVar

import msgspec
from msgspec.structs import replace

from tagwatch import limits
from tagwatch.errors import ConflictError, FormatError, InputError, NotFoundError
from tagwatch.notify import sending
from tagwatch.notify.composing import trial_message
from tagwatch.notify.gathering import bookmarks_at_end
from tagwatch.notify.receiver import Progress, Receiver, check_console_url, matcher
from tagwatch.notify.services import Outcome
from tagwatch.sampling.timestamps import format_timestamp, wall_clock
from tagwatch.store.catalog import Catalog
from tagwatch.store.connection import Connection
from tagwatch.store.notifications import NotifyRecords

T = TypeVar("T")
MOST_RECEIVERS = 50

_encode = msgspec.json.encode
_Name = Annotated[str, msgspec.Meta(pattern=r"\S", max_length=limits.NAME_LENGTH)]


class Settings(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """What a person says of a receiver."""

    name: _Name
    url: Annotated[str, msgspec.Meta(max_length=4000)] = ""
    """An Apprise URL. In a change, none keeps the one that it has."""
    assets: Annotated[tuple[_Name, ...], msgspec.Meta(max_length=1000)] = ()
    clearing: bool = False
    console_url: Annotated[str, msgspec.Meta(max_length=500)] | None = None


class Entry(NamedTuple):
    receiver: Receiver
    progress: Progress


class Listing(NamedTuple):
    entries: tuple[Entry, ...] = ()
    replayed: int = 0
    """Calls that were not sent when they were made, since they came from a replay."""
    damaged: tuple[str, ...] = ()
    """The ids of those that cannot be read."""


class Roster:
    def __init__(self, redis: Connection) -> None:
        self._redis = redis
        self._records = NotifyRecords(redis)

    async def all(self) -> Listing:
        stored = await self._records.all()
        entries, damaged = [], []
        for id_, (receiver, progress) in stored.receivers.items():
            try:
                entries.append(_entry(receiver, progress))
            except FormatError:
                damaged.append(id_)
        entries.sort(key=lambda each: each.receiver.name.casefold())
        return Listing(tuple(entries), stored.replayed, tuple(damaged))

    async def one(self, id_: str) -> tuple[Entry, int]:
        """With the number of the newest entry in the outbox."""
        receiver, progress, last = await self._stored(id_)
        return _entry(receiver, progress), last

    async def add(self, settings: Settings) -> str:
        """Returns its id. It hears of what happens from now on."""
        if len((await self.all()).entries) >= MOST_RECEIVERS:
            raise ConflictError(f"there are {MOST_RECEIVERS} receivers already; remove one first")
        receiver = await self._checked(
            settings, Receiver(id=secrets.token_hex(4), name="", service="", scheme="")
        )
        await self._enrol(receiver)
        return receiver.id

    async def change(self, id_: str, settings: Settings) -> None:
        """What waits for it goes on waiting, so a wrong URL can be put right with nothing lost."""
        stored, *_ = await self._stored(id_)
        before = _decode(stored, Receiver)
        if before.by_flag:
            raise ConflictError("this receiver comes from `tagwatch serve --notify`; change it there")
        if not await self._records.swap_receiver(id_, stored, _encode(await self._checked(settings, before))):
            raise ConflictError("somebody else changed this receiver meanwhile; look at it again")

    async def remove(self, id_: str) -> None:
        if not await self._records.remove(id_):
            raise _no_receiver(id_)

    async def enrol_flagged(self, receiver: Receiver) -> None:
        """One that the store knows goes on from where it was."""
        public = replace(receiver, url="")
        if (stored := await self._records.one(receiver.id)) is None:
            await self._enrol(public)
        elif stored[0] != _encode(public):
            await self._records.swap_receiver(receiver.id, stored[0], _encode(public))

    async def test(self, receiver: Receiver, console_url: str) -> Outcome:
        message = trial_message(receiver.name, receiver.console_url or console_url)
        outcome = await sending.deliver(receiver, message)
        await self.record(receiver.id, outcome)
        return outcome

    async def record(
        self, id_: str, outcome: Outcome | None, position: int = 0, waiting: int | None = None
    ) -> None:
        """Note an attempt, or how far the receiver has got, or both."""
        while found := await self._records.one(id_):
            before = _decode(found[1], Progress)
            after = replace(
                _after(before, outcome) if outcome else before,
                position=max(before.position, min(position, found[2])),
                waiting=before.waiting if waiting is None else waiting,
            )
            if await self._records.swap_progress(id_, found[1], _encode(after)):
                return

    async def _stored(self, id_: str) -> tuple[bytes, bytes, int]:
        if (found := await self._records.one(id_)) is None:
            raise _no_receiver(id_)
        return found

    async def _enrol(self, receiver: Receiver) -> None:
        """Journals are not followed while nobody listens, so the first receiver marks where they end."""
        while True:
            last = (await self._records.all()).last
            bookmarks = await bookmarks_at_end(self._redis) if last is None else {}
            progress = _encode(Progress(last or 0))
            if await self._records.add(receiver.id, _encode(receiver), progress, last, bookmarks):
                return

    async def _checked(self, settings: Settings, before: Receiver) -> Receiver:
        name, url = " ".join(settings.name.split()), settings.url.strip()
        if "://" in name:
            raise InputError("the name is shown to everyone, so it must not hold the URL")
        fresh = [each for each in settings.assets if each not in before.assets]
        await asyncio.to_thread(_check_assets, fresh, await Catalog(self._redis).assets())
        changes: dict[str, Any] = {"name": name, "assets": settings.assets, "clearing": settings.clearing}
        link = settings.console_url
        changes["console_url"] = check_console_url(link, "the console's address") if link else None
        if url or not before.url:
            found = await sending.read_url(url, is_trusted=False)
            changes |= {"url": url, "service": found.service, "scheme": found.scheme}
        for other, _ in (await self.all()).entries:
            if other.id != before.id and other.name.casefold() == name.casefold():
                raise ConflictError(f"there is a receiver called {other.name!r} already")
        return replace(before, **changes)


def _after(progress: Progress, outcome: Outcome) -> Progress:
    now = format_timestamp(wall_clock())
    if outcome.is_taken:
        progress = replace(progress, sent=progress.sent + 1, sent_at=now)
    if outcome.trouble is None:
        return replace(progress, trouble=None, failing_since=None)
    since = progress.failing_since or now
    return replace(progress, failures=progress.failures + 1, trouble=outcome.trouble, failing_since=since)


def _check_assets(patterns: Sequence[str], assets: list[str]) -> None:
    for pattern in patterns:
        if pattern not in assets and not any(map(matcher([pattern]), assets)):
            near = ", ".join(map(repr, get_close_matches(pattern.strip("*"), assets, cutoff=0.4)))
            raise InputError(f"{pattern!r} matches no asset" + (f"; near it are {near}" if near else ""))


def _entry(receiver: bytes, progress: bytes) -> Entry:
    return Entry(_decode(receiver, Receiver), _decode(progress, Progress))


def _decode(stored: bytes, shape: type[T]) -> T:
    try:
        found = msgspec.json.decode(stored, type=shape)
    except msgspec.DecodeError as error:
        raise FormatError(f"a receiver of notifications in Redis is damaged: {error}") from None
    # Only a flag's own URL is trusted, and that is never in the store.
    return replace(found, url="") if isinstance(found, Receiver) and found.by_flag else found


def _no_receiver(id_: str) -> NotFoundError:
    return NotFoundError(f"there is no receiver {id_!r:.100}")
