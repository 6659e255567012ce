"""Kepware IoT Gateway's standard template: `{"timestamp": ms, "values": [{"id", "v", "q", "t"}]}`."""

from functools import cache

from tagwatch import limits
from tagwatch.errors import InputError
from tagwatch.ingest.batch import Batch, Source, origin_of, path_context, path_names
from tagwatch.ingest.jsonbody import parse_json
from tagwatch.sampling.values import read_live_value


def read_kepware(body: bytes, now_ms: int) -> Batch:
    message = parse_json(body)
    if not isinstance(message, dict) or not isinstance(message.get("values"), list):
        raise InputError('Send the IoT Gateway\'s standard template: {"timestamp": ..., "values": [...]}.')
    batch, source = Batch(now_ms), cache(_source)
    for number, item in enumerate(message["values"], 1):
        if not isinstance(item, dict) or not isinstance(item.get("id"), str) or "v" not in item:
            batch.reject("malformed", f'Value {number} is not an object with "id" and "v".')
        elif len(item["id"]) > limits.NAME_LENGTH:
            batch.reject("name_too_long", item["id"])
        # A time of 0 means that there is none, and is no reason to make a sample in 1970.
        elif (time_ms := batch.read_time(item.get("t") or message.get("timestamp"))) is not None:
            good = batch.read_quality(item.get("q"), "q")
            batch.add(source(item["id"]), time_ms, read_live_value(item["v"]) if good else None)
    return batch


def _source(path: str) -> Source:
    return Source(tuple(path_names(path)), origin_of(path), frozenset(path_context(path)))
