"""Checks on stored parameters, so that a damaged model fails when it is loaded and not on some later row."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from tagwatch_model.detector import Arrays, Floats, ModelError
from tagwatch_model.fit import LARGEST, Indices

Shape = tuple[int | None, ...]
"""None stands for any length."""


def _fits(shape: tuple[int, ...], wanted: Shape) -> bool:
    return len(shape) == len(wanted) and all(w in (None, s) for w, s in zip(wanted, shape, strict=True))


class Reader:
    """Gives checked copies of stored arrays, and keeps in `arrays` all that it gave."""

    def __init__(self, stored: Arrays) -> None:
        self._stored = stored
        self.arrays: dict[str, NDArray[Any]] = {}

    def floats(self, name: str, shape: Shape, low: float = -2 * LARGEST, high: float = 2 * LARGEST) -> Floats:
        if name not in self._stored:
            raise ModelError(f"the model has no array '{name}'")
        array = np.asarray(self._stored[name])
        if array.dtype.kind not in "biuf":
            raise ModelError(f"the model's array '{name}' is not numeric")
        if array.shape != shape and not _fits(array.shape, shape):
            raise ModelError(f"the model's array '{name}' has shape {array.shape}, unlike the others")
        values = array.astype(np.float64, order="C")
        if np.count_nonzero((values >= low) & (values <= high)) < values.size:
            raise ModelError(f"the model's array '{name}' has values outside {low:g} to {high:g}")
        values.flags.writeable = False
        self.arrays[name] = values
        return values

    def indices(self, name: str, shape: Shape, count: int) -> Indices:
        """Whole numbers from 0 to `count` - 1."""
        values = self.floats(name, shape, 0, count - 1)
        if (values % 1).any():
            raise ModelError(f"the model's array '{name}' must hold whole numbers")
        indices = values.astype(np.intp)
        indices.flags.writeable = False
        self.arrays[name] = indices
        return indices
