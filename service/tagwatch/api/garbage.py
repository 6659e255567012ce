"""Collects a worker's cyclic garbage in pauses that do not grow with the fleet.

Python collects when objects have grown in number. A sample only replaces its asset's state, so by then the
whole fleet's would be young, and be walked in one go while samples wait.
"""

import asyncio
import gc
import time

_YOUNG_SECONDS = 0.1
_LEAST_FULL_SECONDS = 60
_FULL_SHARE = 1 / 2000
"""Of the time. A full collection walks every model and connection."""
_MOST_NEW_OBJECTS = 20_000
"""For a large request, which does not give way meanwhile."""
_NEVER = 2**30


async def collect_garbage() -> None:
    """Until cancelled."""
    before = gc.get_threshold()
    gc.set_threshold(_MOST_NEW_OBJECTS, before[1], _NEVER)
    try:
        pause: float = _LEAST_FULL_SECONDS
        while True:
            for _ in range(round(pause / _YOUNG_SECONDS)):
                await asyncio.sleep(_YOUNG_SECONDS)
                gc.collect(1)
            began = time.thread_time()
            gc.collect()
            pause = max(_LEAST_FULL_SECONDS, (time.thread_time() - began) / _FULL_SHARE)
    finally:
        gc.set_threshold(*before)
