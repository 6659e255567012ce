"""Plain and JSON payloads, read as signals below their topic."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from tagwatch.errors import InputError
from tagwatch.ingest.jsonbody import decode_text, parse_json
from tagwatch.sampling.quality import is_good, is_unmistakable
from tagwatch.sampling.timestamps import read_timestamp
from tagwatch.sampling.values import Value, read_live_value
from tagwatch.sampling.vocabulary import PLACE, QUALITY, TAG, VALUE, word

_TIMES = ("sourcetimestamp", "timestamp", "timestampms", "ts", "time", "datetime", "t")
"""The best first."""
_WRAPPERS = frozenset(("values", "fields", "metrics", "data", "payload", "readings"))
_LONGEST_STATE = 100
_SINCE_2000_MS = 946_684_800_000
"""A smaller time is a device's uptime, or a signal that happens to be called `t`."""


class Reading(NamedTuple):
    path: str
    time_ms: int | None
    value: Value | None


def read_payload(topic: str, payload: bytes) -> list[Reading]:
    """Raises InputError if it looks like JSON and is not."""
    if payload.removeprefix(b"\xef\xbb\xbf").lstrip()[:1] in (b"{", b"[", b'"'):
        return list(_walk(topic, parse_json(payload), None, True))
    return [Reading(topic, None, _value(decode_text(payload)))]


def _walk(path: str, node: Any, time_ms: int | None, good: bool) -> Iterator[Reading]:
    """An object's time and quality hold for all that is within it."""
    if isinstance(node, list):
        for i, item in enumerate(node):
            yield from _walk(path if isinstance(item, dict) else f"{path}/{i}", item, time_ms, good)
    elif not isinstance(node, dict):
        yield Reading(path, time_ms, _value(node) if good else None)
    else:
        yield from _walk_object(path, dict(node), time_ms, good)


def _walk_object(path: str, fields: dict[str, Any], time_ms: int | None, good: bool) -> Iterator[Reading]:
    roles = {word(key[:50]): key for key in fields}
    time_ms = _take_time(fields, roles) or time_ms
    values = [key for role, key in roles.items() if role in VALUE]
    # Beside other numbers, as in {"V": 230, "I": 4, "Q": 1}, a single letter is a signal's own name.
    has_others = any(
        _is_number(item) and word(key) not in VALUE | QUALITY | TAG for key, item in fields.items()
    )
    is_record = len(values) == 1 and not (has_others and len(values[0]) == 1)
    for key in (key for role, key in roles.items() if role in QUALITY):
        quality = fields[key]
        is_named = word(key) == "quality" and not _is_number(quality)
        if is_record or is_named or (isinstance(quality, str) and is_unmistakable(quality)):
            # A quality that cannot be read is not good, but a status may be the machine's own.
            said = quality is None or is_good(quality, key)
            good = good and (word(key) == "status" if said is None else said)
    labels = [fields[key] for role, key in roles.items() if role in PLACE]
    if is_record:
        labels += [fields[key] for role, key in roles.items() if role in TAG]
    named = "/".join([path, *(label for label in labels if isinstance(label, str) and label)])
    for key, item in fields.items():
        if (is_record and key == values[0]) or (isinstance(item, dict | list) and word(key) in _WRAPPERS):
            yield from _walk(named, item, time_ms, good)
        elif not is_record or word(key) not in QUALITY | TAG | PLACE:
            yield from _walk(f"{named}/{key}", item, time_ms, good)


def _take_time(fields: dict[str, Any], roles: dict[str, str]) -> int | None:
    """Removes the field that it reads."""
    for role in _TIMES:
        raw = fields.get(roles.get(role, ""))
        try:
            time_ms = read_timestamp(raw) if raw else 0
        except InputError:
            if role.endswith("timestamp"):
                raise
            continue
        if time_ms >= _SINCE_2000_MS:
            del fields[roles[role]]
            return time_ms
    return None


def _is_number(item: object) -> bool:
    return isinstance(item, int | float)


def _value(raw: object) -> Value | None:
    is_no_state = isinstance(raw, str) and (len(raw) > _LONGEST_STATE or not raw.strip().isprintable())
    return None if is_no_state else read_live_value(raw)
