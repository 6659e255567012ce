"""One tag's updates from one table: what every layout is turned into."""

import re
from collections import Counter
from dataclasses import dataclass, field

import numpy as np
import polars as pl
from numpy.typing import NDArray

from tagwatch.history.notes import Notes, counted, quoted
from tagwatch.history.opening.sheet import Sheet
from tagwatch.history.reading import UpdateOptions
from tagwatch.history.reading.cells import coded, read_cells
from tagwatch.history.reading.timeline import Timeline
from tagwatch.history.spelling.text import spelled
from tagwatch.history.table import Role, TagInfo
from tagwatch.sampling.columns import Column
from tagwatch.sampling.grid import Times


@dataclass(frozen=True)
class Track:
    rows: Times
    """Sorted and distinct, and shared by the tracks of a wide table."""
    column: Column
    """One value for each update."""
    updated: NDArray[np.uint8] | None = None
    """A packed bit for each row, if not all have an update. Times of its own would outweigh the values."""

    @property
    def times(self) -> Times:
        if self.updated is None:
            return self.rows
        return self.rows.compress(np.unpackbits(self.updated, count=len(self.rows)))


@dataclass
class Table:
    notes: Notes
    tracks: list[Track] = field(default_factory=list)
    labels: Track | None = None
    rows: Times | None = None
    """The distinct times of a wide table, whose rows are samples already."""
    names: list[str] = field(default_factory=list)
    """Of every column and tag, used or not."""
    end_ms: int = -(2**63)
    """The time of its last row."""
    roles: tuple[Role, ...] = ()
    info: dict[str, TagInfo] = field(default_factory=dict)
    """By the name of a track."""


class Order:
    """The rows that have a time, in time order. Worked out once for all the columns that share them."""

    def __init__(self, timeline: Timeline, period_ms: int | None = None) -> None:
        times, valid = timeline
        self.rows: slice | NDArray[np.intp] = slice(None)
        if not valid.all() or np.any(np.diff(times) < 0):
            kept = np.flatnonzero(valid)
            self.rows = kept[np.argsort(times[kept], kind="stable")]
        self.times = _spread(times[self.rows], period_ms)
        self.has_repeats = bool(np.any(np.diff(self.times) == 0))
        self.distinct = np.unique(self.times) if self.has_repeats else self.times


def _spread(times: Times, period_ms: int | None) -> Times:
    """A spreadsheet drops the seconds when it saves; `--period` puts them back, if the rows fit."""
    if period_ms is None or np.any(times % 60_000):
        return times
    rank = np.arange(len(times)) - np.searchsorted(times, times)
    if not rank.any() or np.mean(rank > 0) < 0.4 or rank.max() * period_ms >= 60_000:
        return times
    # The file may begin in mid-minute.
    first = times == times[0]
    rank[first] += rank.max() + 1 - first.sum()
    return times + rank * period_ms


def last_of_each_time(
    times: Times, column: Column, firm: NDArray[np.bool_] | None = None
) -> tuple[Track, NDArray[np.int64]]:
    """Also gives the times at which an update was overruled by a different one.

    A missing value gives way to a value for the same time, except in the `firm` rows.
    """
    if not np.any(times[1:] == times[:-1]):
        return Track(times, column), times[:0]
    weak = column.missing() if firm is None else column.missing() & ~firm
    if weak.any():
        stays = ~weak | ~np.isin(times, times[~weak])
        times, column = times[stays], column.take(stays)
    repeats = np.flatnonzero(times[1:] == times[:-1])
    missing = column.missing()
    differs = (column.data[repeats] != column.data[repeats + 1]) & ~(missing[repeats] & missing[repeats + 1])
    kept = np.delete(np.arange(len(times)), repeats)
    return Track(times[kept], column.take(kept)), times[repeats[differs]]


