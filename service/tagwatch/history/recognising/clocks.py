"""Finding the columns that say when."""

import re
from typing import Literal

import numpy as np
import polars as pl

from tagwatch.history.notes import quoted
from tagwatch.history.opening.sheet import Sheet
from tagwatch.history.recognising import RoleOptions, calendar
from tagwatch.history.recognising.description import TimeColumns
from tagwatch.history.spelling import dates, zones
from tagwatch.history.spelling.numbers import PLAIN
from tagwatch.history.spelling.text import as_text, sample
from tagwatch.sampling import vocabulary
from tagwatch.sampling.durations import DAY_MS
from tagwatch.sampling.values import tag_key

EPOCH_SECONDS = (6e8, 4.2e9)
"""1989 to 2103. The range is narrow enough that a number's size shows its unit."""
SERIAL_DAYS = (30_000, 70_000)
ELAPSED_MS = {
    **dict.fromkeys(("ms", "msec", "milliseconds"), 1),
    **dict.fromkeys(("s", "sec", "secs", "seconds"), 1000),
    **dict.fromkeys(("min", "mins", "minutes"), 60_000),
    **dict.fromkeys(("h", "hr", "hrs", "hours"), 3_600_000),
    "days": DAY_MS,
}

_CLOCK_NAMES = vocabulary.word_set("time hour he hourending hhmm hhmmss hrmn zeit uhrzeit stunde heure hora")
_COUNT_NAMES = vocabulary.word_set("seconds minutes ticks filetime jd mjd juliandate")
_ZONE_NAMES = vocabulary.word_set("tz timezone utcoffset gmtoffset tzoffset zeitzone 时区")

Shape = Literal["date", "time of day", "number"]


def find_clocks(sheet: Sheet, options: RoleOptions) -> list[TimeColumns]:
    """Those that the user names, or else those that are found."""
    if [*map(tag_key, options.time_columns)] == ["none"]:
        return []
    if not options.time_columns:
        return find_time_columns(sheet, options)
    named = tuple(sheet.find(name, "--time-column") for name in options.time_columns)
    return [_with_zone(sheet, named, options)]


def find_time_columns(sheet: Sheet, options: RoleOptions) -> list[TimeColumns]:
    """Each group of columns that together give a time, the likeliest first."""
    free = [i for i, name in enumerate(sheet.names) if options.is_free(name)]
    words = dict.fromkeys(range(len(sheet.names) + 1), "") | {
        i: vocabulary.word(sheet.names[i]) for i in free
    }
    shapes = _shapes(sheet, free)
    days, clocks, numbers = (
        [i for i in shapes if shapes[i] == shape] for shape in ("date", "time of day", "number")
    )
    if not days and (parts := calendar.find_parts(sheet, free)):
        return [_with_zone(sheet, parts, options)]
    hours = [i for i in free if words[i] in _CLOCK_NAMES and _is_clock_number(sheet, i)]
    if not days and (clocks or hours):
        days = [i for i in numbers if i not in hours and "dat" in words[i]]
        days = days or [i for i in free[:2] if _is_ordinal(sheet, i)]
    groups: list[TimeColumns] = []
    for i in days:
        near = [j for j in clocks or hours if abs(i - j) == 1 or len(days) == 1]
        group = [i]
        if near and is_date_alone(sheet.column(i)):
            group.append(min(near, key=lambda j: (j in groups[-1] if groups else False, abs(i - j), j < i)))
        following = max(group) + 1
        if words[following] in vocabulary.MILLISECONDS or (
            following in free and _holds_halves(sheet, following)
        ):
            group.append(following)
        groups.append(_with_zone(sheet, tuple(group), options))
    groups = _likeliest_first(sheet, groups) if len(groups) > 1 else groups
    used = {i for group in groups for i in group}
    return groups + [(i,) for i in numbers + clocks if i not in used]


def refuse_unread_times(sheet: Sheet, options: RoleOptions, used: TimeColumns = ()) -> None:
    """Times in an unknown form must not pass for none, or leave `used`, a date alone, as the time."""
    for i, name in enumerate(sheet.names):
        if i in used or not options.is_free(name):
            continue
        is_named = vocabulary.word(name) in vocabulary.TIME - {"t"}
        is_near = not sheet.numeric[i] and i <= max(used, default=-1) + 1
        cells = sample(sheet.column(i)) if is_named or is_near else []
        if (
            is_named
            or sum(bool(re.search(r"[0-9]:[0-9]{2}.*[:\s]|\s[0-9]+:[0-9]{2}", cell)) for cell in cells)
            > len(cells) / 2
        ):
            raise sheet.notes.error(
                f"{quoted([sheet.shown(i)])} holds no times that can be read: {quoted(cells[:1] or [''])}. "
                "Export them as 2026-01-05 08:00:00.",
                "Or give --time-column none and --period.",
                time_columns=(),
                period_ms=(),
            )


def shape_of(cells: list[str]) -> Shape | None:
    enough = max(1, len(cells) / 2)
    if sum(map(dates.looks_like_time_of_day, cells)) >= enough:
        return "time of day"
    if sum(map(dates.looks_like_date, cells)) >= enough:
        return "date"
    return (
        "number" if sum(bool(PLAIN.fullmatch(cell.replace(",", "."))) for cell in cells) >= enough else None
    )


def is_date_alone(cells: pl.Series) -> bool:
    clocks = pl.Series(sample(cells), dtype=pl.String).str.extract(r"([0-9]{1,2}:[0-9:.]+)")
    return not clocks.str.contains("[1-9]").any()


