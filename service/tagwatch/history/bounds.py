"""The first and last time that a user asks for, written as in an export."""

import re
from typing import NamedTuple

import polars as pl

from tagwatch.errors import InputError
from tagwatch.history.notes import Notes, quoted
from tagwatch.history.options import ReadOptions
from tagwatch.history.ranges import is_whole_day
from tagwatch.history.spelling import zones
from tagwatch.history.spelling.dates import DateOrderError, read_dates
from tagwatch.sampling.durations import DAY_MS
from tagwatch.sampling.timestamps import format_timestamp, read_timestamp

_DEFAULTS = ReadOptions()
_ADVICE = "Write it as 2026-01-05, 2026-01-05 08:00 or 2026-01-05T08:00+01:00."
_EPOCH = re.compile(r"\d{10}(\d{3})?")


class Bound(NamedTuple):
    ms: int
    has_zone: bool
    """False if it named none and was taken as UTC."""


def read_bounds(
    start: str | None, end: str | None, options: ReadOptions = _DEFAULTS
) -> tuple[Bound | None, Bound | None]:
    """Both are inclusive, so an `end` that is a date alone takes in that whole day.

    Of `options`, the time zone and the order of dates apply.
    """
    if options.timezone is not None:
        zones.check_timezone(options.timezone)
    first = None if start is None else _read(start.strip(), "--from", options, is_end=False)
    last = None if end is None else _read(end.strip(), "--to", options, is_end=True)
    if first and last and last.ms < first.ms:
        raise InputError(
            f"--to, {format_timestamp(last.ms)}, is before --from, {format_timestamp(first.ms)}."
        )
    return first, last


def _read(text: str, flag: str, options: ReadOptions, is_end: bool) -> Bound:
    if _EPOCH.fullmatch(text):
        return Bound(read_timestamp(text), True)
    notes = Notes(flag)
    cell = pl.Series([re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", text) or None], dtype=pl.String)
    try:
        wall = read_dates(cell, options.date_order, notes, is_series=False)
    except DateOrderError:
        raise InputError(
            f"{flag} {quoted([text])} may have the day or the month first. {_ADVICE} Or give --date-order."
        ) from None
    if not wall.valid[0]:
        raise InputError(f"{flag} {quoted([text])} is not a time. {_ADVICE}")
    if is_end and is_whole_day(cell)[0]:
        wall.ms[0] += DAY_MS - 1
    return Bound(int(zones.to_utc(wall, options.timezone, notes)[0]), bool(notes.has_zone))
