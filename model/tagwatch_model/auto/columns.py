"""A matrix that is read a column at a time, so that a long history is never in memory at once."""

from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np

from tagwatch_model.detector import Floats
from tagwatch_model.fit import Indices, Values

Rows = slice | Indices

_STRIP = 16
"""Columns that are turned into rows together, so that each row's part fills whole cache lines."""


class Columns(NamedTuple):
    read: Callable[[int, Rows], Values]
    """Gives those rows of a column, NaN where missing."""
    shape: tuple[int, int]

    @classmethod
    def of(cls, x: Values) -> Self:
        return cls(lambda j, rows: x[rows, j], (len(x), x.shape[1]))

    def column(self, j: int) -> Values:
        return self.read(j, slice(None))

    def take(self, rows: Indices, columns: Indices | None = None) -> Floats:
        """(rows, columns), as a new array."""
        wanted = range(self.shape[1]) if columns is None else columns.tolist()
        x, some = np.empty((len(rows), len(wanted))), as_slice(rows)
        for start in range(0, len(wanted), _STRIP):
            x[:, start : start + _STRIP] = np.array(
                [self.read(j, some) for j in wanted[start : start + _STRIP]]
            ).T
        return x

    def narrow(self, columns: Indices) -> "Columns":
        return Columns(lambda j, rows: self.read(columns.item(j), rows), (self.shape[0], len(columns)))


def as_slice(rows: Indices) -> Rows:
    """A slice, which is quicker, if these ascending rows leave none out."""
    return slice(rows[0], rows[-1] + 1) if len(rows) and rows[-1] - rows[0] + 1 == len(rows) else rows
