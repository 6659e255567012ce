"""Updates as rows of an array, and the samples that they make.

On rows with fields, `take` and `compress` are several times as fast as indexing.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from tagwatch.sampling.assembly import Hold
from tagwatch.sampling.grid import Times
from tagwatch.sampling.tags import TagSet

ENTRY = np.dtype([("time", "<i8"), ("tag", "<i4"), ("reading", "<f8"), ("origin", "<u4")])
Entries = NDArray[Any]
NO_ENTRIES: Entries = np.empty(0, ENTRY)
LONG_AGO = -(2**62)
_MISSING: Entries = np.array([(LONG_AGO, -1, np.nan, 0)], ENTRY)
_ROW = np.dtype((np.void, ENTRY.itemsize))


def joined(*parts: Entries) -> Entries:
    """As whole rows, which spares numpy from matching them up field by field."""
    return np.concatenate([part.view(_ROW) for part in parts]).view(ENTRY)


def in_time_order(*parts: Entries) -> Entries:
    """Equal times stay in the order given."""
    entries = joined(*parts)
    return entries.take(entries["time"].argsort(kind="stable"))


def last_before(entries: Entries, ends: Times, n_tags: int) -> Entries:
    """(ends, tags) each tag's last entry before each end. Where it has none, a missing one of long ago.

    `entries` are in time order, and `ends` are sorted.
    """
    entries = entries[: np.searchsorted(entries["time"], ends[-1])]
    last = np.full((len(ends), n_tags), -1)
    rows = np.searchsorted(ends, entries["time"], side="right")
    np.maximum.at(last, (rows, entries["tag"]), np.arange(len(entries)))
    np.maximum.accumulate(last, out=last)
    return joined(entries, _MISSING).take(last)


def max_ages(tags: TagSet, hold: Hold) -> Times:
    """(tags,)"""
    return np.where(is_discrete(tags), hold.discrete_ms, hold.continuous_ms)


def is_discrete(tags: TagSet) -> NDArray[np.bool_]:
    """(tags,)"""
    found = np.zeros(len(tags), dtype=bool)
    found[tags.owners] = tags.is_bit
    return found


def runs(tags: NDArray[Any], periods: Times) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The run of equal tag and period that each entry is in, and where each run starts."""
    is_first = np.concatenate([[True], (tags[1:] != tags[:-1]) | (periods[1:] != periods[:-1])])
    return is_first.cumsum() - 1, is_first.nonzero()[0]


def same_readings(a: NDArray[Any], b: NDArray[Any]) -> NDArray[np.bool_]:
    same: NDArray[np.bool_] = (a == b) | (np.isnan(a) & np.isnan(b))
    return same


def same_entries(a: Entries, b: Entries) -> NDArray[np.bool_]:
    same: NDArray[np.bool_] = (a["time"] == b["time"]) & same_readings(a["reading"], b["reading"])
    return same
