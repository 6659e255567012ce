"""How a column's values fall in time: the evidence that `keys` weighs."""

from collections.abc import Sequence
from functools import cache, cached_property
from itertools import islice
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from tagwatch.history.recognising.survey import Field, as_numbers
from tagwatch.history.spelling.dates import WallClock, sorted_distinct
from tagwatch.history.spelling.text import spelled
from tagwatch.sampling import vocabulary
from tagwatch.sampling.grid import Times
from tagwatch.sampling.values import read_value

_WINDOWS = 6
_WINDOW_ROWS = 1000
_WINDOW_TIMES = 12
_COMPARED = 6
"""How many columns of values are compared."""
_JITTER = 0.1
"""The share of a step by which it may be off its beat."""
_HOP = 4
"""Levels are separate if a step between them is this many times a step within one."""


def _is_regular(steps: Times, share: float = 0.8) -> bool:
    return len(steps) > 0 and bool(
        np.mean(np.abs(steps - (usual := np.median(steps))) < _JITTER * usual) > share
    )


def is_apart(between: NDArray[Any], within: NDArray[Any]) -> bool:
    """Whether the steps between two series of values show separate levels, beside the steps within them."""
    between, within = np.abs(between[~np.isnan(between)]), np.abs(within[~np.isnan(within)])
    return min(len(between), len(within)) > 2 and bool(np.median(between) > _HOP * np.median(within))


class Rhythm:
    """Of one column, given as each row's code, beside some columns of values. All are in the file's order.

    `groups` number the rows by the keys that are known so far. Only rows of one group are compared.
    """

    def __init__(
        self, times: Times, groups: NDArray[Any], codes: NDArray[Any], levels: Sequence[NDArray[np.float64]]
    ) -> None:
        self._times = times
        self._groups = groups
        self._codes = codes
        self._levels = levels
        self._by_time = np.lexsort((codes, times, groups))
        self._by_code = np.lexsort((times, codes, groups))
        # Each of these has an entry for each row and the next, in one of the two orders.
        self._is_pair = np.diff(groups[self._by_time]) == 0
        self._steps = np.diff(times[self._by_time])
        self._is_change = self._is_pair & (np.diff(codes[self._by_time]) != 0)
        self._is_own = (np.diff(groups[self._by_code]) == 0) & (np.diff(codes[self._by_code]) == 0)
        self._own_steps = np.diff(times[self._by_code])
        self.changes = int(self._is_change.sum())

    @cached_property
    def is_regular(self) -> bool:
        """Whether the rows keep one beat, whatever the column says."""
        return _is_regular(self._steps[self._is_pair])

    @property
    def is_restless(self) -> bool:
        return self.changes >= max(6, 0.25 * self._is_pair.sum())

    @cached_property
    def shares_times(self) -> bool:
        """Whether it parts rows that give different values for one time."""
        is_tie = self._is_pair & (self._steps == 0)
        parted = is_tie & self._is_change
        if not (parted & self._differs(self._by_time)).any():
            return False
        times = self._times[self._by_time][1:][parted]
        # Autumn's repeated hour makes ties too, but all in one place.
        is_throughout = (
            len(times) > 2 and len(times) > 0.9 * is_tie.sum() and np.ptp(times) > np.ptp(self._times) / 2
        )
        return bool(parted.sum() > 0.2 * (len(self._codes) - is_tie.sum()) or is_throughout)

    @property
    def still_clashes(self) -> bool:
        """Whether rows of one code still give different values for one time, and no turns explain that."""
        clashes = self._is_own & (self._own_steps == 0) & self._differs(self._by_code)
        takes_turns = np.mean(np.diff(self._codes) != 0) > 0.8
        return bool(clashes.sum() > 0.2 * len(clashes) and not takes_turns)

    @property
    def is_complete(self) -> bool:
        """Whether most times have a row for most codes."""
        n_times = len(self._codes) - np.sum(self._is_pair & (self._steps == 0))
        return bool(n_times * len(np.unique(self._codes)) <= 2 * len(self._codes))

    @property
    def lies_in_blocks(self) -> bool:
        """Whether the file has each code's rows together, though their times lie among each other."""
        order = np.argsort(self._groups, kind="stable")
        in_file = np.sum((np.diff(self._groups[order]) == 0) & (np.diff(self._codes[order]) != 0))
        return bool(self.changes >= 2 * in_file + 1)

    @cached_property
    def keeps_beat(self) -> bool:
        """Whether each code's next row comes on time, though other codes' rows came in between."""
        is_return, is_on_time = self._returns
        # Where all rows share one beat, a status that flickers does so by chance.
        takes_turns = not self.is_regular or self.changes >= 0.95 * self._is_pair.sum()
        is_punctual = is_return.sum() > 3 and is_on_time[is_return].mean() >= 0.8
        return bool(is_punctual and takes_turns and is_on_time[self._is_own].mean() >= 0.7)

    @property
    def busiest_keeps_beat(self) -> bool:
        is_return, is_on_time = self._returns
        is_return = is_return & (self._codes[self._by_code][1:] == np.bincount(self._codes).argmax())
        return bool(
            is_return.sum() > 1
            and is_on_time[is_return].mean() >= 0.9
            and _is_regular(self._own_steps[self._is_own])
        )

    @cached_property
    def hops(self) -> bool:
        """Whether some column's values jump each time the code changes, and not otherwise."""
        return any(
            is_apart(
                np.diff(level[self._by_time])[self._is_change], np.diff(level[self._by_code])[self._is_own]
            )
            for level in self._levels
        )

    @cached_property
    def _returns(self) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
        """For each row and its code's next: whether other rows lie between, and whether the step is usual."""
        ranks = np.argsort(self._by_time)[self._by_code]
        frame = pl.DataFrame(
            {"step": self._own_steps, "series": np.where(self._is_own, np.cumsum(~self._is_own), -1)}
        )
        usual = frame.select(pl.col("step").median().over("series")).to_series().to_numpy()
        counts = np.bincount(frame["series"].to_numpy() + 1)[frame["series"].to_numpy() + 1]
        return self._is_own & (np.diff(ranks) > 1), (np.abs(self._own_steps - usual) < _JITTER * usual) & (
            counts > 1
        )

    def _differs(self, order: NDArray[np.intp]) -> NDArray[np.bool_]:
        differs = np.zeros(len(order) - 1, dtype=bool)
        for level in self._levels:
            differs |= np.abs(np.diff(level[order])) > 0
        return differs


