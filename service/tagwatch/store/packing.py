"""A sample's verdict and readings as one small record. What is unpacked is what was packed, to the byte."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from hashlib import blake2b
from itertools import compress
from typing import NamedTuple

import msgspec
import numpy as np

_ONE = np.float32(1).view(np.uint32)
_MISSING = b"\0"
"""Stands in a verdict for the names of the missing tags. JSON never holds this byte."""
_NONE_MISSING = b'"missing":[]'
_FEW_READINGS = 100
"""Packing so few would save a tenth of a write, and add as much to the time that a sample takes."""


class Entry(NamedTuple):
    time_ms: int
    verdict: bytes
    readings: bytes


class Record(msgspec.Struct, array_like=True, gc=False):
    verdict: bytes
    width: int
    """The number of readings; 0 if `numbers` simply holds them all."""
    kinds: bytes
    """For each reading a bit that is set unless it is 0 or 1; then for each, one that is set if it is
    1 or in `numbers`. A reading with the first bit alone is missing."""
    numbers: bytes
    tag_list: str = ""
    """The key of the tags' names, if the verdict needs them."""


@lru_cache(4096)
def key_of(tags: tuple[str, ...]) -> str:
    return blake2b(msgspec.json.encode(tags), digest_size=8).hexdigest()


def pack(entries: Sequence[Entry], tags: tuple[str, ...]) -> list[Record]:
    """All the rows at once, since numpy's cost is in its calls."""
    if all(len(e.readings) <= _FEW_READINGS * 4 and _NONE_MISSING in e.verdict for e in entries):
        return [Record(entry.verdict, 0, b"", entry.readings) for entry in entries]
    size = len(entries[0].readings)
    if any(len(entry.readings) != size for entry in entries):
        return [record for entry in entries for record in pack([entry], tags)]
    width = size // 4
    rows = np.frombuffer(b"".join([entry.readings for entry in entries]), "<u4").reshape(len(entries), width)
    is_one, is_missing = rows == _ONE, np.isnan(rows.view("<f4"))
    is_other = rows.astype(bool) ^ is_one
    is_number = is_other ^ is_missing
    kinds = np.packbits(np.concatenate([is_other, is_one | is_number], axis=1), axis=1)
    records = [
        Record(entry.verdict, width, kinds[i].tobytes(), rows[i][is_number[i]].tobytes())
        for i, entry in enumerate(entries)
    ]
    if width == len(tags) and np.count_nonzero(is_missing):
        for record, row in zip(records, is_missing.tolist(), strict=True):
            if any(row):
                record.verdict = record.verdict.replace(_missing_field(tags, row), _MISSING)
                record.tag_list = key_of(tags)
    return records


def unpack(time_ms: int, record: Record, tag_lists: Mapping[str, tuple[str, ...]]) -> Entry:
    if not record.width:
        return Entry(time_ms, record.verdict, record.numbers)
    kinds = np.unpackbits(np.frombuffer(record.kinds, np.uint8), count=2 * record.width).view(bool)
    is_other, is_set = kinds[: record.width], kinds[record.width :]
    readings = is_set.astype("<f4")
    readings[is_other] = np.nan
    readings[is_other & is_set] = np.frombuffer(record.numbers, "<f4")
    verdict = record.verdict
    if record.tag_list:
        missing = _missing_field(tag_lists[record.tag_list], np.isnan(readings).tolist())
        verdict = verdict.replace(_MISSING, missing)
    return Entry(time_ms, verdict, readings.tobytes())


def _missing_field(tags: Sequence[str], is_missing: list[bool]) -> bytes:
    return b'"missing":' + msgspec.json.encode(list(compress(tags, is_missing)))
