"""One asset's rows, a day at a time, from wherever they are: its files, its history's, and Redis."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import TypeVar

import numpy as np
import polars as pl

from tagwatch.archive import columns as c
from tagwatch.archive import histories, tables
from tagwatch.archive.layout import SHELVES, AssetFolder, Shelf, explained
from tagwatch.sampling.durations import DAY_MS
from tagwatch.sampling.grid import Grid
from tagwatch.sampling.values import tag_key

T = TypeVar("T")
Span = tuple[int | None, int | None]
"""From the first time up to the second, which is not included. None is no bound."""

_ATTEMPTS = 5
_FAR_MS = 2**62


class Reader:
    """Takes no lock, so it never holds up the archiver, and needs no right to write."""

    def __init__(self, folder: AssetFolder, waiting: pl.DataFrame | None) -> None:
        """`waiting` was read from Redis before now, so whatever has left Redis since is in the files."""
        self._folder = folder
        with explained(folder.path.parent):
            self.notes = folder.notes()
            self._list_files()
        self.grid = Grid(self.notes.period_ms, self.notes.phase_ms) if self.notes.period_ms else None
        self._waiting: dict[int, pl.DataFrame] = {}
        if waiting is not None:
            waiting = tables.in_order(waiting)
            self._waiting = {day: waiting[rows] for day, rows in tables.days_of(tables.times_of(waiting))}

    def tags(self, spans: Sequence[Span], *, with_words: bool = False) -> list[str]:
        names: dict[str, None] = {}
        for day, _ in self._days(spans):
            names |= dict.fromkeys(self._patiently(partial(self._column_names, day)))
        worded = tables.spellings(filter(c.is_text, names))
        return [tag for key, tag in tables.spellings(names).items() if key in worded or not with_words]

    def read(
        self, spans: Sequence[Span], tags: Sequence[str], columns: Sequence[str], *, filled: bool = False
    ) -> Iterator[pl.DataFrame]:
        keys, own = set(map(tag_key, tags)), {c.TIME, *columns}

        def is_wanted(name: str) -> bool:
            return name in own if (tag := c.tag_of(name)) is None else tag_key(tag) in keys

        for day, bounds in self._days(spans):
            table = self._patiently(partial(self._day, day, is_wanted, filled))
            times, is_inside = tables.times_of(table), np.zeros(len(table), bool)
            for start_ms, end_ms in bounds:
                is_inside[np.searchsorted(times, start_ms) : np.searchsorted(times, end_ms)] = True
            if is_inside.any():
                yield shaped(table if is_inside.all() else table.filter(is_inside), tags, columns)

    def _days(self, spans: Sequence[Span]) -> Iterator[tuple[int, list[tuple[int, int]]]]:
        """Those that any span reaches into, each with those spans."""
        bounds = [
            (-_FAR_MS if start is None else start, _FAR_MS if end is None else end) for start, end in spans
        ]
        for day in sorted({*self._files["samples"], *self._files["history"], *self._waiting}):
            if reaching := [
                each for each in bounds if each[0] < (day + 1) * DAY_MS and each[1] > day * DAY_MS
            ]:
                yield day, reaching

    def _column_names(self, day: int) -> list[str]:
        paths = [*self._files["history"].get(day, ()), *self._files["samples"].get(day, ())]
        names = [name for path in paths for name in tables.column_names(path)]
        return names + (self._waiting[day].columns if day in self._waiting else [])

    def _day(self, day: int, is_wanted: Callable[[str], bool], filled: bool) -> pl.DataFrame:
        live = self._live(day, is_wanted)
        history = [tables.read_table(path, is_wanted) for path in self._files["history"].get(day, ())[:1]]
        if live is None:
            return history[0] if history else pl.DataFrame(schema=tables.TYPES)
        return histories.beside(live, history[0], self.grid or Grid(1), filled=filled) if history else live

    def _live(self, day: int, is_wanted: Callable[[str], bool]) -> pl.DataFrame | None:
        paths, waiting = (
            self._files["samples"].get(day, ()),
            [self._waiting[day]] if day in self._waiting else [],
        )
        parts = [tables.read_table(path, is_wanted) for path in paths]
        parts += [each.select([name for name in each.columns if is_wanted(name)]) for each in waiting]
        if not parts:
            return None
        table = tables.in_order(tables.stacked(parts))
        if (len(parts) == 1 and not waiting) or np.diff(tables.times_of(table)).all():
            return table
        # Only whole rows tell a double from a sample after a clock went back.
        whole = tables.without_doubles([*map(tables.read_table, paths), *waiting])
        return whole.select([name for name in whole.columns if is_wanted(name)])

    def _patiently(self, read: Callable[[], T]) -> T:
        """A day's parts may be merged, or the day dropped, between listing and reading."""
        with explained(self._folder.path.parent):
            for _ in range(_ATTEMPTS):
                try:
                    return read()
                except FileNotFoundError:
                    self._list_files()
            return read()

    def _list_files(self) -> None:
        self._files: dict[Shelf, dict[int, list[Path]]] = {each: self._folder.files(each) for each in SHELVES}


def shaped(table: pl.DataFrame, tags: Sequence[str], columns: Sequence[str]) -> pl.DataFrame:
    """With exactly the columns that were asked for, in that order."""
    wanted = {tag_key(tag): tag for tag in tags}
    found = {series.name: series for series in tables.respelt(table, wanted)}

    def column(name: str, dtype: pl.DataType) -> pl.Series:
        return found[name] if name in found else pl.Series(name, [], dtype).clear(len(table))

    chosen = [column(name, tables.TYPES[name]) for name in dict.fromkeys((c.TIME, *columns))]
    for tag in wanted.values():
        chosen.append(column(c.number_column(tag), pl.Float64()))
        if c.text_column(tag) in found:
            chosen.append(found[c.text_column(tag)])
    return pl.DataFrame(chosen)
