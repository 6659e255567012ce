"""The background process, which does each duty for as long as it holds that duty's lease."""

import asyncio
import logging
import signal
import time
from collections.abc import Sequence
from contextlib import suppress
from typing import Protocol

from tagwatch.errors import StoreUnavailableError, TagwatchError
from tagwatch.jobs.leases import BEAT_SECONDS, Leases
from tagwatch.jobs.site import Site
from tagwatch.store.catalog import Catalog
from tagwatch.store.connection import Connection

_STORE_TIMEOUT_SECONDS = 10
_RESTART_SECONDS = 1.0
_TROUBLE_SECONDS = 60
"""How long a duty's failure stays in view."""

log = logging.getLogger(__name__)


class Duty(Protocol):
    """Work that never ends, and that one process does for all. It is pickled, with its settings."""

    @property
    def name(self) -> str: ...

    async def run(self, site: Site, redis: Connection) -> None:
        """Resume from what is stored, and go on until cancelled. It is called again if it raises.

        All duties share one event loop, so whatever blocks belongs in a thread. The holder keeps its lease
        through an outage of the store. One that has been frozen for some seconds may run on for a moment
        beside the next, so each step must be safe to do twice.
        """


class Shift:
    """Starts and stops duties as their leases come and go."""

    def __init__(self, site: Site, duties: Sequence[Duty], unleased: Sequence[Duty]) -> None:
        self._site = site
        self._duties = {duty.name: duty for duty in duties}
        self._unleased = unleased
        self._redis = Connection(self._site.address, _STORE_TIMEOUT_SECONDS)
        self._leases = Leases(self._redis, [duty.name for duty in (*duties, *unleased)])
        self._tasks: dict[str, asyncio.Task[None]] = {}
        self._failures: dict[str, tuple[float, str]] = {}

    async def run(self) -> None:
        """Until cancelled."""
        self._tasks = {duty.name: asyncio.create_task(self._do(duty)) for duty in self._unleased}
        try:
            await self._wait_for_store()
            while True:
                with suppress(TagwatchError):  # The workers report an outage.
                    await self._leases.renew(self._troubles())
                held = self._leases.held | {duty.name for duty in self._unleased}
                await self._stop(self._tasks.keys() - held)
                for name in held - self._tasks.keys():
                    self._tasks[name] = asyncio.create_task(self._do(self._duties[name]))
                await asyncio.sleep(BEAT_SECONDS)
        finally:
            await self._stop(set(self._tasks))
            with suppress(TagwatchError, TimeoutError):
                await asyncio.wait_for(self._leases.release(), BEAT_SECONDS)
            await _hang_up(self._redis)

    async def _wait_for_store(self) -> None:
        """For one that this release may write to."""
        while True:
            with suppress(TagwatchError):
                await Catalog(self._redis).assets()
                return
            await asyncio.sleep(BEAT_SECONDS)

    async def _stop(self, names: set[str]) -> None:
        tasks = [self._tasks.pop(name) for name in names]
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)

    async def _do(self, duty: Duty) -> None:
        redis = Connection(self._site.address, _STORE_TIMEOUT_SECONDS)
        try:
            while True:
                try:
                    await duty.run(self._site, redis)
                except StoreUnavailableError:
                    pass
                except Exception as error:
                    self._note_failure(duty.name, error)
                await asyncio.sleep(_RESTART_SECONDS)
        finally:
            await _hang_up(redis)

    def _note_failure(self, duty: str, error: Exception) -> None:
        # Only our own messages are known to hold no secret.
        trouble = str(error) if isinstance(error, TagwatchError) else "see the worker's log."
        if self._troubles().get(duty) != trouble:
            log.error("Background work failed (%s).", duty, exc_info=error)
        self._failures[duty] = time.monotonic(), trouble

    def _troubles(self) -> dict[str, str]:
        since = time.monotonic() - _TROUBLE_SECONDS
        return {duty: trouble for duty, (failed_at, trouble) in self._failures.items() if failed_at > since}


async def _hang_up(redis: Connection) -> None:
    """A Redis that hangs must not hold up the end."""
    with suppress(TimeoutError):
        await asyncio.wait_for(redis.close(), BEAT_SECONDS)


def work_shift(site: Site, duties: Sequence[Duty], unleased: Sequence[Duty]) -> None:
    """The whole of the background process, until it is told to stop."""

    async def work() -> None:
        shift = asyncio.create_task(Shift(site, duties, unleased).run())
        loop = asyncio.get_running_loop()

        def stop(*_: object) -> None:
            signal.signal(signal.SIGTERM, signal.SIG_IGN)
            loop.call_soon_threadsafe(shift.cancel)

        signal.signal(signal.SIGTERM, stop)
        with suppress(asyncio.CancelledError):
            await shift

    asyncio.run(work())