def is_zone_column(name: str, cells: pl.Series) -> bool:
    found = set(sample(cells))
    if vocabulary.mentions(name, _ZONE_NAMES):
        return bool(found) and all(zones.is_zone(cell) or zones.is_offset(f"+{cell}") for cell in found)
    is_word = found <= {"WEST", "WET", "Z"} or any(PLAIN.fullmatch(cell) for cell in found)
    return not is_word and all(map(zones.is_zone, found))


def _likeliest_first(sheet: Sheet, groups: list[TimeColumns]) -> list[TimeColumns]:
    """A column of few times is the export's range or a last service, not when a row was taken."""
    sizes = {
        group: max(as_text(cells.unique()).drop_nulls().n_unique() for cells in sheet.read(group))
        for group in groups
    }
    most = max(sizes.values())

    def is_doubtful(group: TimeColumns) -> bool:
        # A long table repeats its times too, and may have a column that never does: when each row was stored.
        is_named = vocabulary.mentions_time(sheet.names[group[0]]) and not is_date_alone(
            sheet.column(group[-1])
        )
        return sizes[group] == 1 or (4 * sizes[group] <= most and not is_named)

    return sorted(groups, key=is_doubtful)


def _with_zone(sheet: Sheet, group: TimeColumns, options: RoleOptions) -> TimeColumns:
    """With the column that gives each row's zone, if there is one."""
    following = max(group) + 1
    for i, name in enumerate(sheet.names[: following + 20]):
        may_be = (i == following and not sheet.numeric[i]) or vocabulary.mentions(name, _ZONE_NAMES)
        if may_be and i not in group and options.is_free(name) and is_zone_column(name, sheet.column(i)):
            return (*group, i)
    return group


def _holds_halves(sheet: Sheet, position: int) -> bool:
    """A column of AM and PM."""
    cells = set() if sheet.numeric[position] else set(sample(sheet.column(position)))
    return (
        bool(cells)
        and all(map(dates.is_half_of_day, cells))
        and (len(cells) == 2 or cells <= {"AM", "PM", "am", "pm"})
    )


def _is_ordinal(sheet: Sheet, position: int) -> bool:
    cells = sample(sheet.column(position))
    return bool(cells) and all(re.match(calendar.ORDINAL, cell) for cell in cells)


def _is_clock_number(sheet: Sheet, position: int) -> bool:
    """An hour, 235955 or a fraction of a day."""
    return all(re.fullmatch(r"[0-9]{1,6}|0[.,][0-9]+", cell) for cell in sample(sheet.column(position)))


def _shapes(sheet: Sheet, free: list[int]) -> dict[int, Shape]:
    # A long table may have its time anywhere, under any name.
    is_narrow = len(sheet.names) <= 8
    positions = [
        i for i in free if is_narrow or i == 0 or not sheet.numeric[i] or _is_named_as_time(sheet.names[i])
    ]
    shapes: dict[int, Shape] = {}
    for i, cells in zip(positions, sheet.read(positions), strict=True):
        shape = shape_of(sample(cells))
        if shape and (
            shape != "number"
            or _counts_time(sheet.names[i], i, cells, may_be_anywhere=is_narrow and not shapes)
        ):
            shapes[i] = shape
    # Numbers with no telling name may be a totaliser, so they are the time only for want of another.
    if "date" in shapes.values() or any(_is_named_as_time(sheet.names[i]) for i in shapes):
        return {
            i: shape for i, shape in shapes.items() if shape != "number" or _is_named_as_time(sheet.names[i])
        }
    return shapes


def _is_named_as_time(name: str) -> bool:
    return vocabulary.mentions_time(name) or vocabulary.word(name) in _COUNT_NAMES or " since " in name


def _counts_time(name: str, position: int, cells: pl.Series, may_be_anywhere: bool) -> bool:
    """Whether a column of numbers is a time and not a tag, such as "Run time", or a totaliser."""
    if position and not may_be_anywhere and not _is_named_as_time(name):
        return False
    text = as_text(cells.head(1000)).str.replace(",", ".")
    numbers = text.cast(pl.Float64, strict=False).to_numpy()
    numbers = numbers[np.isfinite(numbers)].clip(-1e30, 1e30)
    steps = np.diff(numbers)
    middle = np.median(numbers) if len(numbers) else 0
    is_dated = middle >= EPOCH_SECONDS[0] or 19_800_101 <= middle <= 20_991_231
    is_serial = SERIAL_DAYS[0] < middle < SERIAL_DAYS[1]
    rises = bool(steps.any()) and np.sum(steps < 0) <= 0.1 * len(steps)
    own_words = [each for each in vocabulary.words(name) if each not in ELAPSED_MS]
    if vocabulary.word(name) == "t":
        return bool(is_dated or (rises and position == 0 and np.ptp(steps) < 1e-6))
    if "".join(own_words) in vocabulary.TIME or vocabulary.word(name) in vocabulary.TIME:
        return bool(is_dated or is_serial or rises or position == 0)
    if (len(name) > 1 and not own_words and (position == 0 or _is_named_as_time(name))) or (
        position == 0 and (vocabulary.word(name) in _COUNT_NAMES or " since " in name)
    ):
        return bool(rises)
    if _is_named_as_time(name):
        return bool(is_dated or (is_serial and rises and position == 0))
    steps = np.diff(np.unique(numbers))
    if is_serial and np.any(numbers % 1):  # Fractions of a day that come to whole seconds.
        seconds = steps * 86_400
        is_dated, steps = (
            np.all(np.abs(seconds - seconds.round()) < 0.01) and np.all(steps < 0.5),
            seconds.round(),
        )
    return bool(is_dated and len(steps) > 1 and np.mean(steps == np.median(steps)) > 0.5)
