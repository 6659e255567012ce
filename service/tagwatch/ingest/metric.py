"""Telegraf's metric (a measurement with labels and fields), whichever format carried it.

Telegraf calls the labels tags, but here a tag is a signal, and each field is one.
"""

from collections.abc import Mapping
from typing import Literal

from tagwatch import limits
from tagwatch.ingest.batch import Batch, Source, origin_of, path_context, path_names
from tagwatch.sampling import vocabulary
from tagwatch.sampling.quality import is_good, is_unmistakable
from tagwatch.sampling.values import read_live_value

LABELS = 100
"""Of one metric, at most."""

_ANONYMOUS = "value"
"""The field of a metric that is named in some other way."""
_BARE = vocabulary.VALUE | {"state", "gauge", "counter", "payload"}
"""What other collectors call that field."""
_TELLING_LABELS = 8
"""How many of a metric's labels are tried as parts of a name."""


def add_metric(
    batch: Batch, measurement: str, labels: Mapping[str, str], fields: dict[str, object], time: object
) -> None:
    labels = dict(labels)
    is_node = "id" in labels and ("Quality" in fields or "quality" in fields)
    good = _take_quality(batch, labels, fields, is_node)
    if is_node:
        fields.pop("DataType", None)
        if not fields:  # A node that has given no value since Telegraf started.
            fields, good = {_ANONYMOUS: None}, False
    if (time_ms := batch.read_time(time, len(fields))) is None:
        return
    if len(measurement) > limits.NAME_LENGTH:
        batch.reject("name_too_long", measurement, len(fields))
        return

    labels |= _names_in_fields(fields)
    origin = origin_of(repr((measurement, sorted(labels.items()))))
    labels = {key: value for key, value in labels.items() if len(value) <= limits.NAME_LENGTH}
    context = frozenset([measurement, *labels.values(), *path_context(labels.get("topic", ""))])
    telling = tuple(sorted(labels.items())[:_TELLING_LABELS])
    for field, raw in fields.items():
        if len(field) > limits.NAME_LENGTH:
            batch.reject("name_too_long", field)
            continue
        names = _names(measurement, labels, field, is_alone=len(fields) == 1)
        parts = (measurement, field, telling) if telling else None
        source = Source(names, origin_of(field, origin), context, labels.get("asset"), parts)
        if isinstance(raw, dict):
            raw = _unwrapped(batch, raw)
        batch.add(source, time_ms, read_live_value(raw) if good else None)


def names_from_labels(source: Source) -> list[str]:
    """What else a model may call a source, as a long export with the same labels would name it."""
    if source.parts is None:
        return []
    measurement, field, labels = source.parts
    values = [value for _, value in labels]
    if _role(field) != "value":
        return [f"{value}.{field}" for value in values]
    # A machine's name is no tag's, even if a tag is called "pump" too.
    own = [
        value for key, value in labels if vocabulary.word(key[: limits.NAME_LENGTH]) not in vocabulary.PLACE
    ]
    names = [f"{first}.{last}" for first in values for last in (*own, measurement) if first != last]
    names += [f"{measurement}.{value}" for value in own]
    for value in own:
        path, _, last = value.rpartition("/")
        names += path_names(path if path and _role(last) == "value" else value)
    return names


def _role(key: str) -> Literal["value", "name", "quality", "status"] | None:
    word = vocabulary.word(key) if len(key) <= limits.NAME_LENGTH else ""
    if word in _BARE:
        return "value"
    if word in vocabulary.TAG:
        return "name"
    # Telegraf's JSON parser makes `quality_name` of an object.
    if word in ("quality", "statuscode", "qualityname", "statuscodename"):
        return "quality"
    return "status" if word in vocabulary.QUALITY else None


def _take_quality(batch: Batch, labels: dict[str, str], fields: dict[str, object], is_node: bool) -> bool:
    """Remove the metric's quality and say if it is good. A product's quality is a tag like any other."""
    for key, text in labels.items():
        role = _role(key)
        is_quality = role == "quality" or (role == "status" and is_unmistakable(text))
        if is_quality and (good := is_good(text, key)) is not None:
            del labels[key]
            return good
    roles = {key: role for key in fields if (role := _role(key))}
    has_value = is_node or _ANONYMOUS in fields or (len(fields) == 2 and "value" in roles.values())
    for key, role in roles.items():
        raw = fields[key]
        if role == "quality" and (has_value or _is_no_grade(raw)):
            return batch.read_quality(fields.pop(key), key)
        # It stays a field, since a model may have it as a tag.
        if role == "status" and has_value and _speaks_of_value(key, raw):
            return is_good(raw, key) is not False
    return True


def _is_no_grade(raw: object) -> bool:
    if isinstance(raw, str):
        return is_unmistakable(raw) or raw.isdecimal() or raw.strip().casefold() in ("ok", "true", "false")
    return isinstance(raw, dict)


def _speaks_of_value(key: str, raw: object) -> bool:
    """A status may be the machine's, and q a flow."""
    if key.casefold() in ("status", "q"):
        return isinstance(raw, dict) or (isinstance(raw, str) and is_unmistakable(raw))
    return True


def _names_in_fields(fields: Mapping[str, object]) -> dict[str, str]:
    """Some collectors send the name beside the value, and not as a label."""
    if _ANONYMOUS not in fields:
        return {}
    return {f"_{key}": raw for key, raw in fields.items() if isinstance(raw, str) and _role(key) == "name"}


def _unwrapped(batch: Batch, raw: dict[str, object]) -> object:
    """The value of an object such as OPC UA's DataValue, or None if its quality is not good."""
    parts = {_role(key): key for key in reversed(raw)}
    if (key := parts.get("quality") or parts.get("status")) and not batch.read_quality(raw[key], key):
        return None
    value = raw[parts["value"]] if "value" in parts else None
    return _unwrapped(batch, value) if isinstance(value, dict) else value


def _names(measurement: str, labels: Mapping[str, str], field: str, is_alone: bool) -> tuple[str, ...]:
    node = labels.get("id", "") if is_alone or field == _ANONYMOUS else ""
    topic = labels.get("topic", "")
    identifier = node.partition(";s=")[2]
    if field == _ANONYMOUS:
        named = [labels.get("tag", ""), *path_names(identifier), *path_names(topic)]
        names = [node, *named, f"{measurement}.{field}", measurement, field]
    else:
        names = [node, identifier, topic and f"{topic}/{field}", f"{measurement}.{field}", field]
    return tuple(filter(None, names))
