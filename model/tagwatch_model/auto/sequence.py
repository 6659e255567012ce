"""What one row passes on to the next."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tagwatch_model.detector import Floats
from tagwatch_model.fit import Flags

NEXT = 1.5
"""Up to this many periods on, a row is the next sample and may be predicted from the one before."""
GAP = 3.5
"""Beyond this many periods nothing is carried over. Collectors often skip a beat or two."""
DECAY = 0.7
"""Share of smoothed evidence that is carried to the next sample."""
PRODUCT_ROWS = 16
"""One product over this many rows is quicker than a loop over them."""
_FEW_COLUMNS = 12
"""A loop over the numbers of so few columns is quicker than a loop over whole rows."""


class Carry(NamedTuple):
    """How a running total is carried to the next row: clipped to within `bound` of zero, then decayed.

    Clipping means that a huge value is forgotten as soon as a large one, so that an alarm can clear.
    """

    bound: float
    decay: float

    def clip(self, totals: Floats) -> Floats:
        clipped: Floats = np.minimum(np.maximum(totals, -self.bound), self.bound)
        return clipped


def smooth(values: Floats, steps: Floats, before: Floats, carry: Carry) -> Floats:
    """Each row of `values` (n, c), plus what is carried from the total before it. Uses up `values`."""
    if steps[0] <= GAP:
        values[0] += carry.decay * carry.clip(before)
    if carry.decay == 0 or len(values) == 1:
        return values
    if len(values) < PRODUCT_ROWS or steps[1:].max() > GAP:
        return _row_by_row(values, steps, carry)
    # In normal running hardly any total is clipped. The columns in which one is are done again.
    totals = _unclipped(values, carry.decay)
    if max(totals.max(), -totals.min()) > carry.bound:
        clipped = np.flatnonzero((np.abs(totals) > carry.bound).any(axis=0))
        if len(clipped) > _FEW_COLUMNS:
            return _row_by_row(values, steps, carry)
        for j in clipped:
            totals[:, j] = _one_by_one(values[:, j].tolist(), carry)
    return totals


def _row_by_row(values: Floats, steps: Floats, carry: Carry) -> Floats:
    low, high, decay = np.array([[-carry.bound], [carry.bound], [carry.decay]]).repeat(
        values.shape[1], axis=1
    )
    for before, row, step in zip(values, values[1:], steps[1:].tolist(), strict=False):
        if step <= GAP:
            row += decay * np.minimum(np.maximum(before, low), high)
    return values


def _one_by_one(values: list[float], carry: Carry) -> list[float]:
    (bound, decay), total = carry, 0.0
    return [
        total := value + decay * (bound if total > bound else -bound if total < -bound else total)
        for value in values
    ]


def _unclipped(values: Floats, decay: float) -> Floats:
    """By a product for each stretch of rows, once its first row has what the stretches before pass on."""
    n, c = values.shape
    if n % PRODUCT_ROWS:
        values = np.concatenate((values, np.zeros((-n % PRODUCT_ROWS, c))))
    stretches, kernel = values.reshape(-1, PRODUCT_ROWS, c), _kernel(decay, PRODUCT_ROWS)
    ends = _kernel(decay**PRODUCT_ROWS, len(stretches) - 1) @ (kernel[-1] @ stretches[:-1])
    firsts = stretches[:, 0].copy()
    stretches[1:, 0] += decay * ends
    totals: Floats = (kernel @ stretches).reshape(-1, c)[:n]
    stretches[:, 0] = firsts
    return totals


@lru_cache(128)
def _kernel(decay: float, rows: int) -> Floats:
    """Takes so many rows to their smoothed totals."""
    age = np.subtract.outer(np.arange(rows), np.arange(rows))
    return np.tril(decay ** np.abs(age)).astype(np.float64)


def count_runs(adds: Flags, keeps: Flags) -> tuple[NDArray[np.int16], Flags]:
    """For each cell (n, c), the `adds` since the last row that `keeps` nothing; and whether all rows keep."""
    counts, is_unbroken, lag = adds.astype(np.int16), keeps.copy(), 1
    # Each round doubles the rows that a cell has looked back over.
    while is_unbroken[lag:].any():
        counts[lag:] += counts[:-lag] * is_unbroken[lag:]
        is_unbroken[lag:] = is_unbroken[lag:] & is_unbroken[:-lag]
        lag *= 2
    return counts, is_unbroken


def smooth_history(values: Floats, steps: Floats, decay: float) -> None:
    """`smooth` without bounds, for long histories: a product for each block of rows replaces the row loop."""
    size = 2 * PRODUCT_ROWS
    kernel = _kernel(decay, size + 1).astype(values.dtype)
    stretch = np.cumsum(steps > GAP)
    for start in range(0, len(values) - 1, size):
        # Each block begins with the last row of the one before, which is already smoothed.
        block, runs = values[start : start + size + 1], stretch[start : start + size + 1]
        block[:] = (kernel[: len(block), : len(block)] * (runs[:, None] == runs)) @ block


def steps_among(kept: Flags, steps: Floats) -> Floats:
    """The steps of the kept rows, once the others are taken out."""
    elapsed = np.cumsum(np.minimum(steps, 2 * GAP))[kept]
    return np.diff(elapsed, prepend=-np.inf)
