"""Label ranges, as maintenance logs are kept: a start, an end or a duration, and perhaps a label."""

import re
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from tagwatch.csvtext import from_text
from tagwatch.errors import InputError
from tagwatch.history.notes import gather_doubts, quoted, zone_doubt
from tagwatch.history.opening.formats import open_sheets
from tagwatch.history.opening.sheet import Sheet
from tagwatch.history.options import ReadOptions
from tagwatch.history.reading.timeline import in_utc
from tagwatch.history.recognising import calendar
from tagwatch.history.recognising.clocks import ELAPSED_MS, SERIAL_DAYS
from tagwatch.history.recognising.description import Clock, TimeColumns
from tagwatch.history.recognising.hints import find_zone, time_hints
from tagwatch.history.recognising.log import Log, describe_log
from tagwatch.history.recognising.times import DAY_NUMBERS, read_wall_clock
from tagwatch.history.spelling.dates import WallClock
from tagwatch.history.spelling.text import as_text, join_pieces
from tagwatch.history.table import History
from tagwatch.sampling import vocabulary
from tagwatch.sampling.durations import DAY_MS
from tagwatch.sampling.grid import Times

_ADVICE = "Write times as 2026-01-05 08:00:00."
_UNNAMED = "fault"
"""The label of a range in a file that has none."""
_DEFAULTS = ReadOptions()


class LabelRange(NamedTuple):
    """Both ends are inclusive."""

    start_ms: int
    end_ms: int
    label: str


class Ranges(list[LabelRange]):
    """With whether the file, or `--timezone`, gave their times a zone."""

    def __init__(self, ranges: Iterable[LabelRange] = (), has_zone: bool | None = None) -> None:
        super().__init__(ranges)
        self.has_zone = has_zone
        self.places: dict[str, list[str]] = {}
        """For each column such as `asset` or `machine`, what it says of each range; empty where blank."""

    def mixed_places(self) -> list[str]:
        """Warnings for when all the ranges are used, though they are about several machines."""
        return [
            f"the ranges of every {quoted([column])} were used: {quoted(names)}."
            for column, cells in self.places.items()
            if len(names := list(dict.fromkeys(filter(None, cells)))) > 1
        ]


def read_ranges(
    path: Path,
    options: ReadOptions = _DEFAULTS,
    warn: Callable[[str], None] | None = None,
    *,
    labelled: bool = True,
    by_place: bool = False,
) -> Ranges:
    """Of `options`, only what is true of the plant applies: this file was not written by its historian.

    Unless `labelled`, every label is empty. `by_place` says that the caller will look at `Ranges.places`.
    """
    own = ReadOptions(
        label="label",
        timezone=options.timezone,
        date_order=options.date_order,
        code_page=options.encoding,
        max_unpacked_bytes=options.max_unpacked_bytes,
    )
    sheet, *more = open_sheets(Path(path), own, lambda share: None)
    if more:
        raise InputError(f"{path} holds several tables. Save the ranges in a file of their own.")
    log = describe_log(sheet, labelled)
    # A row under the names is a range whose times cannot be read, unless it says how to read them.
    if sheet.below and not (time_hints(sheet, log.start).order or find_zone(sheet, log.start)):
        raise sheet.notes.error(f"the row with {quoted(sheet.notes.under_names)} has no times. {_ADVICE}")
    used = [*log.start, *log.end, *(i for i in (log.duration, log.label) if i is not None)]
    filled = np.logical_or.reduce([as_text(cells).is_not_null().to_numpy() for cells in sheet.read(used)])
    if not filled.any():
        return Ranges()
    starts, ends = _read_times(sheet, log, filled, own)
    labels = (
        [_UNNAMED if labelled else ""] * len(starts)
        if log.label is None
        else as_text(sheet.column(log.label).filter(filled)).to_list()
    )
    ranges = Ranges(map(LabelRange, starts.tolist(), ends.tolist(), labels), sheet.notes.has_zone)
    for line, each in zip(sheet.lines[filled], ranges, strict=True):
        if labelled and not each.label:
            raise sheet.notes.error(f"line {line} has no label.")
        if each.end_ms < each.start_ms:
            raise sheet.notes.error(
                f"line {line} ends before it starts.", "Check the times, and --date-order.", date_order=()
            )
    for i in log.places:
        cells = as_text(sheet.column(i).filter(filled)).fill_null("")
        ranges.places[sheet.names[i]] = list(map(from_text, cells))
    for warning in () if by_place else ranges.mixed_places():
        sheet.notes.warn(warning)
    if warn:
        for doubt in gather_doubts([sheet.notes]):
            # With no names there is nothing to number, and --header-row does not apply to this file.
            if "header_row" not in doubt.options:
                warn(doubt.text)
    return ranges


