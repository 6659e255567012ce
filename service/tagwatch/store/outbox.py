"""Samples that wait in Redis for the archive, and the account of those that never got there.

An asset's outbox is a stream of bundles, apart from its verdicts, so that these can be trimmed freely.
An entry's ID is the running total of samples, then of bytes. So it does not depend on any clock, and two IDs
say how much lies between them. The asset's ledger, a hash, holds the `last` ID and the one `taken` last.
"""

from collections.abc import AsyncIterator, Sequence
from typing import Any, NamedTuple, Self

import msgspec

from tagwatch.errors import FormatError
from tagwatch.store import keys
from tagwatch.store.connection import Connection, by_field
from tagwatch.store.keys import AssetKeys, new_revision

# An entry's fields come in this order: received, first time, last time, revision, bundle.
OUTBOX = """
local function totals(id)
  local samples, bytes = string.match(id or '0-0', '(%d+)-(%d+)')
  return tonumber(samples), tonumber(bytes)
end
local function widen(ledger, name, first, last)
  local known = redis.call('HMGET', ledger, name .. '_start', name .. '_end')
  first = string.format('%d', math.min(first, tonumber(known[1]) or math.huge))
  last = string.format('%d', math.max(last, tonumber(known[2]) or 0))
  redis.call('HSET', ledger, name .. '_start', first, name .. '_end', last)
end
local function lose(ledger, first, last, count)
  widen(ledger, 'gap', first, last)
  redis.call('HINCRBY', ledger, 'gap_samples', count)
  redis.call('HINCRBY', ledger, 'lost', count)
end
local function take(outbox, ledger, id)
  redis.call('XTRIM', outbox, 'MINID', string.format('%d', totals(id) + 1))
  local next = redis.call('XRANGE', outbox, '-', '+', 'COUNT', 1)[1]
  redis.call('HSET', ledger, 'taken', id, 'since', next and next[2][2] or '')
end
local function drop(outbox, ledger, share)
  local ids = redis.call('HMGET', ledger, 'taken', 'last')
  local taken, id, first, last = totals(ids[1]), '0-0', math.huge, 0
  local enough = taken + (totals(ids[2]) - taken) * share
  while totals(id) < enough do
    local entry = redis.call('XRANGE', outbox, '(' .. id, '+', 'COUNT', 1)[1]
    if not entry then break end
    id, first, last = entry[1], math.min(first, entry[2][4]), math.max(last, entry[2][6])
  end
  if id == '0-0' then return 0 end
  take(outbox, ledger, id)
  lose(ledger, first, last, totals(id) - taken)
  return totals(id) - taken
end
local function has_older(verdicts, late, ledger)
  local older = redis.call('HGET', ledger, 'older')
  if not older then
    older = redis.call('XLEN', verdicts) + redis.call('ZCARD', late) > 0 and '1' or '0'
    redis.call('HSET', ledger, 'older', older)
  end
  return older == '1'
end
"""
"""`drop` gives up the oldest bundles, and counts them in the ledger's gap. `older` is 1 while the asset has
verdicts from before its samples went to the outbox, which the archive has yet to take."""

_ADOPT = f"""#!lua flags=allow-oom{OUTBOX}
if redis.call('EXISTS', KEYS[1]) == 1 then
  redis.call('HSETNX', KEYS[4], 'identity', ARGV[1])
  has_older(KEYS[2], KEYS[3], KEYS[4])
end
"""
# After a failover or a restore, the same ID may belong to other samples. Their revision differs.
_TAKE = f"""#!lua flags=allow-oom{OUTBOX}
local entry = redis.call('XRANGE', KEYS[1], ARGV[1], ARGV[1])[1]
if entry and entry[2][8] == ARGV[2] then
  take(KEYS[1], KEYS[2], ARGV[1])
  widen(KEYS[2], 'archived', ARGV[3], ARGV[4])
end
"""
_SETTLE = """#!lua flags=allow-oom
if redis.call('HGET', KEYS[1], ARGV[1]) == ARGV[2] then redis.call(ARGV[3], KEYS[1], unpack(ARGV, 4)) end
"""
_SET = "#!lua flags=allow-oom\nredis.call('HSET', KEYS[1], ARGV[1], ARGV[2])"
_DELETED = "deleted:"
_PAGE_BYTES = 2**20
"""Redis does nothing else while it makes a reply."""


class Mark(NamedTuple):
    """A place in an outbox: how much came before it."""

    samples: int = 0
    size: int = 0

    @classmethod
    def of(cls, text: bytes) -> Self:
        return cls(*map(int, text.split(b"-")))

    def __str__(self) -> str:
        return f"{self.samples}-{self.size}"


class Posted(NamedTuple):
    mark: Mark
    first_ms: int
    last_ms: int
    revision: bytes
    bundle: bytes


