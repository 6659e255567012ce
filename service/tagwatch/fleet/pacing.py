"""Lets a walk over the whole fleet share the event loop with samples."""

import asyncio
import time
from collections.abc import AsyncIterator, Iterable
from typing import TypeVar

T = TypeVar("T")

_TURN_SECONDS = 0.0003
"""A sample takes several rounds of the loop, and waits this long in each."""
_LEAST_SHARE = 0.25
"""Of the time that other work took, or the walk would never end on a worker that is overloaded."""


async def paced(items: Iterable[T]) -> AsyncIterator[T]:
    """The items, giving way to other work whenever those before have taken a turn's time."""
    turn_ends = time.perf_counter() + _TURN_SECONDS
    for item in items:
        yield item
        if (paused := time.perf_counter()) > turn_ends:
            await asyncio.sleep(0)
            resumed = time.perf_counter()
            turn_ends = resumed + max(_TURN_SECONDS, _LEAST_SHARE * (resumed - paused))
