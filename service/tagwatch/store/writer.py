"""The way in for writes that need room, and the proof that they get through."""

from collections.abc import Sequence
from typing import Any

from tagwatch.errors import FormatError, StoreUnavailableError
from tagwatch.store import keys
from tagwatch.store.connection import Command, Connection, StoreFullError
from tagwatch.store.room import Room

# Redis refuses a script that may write whenever it would refuse a write, even if this one has nothing to do.
_MARK = """#!lua
local found = redis.call('GET', KEYS[1])
if found and (tonumber(found) or math.huge) >= tonumber(ARGV[1]) then return found end
redis.call('SET', KEYS[1], ARGV[1])
"""
# The commands that store a sample, in case this user is denied one of them.
_REHEARSE = """#!lua
redis.call('DEL', KEYS[1])
redis.call('XADD', KEYS[1], '*', 'r', ARGV[1])
redis.call('XTRIM', KEYS[1], 'MAXLEN', 0)
redis.call('DEL', KEYS[1])
redis.call('ZADD', KEYS[1], 0, '')
redis.call('ZREMRANGEBYRANK', KEYS[1], 0, -1)
redis.call('HSET', KEYS[1], '', '')
redis.call('HDEL', KEYS[1], '')
"""
_LEAST_REHEARSAL = 2**16
_MOST_REHEARSAL = 2**22
"""One outsize batch must not keep the store closed to all the samples that would fit."""
_LEAST_DISK = 2**20


class Writer:
    def __init__(self, connection: Connection) -> None:
        self.room = Room(connection)
        self._redis = connection
        self._is_marked = False
        self._largest_failed = 0

    async def write(self, key: str, command: Command) -> Any:
        """Run a command that writes to `key`, or beside it."""
        try:
            if not self._is_marked:
                await self.mark()
            return await self._with_room(key, command)
        except StoreUnavailableError:
            size = sum(len(word) for word in command if isinstance(word, bytes))
            self._largest_failed = max(self._largest_failed, size)
            raise

    async def mark(self) -> None:
        """Give the store this release's format version, so that earlier releases leave it alone."""
        check_format(await self._with_room(keys.FORMAT, ("EVAL", _MARK, 1, keys.FORMAT, keys.FORMAT_VERSION)))
        self._is_marked = True

    def require_disk(self, size: int = 0) -> None:
        """Redis exits when it cannot write its log, and until then it can at least be read."""
        if (disk := self.room.disk()) and disk.free < size + _LEAST_DISK:
            raise StoreUnavailableError(
                f"Redis cannot write, since the disk of {self._redis.address.folder} is full; make room on it"
            )

    async def rehearse(self, assets: Sequence[str]) -> None:
        """Write more than was refused, on every node: what is full may still have room for a few bytes."""
        size = min(max(2 * self._largest_failed, _LEAST_REHEARSAL), _MOST_REHEARSAL)
        self.require_disk(size)
        try:
            for key in self.room.nodes(assets):
                await self._with_room(key, ("EVAL", _REHEARSE, 1, keys.scratch_beside(key), bytes(size)))
        except StoreUnavailableError as error:
            if not isinstance(error, StoreFullError):
                self._largest_failed = size // 4  # A slow disk or link may never take that much in time.
            raise
        self._largest_failed = 0

    async def _with_room(self, key: str, command: Command) -> Any:
        """Redis has written nothing when it says that it is full, so trying again is safe."""
        while True:
            try:
                return (await self._redis.call_all([command]))[0]
            except StoreFullError:
                if not (await self.room.shed(key) or await self.room.clear_outboxes(key)):
                    raise


def check_format(version: bytes | None) -> None:
    if version is not None and not (version.isdigit() and int(version) <= keys.FORMAT_VERSION):
        raise FormatError(
            f"Redis holds format tagwatch-store version {version.decode(errors='replace')}, and this "
            f"release reads up to version {keys.FORMAT_VERSION}; upgrade tagwatch"
        )
