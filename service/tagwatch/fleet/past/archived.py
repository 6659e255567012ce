"""The samples that are in the archive. All of this waits for the disk, and holds a day at most."""

from collections.abc import Iterator, Sequence

import msgspec
import numpy as np
import polars as pl

from tagwatch.archive import columns as c
from tagwatch.archive.archive import Archive
from tagwatch.archive.tables import DamagedFileError, times_of
from tagwatch.fleet.past.rows import NO_VERDICT, Rows
from tagwatch.model.trained import Model
from tagwatch.monitor.verdict import STATUSES
from tagwatch.sampling.columns import Column
from tagwatch.sampling.durations import DAY_MS
from tagwatch.sampling.grid import Times
from tagwatch.sampling.tags import Floats, Tag

_VERDICT = (c.STATUS, c.MODEL_VERSION, c.FAULT_PROBABILITY, c.NOVELTY, c.ALARM)
_TAGS_AT_ONCE = 100


class Archived:
    def __init__(self, archive: Archive, asset: str) -> None:
        self._archive, self._asset = archive, asset
        self.damage: DamagedFileError | None = None
        """Of a day that was passed over."""

    def blocks(self, start_ms: int, end_ms: int, tags: Sequence[Tag]) -> Iterator[Rows]:
        """The rows of each day, up to but not at `end_ms`."""
        for day in self._days(start_ms, end_ms, [tag.name for tag in tags], _VERDICT):
            status = np.full(len(day), NO_VERDICT)
            for index, name in enumerate(STATUSES):
                status[day[c.STATUS].eq_missing(name).to_numpy()] = index
            yield Rows(
                times_of(day),
                status,
                day[c.MODEL_VERSION].fill_null(NO_VERDICT).to_numpy().astype(np.int64),
                day[c.FAULT_PROBABILITY].to_numpy(),
                day[c.NOVELTY].to_numpy(),
                day[c.ALARM].fill_null(False).to_numpy(),
                _readings(day, tags),
            )

    def as_judged(self, times: Times, version: int, model: Model) -> Floats:
        """(times, the model's tags). A muted tag's value is kept, but it was missing to the monitor."""
        readings = np.full((len(times), len(model.tags)), np.nan)
        for first in range(0, len(model.tags), _TAGS_AT_ONCE):
            some = slice(first, first + _TAGS_AT_ONCE)
            tags = list(model.tags)[some]
            names, columns = [tag.name for tag in tags], (c.MODEL_VERSION, c.MISSING)
            for day in self._days(int(times[0]), int(times[-1]) + 1, names, columns):
                is_own = day[c.MODEL_VERSION].eq_missing(version).to_numpy()
                table = day[np.flatnonzero(np.isin(times_of(day), times) & is_own)]
                found = _readings(table, tags)
                for row, missing in enumerate(table[c.MISSING]):
                    if missing:
                        found[row, model.tag_mask(msgspec.json.decode(missing))[some]] = np.nan
                readings[times.searchsorted(times_of(table)), some] = found
        return readings

    def _days(
        self, start_ms: int, end_ms: int, tags: Sequence[str], columns: Sequence[str]
    ) -> Iterator[pl.DataFrame]:
        """One damaged day must not hide the rest of a month."""
        while start_ms < end_ms:
            try:
                for day in self._archive.read_days(self._asset, start_ms, end_ms, tags=tags, columns=columns):
                    yield day
                    start_ms = _next_midnight(int(times_of(day)[-1]))
            except DamagedFileError as error:
                self.damage, start_ms = error, _next_midnight(start_ms)
            else:
                return


def _next_midnight(time_ms: int) -> int:
    return (time_ms // DAY_MS + 1) * DAY_MS


def _readings(table: pl.DataFrame, tags: Sequence[Tag]) -> Floats:
    readings = np.empty((len(tags), len(table)))
    for own, tag in zip(readings, tags, strict=True):
        own[:] = tag.readings(Column(tag.name, table[c.number_column(tag.name)].to_numpy()))
        words = table.get_column(c.text_column(tag.name), default=None)
        if words is not None and (known := words.drop_nulls().unique().to_list()):
            read = words.replace_strict(known, list(map(tag.reading, known)), return_dtype=pl.Float64)
            own[:] = np.where(words.is_null().to_numpy(), own, read.to_numpy())
    return readings.T
