"""A time that is spread over columns: a date and a time of day, or a year and the numbers after it."""

from collections.abc import Iterable, Sequence

import numpy as np
import polars as pl

from tagwatch.history.notes import Notes
from tagwatch.history.opening.sheet import Sheet
from tagwatch.history.recognising.description import TimeColumns
from tagwatch.history.spelling import dates
from tagwatch.history.spelling.text import as_text, sample
from tagwatch.sampling import vocabulary
from tagwatch.sampling.vocabulary import word_set

SERIAL_1970 = 25_569
"""A spreadsheet's number for 1970-01-01."""
ORDINAL = r"^(19|20)[0-9]{2}-?[0-3][0-9]{2}$"
"""A year and the day of that year."""

_NAMES = {
    "year": word_set("year yr yyyy yy jahr année annee año ano anno jaar rok år год 年"),
    "month": word_set("month mon mo mm monat mois mes mês mese maand месяц 月"),
    "day": word_set("day dy dd dayofmonth tag jour día dia giorno dag день 日"),
    "day of year": word_set("doy dayofyear yday yearday jday jd julian julianday decimalday tagdesjahres"),
    "hour": word_set("hour hr hh stunde heure hora ora uur час 时 時"),
    "minute": word_set("minute min mi mn minuto minuut минута 分"),
    "second": word_set("second sec ss sekunde seconde segundo секунда 秒"),
    "time of day": word_set("time hhmm hhmmss hourminute hourmin hrmin hrmn zeit uhrzeit"),
}
_MOST = {"month": 12, "day": 31, "day of year": 366.999, "hour": 24, "minute": 59, "second": 60.999}
_FORMS = [
    (*date, *clock)
    for date in (("year", "month", "day"), ("day", "month", "year"), ("year", "day of year"))
    for clock in ((), ("hour",), ("time of day",), ("hour", "minute"), ("hour", "minute", "second"))
]
_FIRST_COLUMNS = 6
"""Where a year may stand that has no known name."""


def find_parts(sheet: Sheet, free: Sequence[int]) -> TimeColumns:
    """The columns of a time that is written as a year and further numbers; none if there is no such time."""
    named = _named(sheet.names[i] for i in free)
    if "year" in named and ("day of year" in named or {"month", "day"} <= named.keys()):
        positions = tuple(free[i] for i in named.values())
        if _form(
            [as_text(cells.head(1000)) for cells in sheet.read(positions)],
            [sheet.names[i] for i in positions],
        ):
            return positions
    years = [i for i in free[:_FIRST_COLUMNS] if sheet.numeric[i] and _is_year(sample(sheet.column(i)))]
    for form in _FORMS if years else ():
        start = years[0] - form.index("year")
        positions = tuple(range(start, start + len(form)))
        if set(positions) <= set(free) and _ticks(sheet, positions):
            return positions
    return ()


def joined(texts: list[pl.Series], names: Sequence[str]) -> pl.Series:
    """Two or more columns as one that `read_dates` reads."""
    if len(texts) > 2 and dates.is_half_of_day(next(iter(sample(texts[-1])), "")):
        return joined(texts[:-1], names[:-1]) + " " + texts[-1]
    if form := _form(texts, names):
        return _from_parts(dict(zip(form, texts, strict=True)))
    if len(texts) > 2:
        return _from_parts(
            dict(zip(("year", "month", "day", "hour", "minute", "second"), texts, strict=False))
        )
    is_time_first = any(map(dates.looks_like_time_of_day, sample(texts[0])))
    return _date_and_time(*(texts[::-1] if is_time_first else texts))


def _named(names: Iterable[str]) -> dict[str, int]:
    """Each part's place among the names, from the year down."""
    found: dict[str, int] = {}
    for i, word in enumerate(map(vocabulary.word, names)):
        part = next((part for part, words in _NAMES.items() if word in words), None)
        if part:
            found.setdefault("minute" if word == "mm" and "month" in found else part, i)
    if "day" in found and "month" not in found:
        found.setdefault("day of year", found.pop("day"))
    unused = ["day of year"] if "day" in found else ["month"]
    unused += ["time of day"] if "hour" in found else ["minute", "second"]
    unused += ["second"] if "minute" not in found else []
    return {part: found[part] for part in _NAMES if part in found and part not in unused}


