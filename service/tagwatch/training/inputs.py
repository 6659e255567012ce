"""A history as a detector's columns, read one at a time so that a whole unit never makes one matrix."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from tagwatch.sampling.columns import Column
from tagwatch.sampling.tags import Floats, Tag, TagSet
from tagwatch_model.auto.columns import Columns, Rows, as_slice

_ALL = slice(None)


class Inputs:
    """The given rows of the given tags. A status tag makes one column for each of its states."""

    def __init__(self, columns: Sequence[Column], rows: NDArray[np.intp]) -> None:
        self.tags = TagSet(map(Tag.of, columns))
        self._columns = columns
        self._count = len(rows)
        self._rows = as_slice(rows)

    def name(self, j: int) -> str:
        return self.tags.names[int(self.tags.owners[j])]

    def column(self, j: int, rows: Rows = _ALL) -> Floats:
        position = self.tags.owners[j]
        tag, column = self.tags[position], self._columns[position]
        if isinstance(self._rows, slice):
            readings = tag.readings(column.take(self._rows), rows)
        else:
            readings = tag.readings(column, self._rows[rows])
        if tag.kind != "status":
            return readings
        return np.where(np.isnan(readings), np.nan, readings == self._state(j))

    def columns(self) -> Columns:
        return Columns(self.column, (self._count, len(self.tags.owners)))

    def matrix(self, columns: NDArray[np.intp]) -> Floats:
        """(rows, columns)"""
        return self.columns().take(np.arange(self._count), columns)

    def narrow(self, columns: NDArray[np.intp], also: Sequence[Tag]) -> tuple[TagSet, tuple[int, ...]]:
        """The tags behind `columns`, followed by `also`; and where `columns` lie among those tags' own."""
        positions, owners = np.unique(self.tags.owners[columns], return_inverse=True)
        tags = TagSet(dict.fromkeys([*(self.tags[position] for position in positions), *also]))
        firsts = np.searchsorted(tags.owners, owners)
        return tags, tuple(int(first + self._state(j)) for first, j in zip(firsts, columns, strict=True))

    def _state(self, j: int) -> int:
        return int(j - np.searchsorted(self.tags.owners, self.tags.owners[j]))
