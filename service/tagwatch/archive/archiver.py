"""The duty that fills the archive, and keeps it in order."""

import asyncio
import logging
import math
import time
from collections import deque
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import dataclass, field
from operator import attrgetter
from pathlib import Path

import msgspec

from tagwatch import limits
from tagwatch.archive.bounds import Bounds, keep_within
from tagwatch.archive.layout import AssetFolder, explained
from tagwatch.archive.moving import Mover
from tagwatch.archive.status import PATIENCE_SECONDS, Place, Status, read_status, write_place, write_status
from tagwatch.archive.waiting import LOAD_BYTES
from tagwatch.errors import StoreUnavailableError, TagwatchError
from tagwatch.jobs.site import Site
from tagwatch.sampling.durations import DAY_MS
from tagwatch.store.catalog import Catalog
from tagwatch.store.connection import Connection
from tagwatch.store.outbox import Ledger, Outbox, Outboxes
from tagwatch.store.room import Room
from tagwatch.store.turns import in_turns

_ROUND_SECONDS = 1.0
_LEDGERS_A_ROUND = 500
_ADOPTED_AT_ONCE = 50
_SHORTEST_WAIT_SECONDS = 2
_EARLY_WRITE_SECONDS = 30
_EARLY_WRITES = 20
"""A few assets are written within seconds, and many less often, so that the disk wears about as much."""
_CYCLE_SECONDS = 0.9 * PATIENCE_SECONDS
"""A large fleet is written in turn over this time. Otherwise all of it would fall due at once."""
_FEW_BYTES = 2**16
_WORK_SECONDS = 5.0
"""After so long, a round looks again at who needs it most."""
_MERGE_SECONDS = 0.25
"""Of each round, since all the days of a fleet end together."""
_RETRY_SECONDS = 5
_SURVEY_SECONDS = 3600
_TIGHT_SURVEY_SECONDS = 10
_PAUSE_A_SURVEY = 20
"""Times its length, so that an archive which stays too large is not counted all the time."""

_news_in = attrgetter("trouble", "lost_samples", "days_cut")

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Archiver:
    bounds: Bounds = field(default_factory=Bounds)
    most_left_out: int = limits.ARCHIVED_TAGS
    backlog: int = limits.ARCHIVE_BACKLOG
    """The samples that Redis holds for an asset before it gives up the oldest."""
    place: Place = field(default_factory=Place)

    @property
    def name(self) -> str:
        return "archive"

    async def run(self, site: Site, redis: Connection) -> None:
        assert site.archive_dir is not None
        await write_place(redis, self.place)
        with suppress(OSError):  # So that commands find it. A failure is reported at the first write.
            await asyncio.to_thread(site.archive_dir.mkdir, parents=True, exist_ok=True)
        rounds = Rounds(self, site.archive_dir, redis, await read_status(redis))
        while True:
            await asyncio.sleep(await rounds.make_one_reporting())


