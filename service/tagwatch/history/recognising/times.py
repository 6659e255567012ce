"""Reading the columns that say when, as the clock on the wall showed it."""

from collections.abc import Sequence

import numpy as np
import polars as pl
from numpy.typing import NDArray

from tagwatch.history.notes import Notes, quoted
from tagwatch.history.opening.sheet import Sheet
from tagwatch.history.recognising import RoleOptions, calendar
from tagwatch.history.recognising.clocks import (
    ELAPSED_MS,
    EPOCH_SECONDS,
    SERIAL_DAYS,
    is_zone_column,
    shape_of,
)
from tagwatch.history.recognising.description import Clock, TimeColumns
from tagwatch.history.recognising.hints import TimeHints, find_zone, time_hints
from tagwatch.history.spelling import dates
from tagwatch.history.spelling.dates import WallClock, read_dates
from tagwatch.history.spelling.numbers import read_numbers
from tagwatch.history.spelling.text import as_text, sample
from tagwatch.history.table import START_MS
from tagwatch.sampling import vocabulary
from tagwatch.sampling.durations import DAY_MS
from tagwatch.sampling.grid import Times

_EPOCHS = (
    ("seconds since 1904", 1, -2_082_844_800, (1.2e9, 2.1e9)),
    (".NET ticks", 1e7, -62_135_596_800, (9e8, 2.1e9)),
    ("Windows file times", 1e7, -11_644_473_600, EPOCH_SECONDS),
    ("Julian days", 1 / 86_400, -210_866_760_000, EPOCH_SECONDS),
    ("seconds since 1970", 1, 0, EPOCH_SECONDS),
    ("milliseconds since 1970", 1e3, 0, EPOCH_SECONDS),
    ("microseconds since 1970", 1e6, 0, EPOCH_SECONDS),
    ("nanoseconds since 1970", 1e9, 0, EPOCH_SECONDS),
)
"""The name, counts in a second, zero in seconds since 1970, and the times that it is believed for."""
DAY_NUMBERS = "spreadsheet day numbers"
_NO_HINTS = TimeHints()


def read_clock(sheet: Sheet, positions: TimeColumns, options: RoleOptions) -> Clock:
    names = [sheet.names[i] for i in positions]
    wall, form = read_wall_clock(
        list(sheet.read(positions)), names, sheet, options, hints=time_hints(sheet, positions)
    )
    sheet.notes.date_order = wall.order or sheet.notes.date_order
    return Clock(positions, wall, form, find_zone(sheet, positions))


def read_wall_clock(
    columns: list[pl.Series],
    names: list[str],
    sheet: Sheet,
    options: RoleOptions,
    is_series: bool = True,
    hints: TimeHints = _NO_HINTS,
) -> tuple[WallClock, str]:
    """The times, and their form in words."""
    notes = sheet.notes
    if len(columns) > 1 and is_zone_column(names[-1], columns[-1]):
        wall, form = read_wall_clock(columns[:-1], names[:-1], sheet, options, is_series, hints)
        zones = as_text(columns[-1]).str.to_uppercase().str.replace("^([0-9])", "+${1}")
        return wall._replace(zones=zones if wall.zones is None else wall.zones.fill_null(zones)), form
    if len(columns) > 1 and vocabulary.word(names[-1]) in vocabulary.MILLISECONDS:
        wall, form = read_wall_clock(columns[:-1], names[:-1], sheet, options, is_series, hints)
        extra = columns[-1].cast(pl.Float64, strict=False).fill_nan(0).fill_null(0).clip(0, 999).to_numpy()
        return wall._replace(ms=wall.ms + extra.astype(np.int64)), form
    if len(columns) == 1 and isinstance(dtype := columns[0].dtype, pl.Datetime):
        times = columns[0].dt.epoch("ms")
        valid = times.is_between(-2e12, 7e12).fill_null(False).to_numpy()
        return WallClock(
            times.fill_null(0).to_numpy(), valid, _utc(valid) if dtype.time_zone else None
        ), "typed as times"
    shape = shape_of(sample(columns[0])) if len(columns) == 1 else None
    if shape == "number":
        numbers = columns[0]
        if numbers.dtype != pl.Float64:
            numbers = read_numbers(as_text(numbers), names[0], sheet.decimal, sheet.decimal, notes)
        if (found := _from_numbers(numbers.fill_nan(None), names[0], hints, options, notes)) is not None:
            return found
    texts = [as_text(column) for column in columns]
    if shape == "time of day":
        return _from_times_of_day(texts[0], hints, options, notes)
    text = texts[0] if len(texts) == 1 else calendar.joined(texts, names)
    wall = read_dates(text, options.date_order, notes, is_series, hints.order)
    return wall, f"like {_example(text, wall)}{dates.describe(wall.order)}"


def _example(text: pl.Series, wall: WallClock) -> str:
    return quoted([text[int(wall.valid.argmax())]] if wall.valid.any() else [])


def _utc(rows: Sequence[object] | NDArray[np.bool_]) -> pl.Series:
    return pl.repeat("UTC", len(rows), eager=True)


def _start(hints: TimeHints, options: RoleOptions, notes: Notes) -> WallClock | None:
    if hints.start is None:
        return None
    start = read_dates(pl.Series([hints.start]), options.date_order, notes, False, hints.order)
    return start if start.valid[0] else None


