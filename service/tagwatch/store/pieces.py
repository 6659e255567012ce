"""An asset's state as fields of a hash, so that a write need not repeat what has not changed.

The state is a MessagePack map. Each large value in it, or in a map just below it, is cut into blocks with
fields of their own, and a reference takes its place. A reference also takes the place of the newest verdict,
which is stored with the other verdicts.
"""

from collections.abc import Mapping
from functools import lru_cache, partial

import msgspec
from msgspec.msgpack import Ext, decode, encode

STATE = b"state"
_LARGE = 800
_BLOCK = 2000
_BLOCKS, _NEWEST_VERDICT = 1, 2
_VERDICT_REFERENCE = msgspec.Raw(encode(Ext(_NEWEST_VERDICT, b"")))
_WRAPPED = b"\x91"
"""Makes the map an array of one, which a release that knows no references cannot take for a whole state."""

_decode_map = msgspec.msgpack.Decoder(dict[str, msgspec.Raw]).decode


def split(state: bytes, newest_verdict: bytes | None) -> dict[bytes, bytes]:
    values = _as_map(state)
    if values is None:
        return {STATE: state}
    if "verdict" in values and msgspec.json.encode(decode(values["verdict"])) == newest_verdict:
        values["verdict"] = _VERDICT_REFERENCE
    fields: dict[bytes, bytes] = {}
    fields[STATE] = _WRAPPED + _set_aside(values, STATE, fields)
    return fields


def join(fields: Mapping[bytes, bytes], newest_verdict: bytes | None) -> bytes:
    stored = fields.get(STATE, b"")
    if not stored.startswith(_WRAPPED):
        return stored
    try:
        return encode(_read(fields, newest_verdict, stored.removeprefix(_WRAPPED)))
    except (msgspec.DecodeError, KeyError):
        return stored  # Whoever loads it reports the damage.


def _read(fields: Mapping[bytes, bytes], newest_verdict: bytes | None, data: bytes) -> object:
    return decode(data, ext_hook=partial(_look_up, fields, newest_verdict))


def _look_up(
    fields: Mapping[bytes, bytes], newest_verdict: bytes | None, code: int, data: memoryview
) -> object:
    if code == _NEWEST_VERDICT:
        return newest_verdict and msgspec.json.decode(newest_verdict)
    path, count = decode(data)
    return _read(fields, newest_verdict, b"".join(fields[b"%b/%d" % (path, i)] for i in range(count)))


def _as_map(data: bytes | msgspec.Raw) -> dict[str, msgspec.Raw] | None:
    try:
        return _decode_map(data)
    except msgspec.DecodeError:
        return None


def _set_aside(values: dict[str, msgspec.Raw], parent: bytes, fields: dict[bytes, bytes]) -> bytes:
    """The map, with its large values moved to `fields`."""
    for name, value in values.items():
        if len(value) < _LARGE:
            continue
        path = b"%b/%b" % (parent, name.encode())
        inner = _as_map(value) if parent == STATE else None
        data = bytes(value) if inner is None else _set_aside(inner, path, fields)
        if len(data) < _LARGE:
            values[name] = msgspec.Raw(data)
            continue
        values[name], blocks = _layout(path, -(-len(data) // _BLOCK))
        for field, part in blocks:
            fields[field] = data[part]
    return encode(values)


@lru_cache(256)
def _layout(path: bytes, count: int) -> tuple[msgspec.Raw, list[tuple[bytes, slice]]]:
    """For a value of so many blocks: the reference to it, and each block's field and place."""
    blocks = [(b"%b/%d" % (path, i), slice(i * _BLOCK, (i + 1) * _BLOCK)) for i in range(count)]
    return msgspec.Raw(encode(Ext(_BLOCKS, encode((path, count))))), blocks
