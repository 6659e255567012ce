"""What passes between processes while someone checks an asset's feed, or has one simulated."""

from tagwatch.store.connection import Connection, by_field
from tagwatch.store.keys import FEED_CHECKS, SIMULATIONS


class FeedNotes:
    """Notes that are renewed for as long as they matter. Any worker deletes the others."""

    def __init__(self, redis: Connection) -> None:
        self._redis = redis

    async def all(self) -> dict[str, bytes]:
        return by_field(await self._redis.call("HGETALL", FEED_CHECKS))

    async def put(self, name: str, note: bytes) -> None:
        await self._redis.call("HSET", FEED_CHECKS, name, note)

    async def delete(self, names: list[str]) -> None:
        await self._redis.call("HDEL", FEED_CHECKS, *names)


class Simulations:
    """When each asset's simulated feed began."""

    def __init__(self, redis: Connection) -> None:
        self._redis = redis

    async def all(self) -> dict[str, int]:
        starts = by_field(await self._redis.call("HGETALL", SIMULATIONS))
        return {asset: int(start) for asset, start in starts.items()}

    async def start(self, asset: str, start_ms: int) -> None:
        await self._redis.call("HSET", SIMULATIONS, asset, start_ms)

    async def stop(self, asset: str) -> None:
        await self._redis.call("HDEL", SIMULATIONS, asset)
