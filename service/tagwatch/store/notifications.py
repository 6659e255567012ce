"""Receivers, and the outbox of what they are to be told. `notify/` says what the values mean.

Every write but the adding of a receiver also works when Redis's memory is full, which is when it matters.
The outbox is bounded, so that takes little room. On a full disk none is tried, since it would end Redis.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from tagwatch.store.connection import Command, Connection, by_field
from tagwatch.store.keys import NOTIFY, AssetKeys
from tagwatch.store.writer import Writer

MOST_KEPT = 20_000
"""In the outbox. The oldest give way."""
_PAGE = 500

_KEYS = (NOTIFY, *(f"{NOTIFY}:{part}" for part in ("outbox", "bookmarks", "hints", "unwatched")))
_, _OUTBOX, _BOOKMARKS, _, _UNWATCHED = _KEYS

# With no receiver there are no keys, and nothing makes any.
_START = f"""#!lua flags=allow-oom
if redis.call('EXISTS', KEYS[1]) == 0 then return false end
local function post(news)
  local number = redis.call('HINCRBY', KEYS[1], 'last', 1)
  redis.call('XADD', KEYS[2], 'MAXLEN', {MOST_KEPT}, string.format('%d-0', number), 'n', news)
end
"""
_ADD = """#!lua
if redis.call('HEXISTS', KEYS[1], 'receiver:' .. ARGV[1]) == 1 then return 1 end
if (redis.call('HGET', KEYS[1], 'last') or '') ~= ARGV[4] then return 0 end
redis.call('HSETNX', KEYS[1], 'last', 0)
redis.call('HSET', KEYS[1], 'receiver:' .. ARGV[1], ARGV[2], 'progress:' .. ARGV[1], ARGV[3])
for i = 5, #ARGV, 2 do redis.call('HSET', KEYS[3], ARGV[i], ARGV[i + 1]) end
return 1
"""
_SWAP = f"""{_START}
if redis.call('HGET', KEYS[1], ARGV[1]) ~= ARGV[2] then return false end
redis.call('HSET', KEYS[1], ARGV[1], ARGV[3])
return 1
"""
_REMOVE = f"""{_START}
if redis.call('HDEL', KEYS[1], 'receiver:' .. ARGV[1], 'progress:' .. ARGV[1]) == 0 then return false end
for _, field in ipairs(redis.call('HKEYS', KEYS[1])) do
  if field:find('^receiver:') then return 1 end
end
return redis.call('DEL', unpack(KEYS))
"""
_HINT = f"{_START}redis.call('SADD', KEYS[4], ARGV[1])"
_TAKE_HINTS = f"{_START}return redis.call('SPOP', KEYS[4], ARGV[1])"
_GATHER = f"""{_START}
if (redis.call('HGET', KEYS[3], ARGV[1]) or '') ~= ARGV[2] then return false end
redis.call('HSET', KEYS[3], ARGV[1], ARGV[3])
if ARGV[4] ~= '0' then redis.call('HINCRBY', KEYS[1], 'replayed', ARGV[4]) end
for i = 5, #ARGV do post(ARGV[i]) end
return 1
"""
_MARK_UNWATCHED = f"""{_START}
if redis.call(ARGV[1], KEYS[5], ARGV[2]) == 1 and ARGV[3] ~= '' then post(ARGV[3]) end
"""
_END_OUTAGE = f"""{_START}
local ended = tonumber(redis.call('HGET', KEYS[1], 'outage_ended'))
if ended and tonumber(ARGV[1]) <= ended and ended <= tonumber(ARGV[2]) then return false end
redis.call('HSET', KEYS[1], 'outage_ended', ARGV[3])
post(ARGV[4])
"""
_NOTE_REFUSAL = f"{_START}redis.call('HSET', KEYS[1], 'refusal', ARGV[1])"
_READ_REFUSAL = f"{_START}return redis.call('HGET', KEYS[1], 'refusal')"
_TRIM = f"{_START}redis.call('XTRIM', KEYS[2], 'MINID', ARGV[1])"


class Stored(NamedTuple):
    receivers: dict[str, tuple[bytes, bytes]]
    """Each one's settings and progress, by id."""
    last: int | None
    """The number of the newest entry in the outbox. None if there is no receiver."""
    replayed: int


