"""Sparkplug B's payload. Only the fields that are read are declared, and protobuf passes over the rest."""

import zlib
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from google.protobuf import descriptor_pb2, descriptor_pool, message_factory
from google.protobuf.message import DecodeError

from tagwatch import limits
from tagwatch.collect.mqtt.payloads import SINCE_2000_MS
from tagwatch.errors import InputError
from tagwatch.sampling.timestamps import END_MS, wall_clock
from tagwatch.sampling.values import Value, read_live_value

# Each field's number and type. A star marks one that repeats.
_MESSAGES = {
    "Payload": "timestamp 1 uint64, metrics 2 *Metric, seq 3 uint64, uuid 4 bytes, body 5 bytes",
    "Metric": (
        "name 1 bytes, alias 2 uint64, timestamp 3 uint64, datatype 4 uint32, is_historical 5 bool, "
        "is_null 7 bool, properties 9 Properties, int 10 uint32, long 11 uint64, float 12 float, "
        "double 13 double, boolean 14 bool, string 15 bytes, template 18 Template"
    ),
    "Template": "metrics 2 *Metric, is_definition 5 bool",
    "Properties": "keys 1 *bytes, values 2 *Property",
    "Property": "int 3 uint32, long 4 uint64",
}
_VALUE_FIELDS = ("double", "float", "boolean", "int", "long", "string")
_SIGNED_BITS = {1: 8, 2: 16, 3: 32, 4: 64}
"""By data type. These travel as unsigned numbers."""
_BOOLEAN = 11
_GOOD = 192
_COMPRESSED = b"SPBV1.0_COMPRESSED"


class Metric(NamedTuple):
    name: str
    alias: int | None
    member: str
    """Its path within a template, if the name and the alias are the template's."""
    time_ms: int | None
    datatype: int
    is_historical: bool
    raw: object
    """None if it is null or its quality is not good."""

    def value(self, datatype: int) -> Value | None:
        """Only a birth need state the data type. Without it, a large integer may be a negative one."""
        raw = self.raw
        if type(raw) is int and (bits := _SIGNED_BITS.get(datatype)):
            raw = (raw + 2 ** (bits - 1)) % 2**bits - 2 ** (bits - 1)
        elif type(raw) is int and not datatype and raw >= 2**7:
            return None
        return read_live_value(raw.decode(errors="replace") if isinstance(raw, bytes) else raw)


class Payload(NamedTuple):
    time_ms: int | None
    seq: int | None
    metrics: list[Metric]


def decode(data: bytes) -> Payload:
    try:
        message = _Payload.FromString(data)
        if message.uuid == _COMPRESSED:  # Eclipse Tahu's way: deflate or gzip, which zlib tells apart.
            unpacker = zlib.decompressobj(wbits=47)
            message = _Payload.FromString(unpacker.decompress(message.body, limits.BODY_BYTES))
            if not unpacker.eof:
                raise DecodeError("its body is cut short, or too large")
    except (DecodeError, zlib.error) as error:
        raise InputError(f"It is not Sparkplug B: {error}.") from None
    seq = message.seq % 256 if message.HasField("seq") else None
    return Payload(_time_of(message), seq, list(_flatten(message.metrics, None)))


def rebirth_request() -> bytes:
    now_ms = wall_clock()
    message = _Payload(timestamp=now_ms)
    message.metrics.add(name=b"Node Control/Rebirth", timestamp=now_ms, datatype=_BOOLEAN, boolean=True)
    return bytes(message.SerializeToString())


def _flatten(messages: Iterable[Any], template: Metric | None) -> Iterator[Metric]:
    for each in messages:
        name = each.name.decode(errors="replace")
        raw = next((getattr(each, field) for field in _VALUE_FIELDS if each.HasField(field)), None)
        if each.is_null or not _is_good(each):
            raw = None
        alias = each.alias if each.HasField("alias") else None
        metric = Metric(name, alias, "", _time_of(each), each.datatype, each.is_historical, raw)
        if template is not None:
            metric = metric._replace(
                name=template.name,
                alias=template.alias,
                member=f"{template.member}/{name}",
                time_ms=metric.time_ms or template.time_ms,
                is_historical=metric.is_historical or template.is_historical,
            )
        if not each.HasField("template"):
            yield metric
        elif not each.template.is_definition:
            members = _flatten(each.template.metrics, metric)
            yield from members if _is_good(each) else (member._replace(raw=None) for member in members)


def _time_of(message: Any) -> int | None:
    """A device whose clock has never been set counts from 1970."""
    return message.timestamp if SINCE_2000_MS <= message.timestamp < END_MS else None


def _is_good(metric: Any) -> bool:
    """The property is 192 for good, 0 for bad and 500 for stale, and may be left out if good."""
    if not metric.HasField("properties"):
        return True
    pairs = zip(metric.properties.keys, metric.properties.values, strict=False)
    return all(_GOOD in (value.int, value.long) for key, value in pairs if key == b"Quality")


def _declare() -> Any:
    file = descriptor_pb2.FileDescriptorProto(name="sparkplug.proto", package="sparkplug")
    kinds = descriptor_pb2.FieldDescriptorProto
    for message_name, fields in _MESSAGES.items():
        message = file.message_type.add(name=message_name)
        for name, number, kind in map(str.split, fields.split(",")):
            label = kinds.LABEL_REPEATED if kind.startswith("*") else kinds.LABEL_OPTIONAL
            field = message.field.add(name=name, number=int(number), label=label)
            if (kind := kind.lstrip("*")) in _MESSAGES:
                field.type, field.type_name = kinds.TYPE_MESSAGE, f".sparkplug.{kind}"
            else:
                field.type = getattr(kinds, f"TYPE_{kind.upper()}")
    pool = descriptor_pool.DescriptorPool()
    pool.Add(file)
    return message_factory.GetMessageClass(pool.FindMessageTypeByName("sparkplug.Payload"))


_Payload = _declare()
