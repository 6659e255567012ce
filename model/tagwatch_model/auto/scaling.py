"""Bringing columns to a common scale."""

import numpy as np

from tagwatch_model.detector import Floats
from tagwatch_model.fit import Indices

FARTHEST = 1e6
"""Scaled values are clipped here, so that no later square or product overflows."""
SMALLEST_SCALE = 1e-100


class Scaling:
    """Picks columns from a row and expresses each as (value - centre) / scale. NaN stays NaN."""

    def __init__(self, columns: Indices, centre: Floats, scale: Floats, reach: Floats | float = FARTHEST):
        self.columns, self._reach = columns, np.full(len(columns), reach)
        # Operands of one row are combined faster when their shapes are equal.
        self._centre, self._scale = centre[None], scale[None]
        self._high = reach * self._scale
        self._low = -self._high

    def beside(self, other: "Scaling") -> "Scaling":
        """Gives this one's columns and then the other's."""
        both = [(each.columns, each._centre[0], each._scale[0], each._reach) for each in (self, other)]
        return Scaling(*map(np.concatenate, zip(*both, strict=True)))

    def __call__(self, x: Floats) -> Floats:
        z = x.take(self.columns, axis=1) - self._centre
        np.maximum(z, self._low, out=z)
        np.minimum(z, self._high, out=z)
        z /= self._scale
        # A row is carried to the next in float32, and a value that repeats must still equal it.
        return z.astype(np.float32).astype(np.float64)
