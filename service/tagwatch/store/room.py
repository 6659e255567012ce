"""How much room Redis has, and every way in which a verdict leaves it to make more."""

import asyncio
import logging
import math
import shutil
import time
from collections.abc import Callable, Coroutine, Sequence
from typing import Literal, NamedTuple

from tagwatch.store import keys
from tagwatch.store.connection import Connection
from tagwatch.store.keys import AssetKeys
from tagwatch.store.outbox import OUTBOX, Outboxes

TRIM = f"""{OUTBOX}
local function oldest(key, is_stream)
  if not is_stream then return tonumber(redis.call('ZRANGE', key, 0, 0, 'WITHSCORES')[2]) end
  local entry = redis.call('XRANGE', key, '-', '+', 'COUNT', 1)[1]
  return entry and totals(entry[1])
end
local function trim(key, is_stream, keep, ledger)
  local first = redis.call('HGET', ledger, 'older') == '1' and oldest(key, is_stream)
  local count = is_stream and redis.call('XTRIM', key, 'MAXLEN', keep)
    or redis.call('ZREMRANGEBYRANK', key, 0, -1 - keep)
  if first and count > 0 then lose(ledger, first, oldest(key, is_stream), count) end
  return count
end
"""
"""Drops the oldest of an asset's verdicts, or of its late ones. Retention and shedding both come here.

The archive loses nothing by it, unless they are older than the outbox and it has yet to take them.
"""

_SHED = f"""#!lua flags=allow-oom{TRIM}
local function kept(count) return math.max(math.floor(count * (1 - ARGV[1])), tonumber(ARGV[2])) end
return trim(KEYS[1], true, kept(redis.call('XLEN', KEYS[1])), KEYS[3])
  + trim(KEYS[2], false, kept(redis.call('ZCARD', KEYS[2])), KEYS[3])
"""
_DROP = f"#!lua flags=allow-oom{OUTBOX}return drop(KEYS[1], KEYS[2], tonumber(ARGV[1]))"
_COUNT_SHED = "#!lua flags=allow-oom\nreturn redis.call('INCRBY', KEYS[1], ARGV[1])"
# These two are scripts so that keys take them to their node of a cluster. A user may be denied either.
_MEMORY = """#!lua flags=no-writes
local info = redis.pcall('INFO', 'memory')
return type(info) == 'string' and info
"""
_HELD = """#!lua flags=no-writes
local held = 0
for _, key in ipairs(KEYS) do
  local bytes = redis.pcall('MEMORY', 'USAGE', key) or 0
  if type(bytes) ~= 'number' then return false end
  held = held + bytes
end
return held
"""
_WARN_ABOVE = 0.75
_SHED_ABOVE = 0.9
_SHED_DOWN_TO = 0.85
_LEAST_SHARE = 0.05
_NEVER_SHED = 12
"""An asset's newest verdicts, by which a client's retry is known. Its state refers to the very newest."""
_AMPLE_DISK = 5 * 10**9
_REMIND_SECONDS = 3600
_NODES_SECONDS = 30
_ARCHIVER_WAIT_SECONDS = 5
_ARCHIVER_DOUBT_SECONDS = 600
"""Once a wait has been in vain, none is made for so long."""

Resource = Literal["memory", "disk"]

log = logging.getLogger(__name__)


class Space(NamedTuple):
    """In bytes."""

    used: int
    limit: int
    """0 if there is none."""

    @property
    def free(self) -> int:
        return self.limit - self.used


