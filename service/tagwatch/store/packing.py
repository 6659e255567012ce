"""A sample's verdict and readings as one small record. What is unpacked is what was packed, to the byte."""

from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from hashlib import blake2b
from itertools import compress, groupby
from typing import NamedTuple

import msgspec
import numpy as np

_ONE = np.float32(1).view(np.uint32)
_MISSING = b"\0"
"""Stands in a verdict for the names of the missing tags. JSON never holds this byte."""


class Entry(NamedTuple):
    time_ms: int
    verdict: bytes
    readings: bytes


class Record(msgspec.Struct, array_like=True, gc=False):
    verdict: bytes
    width: int
    """The number of readings."""
    kinds: bytes
    """For each reading a bit that is set unless it is 0 or 1; then for each, one that is set if it is
    1 or in `numbers`. A reading with the first bit alone is missing."""
    numbers: bytes
    tag_list: str = ""
    """The key of the tags' names, if the verdict needs them."""


@lru_cache(4096)
def key_of(tags: tuple[str, ...]) -> str:
    return blake2b(msgspec.json.encode(tags), digest_size=8).hexdigest()


def pack(entries: Sequence[Entry], tags: tuple[str, ...]) -> Iterator[Record]:
    for size, alike in groupby(entries, lambda entry: len(entry.readings)):
        group, width = list(alike), size // 4
        rows = np.frombuffer(b"".join([entry.readings for entry in group]), "<f4").reshape(len(group), width)
        is_missing, is_one = np.isnan(rows), rows.view("<u4") == _ONE
        is_other = (rows.view("<u4") != 0) ^ is_one
        is_number = is_other ^ is_missing
        kinds = np.packbits(np.concatenate([is_other, is_one | is_number], axis=1), axis=1)
        names_missing = width == len(tags) and np.count_nonzero(is_missing)
        for i, entry in enumerate(group):
            record = Record(entry.verdict, width, kinds[i].tobytes(), rows[i][is_number[i]].tobytes())
            if names_missing and is_missing[i].any():
                record.verdict = entry.verdict.replace(_missing_field(tags, is_missing[i].tolist()), _MISSING)
                record.tag_list = key_of(tags)
            yield record


def unpack(time_ms: int, record: Record, tag_lists: Mapping[str, tuple[str, ...]]) -> Entry:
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
