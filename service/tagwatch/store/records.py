"""One asset's running record: its state, verdicts, alarms and journal."""

from collections.abc import AsyncIterator, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from heapq import merge
from itertools import islice
from typing import Any, NamedTuple

import msgspec

from tagwatch.errors import FormatError
from tagwatch.store import pieces, scripts
from tagwatch.store.bundles import Bundler
from tagwatch.store.connection import Connection
from tagwatch.store.keys import AssetKeys, new_revision
from tagwatch.store.packing import Entry as Entry
from tagwatch.store.packing import Record, key_of, pack, unpack
from tagwatch.store.writer import Writer

_EVENTS_AN_ALARM = 5
_PAGE = 1000
_TAG_LIST = b"tags/"

_encode = msgspec.msgpack.Encoder().encode
_decode_record = msgspec.msgpack.Decoder(Record).decode

_Page = list[tuple[bytes, list[bytes]]]
_Stored = bytes | list[bytes]
"""A late verdict, or the fields of an entry in the stream."""


@dataclass(frozen=True)
class Retention:
    """How many of each an asset keeps."""

    verdicts: int = 10_000
    alarms: int = 1_000
    unarchived: int = 0
    """Samples that may wait for the archive. 0 if there is none."""


class Head(NamedTuple):
    revision: bytes
    """Changes with every write."""
    activation: bytes
    """Changes whenever a model is activated."""
    versions: tuple[int, ...]
    """The active model version, then those that were active before it."""
    state: bytes
    described: bytes = b""
    """Changes whenever a description or a unit does."""


class Writes(msgspec.Struct):
    verdicts: list[Entry] = []
    late: dict[int, bytes] = {}
    """Verdicts by time. A stream only grows at its end, so they are kept beside it."""
    alarms: dict[int, bytes] = {}
    events: list[bytes] = []
    drop_alarms_before: int = 0
    late_readings: dict[int, bytes] = {}
    """By time, as in an `Entry`."""
    tags: tuple[str, ...] = ()
    """The names of the readings. With them, a verdict's missing tags need not be spelt out."""
    rewind_to_ms: int | None = None
    """Verdicts stamped after this become late ones, placed just after it, before any others are added."""
    bundler: Bundler | None = None
    """The same samples for the archive, if there is one."""
    spells: bytes = b""
    """The mutes and acceptances that have ended, as a JSON list."""

    def entries(self) -> list[Entry]:
        """The verdicts, then the late ones."""
        if not self.late:
            return self.verdicts
        return self.verdicts + [
            Entry(t, each, self.late_readings.get(t, b"")) for t, each in self.late.items()
        ]


class Casebook(NamedTuple):
    """What retraining needs of the past, whatever the retention. All values are JSON."""

    alarms: dict[int, bytes]
    """By number, the `start`, `end`, `tags` and `mark` of abnormal alarms that retention has dropped."""
    spells: list[bytes]
    """Each is as in `Writes`."""


class _Known(msgspec.Struct, frozen=True, gc=False):
    """What Redis holds at one revision, and so need not be sent again."""

    revision: bytes | None
    state_fields: dict[bytes, bytes]
    tag_lists: frozenset[str]
    newest_verdict: bytes | None