class Room:
    def __init__(self, connection: Connection) -> None:
        self.memory: Space | None = None
        """Of the fullest node. None if this Redis user may not ask."""
        self.shed_verdicts: int | None = None
        """By all workers. None until Redis has been asked."""
        self._redis = connection
        self._shedding: dict[tuple[str, str], asyncio.Task[int]] = {}
        self._logged_at: dict[str, float] = {}
        self._waited_in_vain_at = -math.inf
        self._nodes: tuple[object, list[str]] = None, []

    def disk(self) -> Space | None:
        """None unless Redis's folder is known. The blocks that are kept for root count as used."""
        if (folder := self._redis.address.folder) is None:
            return None
        try:
            usage = shutil.disk_usage(folder)
        except OSError:
            return None
        return Space(usage.total - usage.free, usage.total) if usage.total else None

    def warnings(self) -> dict[Resource, str]:
        found: dict[Resource, str] = {}
        memory, disk = self.memory, self.disk()
        if memory and memory.limit and memory.used > _WARN_ABOVE * memory.limit:
            found["memory"] = (
                f"Redis's memory is {memory.used / memory.limit:.0%} full, and at {_SHED_ABOVE:.0%} "
                "the oldest verdicts are shed: raise its limit or lower --keep-verdicts."
            )
        # The log grows to twice the data, and is then rewritten beside itself.
        for_log = 2 * memory.used if memory else 0
        if disk and disk.free < for_log + min(disk.limit // 10, _AMPLE_DISK):
            found["disk"] = f"Redis's disk has only {disk.free / 1e6:,.0f} MB free: make room on it."
        return found

    def nodes(self, assets: Sequence[str]) -> list[str]:
        """One key on each node that tagwatch uses."""
        if not self._redis.node_of(keys.FORMAT):
            return [keys.FORMAT]
        # Placing a large fleet takes long enough to hold up samples, and its nodes seldom change.
        if (basis := (len(assets), time.monotonic() // _NODES_SECONDS)) != self._nodes[0]:
            every = [keys.FORMAT, *(AssetKeys.of(asset).head for asset in assets)]
            self._nodes = basis, list({self._redis.node_of(key): key for key in every}.values())
        return self._nodes[1]

    async def is_filling(self, assets: Sequence[str]) -> bool:
        measured = [await self._memory(key) for key in self.nodes(assets)]
        return any(each and each.limit and each.used > _WARN_ABOVE * each.limit for each in measured)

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
        for resource, warning in self.warnings().items():
            self._log(resource, warning)

    async def shed(self, beside: str) -> int:
        """Drop old verdicts on the node of that key, and count them. Callers at once share one round."""
        return await self._together(self._shed, beside)

    async def clear_outboxes(self, beside: str) -> int:
        """The same for samples that wait for the archive: the last resort, so that alarms go on.

        They are given up only if the archiver does not take them in a few seconds.
        """
        return await self._together(self._clear_outboxes, beside)

    async def _together(self, work: Callable[[str, str], Coroutine[None, None, int]], beside: str) -> int:
        node = self._redis.node_of(beside)
        name = work.__name__, node
        if name not in self._shedding:
            self._shedding[name] = asyncio.create_task(work(node, beside))
            self._shedding[name].add_done_callback(lambda _: self._shedding.pop(name))
        return await asyncio.shield(self._shedding[name])

    async def _shed(self, node: str, beside: str) -> int:
        """Every asset gives up the same share, so in time they all reach equally far back."""
        assets = await self._assets_on(node)
        share = await self._share_to_shed(beside, assets, lambda own: (own.verdicts, own.late))
        if not share:
            return 0
        rounds = [
            ("EVAL", _SHED, 3, own.verdicts, own.late, own.ledger, f"{share:.6f}", _NEVER_SHED)
            for own in assets
        ]
        if count := int(sum(await self._redis.call_in_turns(rounds))):
            self.shed_verdicts = await self._redis.call("EVAL", _COUNT_SHED, 1, keys.SHED, count)
            self._log("shed", f"Redis is nearly full, so its {count:,} oldest verdicts were shed.")
        return count

    async def _clear_outboxes(self, node: str, beside: str) -> int:
        assets = await self._assets_on(node)
        if not (share := await self._share_to_shed(beside, assets, lambda own: (own.outbox,))):
            return 0
        if taken := await self._let_archiver_take(assets):
            return taken
        rounds = [("EVAL", _DROP, 2, own.outbox, own.ledger, f"{share:.6f}") for own in assets]
        if count := int(sum(await self._redis.call_in_turns(rounds))):
            self._log("unarchived", f"Redis is full, so {count:,} samples will be missing from the archive.")
        return count

    async def _let_archiver_take(self, assets: list[AssetKeys]) -> int:
        """Returns as soon as it has taken any bundles, with their number."""

        async def lengths() -> list[int]:
            return await self._redis.call_in_turns([("XLEN", own.outbox) for own in assets])

        started = time.monotonic()
        if started < self._waited_in_vain_at + _ARCHIVER_DOUBT_SECONDS or not any(before := await lengths()):
            return 0
        await Outboxes(self._redis).ask_for_room()
        while time.monotonic() < started + _ARCHIVER_WAIT_SECONDS:
            await asyncio.sleep(0.1)
            if taken := sum(max(old - new, 0) for old, new in zip(before, await lengths(), strict=True)):
                return taken
        self._waited_in_vain_at = time.monotonic()
        return 0

    async def _assets_on(self, node: str) -> list[AssetKeys]:
        assets = [AssetKeys.of(name.decode()) for name in await self._redis.call("SMEMBERS", keys.ASSETS)]
        return [own for own in assets if self._redis.node_of(own.head) == node]

    async def _share_to_shed(
        self, beside: str, assets: list[AssetKeys], keys_of: Callable[[AssetKeys], tuple[str, ...]]
    ) -> float:
        """Of what these keys of each asset hold."""

        async def bytes_in(groups: list[tuple[str, ...]]) -> int | None:
            sizes = await self._redis.call_in_turns([("EVAL", _HELD, len(each), *each) for each in groups])
            return None if None in sizes else sum(sizes)

        if not assets:
            return 0
        memory = await self._memory(beside)
        held = await bytes_in([keys_of(own) for own in assets])
        can_go = await bytes_in([(own.verdicts, own.late, own.outbox) for own in assets])
        if not (memory and memory.limit) or held is None or can_go is None:
            return _LEAST_SHARE
        if not held or memory.used - can_go > memory.limit:
            return 0  # It would be full without them.
        return max(_LEAST_SHARE, (memory.used - _SHED_DOWN_TO * memory.limit) / held)

    def _log(self, topic: str, warning: str) -> None:
        if time.monotonic() > self._logged_at.get(topic, -math.inf) + _REMIND_SECONDS:
            self._logged_at[topic] = time.monotonic()
            log.warning("%s", warning)

    async def _memory(self, beside: str) -> Space | None:
        text = await self._redis.call("EVAL", _MEMORY, 1, beside)
        if text is None:
            return None
        info = dict(line.split(b":", 1) for line in text.splitlines() if b":" in line)
        used = int(info[b"used_memory"]) - int(info.get(b"mem_not_counted_for_evict", 0))
        return Space(used, int(info.get(b"maxmemory", 0)))