def _form(texts: list[pl.Series], names: Sequence[str]) -> Sequence[str] | None:
    """What each column is: by its name, or else the first form that the numbers fit."""
    named = _named(names)
    if len(named) == len(names) and "year" in named and named.keys() & {"day", "day of year"}:
        return sorted(named, key=named.__getitem__)
    if not any(_is_year(sample(text)) for text in texts):
        return None
    return next((form for form in _FORMS if len(form) == len(texts) and all(map(_fits, form, texts))), None)


def _fits(part: str, text: pl.Series) -> bool:
    if part == "year":
        return _is_year(sample(text))
    if part == "time of day":
        return bool(text.str.contains(r"^[0-9]{1,6}$|[0-9]:[0-9]").all())
    numbers = _numbers(text)
    return numbers.count() == text.count() and bool(
        numbers.is_between(part in ("month", "day"), _MOST[part]).all()
    )


def _is_year(cells: list[str]) -> bool:
    return bool(cells) and all(
        len(cell) == 4 and "1980" <= cell <= "2100" and cell.isdecimal() for cell in cells
    )


def _ticks(sheet: Sheet, positions: TimeColumns) -> bool:
    """Whether the columns make a time that rises by even steps, which no other numbers do by chance."""
    texts, names = [as_text(cells.head(1000)) for cells in sheet.read(positions)], [""] * len(positions)
    if not _form(texts, names):
        return False
    wall = dates.read_dates(joined(texts, names), "ymd", Notes(sheet.notes.source))
    steps = np.diff(wall.ms[wall.valid])
    return len(steps) > 2 and bool(np.all(steps > 0) and np.mean(steps == np.median(steps)) > 0.5)


def _numbers(text: pl.Series) -> pl.Series:
    return text.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)


def _from_parts(parts: dict[str, pl.Series]) -> pl.Series:
    year = parts["year"].str.zfill(2).str.replace("^([0-6].)$", "20${1}").str.replace("^(..)$", "19${1}")
    if "day of year" in parts:
        days = _numbers(parts["day of year"])
        days = days.set(~days.is_between(1, _MOST["day of year"]).fill_null(False), None)
        date = _moved((year + "-01-01").str.to_datetime("%Y-%m-%d", strict=False), (days - 1) * 86_400)
    else:
        date = year + "-" + parts["month"] + "-" + parts["day"]
    if "time of day" in parts:
        return _date_and_time(date, parts["time of day"])
    clock = [parts[part] for part in ("hour", "minute", "second") if part in parts]
    if len(clock) == 1 and clock[0].str.contains("^[0-9]+[.,][0-9]+$").any():
        return _moved(date.str.head(10).str.to_datetime("%Y-%m-%d", strict=False), _numbers(clock[0]) * 3600)
    return _date_and_time(date, pl.select(pl.concat_str(clock, separator=":")).to_series()) if clock else date


def _moved(start: pl.Series, seconds: pl.Series) -> pl.Series:
    step = (seconds.round().cast(pl.Int64, strict=False) * 1000).cast(pl.Duration("ms"))
    return (start + step).dt.to_string("%Y-%m-%d %H:%M:%S")


def _date_and_time(date: pl.Series, time: pl.Series) -> pl.Series:
    if date.str.contains(r"^[0-9]{5}$").all():
        date = (date.cast(pl.Int32) - SERIAL_1970).cast(pl.Date).cast(pl.String)
    elif date.str.contains(ORDINAL).all():
        date = date.str.replace("-", "").str.to_date("%Y%j", strict=False).cast(pl.String)
    if time.str.contains(r"^0([.,][0-9]+)?$").all():
        seconds = (_numbers(time) * 86_400).round().clip(0, 86_399)
        time = (seconds.cast(pl.Int64) * 10**9).cast(pl.Time).cast(pl.String)
    elif time.str.contains(r"^[0-9]{1,6}$").all() and time.str.len_chars().gt(2).any():
        time = time.str.zfill(6 if time.str.len_chars().gt(4).any() else 4)
        time = time.str.replace_all("(..)", "${1}:").str.strip_suffix(":")
    # Some reports print the date only when it changes.
    date = date.str.replace(r"[ T]0?0:00(:00(\.0+)?)?$", "").fill_null(strategy="forward")
    return date + " " + time.str.replace(dates.EXCEL_DAY_ZERO, "")
