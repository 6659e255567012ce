"""The tags that a model uses, and how their values become a detector's columns."""

import math
import struct
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from operator import itemgetter
from typing import Any, Literal, Self

import msgspec
import numpy as np
from numpy.typing import NDArray

from tagwatch.sampling.columns import Column
from tagwatch.sampling.values import Value, read_live_value, read_value, tag_key
from tagwatch_model.coarse import coarse_step

Floats = NDArray[np.float64]


class Tag(msgspec.Struct, frozen=True, gc=False, omit_defaults=True):
    """A value has three forms: as read, as a *reading* (one number, NaN if missing), and as columns.

    | kind | reading | columns |
    |---|---|---|
    | continuous | the number | the number |
    | two_valued | 0 or 1; a third number falls on the line through the two | the reading |
    | status | the index of its state; `len(states)` for one never seen | one bit for each state |
    """

    name: str
    kind: Literal["continuous", "two_valued", "status"]
    states: tuple[Value, ...] = ()

    @classmethod
    def of(cls, column: Column) -> Self:
        """Find a tag's kind from its history."""
        states = sorted(column.states or (), key=lambda state: (isinstance(state, str), state))
        if states and set(states) <= {0.0, 1.0}:
            return cls(column.name, "two_valued", (0.0, 1.0))
        if len(states) == 2 and not _is_coarse_analog(column):
            return cls(column.name, "two_valued", tuple(states))
        if len(states) > 2 or any(isinstance(state, str) for state in states):
            return cls(column.name, "status", tuple(states))
        return cls(column.name, "continuous")

    @property
    def is_valid(self) -> bool:
        count = len(self.states)
        fits = {"continuous": count == 0, "two_valued": count == 2, "status": count > 0}
        return fits[self.kind] and len(set(self.states)) == count

    @property
    def width(self) -> int:
        return len(self.states) if self.kind == "status" else 1

    @property
    def is_plain(self) -> bool:
        """Whether a number is its own reading."""
        return self.kind == "continuous" or (self.kind == "two_valued" and self.states == (0.0, 1.0))

    def reading(self, value: Value | None) -> float:
        if isinstance(value, str) and self.kind != "continuous":
            value = read_value(value)
        if value is None:
            return math.nan
        if value in self.states:
            return float(self.states.index(value))
        if self.kind == "status":
            return float(len(self.states))
        low, high = self.states or (0.0, 1.0)
        if isinstance(value, str) or isinstance(low, str) or isinstance(high, str):
            return math.nan
        scaled = (value - low) / (high - low)
        return scaled if math.isfinite(scaled) else math.nan

    def readings(self, column: Column, rows: slice | NDArray[Any] = slice(None)) -> Floats:
        data = column.data_at(rows)
        states = column.states
        if states is None:
            if self.is_plain:
                return data.astype(np.float64, copy=False)
            distinct, data = np.unique(data, return_inverse=True)
            states = tuple(map(read_value, distinct.tolist()))  # type: ignore[arg-type]
        return np.array([*map(self.reading, states), math.nan]).take(data)

    def value(self, reading: float) -> Value | None:
        """The inverse of `reading`."""
        if math.isnan(reading):
            return None
        if self.is_plain:
            return reading
        if reading.is_integer() and 0 <= reading < len(self.states):
            return self.states[int(reading)]
        low, high = self.states[0], self.states[-1]
        if self.kind == "status" or isinstance(low, str) or isinstance(high, str):
            return "unknown state"
        return low + reading * (high - low)

    def known_value(self, reading: float) -> Value | None:
        """As `value`, but a state that the tag never had is missing, since its name is lost."""
        return None if self.kind == "status" and reading == len(self.states) else self.value(reading)


def _is_coarse_analog(column: Column) -> bool:
    if column.is_discrete or any(isinstance(state, str) for state in column.states or ()):
        return False
    known = column.numbers()[~column.missing()]
    return len(np.unique(known)) > 1 and coarse_step(known) > 0