class Rounds:
    """All that it remembers only saves work."""

    def __init__(
        self,
        settings: Archiver,
        root: Path,
        redis: Connection,
        status: Status,
        clock: Callable[[], float] = time.time,
        steady: Callable[[], float] = time.monotonic,
    ) -> None:
        self._settings, self._root, self._redis = settings, root, redis
        self._clock, self._steady = clock, steady
        self._outboxes = Outboxes(redis)
        self._status, self._published = status, msgspec.structs.replace(status)
        self._published_at = self._surveyed_at = -math.inf
        self._tight_pause: float = _TIGHT_SURVEY_SECONDS
        self._early_writes, self._counted_at = float(_EARLY_WRITES), steady()
        self._early_writes_a_second = 0.0
        self._ledgers: dict[str, Ledger] = {}
        self._rounds_to_look = 0
        self._in_line = deque[str]()
        """The assets that may be written early; those that have waited longest first."""
        self._in_parts: list[tuple[str, int]] = []
        self._failures: dict[str | None, tuple[float, str]] = {}
        """When and why, by asset. None stands for the upkeep of them all."""

    async def make_one_reporting(self, every_seconds: float = _RETRY_SECONDS) -> float:
        """While a disk hangs, so does the round. The metrics must still show what piles up and is lost."""
        work = asyncio.create_task(self.make_one())
        try:
            while not (await asyncio.wait([work], timeout=every_seconds))[0]:
                await self._publish(await self._read_ledgers())
            return work.result()
        finally:
            work.cancel()

    async def make_one(self) -> float:
        """Returns the seconds until the next is due."""
        self._rounds_to_look -= 1
        is_room_wanted = await self._outboxes.is_room_wanted()
        urgent = await self._look(is_room_wanted) if is_room_wanted or self._rounds_to_look < 0 else []
        deadline = self._steady() + _WORK_SECONDS
        for asset in [*urgent, *self._early()]:
            await self._attempt(asset, self._move, asset)
            if self._steady() > deadline:
                self._rounds_to_look = 0
                break
        await self._merge_days(min(deadline, self._steady() + _MERGE_SECONDS))
        await self._publish(self._ledgers)
        return 0 if self._steady() > deadline else _ROUND_SECONDS

    async def _look(self, is_room_wanted: bool) -> list[str]:
        """Read all the ledgers, and give the assets that cannot wait their turn."""
        ledgers = await self._read_ledgers()
        self._failures = {each: it for each, it in self._failures.items() if each is None or each in ledgers}
        # After the ledgers, so that a new asset is never seen without the deletion that went before it.
        for identity, asset in (await self._outboxes.deleted()).items():
            is_gone = asset not in ledgers or ledgers[asset].identity != identity
            if is_gone and not await self._attempt(None, self._forget, asset, identity):
                ledgers.pop(asset, None)
        await self._keep_within_bounds()
        much = 1 if is_room_wanted else await self._bytes_worth_writing(list(ledgers))
        urgent, early = self._due(ledgers, much)
        self._ledgers, self._in_line = ledgers, deque(early)
        self._early_writes_a_second = max(1 / _EARLY_WRITE_SECONDS, len(early) / _CYCLE_SECONDS)
        self._rounds_to_look = (len(ledgers) - 1) // _LEDGERS_A_ROUND
        return urgent

    async def _read_ledgers(self) -> dict[str, Ledger]:
        ledgers = await self._outboxes.ledgers(await Catalog(self._redis).assets())
        # One whose archive was off has no word on its older verdicts.
        new = [asset for asset, ledger in ledgers.items() if ledger.identity is None or ledger.older]
        for turn in in_turns(new, _ADOPTED_AT_ONCE):
            await asyncio.gather(*(Outbox(self._redis, asset).adopt() for asset in turn))
        ledgers |= await self._outboxes.ledgers(new)
        return {asset: ledger for asset, ledger in ledgers.items() if ledger.identity is not None}

    def _due(self, ledgers: dict[str, Ledger], much: int) -> tuple[list[str], list[str]]:
        """The urgent, those that Redis holds most of first; and the others with samples, oldest first."""
        urgent, early = [], []
        for asset, ledger in ledgers.items():
            samples, size = ledger.waiting
            # A clock that was set back makes it negative.
            waited = abs(self._clock() - (ledger.since or 0) / 1000) if samples else 0
            is_much = size >= much or 4 * samples >= self._settings.backlog
            is_odd = ledger.older or ledger.gap_samples or asset in self._failures
            if is_much or is_odd or waited >= PATIENCE_SECONDS:
                urgent.append(asset)
            elif waited >= _SHORTEST_WAIT_SECONDS:
                early.append(asset)
        urgent.sort(key=lambda asset: -ledgers[asset].waiting.size)
        return urgent, sorted(early, key=lambda asset: ledgers[asset].since or 0)

    def _early(self) -> list[str]:
        """Those whose turn has come."""
        now, rate = self._steady(), self._early_writes_a_second
        allowed = self._early_writes + rate * (now - self._counted_at)
        allowed = min(allowed, max(_EARLY_WRITES, 2 * rate * _ROUND_SECONDS))
        early = [self._in_line.popleft() for _ in range(min(int(allowed), len(self._in_line)))]
        self._early_writes, self._counted_at = allowed - len(early), now
        return early

    async def _bytes_worth_writing(self, assets: list[str]) -> int:
        return _FEW_BYTES if await Room(self._redis).is_filling(assets) else LOAD_BYTES

    async def _attempt(
        self, subject: str | None, work: Callable[..., Awaitable[None]], *given: object
    ) -> bool:
        """One asset's failure does not stop the others."""
        failed_at, before = self._failures.get(subject, (-math.inf, None))
        if self._steady() < failed_at + _RETRY_SECONDS:
            return False
        try:
            await work(*given)
        except StoreUnavailableError:
            raise
        except Exception as error:
            is_ours = isinstance(error, TagwatchError)
            trouble = str(error) if is_ours else "see the worker's log"
            if not self._failures or (before is None and not is_ours):
                log.error("Samples are not being archived: %s", error, exc_info=not is_ours)
            self._failures[subject] = self._steady(), trouble
            return False
        self._failures.pop(subject, None)
        return True

    async def _move(self, asset: str) -> None:
        outbox = Outbox(self._redis, asset)
        if (ledger := await outbox.ledger()).identity != self._ledgers[asset].identity:
            return  # It has been deleted since the last look, and the next deals with that first.
        mover = Mover(self._redis, self._root, asset, self._settings.most_left_out)
        try:
            await mover.move(ledger)
        finally:
            self._status.used_bytes += mover.grown
        self._ledgers[asset] = await outbox.ledger()

    async def _forget(self, asset: str, identity: str) -> None:
        def remove() -> None:
            with explained(self._root):
                if (folder := AssetFolder(self._root, asset)).notes().identity == identity:
                    folder.remove()

        await asyncio.to_thread(remove)
        await self._outboxes.unmark_deleted(identity)

    async def _keep_within_bounds(self) -> None:
        is_tight = self._status.used_bytes > self._status.limit_bytes or None in self._failures
        if self._steady() >= self._surveyed_at + (self._tight_pause if is_tight else _SURVEY_SECONDS):
            await self._attempt(None, self._survey)

    async def _survey(self) -> None:
        started = self._steady()
        found, status = await asyncio.to_thread(keep_within, self._root, self._settings.bounds), self._status
        self._surveyed_at = self._steady()
        self._tight_pause = max(_TIGHT_SURVEY_SECONDS, _PAUSE_A_SURVEY * (self._surveyed_at - started))
        status.used_bytes, status.limit_bytes = found.used, found.limit
        status.days_cut += found.days_cut
        today = int(self._clock() * 1000) // DAY_MS
        self._in_parts = [(asset, day) for asset, day in found.in_parts if day != today]

    async def _merge_days(self, deadline: float) -> None:
        def merge(asset: str, day: int) -> None:
            from tagwatch.archive.shelving import merge_day

            if (folder := AssetFolder(self._root, asset)).exists:
                with folder.locked() as notes:
                    merge_day(folder, notes, day)

        while self._in_parts and self._steady() < deadline:
            await self._attempt(None, asyncio.to_thread, merge, *self._in_parts.pop())

    async def _publish(self, ledgers: dict[str, Ledger]) -> None:
        """Each write is a sync of Redis's disk, so figures that merely creep are let be for a while."""
        status, before = self._status, self._published
        status.trouble = next((trouble for _, trouble in self._failures.values()), None)
        status.waiting_since_ms = min((each.since for each in ledgers.values() if each.since), default=None)
        lost = sum(ledger.lost for ledger in ledgers.values())
        if lost > status.lost_samples:
            status.lost_at_ms = int(self._clock() * 1000)
        status.lost_samples = lost
        is_news = _news_in(status) != _news_in(before)
        if is_news or (status != before and self._steady() >= self._published_at + _RETRY_SECONDS):
            await write_status(self._redis, status)
            self._published, self._published_at = msgspec.structs.replace(status), self._steady()
