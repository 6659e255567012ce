"""What one row passes on to the next."""

from functools import lru_cache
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
_PRODUCT_ROWS = 32
"""One product over this many rows is quicker than a loop over them."""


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
    if len(values) >= _PRODUCT_ROWS and steps.max() <= GAP and _smooth_at_once(values, state, carry):
        last: Floats = values[-1].clip(low, high)
        return last
    for i, step in enumerate(steps.tolist()):
        row = values[i]
        if step <= GAP:
            state *= decay
            row += state
        np.maximum(row, low, out=state)
        np.minimum(state, high, out=state)
    return state


def _smooth_at_once(values: Floats, state: Floats, carry: Carry) -> bool:
    """In normal running no total is clipped, but for counts at 0. If one is, nothing is changed."""
    totals = np.empty_like(values)
    edges = [0, *(np.flatnonzero(np.diff(carry.decay)) + 1).tolist(), len(state)]
    for part in map(slice, edges[:-1], edges[1:]):
        decay, own, low = carry.decay.item(part.start), totals[:, part], carry.low[part]
        if decay < 1:
            _decay_into(own, values[:, part], state[part], decay)
        else:
            _count_into(own, values[:, part], state[part], low)
        if own.max() > carry.high[part].min() or (decay < 1 and own.min() < low.max()):
            return False
    values[:] = totals
    return True


def _decay_into(totals: Floats, values: Floats, before: Floats, decay: float) -> None:
    kernel = _kernel(decay)
    for start in range(0, len(values), _PRODUCT_ROWS):
        block = values[start : start + _PRODUCT_ROWS].copy()
        block[0] += decay * before
        before = np.matmul(kernel[: len(block), : len(block)], block, out=totals[start : start + len(block)])[
            -1
        ]


def _count_into(totals: Floats, values: Floats, before: Floats, low: Floats) -> None:
    """A sum that cannot fall below `low` is the plain sum, less the furthest that it has fallen below."""
    totals[:] = values
    moving = np.flatnonzero((values.max(axis=0) > 0) | (before != 0) | (low != 0))
    sums = before[moving] + values[:, moving].cumsum(axis=0)
    sums[1:] -= np.minimum.accumulate(np.minimum(sums[:-1] - low[moving], 0), axis=0)
    totals[:, moving] = sums


@lru_cache(8)
def _kernel(decay: float) -> Floats:
    """Takes a block of rows to their smoothed totals."""
    age = np.subtract.outer(np.arange(_PRODUCT_ROWS + 1), np.arange(_PRODUCT_ROWS + 1))
    return np.tril(decay ** np.abs(age)).astype(np.float64)


def smooth_history(values: Floats, steps: Floats, decay: float) -> None:
    """`smooth` without bounds, for long histories: a product for each block of rows replaces the row loop."""
    size, kernel = _PRODUCT_ROWS, _kernel(decay).astype(values.dtype)
    stretch = np.cumsum(steps > GAP)
    for start in range(0, len(values) - 1, size):
        # Each block begins with the last row of the one before, which is already smoothed.
        block, runs = values[start : start + size + 1], stretch[start : start + size + 1]
        block[:] = (kernel[: len(block), : len(block)] * (runs[:, None] == runs)) @ block


def steps_among(kept: Flags, steps: Floats) -> Floats:
    """The steps of the kept rows, once the others are taken out."""
    elapsed = np.cumsum(np.minimum(steps, 2 * GAP))[kept]
    return np.diff(elapsed, prepend=-np.inf)