class TagSet:
    """Tags in a fixed order, found by name whatever its case or padding."""

    def __init__(self, tags: Iterable[Tag]) -> None:
        self._tags = tuple(tags)
        self.names = tuple(tag.name for tag in self._tags)
        self._positions = {tag_key(name): i for i, name in enumerate(self.names)}
        self._positions.update((name, i) for i, name in enumerate(self.names))
        self._pack = struct.Struct(f"{len(self)}d").pack
        self.coded = [(i, tag) for i, tag in enumerate(self._tags) if not tag.is_plain]
        """With their positions, the tags whose readings are not simply their values."""

    def __len__(self) -> int:
        return len(self._tags)

    def __iter__(self) -> Iterator[Tag]:
        return iter(self._tags)

    def __getitem__(self, position: int) -> Tag:
        return self._tags[position]

    def position(self, name: str) -> int | None:
        found = self._positions.get(name)
        return self._positions.get(tag_key(name)) if found is None else found

    def read_columns(self, columns: Iterable[Column], rows: slice | NDArray[Any], n_rows: int) -> Floats:
        """Readings (n_rows, tags) from a history's columns. Tags that it lacks are missing."""
        readings = np.full((len(self), n_rows), np.nan)
        for column in columns:
            if (i := self.position(column.name)) is not None:
                readings[i] = self._tags[i].readings(column, rows)
        return readings.T

    def read_samples(self, samples: Sequence[Mapping[str, object]], odd: set[int] | None = None) -> Floats:
        """Readings (samples, tags) from live values by tag name.

        `odd` gains the rows in which a tag is not there by its exact name, or a plain one is no number.
        """
        rows = bytearray()
        for row, values in enumerate(samples):
            try:
                # Numbers under their exact names are the usual case, and packing checks them all at once.
                rows += self._pack(*self._pick(values))
            except (KeyError, struct.error, OverflowError):
                rows += self._pack(*self._read_each(values))
                if odd is not None:
                    odd.add(row)
        readings = np.frombuffer(rows).reshape(len(samples), len(self))
        readings[np.isinf(readings)] = np.nan
        return readings

    def _pick(self, values: Mapping[str, object]) -> list[object]:
        *row, _ = self._getter(values)
        for i, tag in self.coded:
            row[i] = tag.reading(read_live_value(row[i]))
        return row

    @cached_property
    def _getter(self) -> Callable[[Mapping[str, object]], Sequence[object]]:
        return itemgetter(*self.names, self.names[0])  # With only one name, it would not give a tuple.

    def _read_each(self, values: Mapping[str, object]) -> list[float]:
        row = [math.nan] * len(self)
        for name, raw in values.items():
            if (i := self.position(name)) is not None:
                row[i] = self._tags[i].reading(read_live_value(raw))
        return row

    @cached_property
    def owners(self) -> NDArray[np.intp]:
        """(columns,) the position of the tag that each of a detector's columns comes from."""
        return np.repeat(np.arange(len(self)), [tag.width for tag in self._tags])

    @cached_property
    def is_bit(self) -> NDArray[np.bool_]:
        """(columns,)"""
        return np.array([tag.kind != "continuous" for tag in self._tags], dtype=bool)[self.owners]

    @cached_property
    def _status_bits(self) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        columns = np.flatnonzero(np.array([tag.kind == "status" for tag in self._tags])[self.owners])
        return columns, columns - self._starts[self.owners[columns]]

    def expand(self, readings: Floats) -> Floats:
        """A detector's columns (n, columns) from readings (n, tags)."""
        columns, states = self._status_bits
        if not len(columns):
            return readings
        x = readings[:, self.owners]
        x[:, columns] = np.where(np.isnan(x[:, columns]), np.nan, x[:, columns] == states)
        return x

    def collapse(self, x: Floats) -> Floats:
        """The inverse of `expand`. A status takes the state whose column is largest."""
        if not len(self._status_bits[0]):
            return x
        readings = x[:, self._starts]
        for i, tag in self.coded:
            if tag.kind == "status":
                states = x[:, self._starts[i] : self._starts[i] + tag.width]
                readings[:, i] = np.nan_to_num(states, nan=-np.inf).argmax(axis=1)
        return readings

    def sum_columns(self, x: Floats) -> Floats:
        """(n, tags) from (n, columns), adding up the columns of each status."""
        return x if x.shape[1] == len(self) else np.add.reduceat(x, self._starts, axis=1)

    @cached_property
    def _starts(self) -> NDArray[np.intp]:
        return np.searchsorted(self.owners, np.arange(len(self)))
