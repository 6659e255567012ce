"""The rows of normal running, as every part of the fit reads them: profiled, scaled and in groups."""

from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np

from tagwatch_model.auto.blocks import chunks
from tagwatch_model.auto.columns import Columns, as_slice
from tagwatch_model.auto.grouping import group_columns
from tagwatch_model.auto.profile import Profile, profile
from tagwatch_model.detector import Floats
from tagwatch_model.fit import Flags, Indices, Values, is_known

_GROUPING_ROWS = 8192


class Normal(NamedTuple):
    x: Columns
    rows: Indices
    """Of `x`. Each column has a value in some of them."""
    is_bit: Flags
    is_context: Flags
    tags: Profile[Floats]
    group: Indices
    """(p,) from 1; 0 for a constant."""

    @classmethod
    def of(cls, x: Columns, rows: Indices, is_bit: Flags, is_context: Flags) -> Self:
        some = as_slice(rows)
        profiles = [_profile(x.read(j, some), is_bit[j]) for j in range(len(is_bit))]
        normal = cls(
            x, rows, is_bit, is_context, Profile(*np.array(profiles).T), np.zeros(len(is_bit), np.intp)
        )
        moving = np.flatnonzero(normal.tags.high > normal.tags.low)
        normal.group[moving] = 1 + group_columns(normal.scaled(moving, 1 + len(rows) // _GROUPING_ROWS))
        return normal

    @property
    def may_fail(self) -> Flags:
        """The analogs that move, other than context."""
        return (self.group > 0) & ~self.is_bit & ~self.is_context

    def groups(self) -> Iterator[tuple[int, Indices]]:
        return ((number, np.flatnonzero(self.group == number)) for number in range(1, self.group.max() + 1))

    def scaled(self, columns: Indices, every: int = 1) -> Floats:
        """(n / every, columns) with NaN for what is missing or a glitch."""
        centre, scale = self.tags.centre[columns], self.tags.scale[columns]
        low, high = self.tags.low[columns], self.tags.high[columns]
        z = self.x.take(self.rows[::every], columns)
        for part in chunks(slice(0, len(z))):
            values = z[part]
            z[part] = (np.where((values >= low) & (values <= high), values, np.nan) - centre) / scale
        return z


def _profile(column: Values, is_bit: bool) -> Profile[float]:
    return profile(column[is_known(column)].astype(np.float64, copy=False), is_bit)
