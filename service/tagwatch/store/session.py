"""The store, for code that has no event loop: commands and jobs."""

import asyncio
from collections.abc import Awaitable, Callable
from typing import TypeVar

from tagwatch.store.address import Address
from tagwatch.store.catalog import Catalog
from tagwatch.store.connection import Connection

T = TypeVar("T")


def use_store(address: Address, work: Callable[[Connection], Awaitable[T]], timeout: float = 30) -> T:
    async def run() -> T:
        connection = Connection(address, timeout)
        try:
            await Catalog(connection).count()  # Refuses a newer format before anything is touched.
            return await work(connection)
        finally:
            await connection.close()

    return asyncio.run(run())
