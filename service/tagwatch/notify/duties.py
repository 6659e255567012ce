"""The background duties that notify, and the flags that they are given."""

import asyncio
import hashlib
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass

from tagwatch.errors import InputError, NotFoundError, StoreUnavailableError
from tagwatch.jobs.leases import DutyWatch
from tagwatch.jobs.site import Site
from tagwatch.notify import sending
from tagwatch.notify.courier import STEP_SECONDS, Courier
from tagwatch.notify.gathering import Gatherer
from tagwatch.notify.receiver import Receiver
from tagwatch.notify.roster import Listing, Roster
from tagwatch.store.connection import Connection
from tagwatch.store.notifications import NotifyRecords

_IDLE_SECONDS = 1.0
_ORPHAN_SECONDS = 600.0
"""A receiver whose flag no running worker has had for this long is forgotten."""


@dataclass(frozen=True)
class Notifier:
    """Fills the outbox, and delivers to the receivers that were added over HTTP."""

    console_url: str
    """For links."""
    flagged: tuple[Receiver, ...] = ()
    name = "notify"

    async def run(self, site: Site, redis: Connection) -> None:
        office = Office(redis, self)
        try:
            while True:
                is_busy = False
                with suppress(StoreUnavailableError):  # The couriers must outlast an outage.
                    is_busy = await office.step()
                await asyncio.sleep(STEP_SECONDS if is_busy else _IDLE_SECONDS)
        finally:
            await office.close()

    async def enrol(self, redis: Connection) -> None:
        """Before the first sample is taken, so that a new flag's receiver misses no call."""
        for receiver in self.flagged:
            await Roster(redis).enrol_flagged(receiver)

    def flag_duties(self) -> list["FlagCourier"]:
        return [FlagCourier(receiver, self.console_url) for receiver in self.flagged]


@dataclass(frozen=True)
class FlagCourier:
    """It has a lease of its own, since only those workers that were given the flag know the URL."""

    receiver: Receiver
    console_url: str

    @property
    def name(self) -> str:
        return _duty_of(self.receiver)

    async def run(self, site: Site, redis: Connection) -> None:
        await Roster(redis).enrol_flagged(self.receiver)
        await Courier(redis, self.receiver.id, self.console_url, self.receiver).run()


class Office:
    """What the holder of the notifier's lease does."""

    def __init__(
        self, redis: Connection, notifier: Notifier, steady: Callable[[], float] = time.monotonic
    ) -> None:
        self._redis, self._notifier, self._steady = redis, notifier, steady
        self._roster, self._gatherer = Roster(redis), Gatherer(redis)
        self._couriers: dict[str, asyncio.Task[None]] = {}
        self._strangers: dict[str, tuple[DutyWatch, float]] = {}
        """The receivers of other workers' flags, and when each was last seen to be served."""
        self._trimmed_through = 0

    async def step(self) -> bool:
        """Whether there is any receiver."""
        listing = await self._roster.all()
        for id_ in [id_ for id_, task in self._couriers.items() if task.done()]:
            self._couriers.pop(id_).result()
        if not listing.entries:
            return False
        for receiver, _ in listing.entries:
            if not receiver.by_flag and receiver.id not in self._couriers:
                courier = Courier(self._redis, receiver.id, self._notifier.console_url)
                self._couriers[receiver.id] = asyncio.create_task(courier.run())
        await self._gatherer.step()
        if (through := min(progress.position for _, progress in listing.entries)) != self._trimmed_through:
            await NotifyRecords(self._redis).trim_outbox(through)
            self._trimmed_through = through
        await self._forget_orphans(listing)
        return True

    async def close(self) -> None:
        for task in self._couriers.values():
            task.cancel()
        await asyncio.gather(*self._couriers.values(), return_exceptions=True)

    async def _forget_orphans(self, listing: Listing) -> None:
        own, now = {receiver.id for receiver in self._notifier.flagged}, self._steady()
        before, self._strangers = self._strangers, {}
        for receiver, _ in listing.entries:
            if receiver.by_flag and receiver.id not in own:
                watch, served_at = before.get(receiver.id) or (
                    DutyWatch(self._redis, [_duty_of(receiver)], self._steady),
                    now,
                )
                await watch.look()
                self._strangers[receiver.id] = watch, served_at if watch.troubles() else now
                if now - served_at >= _ORPHAN_SECONDS and watch.troubles():
                    with suppress(NotFoundError):
                        await self._roster.remove(receiver.id)


async def flagged_receivers(
    urls: Sequence[str], assets: Sequence[str], clearing: bool
) -> tuple[Receiver, ...]:
    receivers = []
    for place, url in enumerate(dict.fromkeys(urls), start=1):
        try:
            found = await sending.read_url(url, is_trusted=True)
        except InputError as error:
            raise InputError(f"URL {place} of --notify: {error}") from None
        # The id is shown, so a password must not be quick to guess from it.
        id_ = hashlib.scrypt(url.encode(errors="replace"), salt=b"tagwatch", n=2**14, r=8, p=1, dklen=4).hex()
        receivers.append(
            Receiver(
                id=id_,
                name=f"{found.scheme}-{id_}",
                service=found.service,
                scheme=found.scheme,
                url=url,
                by_flag=True,
                assets=tuple(assets),
                clearing=clearing,
            )
        )
    return tuple(receivers)


def _duty_of(receiver: Receiver) -> str:
    return f"notify {receiver.name}"
