"""Which process does each duty. `jobs/leases.py` says what the values mean."""

from collections.abc import Mapping

from tagwatch.store.connection import Connection, by_field
from tagwatch.store.keys import LEASES
from tagwatch.store.writer import Writer

# Also when Redis is full: it is a duty that makes room, and another that says so.
_SWAP = """#!lua flags=allow-oom
for i = 1, #ARGV, 3 do
  if (redis.call('HGET', KEYS[1], ARGV[i]) or '') == ARGV[i + 1] then
    if ARGV[i + 2] == '' then redis.call('HDEL', KEYS[1], ARGV[i])
    else redis.call('HSET', KEYS[1], ARGV[i], ARGV[i + 2]) end
  end
end
return redis.call('HGETALL', KEYS[1])
"""


class LeaseRecords:
    def __init__(self, connection: Connection) -> None:
        self._redis = connection
        self._writer = Writer(connection)

    async def all(self) -> dict[str, bytes]:
        return by_field(await self._redis.call("HGETALL", LEASES))

    async def swap(self, changes: Mapping[str, tuple[bytes, bytes]]) -> dict[str, bytes]:
        """Replace each lease that still has the first value with the second, and give them all.

        An empty value stands for no lease.
        """
        self._writer.require_disk()
        words = [word for duty, (old, new) in changes.items() for word in (duty.encode(), old, new)]
        return by_field(await self._redis.call("EVAL", _SWAP, 1, LEASES, *words))
