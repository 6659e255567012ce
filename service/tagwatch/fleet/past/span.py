"""Any span of an asset's past, thinned: its newest samples from Redis, and the rest from the archive."""

import asyncio
from collections import OrderedDict
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, TypeVar

import msgspec
import numpy as np
from numpy.typing import NDArray

from tagwatch.errors import FormatError, NotFoundError, StoreUnavailableError, TagwatchError
from tagwatch.fleet.asset import Asset
from tagwatch.fleet.past.expected import Lenses, expected_of
from tagwatch.fleet.past.recent import Recent, read_back
from tagwatch.fleet.past.rows import NO_VERDICT, Thinned, Thinner
from tagwatch.model.trained import Model
from tagwatch.monitor.scoring import Scorer
from tagwatch.sampling.durations import DAY_MS
from tagwatch.sampling.grid import Times
from tagwatch.sampling.tags import Floats, Tag

if TYPE_CHECKING:
    from tagwatch.fleet.past.archived import Archived

T = TypeVar("T")

_FROM_REDIS = 600
"""Enough for a live frame, which then needs no disk. Beyond that the archive is the quicker."""
_FROM_REDIS_ALONE = 20_000
_LONGEST_EXPECTED_MS = 100 * DAY_MS
"""Expected values need every tag of every day, which is most of a trend's cost."""
_PATIENCE_SECONDS = 60.0
"""A network disk that has gone away gives no error."""
_OLD_MODELS = 16

_reader = ThreadPoolExecutor(1, "trend")
"""One span at a time is read from disk, however many are asked for, which bounds memory and processor."""
_old_scorers = OrderedDict[tuple[str, bytes, int], Scorer]()


class Loss(msgspec.Struct):
    """Samples that were acknowledged, but never reached the archive. Times are epoch seconds."""

    start: float
    end: float
    why: str


class Span(NamedTuple):
    thinned: Thinned
    expected: NDArray[np.object_]
    bucket_ms: int
    lost: list[Loss]
    note: str | None
    """Why it may lack samples that there once were."""


async def read_span(
    asset: Asset,
    bounds_ms: tuple[int, int],
    points: int,
    tags: Sequence[Tag],
    lenses: Lenses,
    archive_dir: Path | None,
) -> Span:
    """Both bounds are included. If there is no archive, or it cannot be read, Redis gives what it has."""
    why = "No archive is kept"
    if archive_dir is not None:
        try:
            async with asyncio.timeout(_PATIENCE_SECONDS):
                return await _Reading(asset, bounds_ms, points, tags).run(lenses, archive_dir)
        except TimeoutError:
            why = f"The archive did not answer within {_PATIENCE_SECONDS:g} s"
        except StoreUnavailableError:
            raise
        except TagwatchError as error:
            why = f"The archive cannot be read ({error})"
    reading = _Reading(asset, bounds_ms, points, tags)
    span = await reading.run(lenses, None)
    return span if reading.is_whole else span._replace(note=f"{why}, so only recent samples can be shown.")


class _Reading:
    def __init__(self, asset: Asset, bounds_ms: tuple[int, int], points: int, tags: Sequence[Tag]) -> None:
        self._asset, self._tags = asset, tags
        self._start_ms, self._end_ms = bounds_ms
        self._thinner = Thinner(*bounds_ms, points, len(tags))
        self._cut_ms = self._start_ms
        """What lies before this comes from the archive."""
        self._archived: Archived | None = None
        self._lost: list[Loss] = []
        self.is_whole = False
        """Whether Redis alone reaches back to the start."""

    async def run(self, lenses: Lenses, archive_dir: Path | None) -> Span:
        recent = await self._read_redis(has_archive=archive_dir is not None)
        if archive_dir is not None and not self.is_whole:
            await self._read_archive(archive_dir)
        thinned = self._thinner.finish(self._asset.require_scorer().model.grid.period_ms)
        is_short = self._end_ms - self._start_ms <= _LONGEST_EXPECTED_MS
        scorers = await _scorers(self._asset, thinned.rows.version.tolist()) if is_short else []
        work = partial(
            expected_of, thinned.rows, self._tags, scorers, partial(self._as_judged, recent), lenses
        )
        expected = await (_in_reader(work) if self._archived else asyncio.to_thread(work))
        damage = self._archived and self._archived.damage
        note = f"Part of the archive is left out: {damage}." if damage else None
        return Span(thinned, expected, self._thinner.width_ms, self._lost, note)

    async def _read_redis(self, *, has_archive: bool) -> Recent:
        records, most = self._asset.records, _FROM_REDIS if has_archive else _FROM_REDIS_ALONE
        entries, self.is_whole = await read_back(records.entries, self._start_ms, self._end_ms, most)
        if has_archive and not self.is_whole:
            self._cut_ms = entries[-1].time_ms if entries else self._end_ms + 1
        late, _ = await read_back(records.late_entries, self._cut_ms, self._end_ms, _FROM_REDIS_ALONE)
        recent = await asyncio.to_thread(Recent, entries + late)
        models = {each.version: each.model for each in await _scorers(self._asset, recent.versions.tolist())}
        await asyncio.to_thread(lambda: self._thinner.add(recent.rows(self._tags, models)))
        return recent

    async def _read_archive(self, folder: Path) -> None:
        # Its first import, with polars, takes long enough to hold up samples.
        await _in_reader(partial(import_module, "tagwatch.fleet.past.archived"))
        from tagwatch.archive.archive import Archive
        from tagwatch.fleet.past.archived import Archived

        name, start_ms, cut_ms = self._asset.name, self._start_ms, self._cut_ms
        archive = await Archive(folder).caught_up(self._asset.link.connection, name, start_ms, cut_ms)
        archived = self._archived = Archived(archive, name)

        def read() -> None:
            for rows in archived.blocks(start_ms, cut_ms, self._tags):
                self._thinner.add(rows)
            self._lost = [
                Loss(gap.start_ms / 1000, min(gap.end_ms, cut_ms) / 1000, gap.why)
                for gap in archive.gaps(name)
                if gap.end_ms >= start_ms and gap.start_ms < cut_ms
            ]

        await _in_reader(read)

    def _as_judged(self, recent: Recent, times: Times, version: int, model: Model) -> Floats:
        older, newer = np.split(times, [times.searchsorted(self._cut_ms)])
        parts = [self._archived.as_judged(older, version, model)] if self._archived and len(older) else []
        return np.concatenate([*parts, recent.as_judged(newer, version, model)])


async def _in_reader(work: Callable[[], T]) -> T:
    return await asyncio.get_running_loop().run_in_executor(_reader, work)


async def _scorers(asset: Asset, versions: Iterable[int]) -> list[Scorer]:
    """For those of the versions that can still be loaded, and the active one."""
    scorers = [asset.require_scorer()]
    for version in sorted(set(versions) - {scorers[0].version, NO_VERDICT}):
        key = asset.name, asset.head.activation if asset.head else b"", version
        with suppress(FormatError, NotFoundError):
            if key not in _old_scorers:
                model = await asset.link.catalog.model(asset.name, version)
                _old_scorers[key] = Scorer(asset.name, model, version)
            scorers.append(_old_scorers[key])
        while len(_old_scorers) > _OLD_MODELS:
            _old_scorers.popitem(last=False)
    return scorers
