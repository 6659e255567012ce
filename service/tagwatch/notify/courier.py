"""From the outbox to one receiver. Each has a courier of its own, so none waits for another."""

import asyncio
import logging
import time
from collections.abc import Callable
from contextlib import suppress

import msgspec

from tagwatch.errors import FormatError, NotFoundError, StoreUnavailableError
from tagwatch.notify.composing import digest_of, message_of
from tagwatch.notify.news import News
from tagwatch.notify.pacing import Pacer
from tagwatch.notify.receiver import Progress, Receiver
from tagwatch.notify.roster import Roster
from tagwatch.notify.sending import deliver
from tagwatch.notify.services import Outcome
from tagwatch.store.connection import Connection
from tagwatch.store.notifications import MOST_KEPT, NotifyRecords

STEP_SECONDS = 0.5
_PARTING_SECONDS = 4.0

log = logging.getLogger(__name__)


class Courier:
    """The store is written only after the receiver has taken a message, so none is lost."""

    def __init__(
        self,
        redis: Connection,
        id_: str,
        console_url: str,
        flagged: Receiver | None = None,
        steady: Callable[[], float] = time.monotonic,
    ) -> None:
        self._roster, self._records = Roster(redis), NotifyRecords(redis)
        self._id, self._console_url, self._flagged = id_, console_url, flagged
        self._pacer = Pacer(steady)
        self._receiver: Receiver | None = None
        self._progress = Progress()
        self._waiting: list[tuple[int, News]] = []
        self._read_to = 0
        self._lost = 0
        self._unrecorded: tuple[Outcome | None, int, int] | None = None

    async def run(self) -> None:
        """Until the receiver is removed or damaged."""
        with suppress(NotFoundError, FormatError):
            while True:
                step = asyncio.create_task(self.step())
                try:
                    with suppress(StoreUnavailableError):
                        await asyncio.shield(step)
                except asyncio.CancelledError:
                    with suppress(Exception):  # So that a restart does not send again what is on its way.
                        await asyncio.wait_for(step, _PARTING_SECONDS)
                    raise
                await asyncio.sleep(STEP_SECONDS)

    async def step(self) -> None:
        await self._record()
        receiver = await self._catch_up()
        if not (self._waiting or self._lost):
            if self._read_to > self._progress.position or self._progress.waiting:
                self._unrecorded = None, self._read_to, 0
        elif count := self._pacer.due(len(self._waiting) + self._lost):
            await self._send(receiver, count)
        await self._record()

    async def _catch_up(self) -> Receiver:
        (stored, progress), last = await self._roster.one(self._id)
        receiver = self._flagged or stored
        if receiver != self._receiver or progress.position != self._progress.position or last < self._read_to:
            self._waiting, self._read_to, self._lost = [], progress.position, 0
        if receiver != self._receiver or (self._progress.trouble and not progress.trouble):
            self._pacer.forget_failures()  # It has been changed, or a test has got through.
        self._receiver, self._progress = receiver, progress
        while self._read_to < last and (page := await self._records.outbox(self._read_to)):
            self._take(page, receiver.wants())
        return receiver

    def _take(self, page: list[tuple[int, bytes]], is_wanted: Callable[[News], bool]) -> None:
        self._lost += page[-1][0] - self._read_to - len(page)
        self._read_to = page[-1][0]
        for number, stored in page:
            try:
                found = msgspec.json.decode(stored, type=News)
            except msgspec.DecodeError:
                self._lost += 1
                continue
            if is_wanted(found):
                self._waiting.append((number, found))
                self._pacer.note_arrival()
        self._lost += len(self._waiting[:-MOST_KEPT])
        del self._waiting[:-MOST_KEPT]

    async def _send(self, receiver: Receiver, count: int) -> None:
        console_url = receiver.console_url or self._console_url
        if count == 1 and not self._lost:
            message = message_of(self._waiting[0][1], console_url)
        else:
            count = len(self._waiting)
            message = digest_of([each for _, each in self._waiting], self._lost, console_url)
        outcome = await deliver(receiver, message)
        if outcome.trouble != self._progress.trouble:
            log.warning("The receiver %r %s.", receiver.name, _state(outcome))
        position = self._progress.position
        if outcome.is_taken:
            self._waiting, self._lost = self._waiting[count:], 0
            position = self._waiting[0][0] - 1 if self._waiting else self._read_to
            self._pacer.note_sent(len(self._waiting))
        else:
            self._pacer.note_failure()
        self._unrecorded = outcome, position, len(self._waiting)

    async def _record(self) -> None:
        """Nothing more is sent until this has worked, so an outage of the store repeats no message."""
        if self._unrecorded is not None:
            outcome, position, waiting = self._unrecorded
            await self._roster.record(self._id, outcome, position, waiting)
            self._progress = msgspec.structs.replace(self._progress, position=position)
            self._unrecorded = None


def _state(outcome: Outcome) -> str:
    return "works again" if outcome.trouble is None else f"is failing: {outcome.trouble}"
