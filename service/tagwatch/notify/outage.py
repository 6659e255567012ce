"""Tells every receiver that the store is away, with no help from the store.

There can be no lease for this, so each background process does it. They agree through a folder, which
also holds a copy of the receivers for a process that starts during an outage.
"""

import asyncio
import logging
import secrets
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import msgspec

from tagwatch.errors import TagwatchError
from tagwatch.jobs.site import Site
from tagwatch.notify import news
from tagwatch.notify.composing import outage_message
from tagwatch.notify.duties import Notifier
from tagwatch.notify.folder import Folder
from tagwatch.notify.pacing import retry_seconds
from tagwatch.notify.receiver import Receiver
from tagwatch.notify.roster import Roster
from tagwatch.notify.sending import deliver
from tagwatch.store.connection import Connection
from tagwatch.store.notifications import NotifyRecords

LOOK_SECONDS = 1.0
_OUTAGE_SECONDS = 10.0
"""A restart or a failover of Redis takes less, and is not told."""
_RECOVERY_SECONDS = 5.0

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class OutageNotifier:
    notifier: Notifier
    name = "notify of outages"

    async def run(self, site: Site, redis: Connection) -> None:
        watch = OutageWatch(redis, Folder(site), self.notifier)
        try:
            while True:
                await watch.look()
                await asyncio.sleep(LOOK_SECONDS)
        finally:
            await watch.stop_telling()


async def report_refusal(redis: Connection, cause: str) -> None:
    """For a worker that cannot store samples. A Redis that is nearly full still takes all smaller writes,
    so only a worker can know. It is believed for as long as it keeps saying so."""
    await NotifyRecords(redis).note_refusal(f"{secrets.token_hex(4)} {cause}".encode())


class OutageWatch:
    def __init__(
        self,
        redis: Connection,
        folder: Folder,
        notifier: Notifier,
        steady: Callable[[], float] = time.monotonic,
    ) -> None:
        self._roster, self._records = Roster(redis), NotifyRecords(redis)
        self._folder, self._notifier, self._steady = folder, notifier, steady
        self._stored = folder.receivers()
        self._refusal: bytes | None = None
        self._cause = ""
        self._failed_at = steady()
        self._began_ms = folder.outage_began_ms()
        """An outage that was going on when the last process stopped is taken up where it was."""
        self._began_at = None if self._began_ms is None else steady() - _OUTAGE_SECONDS
        self._told: set[str] = set()
        self._tellers: dict[str, asyncio.Task[None]] = {}

    async def look(self) -> None:
        asked_at = self._steady()
        cause = await self._trouble()
        now = self._steady()
        if cause is not None:
            self._cause, self._failed_at = cause, now
            self._began_at = asked_at if self._began_at is None else self._began_at
            if now - self._began_at >= _OUTAGE_SECONDS:
                self._start_telling(self._wall_ms(self._began_at))
        elif self._began_at is not None and now - self._failed_at >= _RECOVERY_SECONDS:
            with suppress(TagwatchError):
                await self._end()

    async def stop_telling(self) -> None:
        tellers, self._tellers = self._tellers.values(), {}
        for teller in tellers:
            teller.cancel()
        await asyncio.gather(*tellers, return_exceptions=True)

    async def _trouble(self) -> str | None:
        try:
            entries = (await self._roster.all()).entries
            self._stored = [receiver for receiver, _ in entries if not receiver.by_flag]
            await self._folder.keep_receivers(self._stored)
            if not (self._stored or self._notifier.flagged):
                return None
            before, self._refusal = self._refusal, await self._records.refusal()
        except TagwatchError as error:
            return str(error)
        if before is None or self._refusal in (before, b""):
            return None
        return self._refusal.decode(errors="replace").partition(" ")[2]

    def _start_telling(self, began_ms: int) -> None:
        self._began_ms = self._began_ms or began_ms
        for receiver in (*self._stored, *self._notifier.flagged):
            if receiver.id not in self._tellers:
                self._tellers[receiver.id] = asyncio.create_task(self._tell(receiver, self._began_ms))

    async def _tell(self, receiver: Receiver, began_ms: int) -> None:
        failures = 0
        while receiver.id not in self._told:
            with self._folder.turn_to_tell(receiver.id, began_ms) as is_my_turn:
                if receiver.id in self._folder.told():
                    self._told.add(receiver.id)
                elif is_my_turn:
                    console_url = receiver.console_url or self._notifier.console_url
                    outcome = await deliver(receiver, outage_message(began_ms, self._cause, console_url))
                    if outcome.is_taken:
                        self._told.add(receiver.id)
                        self._folder.note_told(receiver.id)
                    elif not failures:
                        log.warning("The receiver %r is failing: %s.", receiver.name, outcome.trouble)
            failures += 1
            await asyncio.sleep(retry_seconds(failures))

    async def _end(self) -> None:
        """Those that could not be told in time hear of it from the outbox."""
        if self._began_ms is not None:
            await self.stop_telling()
            ended_ms = self._wall_ms(self._failed_at)
            over = news.of_past_outage(self._began_ms, ended_ms, sorted(self._told | self._folder.told()))
            await self._records.end_outage(self._began_ms, ended_ms, msgspec.json.encode(over))
            self._folder.forget_outage()
        self._began_at, self._began_ms, self._told = None, None, set()

    def _wall_ms(self, at: float) -> int:
        return round((time.time() - (self._steady() - at)) * 1000)
