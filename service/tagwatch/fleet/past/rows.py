"""Samples as the columns that a trend needs, and their thinning."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tagwatch.sampling.grid import Times
from tagwatch.sampling.tags import Floats
from tagwatch.sampling.thinning import Envelope

NO_VERDICT = -1
"""The status and the version of a sample from the history that was given to `train`."""

_GAP_STEPS = 1.75
_SLOWEST_PERIODS = 12


class Rows(NamedTuple):
    """In any order. Each has shape (n,), but `readings`."""

    times: Times
    status: NDArray[np.int64]
    """An index into `STATUSES`."""
    version: NDArray[np.int64]
    fault_probability: Floats
    novelty: Floats
    alarm: NDArray[np.bool_]
    readings: Floats
    """(n, tags) of the tags that are charted."""

    def take(self, rows: NDArray[np.intp]) -> "Rows":
        return Rows._make(column[rows] for column in self)


class Thinned(NamedTuple):
    rows: Rows
    """One for each bucket that has any, in time order. Its scores and `alarm` are the bucket's highest."""
    low: Floats
    high: Floats
    """Like `rows.readings`, the extremes of each bucket."""
    samples: int
    gaps: list[tuple[int, int]]
    """The times of the samples on either side of each stretch with none."""


class Thinner:
    """Keeps of each bucket of time its extremes, and the one sample that was least like normal running."""

    def __init__(self, start_ms: int, end_ms: int, most_buckets: int, tags: int) -> None:
        width_ms = max(1, -(-(end_ms - start_ms) // max(1, most_buckets - 1)))
        # Buckets keep their edges as a live frame moves on, or the whole chart would flicker.
        first_ms = start_ms - start_ms % width_ms
        self.width_ms = width_ms
        self._envelope = Envelope(first_ms, width_ms, (end_ms - first_ms) // width_ms + 1, 4 + tags)
        whole, real = np.empty(0, np.int64), np.empty(0)
        self._kept = Rows(whole, whole, whole, real, real, np.empty(0, np.bool_), np.empty((0, tags)))

    def add(self, rows: Rows) -> None:
        series = np.column_stack(
            [rows.times, rows.fault_probability, rows.novelty, rows.alarm, rows.readings]
        )
        self._envelope.add(rows.times, series)
        both = zip(self._kept, self._worst_of(rows), strict=True)
        self._kept = self._worst_of(Rows._make(np.concatenate(pair) for pair in both))

    def finish(self, period_ms: int) -> Thinned:
        envelope = self._envelope
        low, high = envelope.low[envelope.counts > 0], envelope.high[envelope.counts > 0]
        rows = self._kept._replace(fault_probability=high[:, 1], novelty=high[:, 2], alarm=high[:, 3] > 0)
        gaps = _gaps(high[:-1, 0].astype(np.int64), low[1:, 0].astype(np.int64), period_ms)
        return Thinned(rows, low[:, 4:], high[:, 4:], int(envelope.counts.sum()), gaps)

    def _worst_of(self, rows: Rows) -> Rows:
        """A sample with a novelty goes before one that was off, and that before one with no verdict."""
        buckets = (rows.times - self._envelope.start_ms) // self.width_ms
        novelty = np.where(np.isnan(rows.novelty), -1.0 - (rows.status == NO_VERDICT), rows.novelty)
        order = np.lexsort((rows.times, novelty, buckets))
        return rows.take(order[np.diff(buckets[order], append=-1) != 0])


def _gaps(lasts: Times, firsts: Times, period_ms: int) -> list[tuple[int, int]]:
    """From the last time of each bucket and the first of the next."""
    steps = firsts - lasts
    # A collector may send somewhat less often than the model's period, and that is not a gap.
    usual = np.quantile(steps, 0.5, method="lower") if len(steps) > 2 else 0
    is_gap = steps > _GAP_STEPS * np.clip(usual, period_ms, _SLOWEST_PERIODS * period_ms)
    return list(zip(lasts[is_gap].tolist(), firsts[is_gap].tolist(), strict=True))
