"""Lets a walk over the whole fleet share the event loop with samples."""

import asyncio
import time
from collections.abc import AsyncIterator, Iterable
from typing import TypeVar

T = TypeVar("T")

_TURN_SECONDS = 0.0003
"""A sample takes several rounds of the loop, and waits this long in each."""


async def paced(items: Iterable[T]) -> AsyncIterator[T]:
    """The items, giving way to other work whenever those before have taken a turn's time."""
    began = time.perf_counter()
    for item in items:
        yield item
        if time.perf_counter() - began > _TURN_SECONDS:
            await asyncio.sleep(0)
            began = time.perf_counter()
