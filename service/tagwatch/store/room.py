"""How much room Redis has, and every way in which a verdict leaves it to make more."""

import asyncio
import logging
import shutil
from collections.abc import Sequence
from typing import NamedTuple

from tagwatch.store import keys
from tagwatch.store.connection import Connection
from tagwatch.store.keys import AssetKeys

TRIM = """
local function trim(key, is_stream, keep)
  if is_stream then return redis.call('XTRIM', key, 'MAXLEN', keep) end
  return redis.call('ZREMRANGEBYRANK', key, 0, -1 - keep)
end
"""
"""Drops the oldest of an asset's verdicts, or of its late ones. Retention and shedding both come here."""

_SHED = f"""#!lua flags=allow-oom{TRIM}
local function kept(count) return math.max(math.floor(count * (1 - ARGV[1])), tonumber(ARGV[2])) end
return trim(KEYS[1], true, kept(redis.call('XLEN', KEYS[1])))
  + trim(KEYS[2], false, kept(redis.call('ZCARD', KEYS[2])))
"""
_COUNT_SHED = "#!lua flags=allow-oom\nreturn redis.call('INCRBY', KEYS[1], ARGV[1])"
# These two are scripts so that their keys take them to the right node of a cluster.
_MEMORY = """#!lua flags=no-writes
local info = redis.pcall('INFO', 'memory')
return type(info) == 'string' and info
"""
_HELD = """#!lua flags=no-writes
return (redis.call('MEMORY', 'USAGE', KEYS[1]) or 0) + (redis.call('MEMORY', 'USAGE', KEYS[2]) or 0)
"""
_SHED_ABOVE = 0.9
_SHED_DOWN_TO = 0.85
_LEAST_SHARE = 0.05
_NEVER_SHED = 12
"""An asset's newest verdicts, by which a client's retry is known. Its state refers to the very newest."""

log = logging.getLogger(__name__)


class Space(NamedTuple):
    """In bytes."""

    used: int
    limit: int
    """0 if there is none."""


class Room:
    def __init__(self, connection: Connection) -> None:
        self.memory: Space | None = None
        """Of the fullest node. None if this Redis user may not ask."""
        self.shed_verdicts = 0
        """By all workers."""
        self._redis = connection
        self._shedding: dict[str, asyncio.Task[int]] = {}
        self._has_warned = False

    def disk(self) -> Space | None:
        """None unless Redis's folder is known. The blocks that are kept for root count as used."""
        if (folder := self._redis.address.folder) is None:
            return None
        try:
            usage = shutil.disk_usage(folder)
        except OSError:
            return None
        return Space(usage.total - usage.free, usage.total)

    def nodes(self, assets: Sequence[str]) -> list[str]:
        """One key on each node that tagwatch uses."""
        every = [keys.FORMAT, *(AssetKeys.of(asset).head for asset in assets)]
        return list({self._redis.node_of(key): key for key in every}.values())

    async def keep_free(self, assets: Sequence[str]) -> None:
        """Measure, and shed early enough that no write has to wait for it."""
        measured = []
        for key in self.nodes(assets):
            if (memory := await self._memory(key)) is not None:
                measured.append(memory)
                if memory.limit and memory.used > _SHED_ABOVE * memory.limit:
                    await self.shed(key)
        self.memory = max(measured, key=lambda m: (m.limit and m.used / m.limit, m.used), default=None)
        self.shed_verdicts = int(await self._redis.call("GET", keys.SHED) or 0)

    async def shed(self, beside: str) -> int:
        """Drop old verdicts on the node of that key, and count them. Callers at once share one round."""
        node = self._redis.node_of(beside)
        if node not in self._shedding:
            self._shedding[node] = asyncio.create_task(self._shed(node, beside))
            self._shedding[node].add_done_callback(lambda _: self._shedding.pop(node))
        return await asyncio.shield(self._shedding[node])

    async def _shed(self, node: str, beside: str) -> int:
        """Every asset gives up the same share, so in time they all reach equally far back."""
        assets = [AssetKeys.of(name.decode()) for name in await self._redis.call("SMEMBERS", keys.ASSETS)]
        pairs = [(a.verdicts, a.late) for a in assets if self._redis.node_of(a.head) == node]
        share = _LEAST_SHARE
        memory = await self._memory(beside)
        if pairs and memory and memory.limit:
            held = sum(await self._redis.call_all([("EVAL", _HELD, 2, *pair) for pair in pairs]))
            if not held or memory.used - held > memory.limit:
                return 0  # It would be full without them.
            share = max(share, (memory.used - _SHED_DOWN_TO * memory.limit) / held)
        rounds = [("EVAL", _SHED, 2, *pair, f"{share:.6f}", _NEVER_SHED) for pair in pairs]
        count: int = sum(await self._redis.call_all(rounds)) if rounds else 0
        if count:
            self.shed_verdicts = await self._redis.call("EVAL", _COUNT_SHED, 1, keys.SHED, count)
            if not self._has_warned:
                self._has_warned = True
                log.warning(
                    "Redis is nearly full, so the oldest verdicts are being shed: "
                    "raise its maxmemory or lower --keep-verdicts"
                )
        return count

    async def _memory(self, beside: str) -> Space | None:
        text = await self._redis.call("EVAL", _MEMORY, 1, beside)
        if text is None:
            return None
        info = dict(line.split(b":", 1) for line in text.splitlines() if b":" in line)
        used = int(info[b"used_memory"]) - int(info.get(b"mem_not_counted_for_evict", 0))
        return Space(used, int(info.get(b"maxmemory", 0)))
