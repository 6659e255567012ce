"""One tag's values over many samples."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from tagwatch.sampling.spill import reading, spill
from tagwatch.sampling.values import Value


@dataclass(frozen=True)
class Column:
    """Either numbers (`states` is None; NaN is missing) or indices into `states` (-1 is missing).

    Tags with text states, and those with at most two values, are stored as indices to save memory.
    """

    name: str
    data: NDArray[Any]
    states: tuple[Value, ...] | None = None
    held: int = 0
    """How many of the values are an earlier update, held."""
    is_discrete: bool = False
    """Whether two numbers are two states, even if they look like neighbouring steps of an analog."""

    @property
    def filler(self) -> float:
        """What stands in `data` for a missing value."""
        return np.nan if self.states is None else -1

    def missing(self) -> NDArray[np.bool_]:
        data = reading(self.data)
        return np.isnan(data) if self.states is None else data < 0

    def numbers(self) -> NDArray[Any]:
        """The values as floats; NaN where missing or text."""
        if self.states is None:
            return reading(self.data)
        table = np.array([np.nan if isinstance(state, str) else state for state in self.states] + [np.nan])
        return table.take(reading(self.data))

    def spilled(self) -> Self:
        """The same, but on disk if memory is tight. For each column of a history, as soon as it is made."""
        return replace(self, data=spill(self.data))

    def data_at(self, rows: slice | NDArray[Any]) -> NDArray[Any]:
        return reading(self.data[rows]) if isinstance(rows, slice) else reading(self.data)[rows]

    def take(self, rows: slice | NDArray[Any]) -> Self:
        return replace(self, data=self.data_at(rows))
