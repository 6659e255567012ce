"""Collectors' updates that only the archive wants, held until their samples are made.

They are those of the tags that a model left out, and the states that it has no reading for. They never
open or close a period, so they change no verdict.
"""

import math
from bisect import bisect_left
from collections.abc import Iterable, Sequence
from operator import attrgetter, itemgetter

import msgspec
import numpy as np

from tagwatch import limits
from tagwatch.ingest.updates import Update
from tagwatch.sampling.assembly import Hold
from tagwatch.sampling.grid import Grid
from tagwatch.sampling.tags import Floats, TagSet
from tagwatch.sampling.values import Value

_MOST_WAITING = 20_000
"""They are stored with every write, also while the model's own tags are silent and no period closes."""

_Series = list[tuple[int, Value | None]]
_decode = msgspec.msgpack.Decoder(dict[str, _Series]).decode
_time = itemgetter(0)


class Unscored:
    def __init__(self, stored: bytes, tags: TagSet, left_out: Iterable[str], grid: Grid, hold: Hold) -> None:
        self._tags, self._grid, self._hold = tags, grid, hold
        self._left_out = set(left_out)
        self._coded = {tag.name: i for i, tag in tags.coded}
        try:
            series = _decode(stored) if stored else {}
        except msgspec.DecodeError:  # No reason to stop scoring.
            series = {}
        self._series = {
            tag: each for tag, each in series.items() if tag in self._left_out or tag in self._coded
        }

    def is_left_out(self, update: Update) -> bool:
        return update.tag in self._left_out

    def add(self, updates: Sequence[Update], now_ms: int, was_early: bool) -> None:
        """Takes all of a request's updates, and keeps those that are its business."""
        wanted = [
            each
            for each in updates
            if self._is_wanted(each) and each.time_ms <= now_ms + limits.CLOCK_LEAD_MS
        ]
        if not wanted:
            return
        wanted.sort(key=attrgetter("time_ms"))
        times, _ = self._grid.snap(np.array([each.time_ms for each in wanted]), was_early)
        for update, time_ms in zip(wanted, times.tolist(), strict=True):
            series = self._series.setdefault(update.tag, [])
            place = bisect_left(series, time_ms, key=_time)
            is_again = place < len(series) and series[place][0] == time_ms
            series[place : place + is_again] = [(time_ms, update.value)]

    def values(self, starts: Sequence[int], readings: Floats) -> dict[int, dict[str, Value | None]]:
        """By row, the values that these samples' readings do not give."""
        ends = [start + self._grid.period_ms for start in starts]
        samples: list[dict[str, Value | None]] = [{} for _ in starts]
        for name, i in self._coded.items():
            tag = self._tags[i]
            for values, end_ms, reading in zip(samples, ends, readings[:, i].tolist(), strict=True):
                is_unknown = not math.isnan(reading) and reading not in range(len(tag.states))
                held = self._held(name, end_ms) if is_unknown else None
                values[name] = tag.known_value(reading) if held is None else held
        for name in filter(self._left_out.__contains__, self._series):
            for values, end_ms in zip(samples, ends, strict=True):
                if (value := self._held(name, end_ms)) is not None:
                    values[name] = value
        return {row: values for row, values in enumerate(samples) if values}

    def to_bytes(self, open_from_ms: int, now_ms: int) -> bytes:
        """Without what no period from that time on can need, nor what a clock that went back left ahead."""
        kept, most = {}, max(2, _MOST_WAITING // max(len(self._series), 1))
        for tag, series in self._series.items():
            first = max(bisect_left(series, open_from_ms, key=_time) - 1, 0)
            last = bisect_left(series, now_ms + limits.CLOCK_LEAD_MS + self._grid.period_ms, key=_time)
            if needed := series[first:last][-most:]:
                kept[tag] = needed
        return msgspec.msgpack.encode(kept) if kept else b""

    def _is_wanted(self, update: Update) -> bool:
        if (i := self._coded.get(update.tag)) is None:
            return self.is_left_out(update)
        return update.value is not None and update.value not in self._tags[i].states

    def _held(self, tag: str, end_ms: int) -> Value | None:
        series = self._series.get(tag, ())
        if not (place := bisect_left(series, end_ms, key=_time)):
            return None
        time_ms, value = series[place - 1]
        is_state = isinstance(value, str) or value in (0, 1) or tag in self._coded
        return (
            value
            if end_ms - time_ms <= (self._hold.discrete_ms if is_state else self._hold.continuous_ms)
            else None
        )
