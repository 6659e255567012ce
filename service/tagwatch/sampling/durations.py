"""Lengths of time, as a person types them and reads them."""

import re

from tagwatch.errors import InputError

DAY_SECONDS = 86_400
DAY_MS = 1000 * DAY_SECONDS

_WHOLE_UNITS = (("d", DAY_SECONDS), ("h", 3600), ("min", 60))
_UNIT_MS = {"ms": 1, "": 1000, "s": 1000, "m": 60_000, "min": 60_000, "h": 3_600_000, "d": DAY_MS}


def duration_ms(flag: str, text: str | None, least: int = 0) -> int | None:
    """`flag` is what the error calls the setting."""
    if text is None:
        return None
    match = re.fullmatch(r"(\d{1,9}(?:\.\d*)?|\.\d+) *([a-z]*)", text.strip().lower())
    if not match or match[2] not in _UNIT_MS or float(match[1]) * _UNIT_MS[match[2]] < least:
        raise InputError(f"{flag} takes a length of time such as 500ms, 5s, 15min or 2h, not {text!r}.")
    return round(float(match[1]) * _UNIT_MS[match[2]])


def duration(ms: float) -> str:
    """To three digits, for a period or a span of history."""
    for unit, size in (("days", DAY_MS), ("h", 3_600_000), ("min", 60_000)):
        if ms >= 2 * size or (ms == size and unit != "days"):
            return f"{ms / size:.3g} {unit}" if ms < 999 * size else f"{ms / size:,.0f} {unit}"
    return f"{ms / 1000:g} s"


def elapsed(seconds: float) -> str:
    """In whole units that have passed, for how long something has lasted."""
    unit, length = next((each for each in _WHOLE_UNITS if seconds >= 2 * each[1]), ("s", 1))
    return f"{seconds // length if seconds >= 1 else seconds:g} {unit}"