class TableBuilder:
    """Gathers a sheet's tracks, and says once what was lost on the way."""

    def __init__(self, sheet: Sheet, options: UpdateOptions) -> None:
        self.table = Table(sheet.notes, names=list(sheet.names))
        self._sheet = sheet
        self._title = sheet.notes.title
        self._options = options
        self._unread: Counter[str] = Counter()
        self._bad = 0
        self._repeated = 0
        self._overruled: list[tuple[int, int, str, int]] = []
        self._left_out: dict[str, list[str]] = {}

    def takes(self, name: str) -> bool:
        """Whether a column is worth reading."""
        if self._options.is_label(name):
            return True
        if self._options.is_ignored(name):
            self.table.notes.ignored[name] = "named by --ignore"
            return False
        # It may yet be named after its file.
        return any(map(self._options.is_wanted, (name, self._title, f"{self._title}.{name}")))

    def leave_out(self, name: str, reason: str) -> None:
        if self._options.only is None:
            self.table.notes.ignored[name] = reason
            self._left_out.setdefault(reason, []).append(name)

    def add(
        self,
        name: str,
        cells: pl.Series,
        order: Order,
        bad: NDArray[np.bool_] | None,
        holds_blanks: bool,
        info: TagInfo | None = None,
    ) -> None:
        """With `holds_blanks` a blank is no update; without, it is an update whose value is missing."""
        self.table.end_ms = int(order.times[-1:].max(initial=self.table.end_ms))
        if self._options.is_label(name):
            self.add_labels(cells, order, holds_blanks=not holds_blanks)
            return
        cells = cells if isinstance(order.rows, slice) else cells.gather(order.rows)
        if bad is not None and (bad := bad[order.rows]).any():
            self._bad += int(bad.sum())
            # What stands beside a bad quality must not count towards the tag's kind either.
            cells = cells.clone().scatter(np.flatnonzero(bad), None)
        found = read_cells(name, cells, self._sheet, self._options)
        if isinstance(found, str):
            self.leave_out(name, found)
            return
        self._unread.update(found.unread)
        if (info := TagInfo(None, found.unit).over(info or TagInfo())) != TagInfo():
            self.table.info[name] = info
        times, column, updated = order.times, found.column, None
        if holds_blanks and found.blank is not None:
            updated = ~found.blank if bad is None else ~found.blank | bad
            times, column = times[updated], column.take(updated)
        if order.has_repeats:
            firm = bad if bad is None or updated is None else bad[updated]
            track, overruled = last_of_each_time(times, column, firm)
            self._repeated = max(self._repeated, len(times) - len(track.rows))
            if len(overruled):
                self._overruled.append((len(overruled), len(times), name, int(overruled[0])))
            column, updated = track.column, np.isin(order.distinct, track.rows, assume_unique=True)
        bits = None if updated is None or updated.all() else np.packbits(updated)
        self.table.tracks.append(Track(order.distinct, column.spilled(), bits))

    def add_labels(self, cells: pl.Series, order: Order, holds_blanks: bool) -> None:
        classes, indices = spelled(cells)
        indices = indices[order.rows]
        kept = indices >= 0 if holds_blanks else slice(None)
        # In a file with decimal commas, class 1 is written 1,0.
        names = [re.sub(r"^(-?[0-9]+),([0-9]+)$", r"\1.\2", label) for label in classes]
        self.table.labels = last_of_each_time(order.times[kept], coded("", indices[kept], names))[0]

    def finish(self) -> Table:
        notes = self.table.notes
        for reason, names in self._left_out.items():
            notes.warn(f"left out {quoted(names)}: {reason}.")
        if self._unread:
            examples = quoted(text for text, _ in self._unread.most_common())
            notes.warn(f"taken as missing: {counted(self._unread.total(), 'cell')} with {examples}.")
        if self._bad:
            notes.warn(f"taken as missing: {counted(self._bad, 'value')} of bad quality.")
        self._report_repeats()
        return self.table

    def _report_repeats(self) -> None:
        notes = self.table.notes
        if not self._overruled:
            if self._repeated:
                notes.warn(f"merged {counted(self._repeated, 'duplicate row')}.")
            return
        count, total, name, first = max(self._overruled)
        when = np.datetime64(first, "ms").astype("datetime64[s]")
        found = f"{quoted([name])} has two values for one time in {counted(count, 'row')}, first at {when}"
        if count >= 10 and count > 0.4 * total and self._options.period_ms is None:
            raise notes.error(
                f"{found}.",
                "If the times have lost their seconds, give --period; if the rows are of several "
                "tags or machines, name the column that tells them apart with --tag-column; if the clocks "
                "went back, give --timezone.",
                period_ms=(),
                tag_columns=(),
                timezone=(),
            )
        kept = f"{found}; the last was kept."
        if self._options.timezone:
            notes.warn(kept)
        else:
            notes.warn(kept, "If the clocks went back then, give --timezone.", timezone=())
