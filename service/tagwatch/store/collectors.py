"""Each collector's last report."""

from typing import NamedTuple

from tagwatch.store.connection import Connection, by_field
from tagwatch.store.keys import COLLECTORS
from tagwatch.store.writer import Writer


class StoredReport(NamedTuple):
    report: bytes
    assets: bytes
    """Kept apart, since it is large and seldom changes, and each write wears the disk."""


class CollectorRecords:
    def __init__(self, connection: Connection, writer: Writer) -> None:
        self._redis = connection
        self._writer = writer

    async def all(self) -> dict[str, StoredReport]:
        fields = by_field(await self._redis.call("HGETALL", COLLECTORS))
        names = [key.removeprefix("report:") for key in fields if key.startswith("report:")]
        return {
            name: StoredReport(fields[f"report:{name}"], fields.get(f"assets:{name}", b"{}"))
            for name in names
        }

    async def put(self, name: str, stored: StoredReport, before: StoredReport | None) -> None:
        assets = () if before and before.assets == stored.assets else (f"assets:{name}", stored.assets)
        await self._writer.write(COLLECTORS, ("HSET", COLLECTORS, f"report:{name}", stored.report, *assets))

    async def delete(self, name: str) -> bool:
        return bool(await self._redis.call("HDEL", COLLECTORS, f"report:{name}", f"assets:{name}"))
