"""From the time on a wall clock to UTC."""

import re
import zoneinfo
from datetime import datetime
from functools import cache

import numpy as np
import polars as pl
from numpy.typing import NDArray

from tagwatch.errors import Doubt, InputError
from tagwatch.history.notes import Notes, quoted
from tagwatch.history.spelling.dates import WallClock
from tagwatch.sampling.durations import DAY_MS
from tagwatch.sampling.grid import Times

_HOUR_MS = 3_600_000
_HOURS = {
    "Z": 0, "UT": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "CEST": 2, "MEZ": 1,
    "MESZ": 2, "EET": 2, "EEST": 3, "MSK": 3, "SAST": 2, "SGT": 8, "HKT": 8, "AWST": 8, "JST": 9, "KST": 9,
    "ACST": 9.5, "ACDT": 10.5, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13, "BRT": -3, "NST": -3.5,
    "NDT": -2.5, "ADT": -3, "EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8,
    "PDT": -7, "AKST": -9, "AKDT": -8, "HST": -10,
}  # fmt: skip
_ALSO = {"CST": "China", "PST": "the Philippines", "BST": "Bangladesh"}
"""Where else an abbreviation is in use, with another meaning."""


def to_utc(
    wall: WallClock, timezone: str | None, notes: Notes, series: NDArray[np.intp] | None = None
) -> Times:
    """A row's own zone overrules `timezone`. Rows with the same `series` number are one tag's."""
    times = wall.ms.copy()
    unzoned = wall.valid.copy()
    labels = (
        [] if wall.zones is None else wall.zones.filter(wall.valid).drop_nulls().unique().sort().to_list()
    )
    _refuse_halves(wall, labels, notes)
    for label in labels:
        assert wall.zones is not None
        rows = np.flatnonzero((wall.zones == label).fill_null(False).to_numpy() & wall.valid)
        unzoned[rows] = False
        offset = _offset_of(label, labels, int(times[rows[0]]), timezone, notes)
        if offset is None:
            zone = label if "/" in label else timezone or ""
            times[rows] = _localized(times[rows], zone, None if series is None else series[rows], notes)
        else:
            times[rows] -= offset
    if timezone:
        times[unzoned] = _localized(
            times[unzoned], timezone, None if series is None else series[unzoned], notes
        )
    elif labels and unzoned.any():
        notes.warn(
            "only some times have a zone, and the others were taken as UTC.",
            "--timezone gives theirs.",
            timezone=(),
        )
    notes.facts["timezone"] = ", ".join(labels[:4]) or timezone or "UTC (assumed)"
    notes.has_zone = bool(timezone or labels) and notes.has_zone is not False
    return times


def is_zone(text: str) -> bool:
    """An offset, a known abbreviation or a name such as Europe/Berlin."""
    return text in _HOURS or _fixed_offset(text) is not None or ("/" in text and text.upper() in _names())


def is_offset(text: str) -> bool:
    return _fixed_offset(text) is not None


def is_utc(text: str) -> bool:
    """Of a zone as `Notes.facts` gives it."""
    return all(_fixed_offset(zone) == 0 for zone in text.partition(", from ")[0].split(", "))


def as_timezone(zone: str, notes: Notes) -> str:
    """A zone that a header names, in a form that `to_utc` takes."""
    if zone not in _HOURS or is_offset(zone):
        return zone
    hours, minutes = divmod(round(abs(_HOURS[zone]) * 60), 60)
    offset = f"UTC{'-' if _HOURS[zone] < 0 else '+'}{hours}{f':{minutes}' if minutes else ''}"
    elsewhere = f", or is that of {_ALSO[zone]}" if zone in _ALSO else ""
    notes.warn(
        f"{zone} was read as {offset} all year.",
        f"If the clock follows summer time{elsewhere}, give --timezone.",
        timezone=(),
    )
    return offset


def _refuse_halves(wall: WallClock, labels: list[str], notes: Notes) -> None:
    """Taking them for zones would send the user to --timezone, and leave half the times 12 hours out."""
    unknown = [label for label in labels if label.isalpha() and label not in _HOURS]
    hours = wall.ms[wall.valid] % DAY_MS // _HOUR_MS if len(unknown) == 2 else None
    if hours is not None and hours.min() >= 1 and hours.max() <= 12:
        raise notes.error(
            f"the times end in {quoted(unknown)}, which may mean AM and PM. Export them with a 24-hour clock."
        )