def _from_times_of_day(
    text: pl.Series, hints: TimeHints, options: RoleOptions, notes: Notes
) -> tuple[WallClock, str]:
    wall = read_dates("2000-01-01 " + text.str.replace(dates.EXCEL_DAY_ZERO, ""), None, notes)
    wall.ms[wall.valid] += np.cumsum(np.diff(wall.ms[wall.valid], prepend=0) < -DAY_MS / 2) * DAY_MS
    if start := _start(hints, options, notes):
        notes.warn(f"the times have no date, so the first is placed on the title's: {quoted([hints.start])}.")
        wall.ms[:] += start.ms[0] // DAY_MS * DAY_MS - START_MS
    else:
        notes.warn("the times have no date, so the first is placed on 2000-01-01.")
    return wall, f"like {_example(text, wall)}"


def _from_numbers(
    numbers: pl.Series, name: str, hints: TimeHints, options: RoleOptions, notes: Notes
) -> tuple[WallClock, str] | None:
    """None if the digits spell a date, as 20260105080000 does."""
    values = numbers.to_numpy()
    valid = np.abs(values) < 1e19
    if not valid.any():
        return None
    if hints.unit in ELAPSED_MS and (start := _start(hints, options, notes)):
        unit_ms = ELAPSED_MS[hints.unit]
        valid &= np.abs(values) * unit_ms < 300 * 365 * DAY_MS
        wall = WallClock(
            start.ms[0] + _rounded(values, valid, unit_ms), valid, None if start.ms[0] else _utc(valid)
        )
        return wall, f"{hints.unit} since {hints.start}"
    spelled = r"^(19[89]|20[0-2])[0-9](0[1-9]|1[0-2])[0-3][0-9]([0-2][0-9]([0-5][0-9]){0,2})?$"
    if numbers.filter(valid).cast(pl.Int64, strict=False).cast(pl.String).str.contains(spelled).mean() == 1:
        return None
    named_unit = next((each for each in vocabulary.words(name) if each in ELAPSED_MS), None)
    return _dated(values, valid, name, named_unit, notes) or _elapsed(
        values, valid, name, named_unit, _start(hints, options, notes), notes
    )


def _dated(
    values: NDArray[np.float64], valid: NDArray[np.bool_], name: str, named_unit: str | None, notes: Notes
) -> tuple[WallClock, str] | None:
    """Numbers whose size shows what they count, and from when."""
    middle = float(np.median(values[valid]))
    if vocabulary.mentions(name, frozenset({"mjd"})):
        values, middle = values + 2_400_000.5, middle + 2_400_000.5
    for form, rate, zero, (earliest, latest) in _EPOCHS:
        if earliest <= middle / rate + zero <= latest and not (
            rate < 1 and named_unit not in (None, "day", "days")
        ):
            if rate < 1 and "j" not in name.casefold():
                continue
            counts = values + zero * rate
            valid = valid & (counts >= EPOCH_SECONDS[0] * rate) & (counts <= EPOCH_SECONDS[1] * rate)
            times = _rounded(counts, valid, 1000 / rate)
            # Ticks are as often of the local clock as of UTC.
            return WallClock(
                _whole_seconds(times) if rate < 1 else times, valid, None if "NET" in form else _utc(valid)
            ), form
    if SERIAL_DAYS[0] < middle < SERIAL_DAYS[1] and named_unit in (None, "day", "days"):
        in_range = valid & (values > SERIAL_DAYS[0]) & (values < SERIAL_DAYS[1])
        is_whole = not np.any(values[valid] % 1)
        if in_range.sum() > 0.9 * valid.sum() and (
            not is_whole or "dat" in name.casefold() or len(values) < 3
        ):
            times = _rounded(values - calendar.SERIAL_1970, in_range, DAY_MS)
            return WallClock(_whole_seconds(times), in_range), DAY_NUMBERS
    return None


def _elapsed(
    values: NDArray[np.float64],
    valid: NDArray[np.bool_],
    name: str,
    named_unit: str | None,
    start: WallClock | None,
    notes: Notes,
) -> tuple[WallClock, str]:
    unit_ms = ELAPSED_MS[named_unit or "s"]
    if np.abs(values[valid]).max() * unit_ms > 3650 * DAY_MS:
        raise notes.error(
            f"{quoted([name])} holds numbers such as {np.median(values[valid]):.0f}, which are no known "
            "kind of time.",
            "Name another column with --time-column, or give --time-column none and --period.",
            time_columns=(),
            period_ms=(),
        )
    if named_unit is None:
        notes.warn(
            f"{quoted([name])} was read as seconds since the start.",
            "If it is not, give --time-column none and --period.",
            time_columns=(),
            period_ms=(),
        )
    times, form = _rounded(values, valid, unit_ms), f"time since the start, in {named_unit or 's'}"
    if start is None:
        return WallClock(START_MS + times, valid, _utc(valid)), form
    notes.warn(
        f"{quoted([name])} was counted from the title's time, {np.datetime64(int(start.ms[0]) // 1000, 's')}."
    )
    zones = None if start.zones is None else start.zones.new_from_index(0, len(times))
    return WallClock(start.ms[0] + times, valid, zones), form


def _rounded(values: NDArray[np.float64], valid: NDArray[np.bool_], unit_ms: float) -> Times:
    return np.rint(np.where(valid, values, 0) * unit_ms).astype(np.int64)


def _whole_seconds(exact: Times) -> Times:
    """Day numbers are often saved with too few decimals to hit the second that was meant."""
    seconds = (exact + 500) // 1000 * 1000
    return seconds if len(np.unique(seconds)) == len(np.unique(exact)) else exact
