"""An asset's samples that are in Redis and perhaps not yet on disk, fetched a load at a time.

Fetching suits an event loop. A load's `table` belongs in a thread, and is the first to need polars.
"""

from collections.abc import AsyncIterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING

import msgspec

from tagwatch.errors import FormatError, NotFoundError
from tagwatch.sampling.tags import TagSet
from tagwatch.sampling.timestamps import END_MS
from tagwatch.store.bundles import Bundle
from tagwatch.store.catalog import Catalog
from tagwatch.store.connection import Connection
from tagwatch.store.outbox import Ledger, Outbox, Posted
from tagwatch.store.records import Entry, Records, Retention

if TYPE_CHECKING:
    import polars as pl

LOAD_BYTES = 8 * 2**20
_OLDER_AT_ONCE = 10_000

_decode_bundle = msgspec.msgpack.Decoder(Bundle).decode


class _Versioned(msgspec.Struct, gc=False):
    model_version: int


_decode_version = msgspec.json.Decoder(_Versioned).decode


@dataclass(frozen=True)
class Load:
    """From the outbox."""

    posted: Sequence[Posted]
    bundles: Sequence[Bundle]
    tag_lists: Mapping[str, Sequence[str]]
    damaged: Sequence[Posted]
    """Those of `posted` that gave no bundle."""

    def table(self, most_left_out: int) -> "pl.DataFrame | None":
        from tagwatch.archive.unpacking import table_of_bundles

        return table_of_bundles(self.bundles, self.tag_lists, most_left_out) if self.bundles else None


@dataclass(frozen=True)
class OlderLoad:
    """Verdicts that were stored before there was an archive, or while it was off."""

    entries: Sequence[Entry]
    tags_by_version: Mapping[int, TagSet]

    def table(self, most_left_out: int) -> "pl.DataFrame":
        from tagwatch.archive.unpacking import table_of_entries

        return table_of_entries(self.entries, self.tags_by_version)


class Waiting:
    def __init__(self, redis: Connection, asset: str) -> None:
        self.outbox = Outbox(redis, asset)
        self._asset = asset
        self._catalog = Catalog(redis)
        self._records = Records(redis, asset, Retention())
        self._tags_by_version: dict[int, TagSet] = {}

    async def loads(self, ledger: Ledger, start_ms: int = 0, end_ms: int = END_MS) -> AsyncIterator[Load]:
        """Oldest first, without the bundles that lie wholly outside the span."""
        posted: list[Posted] = []
        size = 0
        async for page in self.outbox.pages(ledger):
            wanted = [each for each in page if each.first_ms < end_ms and each.last_ms >= start_ms]
            posted += wanted
            size += sum(len(each.bundle) for each in wanted)
            if size >= LOAD_BYTES:
                yield await self._load(posted)
                posted, size = [], 0
        if posted:
            yield await self._load(posted)

    async def older_loads(self) -> AsyncIterator[OlderLoad]:
        """All the verdicts, so also those whose samples went to the outbox, which must be put first."""
        until_ms = None
        while entries := await self._records.entries(_OLDER_AT_ONCE, until_ms):
            yield await self._older_load(entries)
            if (until_ms := entries[-1].time_ms - 1) < 0:
                break
        if entries := await self._records.late_entries(2**31):
            yield await self._older_load(entries)

    async def _load(self, posted: list[Posted]) -> Load:
        bundles, tag_lists, damaged = [], {}, []
        for each in posted:
            try:
                bundle = _decode_bundle(each.bundle)
                tag_lists[bundle.tag_list] = await self._records.tag_list(bundle.tag_list)
            except ValueError:
                damaged.append(each)
            else:
                bundles.append(bundle)
        return Load(posted, bundles, tag_lists, damaged)

    async def _older_load(self, entries: list[Entry]) -> OlderLoad:
        versions = {_decode_version(entry.verdict).model_version for entry in entries}
        for version in versions - self._tags_by_version.keys():
            with suppress(NotFoundError, FormatError):  # Its verdicts are kept without values.
                self._tags_by_version[version] = (await self._catalog.model(self._asset, version)).tags
        return OlderLoad(entries, self._tags_by_version)
