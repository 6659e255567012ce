"""Jobs by name, each with its parameters and result, and the lanes in which they wait."""

from collections.abc import Iterable

from tagwatch.store.connection import Command, Connection
from tagwatch.store.keys import JOBS, job_lane
from tagwatch.store.writer import Writer

_UNCHANGED = "if (redis.call('HGET', KEYS[1], 'job:' .. ARGV[1]) or '') ~= ARGV[2] then return 0 end"
_ADD = f"""#!lua
{_UNCHANGED}
redis.call('HSET', KEYS[1], 'job:' .. ARGV[1], ARGV[3], 'parameters:' .. ARGV[1], ARGV[4])
redis.call('HDEL', KEYS[1], 'result:' .. ARGV[1])
redis.call('ZADD', KEYS[2], redis.call('HINCRBY', KEYS[1], 'count', 1), ARGV[1])
return 1
"""
# What has begun may end when Redis is full, or it would be done again and again.
_UPDATE = f"""#!lua flags=allow-oom
{_UNCHANGED}
redis.call('HSET', KEYS[1], 'job:' .. ARGV[1], ARGV[3])
if ARGV[4] then
  redis.call('HDEL', KEYS[1], 'parameters:' .. ARGV[1])
  redis.call('HSET', KEYS[1], 'result:' .. ARGV[1], ARGV[4])
  redis.call('ZREM', KEYS[2], ARGV[1])
end
return 1
"""
_DELETE = """#!lua flags=allow-oom
redis.call('ZREM', KEYS[2], ARGV[1])
return redis.call('HDEL', KEYS[1], 'job:' .. ARGV[1], 'parameters:' .. ARGV[1], 'result:' .. ARGV[1])
"""


class JobRecords:
    """A write is given the job as it was last read, and says whether that still held."""

    def __init__(self, connection: Connection) -> None:
        self._redis = connection
        self._writer = Writer(connection)

    async def job(self, name: str) -> bytes:
        """Empty if there is none, as are the next two."""
        return await self._redis.call("HGET", JOBS, f"job:{name}") or b""

    async def parameters(self, name: str) -> bytes:
        return await self._redis.call("HGET", JOBS, f"parameters:{name}") or b""

    async def result(self, name: str) -> bytes:
        return await self._redis.call("HGET", JOBS, f"result:{name}") or b""

    async def all(self) -> list[bytes]:
        fields = await self._redis.call("HKEYS", JOBS)
        return await self._held([field for field in fields if field.startswith(b"job:")])

    async def some(self, names: Iterable[str]) -> list[bytes]:
        return await self._held([f"job:{name}".encode() for name in names])

    async def first_in(self, lane: str) -> str | None:
        return next((name.decode() for name in await self._redis.call("ZRANGE", job_lane(lane), 0, 0)), None)

    async def add(self, lane: str, name: str, before: bytes, job: bytes, parameters: bytes) -> bool:
        return bool(await self._writer.write(JOBS, _command(_ADD, lane, name, before, job, parameters)))

    async def update(self, lane: str, name: str, before: bytes, job: bytes) -> bool:
        return bool(await self._redis.call(*_command(_UPDATE, lane, name, before, job)))

    async def end(self, lane: str, name: str, before: bytes, job: bytes, result: bytes) -> bool:
        return bool(await self._redis.call(*_command(_UPDATE, lane, name, before, job, result)))

    async def delete(self, lane: str, name: str) -> None:
        await self._redis.call(*_command(_DELETE, lane, name))

    async def _held(self, fields: list[bytes]) -> list[bytes]:
        return list(filter(None, await self._redis.call("HMGET", JOBS, *fields))) if fields else []


def _command(script: str, lane: str, name: str, *arguments: bytes) -> Command:
    return "EVAL", script, 2, JOBS, job_lane(lane), name, *arguments
