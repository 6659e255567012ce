"""The time of a live sample or update, read and written."""

import time
from datetime import UTC, datetime, timedelta
from functools import lru_cache

from tagwatch.errors import InputError

END_MS = 253_402_300_800_000
"""The first moment after the year 9999."""

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MILLISECOND = timedelta(milliseconds=1)
_EXPECTED = "send ISO 8601, such as 2026-01-05T08:00:05Z, or epoch seconds or milliseconds"


def wall_clock() -> int:
    return time.time_ns() // 1_000_000


def read_timestamp(raw: object) -> int:
    """Read ISO 8601 (UTC unless it names a zone), or an epoch number in s, ms, µs or ns."""
    if isinstance(raw, str):
        ms = _from_text(raw.strip())
    elif isinstance(raw, int | float) and not isinstance(raw, bool):
        ms = _from_epoch(raw)
    else:
        ms = None
    if ms is None:
        raise InputError(f"The timestamp {_shown(raw)} is not a time: {_EXPECTED}.")
    if ms < 0:
        raise InputError(f"The timestamp {_shown(raw)} is before 1970.")
    if ms >= END_MS:
        raise InputError(f"The timestamp {_shown(raw)} is after the year 9999.")
    return ms


def format_timestamp(ms: int) -> str:
    minute, rest = divmod(int(ms), 60_000)
    return _format_minute(minute) + _format_seconds(rest)


@lru_cache(256)
def _format_seconds(ms: int) -> str:
    return f":{ms // 1000:02}.{ms % 1000:03}Z" if ms % 1000 else f":{ms // 1000:02}Z"


@lru_cache(256)
def _format_minute(minute: int) -> str:
    return (_EPOCH + timedelta(minutes=minute)).isoformat()[:16]


def _from_text(text: str) -> int | None:
    # Numbers go first, since some epoch numbers are also dates in ISO 8601's basic form.
    if ":" not in text:
        for number in (int, float):
            try:
                return _from_epoch(number(text))
            except ValueError:
                continue
    try:
        moment = datetime.fromisoformat(text.upper())
    except ValueError:
        return None
    return ((moment if moment.tzinfo else moment.replace(tzinfo=UTC)) - _EPOCH) // _MILLISECOND


def _from_epoch(number: float) -> int | None:
    """Each unit takes the numbers that put it between the years 1973 and 5138."""
    if number < 0:
        return -1
    if number < 1e11:
        return round(number * 1000)
    if number < 1e14:
        return round(number)
    if number < 1e17:
        return int(number // 1000)
    if number < 1e21:
        return int(number // 1_000_000)
    return END_MS if number >= 1e21 else None  # Only NaN is neither.


def _shown(raw: object) -> str:
    return f"{raw!r:.60}"