def check_timezone(timezone: str) -> None:
    if _fixed_offset(timezone) is None:
        _zone_name(timezone)


def _fixed_offset(text: str) -> int | None:
    if text.upper() in ("UTC", "GMT", "Z"):
        return 0
    match = re.fullmatch(r"(?i)(?:UTC|GMT)? ?([-+])([0-9]{1,2}?)(?::?([0-5][0-9]))?", text)
    if not match or int(match[2]) > 14:
        return None
    return (-1 if match[1] == "-" else 1) * (int(match[2]) * 60 + int(match[3] or 0)) * 60_000


@cache
def _names() -> dict[str, str]:
    return {name.upper(): name for name in zoneinfo.available_timezones() - {"localtime", "Factory"}}


def _zone_name(text: str) -> str:
    names = _names()
    if text.upper() not in names:
        advice = "--timezone takes one such as Europe/Berlin or UTC+8."
        raise InputError.of(Doubt.of(f"{quoted([text])} is no time zone.", advice, timezone=()))
    return names[text.upper()]


def _offset_of(label: str, labels: list[str], wall_ms: int, timezone: str | None, notes: Notes) -> int | None:
    """None if a zone's rules are needed."""
    if (fixed := _fixed_offset(label)) is not None or "/" in label:
        return fixed
    if timezone and _fixed_offset(timezone) is None:
        zone = zoneinfo.ZoneInfo(_zone_name(timezone))
        year = np.datetime64(wall_ms, "ms").item().year
        for moment in (datetime(year, month, 1, tzinfo=zone) for month in (1, 7)):
            if moment.tzname() == label and (offset := moment.utcoffset()) is not None:
                return int(offset.total_seconds() * 1000)
    if timezone and (label in _ALSO or label not in _HOURS):
        return None
    if label not in _HOURS:
        raise notes.error(
            f"the zone {quoted([label])} is unknown or has several meanings.", "Give --timezone.", timezone=()
        )
    if label in _ALSO and len(labels) == 1:
        notes.warn(
            f"{label} was read as UTC{_HOURS[label]:+}.",
            f"For {_ALSO[label]} or elsewhere, give --timezone.",
            timezone=(),
        )
    return int(_HOURS[label] * _HOUR_MS)


def _localized(wall: Times, timezone: str, series: NDArray[np.intp] | None, notes: Notes) -> Times:
    if (fixed := _fixed_offset(timezone)) is not None:
        return wall - fixed
    naive = pl.Series(wall).cast(pl.Datetime("ms")).dt
    zone = _zone_name(timezone)
    first = naive.replace_time_zone(zone, ambiguous="earliest", non_existent="null")
    if first.has_nulls():
        skipped = np.datetime64(int(wall[first.is_null().to_numpy()][0]), "ms").item()
        raise notes.error(
            f"{skipped} does not exist in {zone}: clocks skipped it in spring. "
            "A logger's clock that ignores summer time has a fixed offset, such as UTC+1.",
            "If so, give it as in --timezone UTC+1.",
            timezone=(),
        )
    times = first.cast(pl.Int64).to_numpy(writable=True)
    second = naive.replace_time_zone(zone, ambiguous="latest").cast(pl.Int64).to_numpy()
    twice = np.flatnonzero(times != second)
    is_newest_first = np.sum(np.diff(wall) < 0) > np.sum(np.diff(wall) > 0)
    twice = twice[::-1] if is_newest_first else twice
    nights = pl.DataFrame({"row": twice, "night": wall[twice] // DAY_MS})
    nights = nights.with_columns(tag=0 if series is None else pl.Series(series[twice]))
    for group in nights.partition_by("night", "tag"):
        rows = group["row"].to_numpy()
        later = rows[_is_second_pass(wall[rows], notes)]
        times[later] = second[later]
    return times


def _is_second_pass(wall: Times, notes: Notes) -> NDArray[np.bool_]:
    """Which of one tag's times in autumn's repeated hour, in file order, came after the clocks went back."""
    steps = np.diff(wall, prepend=wall[0])
    if np.sum(steps < 0) == 1:
        return np.cumsum(steps < 0) > 0
    repeated: NDArray[np.bool_] = ~pl.Series(wall).is_first_distinct().to_numpy()
    if not (len(wall) == 2 and repeated.any()):
        notes.warn(
            "the order of rows does not show when the clocks went back in autumn, so a time in the repeated "
            "hour was taken as summer time when first seen and as winter time after that."
        )
    return repeated
