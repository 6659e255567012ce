"""Leases that no clock's jump can stretch or cut short.

A holder rewrites its lease every second. The lease has lapsed once an onlooker has seen it unchanged for
a few seconds of its own steady clock.
"""

import secrets
import time
from collections.abc import Callable, Iterable, Mapping, Sequence

import msgspec

from tagwatch.store.connection import Connection
from tagwatch.store.leases import LeaseRecords

BEAT_SECONDS = 1.0
LAPSE_SECONDS = 5.0
_UNATTENDED_SECONDS = 30.0
"""Time enough for a lease to lapse, and for a new process to start on a busy computer and take it."""


class _Lease(msgspec.Struct, omit_defaults=True):
    holder: str = ""
    beat: int = 0
    trouble: str | None = None


def _read(stored: bytes) -> _Lease:
    try:
        return msgspec.json.decode(stored, type=_Lease)
    except msgspec.DecodeError:
        return _Lease()


class _Sightings:
    """How long each lease has been seen unchanged. Time in which nobody looked does not count."""

    def __init__(self, duties: Iterable[str], steady: Callable[[], float]) -> None:
        self.stored = dict.fromkeys(duties, b"")
        self.unchanged_seconds = dict.fromkeys(self.stored, 0.0)
        self._steady = steady
        self._looked_at = steady()

    def note(self, leases: Mapping[str, bytes]) -> None:
        now = self._steady()
        waited, self._looked_at = min(now - self._looked_at, 2 * BEAT_SECONDS), now
        for duty, before in self.stored.items():
            self.stored[duty] = leases.get(duty, b"")
            is_same = self.stored[duty] == before
            self.unchanged_seconds[duty] = self.unchanged_seconds[duty] + waited if is_same else 0.0


class Leases:
    """One process's claim to some duties."""

    def __init__(
        self, redis: Connection, duties: Iterable[str], steady: Callable[[], float] = time.monotonic
    ) -> None:
        self._records = LeaseRecords(redis)
        self._seen = _Sightings(duties, steady)
        self._holder = secrets.token_hex(8)
        self._beat = 0

    @property
    def held(self) -> set[str]:
        return {duty for duty, stored in self._seen.stored.items() if _read(stored).holder == self._holder}

    async def renew(self, troubles: Mapping[str, str]) -> None:
        """Keep those that are held, and take those that are free or have lapsed."""
        self._beat += 1
        held, seen = self.held, self._seen
        changes = {
            duty: (stored, msgspec.json.encode(_Lease(self._holder, self._beat, troubles.get(duty))))
            for duty, stored in seen.stored.items()
            if duty in held or not stored or seen.unchanged_seconds[duty] >= LAPSE_SECONDS
        }
        seen.note(await self._records.swap(changes))

    async def release(self) -> None:
        """So that another process need not wait."""
        self._seen.note(await self._records.all())
        self._seen.note(
            await self._records.swap({duty: (self._seen.stored[duty], b"") for duty in self.held})
        )


class DutyWatch:
    """Whether duties are being done, as a worker sees it."""

    def __init__(
        self, redis: Connection, duties: Sequence[str], steady: Callable[[], float] = time.monotonic
    ) -> None:
        self.duties = duties
        self._records = LeaseRecords(redis)
        self._seen = _Sightings(duties, steady)

    async def look(self) -> None:
        if self.duties:
            self._seen.note(await self._records.all())

    def troubles(self) -> dict[str, str]:
        """A sentence for each duty that is not being done."""
        found = {}
        for duty, stored in self._seen.stored.items():
            if self._seen.unchanged_seconds[duty] >= _UNATTENDED_SECONDS:
                found[duty] = f"Background work has stopped ({duty}): see the worker's log."
            elif trouble := _read(stored).trouble:
                found[duty] = f"Background work keeps failing ({duty}): {trouble}"
        return found
