"""What passes between processes while someone checks an asset's feed, or has one simulated."""

from tagwatch.store.connection import Connection
from tagwatch.store.keys import FEED_CHECKS, SIMULATIONS


class FeedNotes:
    """Notes that are renewed for as long as they matter. Any worker deletes the others."""

    def __init__(self, redis: Connection) -> None:
        self._redis = redis

    async def all(self) -> dict[str, bytes]:
        return await _fields(self._redis, FEED_CHECKS)

    async def put(self, name: str, note: bytes) -> None:
        await self._redis.call("HSET", FEED_CHECKS, name, note)

    async def delete(self, names: list[str]) -> None:
        await self._redis.call("HDEL", FEED_CHECKS, *names)


class Simulations:
    """When each asset's simulated feed began."""

    def __init__(self, redis: Connection) -> None:
        self._redis = redis

    async def all(self) -> dict[str, int]:
        return {asset: int(start) for asset, start in (await _fields(self._redis, SIMULATIONS)).items()}

    async def start(self, asset: str, start_ms: int) -> None:
        await self._redis.call("HSET", SIMULATIONS, asset, start_ms)

    async def stop(self, asset: str) -> None:
        await self._redis.call("HDEL", SIMULATIONS, asset)


async def _fields(redis: Connection, key: str) -> dict[str, bytes]:
    flat = await redis.call("HGETALL", key)
    return {name.decode(errors="replace"): value for name, value in zip(flat[::2], flat[1::2], strict=True)}
