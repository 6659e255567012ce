"""Angles, such as a wind direction, on which 359 and 1 are neighbours."""

import numpy as np

from tagwatch_model.auto.columns import Columns, Rows
from tagwatch_model.detector import Floats
from tagwatch_model.fit import Flags, Values, is_known
from tagwatch_model.stored import Reader

TURN = 360.0
_SCALES = (0.0, -180.0)
"""Where a scale of degrees may begin."""
_NEAR_END = 10.0
"""An angle that wraps is seen within this many degrees of both ends of its scale."""
_LEAST_WRAPS = 3
_RESTING = 0.1
"""A tag that sits exactly on one end for more than this share of the time is a machine that stops."""


class Angles:
    """Cuts each angle's circle opposite its usual direction, so that it seldom has to jump."""

    def __init__(self, read: Reader, n_columns: int) -> None:
        self.columns = read.indices("angle_columns", (None,), n_columns)
        self._start, self._cut = read.floats("angle_scales", (2, len(self.columns)), -2 * TURN, 2 * TURN)

    def unwrap(self, x: Floats) -> Floats:
        """A value that is off the scale altogether stays as wild as it is."""
        if not len(self.columns):
            return x
        x = x.copy()
        x[:, self.columns] = _unwrapped(x[:, self.columns], self._start, self._cut)
        return x

    def unwrap_columns(self, x: Columns) -> Columns:
        scales = dict(zip(self.columns.tolist(), zip(self._start, self._cut, strict=True), strict=True))

        def read(j: int, rows: Rows) -> Values:
            return _unwrapped(x.read(j, rows), *scales[j]) if j in scales else x.read(j, rows)

        return Columns(read, x.shape)

    def beside(self, x: Floats, expected: Floats) -> Floats:
        """`expected`, with each angle turned to within half a turn of its value in `x`."""
        if len(self.columns):
            angles = np.nan_to_num(x[:, self.columns].clip(-TURN, TURN), nan=self._start + TURN / 2)
            expected[:, self.columns] = angles + shortest(expected[:, self.columns] - angles, TURN)
        return expected


def _unwrapped(angles: Values, start: Floats, cut: Floats) -> Values:
    on_scale = (angles >= start) & (angles <= start + TURN)
    return np.where(on_scale, cut + (np.where(on_scale, angles, 0) - cut) % TURN, angles)


def shortest(difference: Floats, turn: Floats | float) -> Floats:
    """The same turn, the short way round."""
    short: Floats = difference - turn * np.rint(difference / turn)
    return short


def find_angles(x: Columns, is_bit: Flags) -> dict[str, Floats]:
    """The arrays of `Angles`, from rows (n, p) in time order."""
    columns, scales = [], []
    for j in np.flatnonzero(~is_bit).tolist():
        column = x.column(j)
        values = column[is_known(column)].astype(np.float64, copy=False)
        if len(values) and (start := _scale_start(values)) is not None:
            usual = np.angle(np.exp(2j * np.pi * values / TURN).mean(), deg=True)
            columns.append(j)
            scales.append((start, usual - TURN / 2))
    return {"angle_columns": np.array(columns), "angle_scales": np.array(scales).reshape(-1, 2).T}


def _scale_start(values: Floats) -> float | None:
    """None unless the values fill a scale of degrees, and cross from one end to the other in a step."""
    low, high = values.min(), values.max()
    for start in _SCALES:
        if start <= low < start + _NEAR_END and start + TURN - _NEAR_END < high <= start + TURN:
            wraps = np.count_nonzero(np.abs(np.diff(values)) > 0.75 * TURN)
            if wraps >= _LEAST_WRAPS and np.mean(values == start) <= _RESTING:
                return start
    return None