class NotifyRecords:
    def __init__(self, connection: Connection) -> None:
        self._redis = connection

    async def all(self) -> Stored:
        fields = by_field(await self._redis.call("HGETALL", NOTIFY))
        ids = [name.removeprefix("receiver:") for name in fields if name.startswith("receiver:")]
        receivers = {id_: (fields[f"receiver:{id_}"], fields.get(f"progress:{id_}", b"")) for id_ in ids}
        return Stored(receivers, int(fields["last"]) if ids else None, int(fields.get("replayed", 0)))

    async def one(self, id_: str) -> tuple[bytes, bytes, int] | None:
        """Its settings and progress, and the number of the newest entry in the outbox."""
        found = await self._redis.call("HMGET", NOTIFY, f"receiver:{id_}", f"progress:{id_}", "last")
        return (found[0], found[1], int(found[2])) if all(found) else None

    async def add(
        self, id_: str, receiver: bytes, progress: bytes, last: int | None, bookmarks: Mapping[str, bytes]
    ) -> bool:
        """False, with nothing written, if `last` is no longer so. One that exists is left as it is."""
        pairs = [word for asset, bookmark in bookmarks.items() for word in (asset.encode(), bookmark)]
        command = _command(_ADD, id_, receiver, progress, "" if last is None else last, *pairs)
        return bool(await Writer(self._redis).write(NOTIFY, command))

    async def swap_receiver(self, id_: str, before: bytes, after: bytes) -> bool:
        return bool(await self._run(_SWAP, f"receiver:{id_}", before, after))

    async def swap_progress(self, id_: str, before: bytes, after: bytes) -> bool:
        return bool(await self._run(_SWAP, f"progress:{id_}", before, after))

    async def remove(self, id_: str) -> bool:
        return bool(await self._run(_REMOVE, id_))

    async def outbox(self, after: int) -> list[tuple[int, bytes]]:
        """A page of entries, with their numbers."""
        page = await self._redis.call("XRANGE", _OUTBOX, after + 1, "+", "COUNT", _PAGE)
        return [(int(name.partition(b"-")[0]), fields[1]) for name, fields in page]

    async def trim_outbox(self, through: int) -> None:
        await self._run(_TRIM, through + 1)

    def hint(self, asset: str) -> None:
        """Say that its journal has grown. Nothing waits for that, and a hint that is lost only delays."""
        sent = self._redis.call_all([_command(_HINT, asset)])
        sent.add_done_callback(lambda done: done.cancelled() or done.exception())

    async def take_hints(self, most: int) -> list[str]:
        return [name.decode(errors="replace") for name in await self._run(_TAKE_HINTS, most) or ()]

    async def bookmarks(self, assets: Sequence[str]) -> list[bytes]:
        """Empty for an asset that has none."""
        return [each or b"" for each in await self._redis.call("HMGET", _BOOKMARKS, *assets)]

    async def keep_only_bookmarks_of(self, assets: Iterable[str]) -> None:
        kept = {asset.encode() for asset in assets}
        if gone := [name for name in await self._redis.call("HKEYS", _BOOKMARKS) if name not in kept]:
            await self._redis.call("HDEL", _BOOKMARKS, *gone)

    async def gather(self, asset: str, before: bytes, after: bytes, news: list[bytes], replayed: int) -> bool:
        """Move the bookmark and post the news, or neither if the bookmark has been moved meanwhile."""
        return bool(await self._run(_GATHER, asset, before, after, replayed, *news))

    async def journal_end(self, asset: str) -> str:
        """The id of the last entry; empty if there is none."""
        page = await self._redis.call("XREVRANGE", AssetKeys.of(asset).journal, "+", "-", "COUNT", 1)
        return str(page[0][0].decode()) if page else ""

    async def journal_after(self, asset: str, entry: str) -> list[tuple[str, bytes]]:
        """A page of entries, with their ids.

        If `entry` is gone, the journal has been trimmed or made anew, perhaps under a clock that has gone
        back. Either way all of it is new.
        """
        journal = AssetKeys.of(asset).journal
        page = await self._redis.call("XRANGE", journal, entry or "-", "+", "COUNT", _PAGE)
        if entry and not (page and page[0][0].decode() == entry):
            return await self.journal_after(asset, "")
        return [(name.decode(), fields[1]) for name, fields in page[bool(entry) :]]

    async def unwatched(self) -> set[str]:
        return {name.decode(errors="replace") for name in await self._redis.call("SMEMBERS", _UNWATCHED)}

    async def mark_unwatched(self, asset: str, is_unwatched: bool, news: bytes = b"") -> None:
        """The news is posted only if this is a change, so that two workers post it once."""
        await self._run(_MARK_UNWATCHED, "SADD" if is_unwatched else "SREM", asset, news)

    async def end_outage(self, began_ms: int, ended_ms: int, news: bytes) -> None:
        """The news is posted unless another process has said so of an outage that ended about then."""
        await self._run(_END_OUTAGE, began_ms, 2 * ended_ms - began_ms, ended_ms, news)

    async def note_refusal(self, refusal: bytes) -> None:
        await self._run(_NOTE_REFUSAL, refusal)

    async def refusal(self) -> bytes:
        """It is read as if to write, so that a Redis which takes no writes at all fails here."""
        return await self._run(_READ_REFUSAL) or b""

    async def _run(self, script: str, *arguments: str | bytes | int) -> Any:
        Writer(self._redis).require_disk()
        return await self._redis.call(*_command(script, *arguments))


def _command(script: str, *arguments: str | bytes | int) -> Command:
    return "EVAL", script, len(_KEYS), *_KEYS, *arguments