class Excerpt:
    """All the rows of a few stretches of time, wherever they lie in the file. A short file is taken whole."""

    def __init__(self, wall: WallClock, values: Sequence[Field]) -> None:
        self._wall = wall
        self._values = values
        self._spelled = cache(lambda field: spelled(self._cells(field)))
        self._level = cache(self._as_level)
        self.rhythm = cache(self._rhythm)

    @property
    def height(self) -> int:
        return len(self._rows)

    def size(self, field: Field) -> int:
        """How many distinct values a column has."""
        return len(self._spelled(field)[0])

    def _rhythm(self, fields: tuple[Field, ...], keys: tuple[Field, ...]) -> Rhythm:
        """Of `fields` taken together, within each of `keys`."""
        times = self._wall.ms[self._rows]
        return Rhythm(times, self._numbered(keys), self._numbered(fields), self._levels(keys + fields))

    def _numbered(self, fields: Sequence[Field]) -> NDArray[np.int64]:
        numbers = np.zeros(self.height, np.int64)
        for field in fields:
            numbers = np.unique(
                numbers * (self.size(field) + 1) + self._spelled(field)[1], return_inverse=True
            )[1]
        return numbers

    @cached_property
    def is_steady(self) -> bool:
        """Whether each row is one even step after the last, as in most wide tables."""
        steps = np.diff(self._wall.ms[self._wall.valid])
        is_in_order = bool(np.all(steps > 0) or np.all(steps < 0))
        return len(steps) < 2 or (is_in_order and _is_regular(np.abs(steps), 0.99))

    @cached_property
    def has_ties(self) -> bool:
        """Whether any two rows have the same time."""
        return len(sorted_distinct(self._wall.ms[self._rows])) < self.height

    @property
    def has_separate_passes(self) -> bool:
        """Whether the times start again a few times, each time with values at another level."""
        if self.is_steady:
            return False
        times = self._wall.ms[self._rows]
        steps = np.sign(np.diff(times, prepend=times[0]))
        passes = np.cumsum(steps == (1 if steps.sum() < 0 else -1))
        if not 0 < passes[-1] < len(passes) / 4:
            return False
        rhythm = Rhythm(times, np.zeros_like(passes), passes, self._levels([]))
        return rhythm.changes > len(passes) / 2 and rhythm.hops and not rhythm.shares_times

    @cached_property
    def _rows(self) -> NDArray[np.intp]:
        ms, valid = self._wall.ms, self._wall.valid
        count = int(valid.sum())
        if count <= 2 * _WINDOWS * _WINDOW_ROWS:
            return np.flatnonzero(valid)
        distinct = sorted_distinct(ms[valid])
        length = min(len(distinct), max(_WINDOW_TIMES, _WINDOW_ROWS * len(distinct) // count))
        inside = np.zeros(len(ms), dtype=bool)
        for first in np.linspace(0, len(distinct) - length, _WINDOWS).astype(int):
            inside |= (ms >= distinct[first]) & (ms <= distinct[first + length - 1])
        return np.flatnonzero(inside & valid)

    def _cells(self, field: Field) -> pl.Series:
        return field.cells if self.height == len(field.cells) else field.cells.gather(pl.Series(self._rows))

    def _levels(self, keys: Sequence[Field]) -> list[NDArray[np.float64]]:
        others = [field for field in self._values if field not in keys]
        named = [field for field in others if field.word in vocabulary.VALUE]
        analogs = islice((field for field in others if field.is_analog), _COMPARED)
        return [self._level(field) for field in (named or list(analogs) or others)[:_COMPARED]]

    def _as_level(self, field: Field) -> NDArray[np.float64]:
        """A column's numbers, with each word as a level of its own."""
        numbers = as_numbers(self._cells(field))
        if field.is_numeric or not np.isnan(numbers).any():
            return numbers
        spellings, places = self._spelled(field)
        words = [np.nan if read_value(cell) is None else -1e9 * i for i, cell in enumerate(spellings, 1)]
        return np.where(np.isnan(numbers), np.array([*words, np.nan])[places], numbers)
