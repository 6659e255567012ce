"""Plain and JSON payloads, read as signals below their topic."""

import re
from collections.abc import Iterator
from functools import lru_cache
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
_ABOUT_A_VALUE = QUALITY | TAG | PLACE
_UUID = re.compile(r"[0-9a-f]{8}(-?[0-9a-f]{4}){4}[0-9a-f]{8}", re.IGNORECASE)
_LONGEST_WORD = 100
SINCE_2000_MS = 946_684_800_000
"""A smaller time is a device's uptime, or a signal that happens to be called `t`."""

_cached_word = lru_cache(2**16)(word)


class Reading(NamedTuple):
    path: str
    """The topic, then the labels and the fields that lead to the value."""
    bare_path: str
    """Without the labels, since the topic may name the tag by itself."""
    time_ms: int | None = None
    value: Value | None = None

    def below(self, field: object) -> "Reading":
        return Reading(f"{self.path}/{field}", f"{self.bare_path}/{field}", self.time_ms)


def read_payload(topic: str, payload: bytes) -> list[Reading]:
    """Raises InputError if it looks like JSON and is not."""
    if payload.removeprefix(b"\xef\xbb\xbf").lstrip()[:1] in (b"{", b"[", b'"'):
        return list(_walk(Reading(topic, topic), parse_json(payload), good=True))
    return [Reading(topic, topic, None, _value(decode_text(payload)))]


def _walk(place: Reading, node: Any, good: bool) -> Iterator[Reading]:
    """An object's time and quality hold for all that is within it."""
    if isinstance(node, list):
        for i, item in enumerate(node):
            yield from _walk(place if isinstance(item, dict) else place.below(i), item, good)
    elif isinstance(node, dict):
        yield from _walk_object(place, dict(node), good)
    else:
        yield Reading(place.path, place.bare_path, place.time_ms, _value(node) if good else None)


def _walk_object(place: Reading, fields: dict[str, Any], good: bool) -> Iterator[Reading]:
    time_ms = _take_time(fields) or place.time_ms
    value_key = _value_key(fields)
    good = good and all(_allows(key, item, value_key) for key, item in fields.items())
    kinds = (PLACE, TAG) if value_key else (PLACE,)
    labels = [item for kind in kinds for key, item in fields.items() if _role(key) in kind]
    path = "/".join([place.path, *(label for label in labels if _is_name(label))])
    place = Reading(path, place.bare_path, time_ms)
    for key, item in fields.items():
        if key == value_key or (isinstance(item, dict | list) and _role(key) in _WRAPPERS):
            yield from _walk(place, item, good)
        elif not (value_key and _role(key) in _ABOUT_A_VALUE):
            yield from _walk(place.below(key), item, good)


def _take_time(fields: dict[str, Any]) -> int | None:
    """Removes the field that it reads."""
    keys = {_role(key): key for key in fields}
    for role in (role for role in _TIMES if role in keys and fields[keys[role]]):
        try:
            time_ms = read_timestamp(fields[keys[role]])
        except InputError:
            if role.endswith("timestamp"):
                raise
            continue
        if time_ms >= SINCE_2000_MS:
            del fields[keys[role]]
            return time_ms
    return None


def _value_key(fields: dict[str, Any]) -> str | None:
    """The field that holds the value, if the object is the record of one signal."""
    keys = [key for key in fields if _role(key) in VALUE]
    if len(keys) != 1:
        return None
    # Beside other numbers, as in {"V": 230, "I": 4, "Q": 1}, a single letter is a signal's own name.
    others = (item for key, item in fields.items() if key != keys[0] and _role(key) not in _ABOUT_A_VALUE)
    return None if len(keys[0]) == 1 and any(map(_is_number, others)) else keys[0]


def _allows(key: str, item: object, value_key: str | None) -> bool:
    """False if this field is a quality, and not a good one."""
    role = _role(key)
    if role not in QUALITY or item is None:
        return True
    is_named = role == "quality" and not _is_number(item)
    if not (value_key or is_named or (isinstance(item, str) and is_unmistakable(item))):
        return True
    # A quality that cannot be read is not good, but a status may be the machine's own.
    said = is_good(item, key)
    return role == "status" if said is None else said


def _role(key: str) -> str:
    return _cached_word(key[:_LONGEST_WORD])


def _is_name(label: object) -> bool:
    """A UUID names the message, and would make a new signal of each."""
    return isinstance(label, str) and bool(label) and not _UUID.fullmatch(label)


def _is_number(item: object) -> bool:
    return isinstance(item, int | float)


def _value(raw: object) -> Value | None:
    is_no_state = isinstance(raw, str) and (len(raw) > _LONGEST_WORD or not raw.strip().isprintable())
    return None if is_no_state else read_live_value(raw)