def zone_warnings(history: History, ranges: Iterable[LabelRange], called: str) -> list[str]:
    """Operators' marks are in UTC, while an export with no zone is usually in plant time."""
    if not isinstance(ranges, Ranges) or {history.has_zone, ranges.has_zone} != {True, False}:
        return []
    doubt = zone_doubt(called, "the export") if ranges.has_zone else zone_doubt("the export", called)
    return [doubt.text]


def is_whole_day(text: pl.Series) -> NDArray[np.bool_]:
    """Which of these times are dates, with no time of day."""
    has_clock = text.str.contains(r":|[ T_][0-9]{1,2}$|[ T_][0-9]{1,2}[.h][0-9]{2}\b|^[0-9.,]+$")
    return (~has_clock | text.str.contains(r"^\d+\.\d+\.\d+$|^(19|20)\d\d[01]\d[0-3]\d$")).to_numpy()


def _are_day_numbers(cells: pl.Series) -> bool:
    numbers = as_text(cells).cast(pl.Float64, strict=False)
    return bool(numbers.is_between(*SERIAL_DAYS).fill_null(False).all())


def _read_times(
    sheet: Sheet, log: Log, filled: NDArray[np.bool_], options: ReadOptions
) -> tuple[Times, Times]:
    count = int(filled.sum())
    clocks = [log.start, log.end] if log.end else [log.start]
    # One column, so that a date in either settles the order of both.
    both = join_pieces([_one_column(sheet, clock, filled) for clock in clocks], sheet.decimal)
    # Whole numbers such as 46037 are days to a spreadsheet, though an export's clock would count seconds.
    columns = {"start date" if _are_day_numbers(both) else "start": both}
    if log.zone is not None:
        columns[sheet.shown(log.zone)] = pl.concat([sheet.column(log.zone).filter(filled)] * len(clocks))
    wall, form = read_wall_clock(
        [*columns.values()], [*columns], sheet, options, False, time_hints(sheet, log.start + log.end)
    )
    text = as_text(both)
    if not wall.valid.all():
        row = int(wall.valid.argmin())
        raise sheet.notes.error(
            f"line {sheet.lines[filled][row % count]} has {quoted([text[row] or ''])} for a time. {_ADVICE}"
        )
    ms = wall.ms.copy()
    # An end that is a date alone takes in that whole day.
    is_day = is_whole_day(text)[count:]
    if form == DAY_NUMBERS or sheet.notes.facts.get("format") == "workbook":
        is_day = is_day | (not np.any(ms[count:] % DAY_MS))  # There a date is a time at midnight.
    ms[count:] += is_day * (DAY_MS - 1)
    if log.end[:1] == log.start[:1]:  # Under one date, an end before the start is after midnight.
        ms[count:] += (ms[count:] < ms[:count]) * DAY_MS
    times = []
    for i, clock in enumerate(clocks):
        rows = slice(i * count, (i + 1) * count)
        part = WallClock(ms[rows], wall.valid[rows], None if wall.zones is None else wall.zones[rows])
        zone = find_zone(sheet, clock + log.start + log.end)
        times.append(in_utc(sheet, Clock(clock, part, form, zone), options.timezone, np.arange(count)))
    return times[0], times[1] if log.duration is None else times[0] + _durations(sheet, log.duration, filled)


def _one_column(sheet: Sheet, clock: TimeColumns, filled: NDArray[np.bool_]) -> pl.Series:
    columns = [cells.filter(filled) for cells in sheet.read(clock)]
    return (
        columns[0]
        if len(columns) == 1
        else calendar.joined(list(map(as_text, columns)), [sheet.names[i] for i in clock])
    )


def _durations(sheet: Sheet, position: int, filled: NDArray[np.bool_]) -> Times:
    """From hours and minutes, as 1:30, or from a number whose unit is in the cell or in the column's name."""
    name = sheet.names[position]
    usual = next((word for word in vocabulary.words(name) if word in ELAPSED_MS), "")
    durations = []
    for line, cell in zip(
        sheet.lines[filled], as_text(sheet.column(position).filter(filled)).fill_null(""), strict=True
    ):
        if clock := re.fullmatch(r"(?:1899-12-3[01] )?([0-9]{1,5}):([0-9]{2})(?::([0-9]{2}))?", cell):
            durations.append(((int(clock[1]) * 60 + int(clock[2])) * 60 + int(clock[3] or 0)) * 1000)
        elif (number := re.fullmatch(r"([0-9]{1,7}(?:[.,][0-9]+)?) ?([a-z]*)", cell)) and (
            number[2] or usual
        ) in ELAPSED_MS:
            durations.append(round(float(number[1].replace(",", ".")) * ELAPSED_MS[number[2] or usual]))
        else:
            raise sheet.notes.error(
                f"line {line} has {quoted([cell])} for a duration. "
                "Write it as 1:30, or name the column 'duration (min)'."
            )
    return np.array(durations, np.int64)
