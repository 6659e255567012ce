"""Moving one asset's samples from Redis to disk. Redis lets go of them only once they are synced."""

import asyncio
from collections.abc import Sequence
from pathlib import Path

from tagwatch.archive.layout import AssetFolder, Gap, Notes, check_room
from tagwatch.archive.waiting import Load, OlderLoad, Waiting
from tagwatch.store.connection import Connection
from tagwatch.store.outbox import Ledger

_ELSEWHERE = "they went to another folder, or this one was lost"


class Mover:
    def __init__(self, redis: Connection, root: Path, asset: str, most_left_out: int) -> None:
        self.grown = 0
        """By how many bytes it has made the archive grow."""
        self._waiting = Waiting(redis, asset)
        self._folder = AssetFolder(root, asset)
        self._most_left_out = most_left_out

    async def move(self, ledger: Ledger) -> None:
        """All that waited when the ledger was read."""
        outbox = self._waiting.outbox
        await asyncio.to_thread(self._prepare, ledger)
        if ledger.gap_samples:
            await outbox.close_gap(ledger)
        await self._empty_outbox(ledger)
        if ledger.older:
            async for load in self._waiting.older_loads():
                # A sample that has come meanwhile is in both, and the outbox has its exact values.
                await self._empty_outbox(await outbox.ledger())
                await asyncio.to_thread(self._write, load, (), ledger)
            await outbox.close_older(ledger)

    async def _empty_outbox(self, ledger: Ledger) -> None:
        async for load in self._waiting.loads(ledger):
            gaps = [
                Gap(each.first_ms, each.last_ms, None, "they were damaged in Redis") for each in load.damaged
            ]
            await asyncio.to_thread(self._write, load, gaps, ledger)
            await self._waiting.outbox.take(load.posted)

    def _prepare(self, ledger: Ledger) -> None:
        """A disk that fails is found out here, before anything is fetched for it."""
        with self._folder.locked() as notes:
            check_room(self._folder.path, 0)
            self._claim(notes, ledger)
            if gap := pending_gap(ledger):
                self._folder.note_gap(notes, gap)

    def _write(self, load: Load | OlderLoad, gaps: Sequence[Gap], ledger: Ledger) -> None:
        from tagwatch.archive.shelving import add_rows

        table = load.table(self._most_left_out)
        with self._folder.locked() as notes:
            self._claim(notes, ledger)
            for gap in gaps:
                self._folder.note_gap(notes, gap)
            if table is not None:
                self.grown += add_rows(self._folder, notes, table)

    def _claim(self, notes: Notes, ledger: Ledger) -> None:
        """Files of another identity are kept: the asset was not deleted, but Redis was started afresh."""
        if ledger.identity not in (None, notes.identity):
            if gap := gap_elsewhere(ledger):
                self._folder.note_gap(notes, gap)
            notes.identity = ledger.identity
            self._folder.keep_notes(notes)


def pending_gap(ledger: Ledger) -> Gap | None:
    why = "Redis could not hold them until the archive took them"
    return Gap(ledger.gap_start, ledger.gap_end, ledger.gap_samples, why) if ledger.gap_samples else None


def gap_elsewhere(ledger: Ledger) -> Gap | None:
    """What a folder lacks that has never been this asset's."""
    if ledger.archived_start is None:
        return None
    return Gap(ledger.archived_start, ledger.archived_end, None, _ELSEWHERE)
