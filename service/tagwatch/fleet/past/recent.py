"""The samples that Redis still holds."""

from collections.abc import Awaitable, Callable, Mapping, Sequence

import msgspec
import numpy as np

from tagwatch.fleet.past.rows import Rows
from tagwatch.model.trained import Model
from tagwatch.monitor.verdict import STATUSES, Verdict
from tagwatch.sampling.grid import Times
from tagwatch.sampling.tags import Floats, Tag
from tagwatch.store.records import Entry

_decode = msgspec.json.Decoder(Verdict).decode
_PAGE = 200
"""Few enough to unpack between two samples."""


async def read_back(
    read: Callable[[int, int], Awaitable[list[Entry]]], start_ms: int, end_ms: int, most: int
) -> tuple[list[Entry], bool]:
    """The newest entries of a span, newest first, and whether they reach back to its start."""
    entries: list[Entry] = []
    while len(entries) < most and end_ms >= 0:
        page = await read(_PAGE, end_ms)
        entries += [entry for entry in page if entry.time_ms >= start_ms]
        if page and page[-1].time_ms <= start_ms:
            return entries, True
        if len(page) < _PAGE:
            break
        end_ms = page[-1].time_ms - 1
    return entries, False


class Recent:
    """An entry's readings are in the order of its model's tags, so they mean nothing without that model."""

    def __init__(self, entries: list[Entry]) -> None:
        self.verdicts = [_decode(entry.verdict) for entry in entries]
        self.versions = np.array([verdict.model_version for verdict in self.verdicts], np.int64)
        self._entries = entries

    def rows(self, tags: Sequence[Tag], models: Mapping[int, Model]) -> Rows:
        verdicts, readings = self.verdicts, np.full((len(self._entries), len(tags)), np.nan)
        for version, model in models.items():
            rows = np.flatnonzero(self.versions == version)
            stored = self._readings(rows.tolist(), model)
            for column, tag in enumerate(tags):
                if (position := model.tags.position(tag.name)) is not None:
                    readings[rows, column] = _restated(stored[:, position], model.tags[position], tag)
        return Rows(
            np.array([entry.time_ms for entry in self._entries], np.int64),
            np.array([STATUSES.index(verdict.status) for verdict in verdicts], np.int64),
            self.versions,
            np.array([verdict.fault_probability for verdict in verdicts], np.float64),
            np.array([verdict.novelty for verdict in verdicts], np.float64),
            np.array([verdict.alarm for verdict in verdicts], np.bool_),
            readings,
        )

    def as_judged(self, times: Times, version: int, model: Model) -> Floats:
        """(times, the model's tags). A muted tag's reading is kept, but it was missing to the monitor."""
        places = {
            self._entries[row].time_ms: row for row in np.flatnonzero(self.versions == version).tolist()
        }
        rows = [places[time] for time in times.tolist()]
        readings = self._readings(rows, model)
        for k, (row, absent) in enumerate(zip(rows, np.isnan(readings).sum(axis=1).tolist(), strict=True)):
            if len(missing := self.verdicts[row].missing) > absent:
                readings[k, model.tag_mask(missing)] = np.nan
        return readings

    def _readings(self, rows: list[int], model: Model) -> Floats:
        # A version 1 store kept none for a late sample.
        nothing = np.full(len(model.tags), np.nan, "<f4").tobytes()
        packed = b"".join([self._entries[row].readings or nothing for row in rows])
        readings = np.frombuffer(packed, "<f4").reshape(len(rows), len(model.tags)).astype(np.float64)
        readings[np.isinf(readings)] = np.nan
        return readings


def _restated(readings: Floats, stored_as: Tag, tag: Tag) -> Floats:
    """Without the digits that float32 made up, and by the states of `tag`, which a retraining may change."""
    distinct, which = np.unique(readings, return_inverse=True)
    shortest = [float(f"{reading:.7g}") for reading in distinct.tolist()]
    if stored_as != tag:
        shortest = [tag.reading(stored_as.value(reading)) for reading in shortest]
    return np.array(shortest, np.float64)[which]
