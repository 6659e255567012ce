"""Context columns, such as weather and load: they explain the others, and are never at fault."""

import numpy as np

from tagwatch_model.detector import Floats
from tagwatch_model.fit import Indices

_MARGIN = 0.25
"""Standard deviations beyond the range of training that still count as known: records get broken."""
_WIDENING = 2.0
"""For each standard deviation further out, limits grow by this many times themselves."""
_FARTHEST = 4.0
"""Beyond this a relation is not worth extending, and the reading may be a failed sensor's. It is not used."""


class Context:
    def __init__(self, columns: Indices, normal_range: Floats, scale: Floats) -> None:
        self.columns = columns
        self._scale = scale[columns]
        self._low, self._high = normal_range[:, columns] + np.outer([-_MARGIN, _MARGIN], self._scale)

    def is_known(self, x: Floats) -> bool:
        """Whether no row lies outside what training saw."""
        if not len(self.columns):
            return True
        values = x.take(self.columns, axis=1)
        return not np.count_nonzero((values < self._low) | (values > self._high))

    def excess(self, x: Floats) -> Floats:
        """(n, c) standard deviations by which each lies outside what training saw, up to the farthest."""
        reach = _FARTHEST * self._scale
        values = x[:, self.columns].clip(self._low - 2 * reach, self._high + 2 * reach)
        beyond = np.maximum(self._low - values, values - self._high) / self._scale
        excess: Floats = np.nan_to_num(beyond).clip(0, _FARTHEST)
        return excess

    def allow_for(self, x: Floats) -> tuple[Floats, Floats]:
        """The rows without context that is too far out, and (n, 1) the factor on their limits."""
        excess = self.excess(x)
        if excess.max() >= _FARTHEST:
            x = x.copy()
            x[:, self.columns] = np.where(excess >= _FARTHEST, np.nan, x[:, self.columns])
        return x, 1 + _WIDENING * excess.max(axis=1, keepdims=True)