class Records:
    def __init__(
        self, connection: Connection, asset: str, retention: Retention, writer: Writer | None = None
    ) -> None:
        """Assets that share a `writer` share its shedding, and what it learns of failures."""
        self._redis = connection
        self._writer = writer or Writer(connection)
        self._keys = AssetKeys.of(asset)
        self._known = _Known(None, {}, frozenset(), None)
        self._commit_start = _commit_start(self._keys)
        self._tag_lists: dict[str, tuple[str, ...]] = {}
        self.retention = retention
        self.keep_in_step = connection.keep_in_step

    async def head(self) -> Head | None:
        """None unless the asset has an active model."""
        return await self._head(
            await self._redis.call("EVAL", scripts.HEAD, 2, self._keys.head, self._keys.verdicts)
        )

    async def commit(self, base: Head, state: bytes, writes: Writes) -> tuple[bool, Head | None]:
        """Write everything or, if the asset has changed since `base`, nothing. Also gives the head."""
        await self.keep_in_step()
        if self._known.revision != base.revision:
            await self.head()
        known, is_rewound = self._known, writes.rewind_to_ms is not None
        changed = state != base.state or writes.events or writes.verdicts or writes.late or is_rewound
        revision = new_revision() if changed else base.revision

        entries = writes.entries()
        records, tag_list = pack(entries, writes.tags), key_of(writes.tags)
        is_list_new = tag_list not in known.tag_lists and (
            bool(writes.bundler and writes.bundler.times) or any(record.tag_list for record in records)
        )
        newest = None if is_rewound else known.newest_verdict
        if writes.verdicts:
            newest = writes.verdicts[-1].verdict
        fields = pieces.split(state, newest)
        to_set = {name: value for name, value in fields.items() if known.state_fields.get(name) != value}
        if is_list_new:
            to_set[_TAG_LIST + tag_list.encode()] = msgspec.json.encode(writes.tags)
        to_delete = known.state_fields.keys() - fields.keys()

        words = self._opening_words(base.revision, revision, writes, tag_list, len(to_delete))
        for entry, record in zip(entries, records, strict=True):
            words += entry.time_ms, _encode(record)
        for number_and_alarm in writes.alarms.items():
            words += number_and_alarm
        words += *writes.events, *to_delete, b"revision", revision
        for name_and_value in to_set.items():
            words += name_and_value
        reply = await self._writer.write(self._keys.head, tuple(words))
        if reply != 1:
            return False, await self._head(reply)
        if changed:
            tag_lists = known.tag_lists | {tag_list} if is_list_new else known.tag_lists
            self._known = _Known(revision, fields, tag_lists, newest)
        return True, Head(revision, base.activation, base.versions, state, base.described)

    async def find_verdicts(self, times: Sequence[int]) -> dict[int, bytes]:
        return {entry.time_ms: entry.verdict for entry in await self.find_entries(times)}

    async def find_entries(self, times: Sequence[int]) -> list[Entry]:
        """Those that are kept, late or not."""
        keys = self._keys
        found = await self._redis.call("EVAL", scripts.FIND, 3, keys.head, keys.verdicts, keys.late, *times)
        return await self._unpack((time, each) for time, each in zip(times, found, strict=True) if each)

    async def entries(self, limit: int, until_ms: int | None = None) -> list[Entry]:
        """Those that came in time order, newest first."""
        end = "+" if until_ms is None else str(until_ms)
        pages = self._read_back(self._keys.verdicts, end, limit)
        return [entry async for page in pages for entry in await self._unpack(_by_time(page))]

    async def late_entries(self, limit: int, until_ms: int | None = None) -> list[Entry]:
        """Newest first. Those that were stored without their readings have none."""
        end = "+inf" if until_ms is None else until_ms
        flat = await self._redis.call(
            "ZRANGE", self._keys.late, end, "-inf", "BYSCORE", "REV", "LIMIT", 0, limit, "WITHSCORES"
        )
        return await self._unpack(zip((int(float(time)) for time in flat[1::2]), flat[::2], strict=True))

    async def verdicts(self, limit: int) -> list[bytes]:
        """Late ones included, newest first."""
        late, in_order = await self.late_entries(limit), await self.entries(limit)
        both = merge(late, in_order, key=lambda entry: entry.time_ms, reverse=True)
        return [entry.verdict for entry in islice(both, limit)]

    async def tag_list(self, key: str) -> tuple[str, ...]:
        """Raises ValueError if there is no such list."""
        if key not in self._tag_lists:
            names = await self._redis.call("HGET", self._keys.head, _TAG_LIST + key.encode())
            self._tag_lists[key] = msgspec.json.decode(names or b"", type=tuple[str, ...])
        return self._tag_lists[key]

    async def alarms(self, numbers: Iterable[int]) -> list[bytes]:
        """Those of them that are still kept."""
        wanted = list(numbers)
        found = await self._redis.call("HMGET", self._keys.alarms, *wanted) if wanted else []
        return [alarm for alarm in found if alarm]

    async def all_alarms(self) -> list[bytes]:
        found: list[bytes] = await self._redis.call("HVALS", self._keys.alarms)
        return found

    async def casebook(self) -> Casebook:
        flat = await self._redis.call("HGETALL", self._keys.casebook)
        book = Casebook({}, [])
        for field, value in zip(flat[::2], flat[1::2], strict=True):
            kind, _, name = field.partition(b"/")
            if kind == b"spells":
                book.spells.append(value)
            else:
                book.alarms[int(name)] = value
        return book

    async def journal(self) -> list[bytes]:
        """Oldest first."""
        pages = self._read_back(self._keys.journal, "+", 2**62)
        return [fields[1] async for page in pages for _, fields in page][::-1]

    def _opening_words(
        self, base: bytes, revision: bytes, writes: Writes, tag_list: str, deletions: int
    ) -> list[Any]:
        """Of the command that commits: all that has a fixed place."""
        keep = self.retention
        words = [*self._commit_start, base, revision, keep.verdicts, keep.alarms * _EVENTS_AN_ALARM]
        words += writes.drop_alarms_before, b"" if writes.rewind_to_ms is None else writes.rewind_to_ms
        words += len(writes.verdicts), len(writes.late), len(writes.alarms), len(writes.events), deletions
        if (bundler := writes.bundler) and bundler.times:
            words += keep.unarchived, bundler.received_ms, min(bundler.times), max(bundler.times)
            words += _encode(bundler.bundle(tag_list)), len(bundler.times)
        else:
            words += [0] * 6
        words.append(writes.spells)
        return words

    async def _read_back(self, stream: str, end: str, limit: int) -> AsyncIterator[_Page]:
        """In pages, so that a long read does not hold up the samples that share the connection."""
        while limit > 0:
            page = await self._redis.call("XREVRANGE", stream, end, "-", "COUNT", min(_PAGE, limit))
            yield page
            if len(page) < _PAGE:
                break
            end, limit = "(" + page[-1][0].decode(), limit - _PAGE

    async def _head(self, reply: list[Any]) -> Head | None:
        fields: dict[bytes, bytes] = dict(reply[0])
        newest = None
        with suppress(FormatError):  # One damaged verdict must not stop the asset.
            newest = next((entry.verdict for entry in await self._unpack(_by_time(reply[1]))), None)
        revision, activation, active = map(fields.get, (b"revision", b"activation", b"active"))
        self._known = _Known(
            revision,
            {name: value for name, value in fields.items() if name.startswith(pieces.STATE)},
            frozenset(name.removeprefix(_TAG_LIST).decode() for name in fields if name.startswith(_TAG_LIST)),
            newest,
        )
        if not (revision and activation and active):
            return None
        versions, state = tuple(map(int, active.split())), pieces.join(fields, newest)
        return Head(revision, activation, versions, state, fields.get(b"described", b""))

    async def _unpack(self, found: Iterable[tuple[int, _Stored]]) -> list[Entry]:
        entries = []
        for time_ms, stored in found:
            match stored:
                case [b"v", bytes(verdict), b"x", bytes(readings)]:  # From format version 1, as is the next.
                    entries.append(Entry(time_ms, verdict, readings))
                case bytes() if stored.startswith(b"{"):
                    entries.append(Entry(time_ms, stored, b""))
                case [_, bytes(packed)] | bytes(packed):
                    entries.append(await self._unpack_record(time_ms, packed))
        return entries

    async def _unpack_record(self, time_ms: int, packed: bytes) -> Entry:
        try:
            record = _decode_record(packed)
            if record.tag_list:
                await self.tag_list(record.tag_list)
            return unpack(time_ms, record, self._tag_lists)
        except ValueError as error:
            raise FormatError(f"a verdict in {self._keys.verdicts} is damaged: {error}") from None


def _commit_start(keys: AssetKeys) -> tuple[Any, ...]:
    written = keys.head, keys.verdicts, keys.late, keys.alarms, keys.journal, keys.outbox, keys.ledger
    return "EVAL", scripts.COMMIT, 8, *written, keys.casebook


def _by_time(page: _Page) -> Iterator[tuple[int, _Stored]]:
    return ((int(name.partition(b"-")[0]), fields) for name, fields in page)
