"""From the assets' journals to the outbox.

A worker hints at each journal that it adds to. Hints cannot be part of that write on a cluster, and so
can be lost; a slow round of all the journals finds what they miss.
"""

import asyncio
import math
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress

import msgspec

from tagwatch.errors import FormatError
from tagwatch.monitor.alarm import Alarm, Event
from tagwatch.monitor.legend import Legend
from tagwatch.monitor.state import AssetState, load_state
from tagwatch.notify import news
from tagwatch.notify.news import News
from tagwatch.store.catalog import Catalog
from tagwatch.store.connection import Connection
from tagwatch.store.descriptions import Descriptions
from tagwatch.store.notifications import NotifyRecords
from tagwatch.store.records import Records, Retention

_ROUND_CHUNK = 50
"""Journals read at each step, however many assets there are."""
_ROUND_SECONDS = 10.0
_HINTS_CHUNK = 200

_encode = msgspec.json.encode


class Bookmark(msgspec.Struct, omit_defaults=True):
    """How far an asset's journal has been read. The sets hold numbers of alarms that stand."""

    entry: str = ""
    told: set[int] = set()
    held: set[int] = set()
    """They called during a replay, and are told if they still stand when the feed is live."""


async def bookmarks_at_end(redis: Connection) -> dict[str, bytes]:
    records, assets = NotifyRecords(redis), await Catalog(redis).assets()
    ends: list[str] = []
    for start in range(0, len(assets), _HINTS_CHUNK):
        ends += await asyncio.gather(*map(records.journal_end, assets[start : start + _HINTS_CHUNK]))
    return {asset: _encode(Bookmark(end)) for asset, end in zip(assets, ends, strict=True) if end}


class Gatherer:
    def __init__(self, redis: Connection) -> None:
        self._redis = redis
        self._records = NotifyRecords(redis)
        self._round: list[str] = []
        self._round_began = -math.inf

    async def step(self) -> None:
        while hinted := await self._records.take_hints(_HINTS_CHUNK):
            await self._visit(hinted)
            if len(hinted) < _HINTS_CHUNK:
                break
        if not self._round and time.monotonic() - self._round_began >= _ROUND_SECONDS:
            self._round, self._round_began = await Catalog(self._redis).assets(), time.monotonic()
            await self._records.keep_only_bookmarks_of(self._round)
        if self._round:
            await self._visit(self._round[:_ROUND_CHUNK])
            del self._round[:_ROUND_CHUNK]

    async def _visit(self, assets: Sequence[str]) -> None:
        bookmarks = await self._records.bookmarks(assets)
        for outcome in await asyncio.gather(*map(self._read, assets, bookmarks), return_exceptions=True):
            # The workers report an asset that is damaged, and it must not keep the others from being heard.
            if isinstance(outcome, BaseException) and not isinstance(outcome, FormatError):
                raise outcome

    async def _read(self, asset: str, stored: bytes) -> None:
        bookmark = _bookmark(stored)
        while entries := await self._records.journal_after(asset, bookmark.entry):
            events, bookmark.entry = list(_alarm_events(entries)), entries[-1][0]
            legend = await self._legend(asset) if events else Legend()
            found = [each for event in events if (each := _follow(bookmark, event, legend))]
            replayed = sum(event.is_call and event.is_replay for event in events)
            before, stored = stored, _encode(bookmark)
            if not await self._post(asset, before, stored, found, replayed):
                return
        if bookmark.held and (state := await self._state(asset)).feed.is_live:
            calling = [
                alarm
                for alarm in state.alarms.standing.values()
                if alarm.number in bookmark.held and alarm.state == "unacknowledged"
            ]
            await self._release(asset, stored, bookmark, calling)

    async def _release(self, asset: str, stored: bytes, bookmark: Bookmark, alarms: list[Alarm]) -> None:
        legend = await self._legend(asset)
        after = Bookmark(bookmark.entry, bookmark.told | {alarm.number for alarm in alarms})
        found = [news.of_call(legend.alarm(alarm)) for alarm in alarms]
        await self._post(asset, stored, _encode(after), found, 0)

    async def _post(self, asset: str, before: bytes, after: bytes, found: list[News], replayed: int) -> bool:
        return await self._records.gather(asset, before, after, list(map(_encode, found)), replayed)

    async def _legend(self, asset: str) -> Legend:
        return Legend(await Descriptions(self._redis, asset).read())

    async def _state(self, asset: str) -> AssetState:
        head = await Records(self._redis, asset, Retention()).head()
        return load_state(head.state if head else b"")


def _follow(bookmark: Bookmark, event: Event, legend: Legend) -> News | None:
    number = event.alarm.number
    if event.is_call and event.is_replay:
        bookmark.held.add(number)
    elif event.is_call:
        bookmark.held.discard(number)
        bookmark.told.add(number)
        return news.of_call(legend.alarm(event.alarm), event)
    elif event.action in ("returned", "shelved"):
        was_told = number in bookmark.told
        bookmark.told.discard(number)
        bookmark.held.discard(number)
        if was_told and event.action == "returned" and event.note != "retired":
            return news.of_return(legend.alarm(event.alarm))
    return None


def _alarm_events(entries: list[tuple[str, bytes]]) -> Iterator[Event]:
    for _, stored in entries:
        with suppress(msgspec.DecodeError):  # An entry about a tag or a model.
            yield msgspec.json.decode(stored, type=Event)


def _bookmark(stored: bytes) -> Bookmark:
    """If it is damaged, to tell twice is better than not at all."""
    try:
        return msgspec.json.decode(stored, type=Bookmark)
    except msgspec.DecodeError:
        return Bookmark()
