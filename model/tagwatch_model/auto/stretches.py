"""Which rows of a long history the fast checks and the classifier are fitted to.

Most of a year's rows add nothing to a covariance. Whole stretches are taken, so that rows keep the rows
before them: evenly over the seasons and the hours of the day, and wherever a column does something rare.
"""

import numpy as np

from tagwatch_model.auto.blocks import BLOCKS
from tagwatch_model.auto.columns import as_slice
from tagwatch_model.auto.normal import Normal
from tagwatch_model.fit import Flags, Indices, Labels

_MOST_VALUES = 2**24
"""Fitting takes about 50 bytes for each."""
_LEAST_ROWS = 2**17
_STRETCH_ROWS = 256
_RARE_SHARE = 0.25
_NEAR_END = 0.2
"""Of a column's range. Noise comes this near the ends in many stretches, and a start-up in few."""
_GOLDEN = (5**0.5 - 1) / 2


def most_rows(n_columns: int) -> int:
    return max(_MOST_VALUES // n_columns, _LEAST_ROWS)


def normal_stretches(normal: Normal) -> Indices:
    """Of `normal.rows`: all of them, unless they are too many."""
    n, most = len(normal.rows), most_rows(len(normal.group))
    if n <= most:
        return normal.rows
    starts, allowed = np.arange(0, n, _STRETCH_ROWS), most // _STRETCH_ROWS
    spare = int(_RARE_SHARE * allowed)
    is_taken = _spread(len(starts), allowed - spare)
    blocks = np.arange(len(starts)) * BLOCKS // len(starts)
    # The rarest first. Each is taken in every block that has it, or holding one out would make it news.
    for is_there in sorted(_ends_reached(normal, starts), key=np.count_nonzero):
        for block in range(BLOCKS):
            found = np.flatnonzero(is_there & (blocks == block))
            if len(found) and spare > 0 and not is_taken[found].any():
                is_taken[found[0]] = True
                spare -= 1
    return normal.rows[np.repeat(is_taken, _STRETCH_ROWS)[:n]]


def fault_stretches(y: Labels, n_columns: int) -> Indices:
    """The rows of faults: all, unless a class has too many. Even then the start of each episode is kept."""
    faults = [np.flatnonzero(y == k) for k in range(1, y.max() + 1)]
    allowed = max(most_rows(n_columns) // len(faults) // _STRETCH_ROWS, 1)
    if sum(map(len, faults)) <= most_rows(n_columns):
        return np.flatnonzero(y)
    kept = []
    for rows in faults:
        stretch = np.arange(len(rows)) // _STRETCH_ROWS
        is_taken = _spread(stretch[-1] + 1, allowed)
        beginnings = np.flatnonzero(np.diff(rows, prepend=-2) > 1)
        is_taken[stretch[beginnings[:: 1 + len(beginnings) // allowed]]] = True
        kept.append(rows[is_taken[stretch]])
    return np.sort(np.concatenate(kept))


def _spread(count: int, wanted: int) -> Flags:
    """One from each of `wanted` equal parts, at places that fall in step with no daily or weekly round."""
    if wanted >= count:
        return np.ones(count, np.bool_)
    parts, is_taken = np.arange(wanted), np.zeros(count, np.bool_)
    is_taken[((parts + parts * _GOLDEN % 1) * count / wanted).astype(np.intp)] = True
    return is_taken


def _ends_reached(normal: Normal, starts: Indices) -> list[Flags]:
    """For each end of each column's range, the stretches in which the column comes near it."""
    reached, rows = [], as_slice(normal.rows)
    for j in np.flatnonzero(normal.group).tolist():
        values, low, high = normal.x.read(j, rows), normal.tags.low[j], normal.tags.high[j]
        near = _NEAR_END * (high - low)
        for least, most in ((low, low + near), (high - near, high)):
            reached.append(np.logical_or.reduceat((values >= least) & (values <= most), starts))
    return reached
