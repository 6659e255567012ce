"""Lengths of time, as a person types them."""

import re

from tagwatch.errors import InputError

_UNIT_MS = {"ms": 1, "": 1000, "s": 1000, "m": 60_000, "min": 60_000, "h": 3_600_000, "d": 86_400_000}


def duration_ms(flag: str, text: str | None, least: int = 0) -> int | None:
    """`flag` is what the error calls the setting."""
    if text is None:
        return None
    match = re.fullmatch(r"(\d{1,9}(?:\.\d*)?|\.\d+) *([a-z]*)", text.strip().lower())
    if not match or match[2] not in _UNIT_MS or float(match[1]) * _UNIT_MS[match[2]] < least:
        raise InputError(f"{flag} takes a length of time such as 500ms, 5s, 15min or 2h, not {text!r}.")
    return round(float(match[1]) * _UNIT_MS[match[2]])
