"""What one row passes on to the next."""

from typing import NamedTuple

import numpy as np

from tagwatch_model.detector import Floats
from tagwatch_model.fit import Flags

NEXT = 1.5
"""Up to this many periods on, a row is the next sample and may be predicted from the one before."""
GAP = 3.5
"""Beyond this many periods nothing is carried over. Collectors often skip a beat or two."""
DECAY = 0.7
"""Share of smoothed evidence that is carried to the next sample."""


class Carry(NamedTuple):
    """How each of c running totals is carried to the next row: clipped to its bounds, then decayed.

    Clipping means that a huge value is forgotten as soon as a large one, so that an alarm can clear.
    """

    low: Floats
    high: Floats
    decay: Floats


def smooth(values: Floats, steps: Floats, state: Floats, carry: Carry) -> Floats:
    """Add to each row of `values` (n, c), in place, what is carried from the row before. Gives the last."""
    low, high, decay = carry
    state = np.minimum(np.maximum(state, low), high)
    for i, step in enumerate(steps.tolist()):
        row = values[i]
        if step <= GAP:
            state *= decay
            row += state
        np.maximum(row, low, out=state)
        np.minimum(state, high, out=state)
    return state


def smooth_history(values: Floats, steps: Floats, decay: float) -> None:
    """`smooth` without bounds, for long histories: a product for each block of rows replaces the row loop."""
    size = 32
    age = np.subtract.outer(np.arange(size + 1), np.arange(size + 1))
    kernel = np.tril(decay ** np.abs(age)).astype(values.dtype)
    stretch = np.cumsum(steps > GAP)
    for start in range(0, len(values) - 1, size):
        # Each block begins with the last row of the one before, which is already smoothed.
        block, runs = values[start : start + size + 1], stretch[start : start + size + 1]
        block[:] = (kernel[: len(block), : len(block)] * (runs[:, None] == runs)) @ block


def steps_among(kept: Flags, steps: Floats) -> Floats:
    """The steps of the kept rows, once the others are taken out."""
    elapsed = np.cumsum(np.minimum(steps, 2 * GAP))[kept]
    return np.diff(elapsed, prepend=-np.inf)
