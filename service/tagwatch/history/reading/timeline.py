"""From a clock as it is written to each row's time in UTC."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tagwatch.history.notes import counted, quoted
from tagwatch.history.opening.sheet import Sheet
from tagwatch.history.recognising.description import Clock
from tagwatch.history.spelling import zones
from tagwatch.history.spelling.text import as_text
from tagwatch.sampling.durations import DAY_MS
from tagwatch.sampling.grid import Times

_HOUR_MS = DAY_MS // 24


class Timeline(NamedTuple):
    times: Times
    valid: NDArray[np.bool_]


def place(
    sheet: Sheet,
    clock: Clock,
    timezone: str | None,
    has_values: NDArray[np.bool_],
    series: NDArray[np.intp] | None = None,
) -> Timeline:
    """`has_values` marks the rows that would be missed; `series` numbers each row's tag in a long table."""
    notes, wall = sheet.notes, clock.wall
    lost = ~wall.valid & has_values
    if lost.any():
        row = int(lost.argmax())
        cell = " ".join(
            as_text(column[row : row + 1])[0] or "" for column in sheet.read(clock.positions)
        ).strip()
        where = f"{counted(int(lost.sum()), 'row')}, first on line {sheet.lines[row]}: {quoted([cell])}"
        inside = lost[: len(lost) - int(wall.valid[::-1].argmax())]
        if not wall.valid.any() or inside.sum() > max(3, 0.05 * len(lost)):
            raise notes.error(
                f"no time can be read in {where}.",
                "Name the right column with --time-column, or give --time-column none and --period.",
                time_columns=(),
                period_ms=(),
            )
        notes.warn(f"left out, for want of a time, {where}.")
    names = " + ".join(sheet.names[i] or "unnamed" for i in clock.positions)
    if _lacks_halves(wall.ms[wall.valid], None if series is None else series[wall.valid]):
        raise notes.error(
            f"{quoted([names])} goes from 12 to 1 o'clock with no AM or PM. Export it with a 24-hour clock."
        )
    notes.facts.setdefault("time", f"{names}: {clock.form}")
    return Timeline(in_utc(sheet, clock, timezone, series), wall.valid)


def in_utc(sheet: Sheet, clock: Clock, timezone: str | None, series: NDArray[np.intp] | None) -> Times:
    """First counts a row's own zone, then an offset in the header, `timezone`, and the rest of the head."""
    notes, wall, zone = sheet.notes, clock.wall, clock.zone
    if zone is None or (wall.zones is not None and not wall.zones.filter(wall.valid).has_nulls()):
        return zones.to_utc(wall, timezone, notes, series)
    said = quoted([zone.source])
    if timezone and not zone.is_firm:
        return zones.to_utc(wall, timezone, notes, series)
    if zone.name is None:
        notes.warn(
            f"{said} may name a zone, but none that is clear.",
            "Unless it is UTC, give --timezone.",
            timezone=(),
        )
        return zones.to_utc(wall, None, notes, series)
    if not zone.is_firm:
        notes.warn(
            f"the times were read as {zone.name}, going by {said}.",
            "If that is wrong, give --timezone.",
            timezone=(),
        )
    times = zones.to_utc(wall, zones.as_timezone(zone.name, notes), notes, series)
    notes.facts["timezone"] += f", from {said}"
    return times


def _lacks_halves(times: Times, series: NDArray[np.intp] | None) -> bool:
    """Whether a 12-hour clock was saved without saying which half of the day it is."""
    steps = np.diff(times)
    falls = np.flatnonzero((steps < -10 * _HOUR_MS) & (steps > -12 * _HOUR_MS))
    if not len(falls):
        return False
    hours = times % DAY_MS // _HOUR_MS
    is_noon = (hours[falls] == 12) & (hours[falls + 1] == 1)
    if series is not None:  # A long table may start again with its next tag.
        is_noon &= np.isin(series[falls + 1], series[: falls[0] + 1])
    return bool(is_noon.any() and hours.min() == 1 and hours.max() == 12)