class Ledger(msgspec.Struct, frozen=True):
    identity: str | None = None
    """Made anew for an asset that takes a deleted one's name. None until the archiver has seen the asset."""
    last: str = "0-0"
    taken: str = "0-0"
    since: int | None = None
    """When the oldest waiting bundle arrived."""
    older: bool = True
    lost: int = 0
    """Samples that left Redis without being archived."""
    gap_samples: int = 0
    """Those of them that the archive has not been told of."""
    gap_start: int = 0
    gap_end: int = 0
    archived_start: int | None = None
    archived_end: int = 0

    @property
    def waiting(self) -> Mark:
        last, taken = Mark.of(self.last.encode()), Mark.of(self.taken.encode())
        return Mark(last.samples - taken.samples, last.size - taken.size)


class Outbox:
    """One asset's. Nothing here needs room, so it works when Redis is full."""

    def __init__(self, connection: Connection, asset: str) -> None:
        self._redis = connection
        self._keys = AssetKeys.of(asset)

    async def ledger(self) -> Ledger:
        return _ledger(await self._redis.call("HGETALL", self._keys.ledger))

    async def adopt(self) -> None:
        own = self._keys
        await self._redis.call(
            "EVAL", _ADOPT, 4, own.head, own.verdicts, own.late, own.ledger, new_revision()
        )

    async def pages(self, ledger: Ledger) -> AsyncIterator[list[Posted]]:
        """Oldest first, all that waited when the ledger was read and waits still."""
        mark, last = Mark.of(ledger.taken.encode()), Mark.of(ledger.last.encode())
        while mark < last:
            step = _PAGE_BYTES * (last.samples - mark.samples) // max(last.size - mark.size, 1)
            start, end = f"({mark}", min(mark.samples + step, last.samples)
            entries = await self._redis.call("XRANGE", self._keys.outbox, start, end)
            if not entries:
                entries = await self._redis.call("XRANGE", self._keys.outbox, start, str(last), "COUNT", 1)
            if not entries:
                return
            page = [Posted(Mark.of(name), int(f[3]), int(f[5]), f[7], f[9]) for name, f in entries]
            yield page
            mark = page[-1].mark

    async def take(self, archived: Sequence[Posted]) -> None:
        """Let go of these, which are the oldest."""
        span = min(each.first_ms for each in archived), max(each.last_ms for each in archived)
        own, last = self._keys, archived[-1]
        await self._redis.call("EVAL", _TAKE, 2, own.outbox, own.ledger, str(last.mark), last.revision, *span)

    async def close_gap(self, ledger: Ledger) -> None:
        """The archive has noted it. If it has grown since, it is noted again."""
        await self._settle("lost", ledger.lost, "HDEL", "gap_start", "gap_end", "gap_samples")

    async def close_older(self, ledger: Ledger) -> None:
        await self._settle("identity", ledger.identity or "", "HSET", "older", 0)

    async def _settle(self, field: str, value: str | int, *command: str | int) -> None:
        await self._redis.call("EVAL", _SETTLE, 1, self._keys.ledger, field, value, *command)


class Outboxes:
    """What concerns the archive as a whole."""

    def __init__(self, connection: Connection) -> None:
        self._redis = connection

    async def ledgers(self, assets: Sequence[str]) -> dict[str, Ledger]:
        replies = await self._redis.call_in_turns(("HGETALL", AssetKeys.of(each).ledger) for each in assets)
        return dict(zip(assets, map(_ledger, replies), strict=True))

    async def note(self, name: str) -> bytes | None:
        found: bytes | None = await self._redis.call("HGET", keys.ARCHIVE, name)
        return found

    async def set_note(self, name: str, value: bytes) -> None:
        await self._redis.call("EVAL", _SET, 1, keys.ARCHIVE, name, value)

    async def ask_for_room(self) -> None:
        """Have the archiver take all that waits."""
        await self.set_note("room", b"wanted")

    async def is_room_wanted(self) -> bool:
        """Says so once."""
        return bool(await self._redis.call("HDEL", keys.ARCHIVE, "room"))

    async def mark_deleted(self, asset: str) -> None:
        """For the archiver, since whoever deletes an asset may not have the archive's disk."""
        if identity := await self._redis.call("HGET", AssetKeys.of(asset).ledger, "identity"):
            await self.set_note(_DELETED + identity.decode(), asset.encode())

    async def deleted(self) -> dict[str, str]:
        """Names by identity."""
        notes = _fields(await self._redis.call("HGETALL", keys.ARCHIVE))
        return {key.removeprefix(_DELETED): name for key, name in notes.items() if key.startswith(_DELETED)}

    async def unmark_deleted(self, identity: str) -> None:
        await self._redis.call("HDEL", keys.ARCHIVE, _DELETED + identity)


def _fields(flat: list[bytes]) -> dict[str, Any]:
    return {name: value.decode(errors="replace") for name, value in by_field(flat).items() if value}


def _ledger(flat: list[bytes]) -> Ledger:
    try:
        return msgspec.convert(_fields(flat), Ledger, strict=False)
    except msgspec.ValidationError as error:
        raise FormatError(f"an asset's ledger in Redis is damaged: {error}") from None
