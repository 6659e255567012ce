"""The archive, for those who read it, and for training."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import NamedTuple

import polars as pl

from tagwatch import limits
from tagwatch.archive import columns as c
from tagwatch.archive import histories, tables
from tagwatch.archive.layout import AssetFolder, Gap, explained, with_gap
from tagwatch.archive.moving import gap_elsewhere, pending_gap
from tagwatch.archive.reader import Reader, Span, shaped
from tagwatch.archive.waiting import Load, OlderLoad, Waiting
from tagwatch.history.table import History
from tagwatch.sampling.columns import Column
from tagwatch.sampling.durations import DAY_MS
from tagwatch.sampling.grid import Grid
from tagwatch.sampling.timestamps import END_MS
from tagwatch.sampling.values import tag_key
from tagwatch.store.connection import Connection
from tagwatch.store.outbox import Ledger


class Day(NamedTuple):
    start_ms: int
    """Midnight, UTC."""
    rows: int
    first_ms: int
    last_ms: int
    live_rows: int
    """Those that a worker acknowledged. The rest were given to `train`."""

    @property
    def span(self) -> tuple[int, int]:
        return self.start_ms, self.start_ms + DAY_MS


@dataclass
class _InRedis:
    ledger: Ledger
    loads: list[Load | OlderLoad]

    @cached_property
    def table(self) -> pl.DataFrame | None:
        found = [table for load in self.loads if (table := load.table(limits.UNKNOWN_TAGS)) is not None]
        return tables.stacked(found) if found else None


class Archive:
    """Every asset's past samples and verdicts. All but `caught_up` wait for the disk, so suit a thread.

    An asset of which nothing is kept is no error: it has no days. A tag is found whatever its case.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._in_redis: dict[str, _InRedis] = {}

    async def caught_up(
        self, redis: Connection, asset: str, start_ms: int | None = None, end_ms: int | None = None
    ) -> "Archive":
        """An archive that also has the asset's samples in that span which are still only in Redis."""
        waiting = Waiting(redis, asset)
        ledger = await waiting.outbox.ledger()
        older = [load async for load in waiting.older_loads()] if ledger.older else []
        # Read after the older verdicts, so that it has the exact values of all those that have any.
        ledger = await waiting.outbox.ledger() if older else ledger
        span = start_ms or 0, END_MS if end_ms is None else end_ms
        loads = [load async for load in waiting.loads(ledger, *span)]
        fuller = Archive(self.folder)
        fuller._in_redis = self._in_redis | {asset: _InRedis(ledger, [*loads, *older])}
        return fuller

    def keep_history(
        self, asset: str, history: History, advance: Callable[[float], None] = lambda _: None
    ) -> None:
        """It takes the place of what an earlier history had in its span, other than tags that it lacks."""
        if not len(history.times):
            return
        folder = AssetFolder(self.folder, asset)
        with folder.locked() as notes:
            given = {tag_key(column.name) for column in history.columns}
            notes.discrete = [tag for tag in notes.discrete if tag_key(tag) not in given]
            notes.discrete += [each.name for each in history.columns if _has_numbered_states(each)]
            notes.period_ms, notes.phase_ms = map(int, history.grid)
            folder.keep_notes(notes)
        first_ms, last_ms = int(history.times[0]), int(history.times[-1])
        for day, rows in tables.days_of(history.times):
            path, table = folder.file("history", day), histories.table_of(history, rows)
            with folder.locked():  # A day at a time, since the archiver waits meanwhile.
                with suppress(FileNotFoundError, tables.DamagedFileError):
                    table = histories.over(table, tables.read_table(path), first_ms, last_ms)
                tables.write_table(path, table)
            advance(len(history.times[rows]) / len(history.times))

    def forget(self, asset: str) -> None:
        """Delete all that is kept of it."""
        with explained(self.folder):
            AssetFolder(self.folder, asset).remove()

    def gaps(self, asset: str, ledger: Ledger | None = None) -> list[Gap]:
        """Once caught up, or given the asset's ledger, also those of which only Redis knows yet."""
        with explained(self.folder):
            notes = AssetFolder(self.folder, asset).notes()
        gaps = notes.gaps
        if ledger is None and asset in self._in_redis:
            ledger = self._in_redis[asset].ledger
        if ledger is not None:
            for gap in (
                gap_elsewhere(ledger) if ledger.identity != notes.identity else None,
                pending_gap(ledger),
            ):
                gaps = with_gap(gaps, gap) if gap else gaps
        return gaps

    def days(self, asset: str, start_ms: int | None = None, end_ms: int | None = None) -> list[Day]:
        """Those that have rows in the span, oldest first."""
        days = []
        for table in self.read_days(asset, start_ms, end_ms, tags=(), columns=[c.SOURCE]):
            first_ms, last_ms = tables.times_of(table)[[0, -1]].tolist()
            live_rows = int((table[c.SOURCE] != "history").sum())
            days.append(Day(first_ms - first_ms % DAY_MS, len(table), first_ms, last_ms, live_rows))
        return days

    def tags(
        self, asset: str, start_ms: int | None = None, end_ms: int | None = None, *, with_words: bool = False
    ) -> list[str]:
        """All that any day of the span has, or only those that have a `text_column`."""
        return self._reader(asset).tags([(start_ms, end_ms)], with_words=with_words)

    def read_days(
        self,
        asset: str,
        start_ms: int | None = None,
        end_ms: int | None = None,
        *,
        tags: Sequence[str] | None = None,
        columns: Sequence[str] = c.VERDICT,
    ) -> Iterator[pl.DataFrame]:
        """A table for each day with rows in the span, in time order. Only what is asked for is read.

        It has `timestamp`, the `columns` (see `tagwatch.archive.columns`), and for each tag its
        `number_column` and, if the day has words, its `text_column`. What a row lacks is null. Without
        `tags`, it has all those of the span. Two rows have one time only where a clock went back.
        """
        reader, spans = self._reader(asset), [(start_ms, end_ms)]
        return reader.read(spans, reader.tags(spans) if tags is None else tags, columns)

    def read(
        self,
        asset: str,
        start_ms: int | None = None,
        end_ms: int | None = None,
        *,
        tags: Sequence[str] | None = None,
        columns: Sequence[str] = c.VERDICT,
    ) -> pl.DataFrame:
        """All of `read_days` as one table."""
        days = list(self.read_days(asset, start_ms, end_ms, tags=tags, columns=columns))
        return tables.stacked(days or [shaped(pl.DataFrame(schema=tables.TYPES), tags or (), columns)])

    def read_history(
        self,
        asset: str,
        spans: Iterable[Span] = ((None, None),),
        *,
        tags: Sequence[str] | None = None,
        grid: Grid | None = None,
    ) -> History:
        """Live samples and kept history together, to train on. A long one is spilled to disk.

        Without `grid`, it has that of the history last kept. Its labels are those of the kept history.
        """
        reader, spans = self._reader(asset), list(spans)
        tags = reader.tags(spans) if tags is None else tags
        read = partial(reader.read, spans, columns=[c.LABEL], filled=True)
        return histories.history_of(read, tags, grid or reader.grid, reader.notes.discrete)

    def _reader(self, asset: str) -> Reader:
        in_redis = self._in_redis.get(asset)
        return Reader(AssetFolder(self.folder, asset), in_redis.table if in_redis else None)


def _has_numbered_states(column: Column) -> bool:
    return column.is_discrete or len(column.states or ()) > 2
