"""Thins series for a chart, so that no spike and no gap is lost."""

import numpy as np
import numpy.typing as npt

from tagwatch.sampling.tags import Floats

Ints = npt.NDArray[np.int64]


class Envelope:
    """The lowest and highest value of some series in each of a number of equal buckets of time.

    Rows may be added in blocks, in any order, so the memory does not grow with the span.
    Bucket `k` begins at `start_ms + k * width_ms`.
    """

    def __init__(self, start_ms: int, width_ms: int, buckets: int, series: int) -> None:
        self.start_ms, self.width_ms = start_ms, width_ms
        self.counts: Ints = np.zeros(buckets, np.int64)
        """The rows in each bucket. One with none is a gap."""
        self.low: Floats = np.full((buckets, series), np.nan)
        """Shape (buckets, series), as is `high`. NaN where a series had no value."""
        self.high: Floats = np.full((buckets, series), np.nan)

    @classmethod
    def over(cls, start_ms: int, end_ms: int, most_buckets: int, series: int, step_ms: int = 1) -> "Envelope":
        """One that covers both ends. A bucket's width is a multiple of `step_ms`, the samples' period."""
        length_ms = end_ms - start_ms + 1
        width_ms = -(-length_ms // (most_buckets * step_ms)) * step_ms
        return cls(start_ms, width_ms, -(-length_ms // width_ms), series)

    @property
    def times_ms(self) -> Ints:
        """Where each bucket begins."""
        return self.start_ms + self.width_ms * np.arange(len(self.counts), dtype=np.int64)

    def add(self, times_ms: Ints, values: npt.NDArray[np.floating]) -> None:
        """`values` has shape (rows, series), and NaN for a missing value. Rows outside are passed over."""
        buckets = (times_ms - self.start_ms) // self.width_ms
        if np.any(buckets[1:] < buckets[:-1]):
            order = np.argsort(buckets, kind="stable")
            buckets, values = buckets[order], values[order]
        inside = slice(*np.searchsorted(buckets, [0, len(self.counts)]))
        buckets, values = buckets[inside], values[inside]
        filled, firsts, counts = np.unique(buckets, return_index=True, return_counts=True)
        self.counts[filled] += counts
        self.low[filled] = np.fmin(self.low[filled], np.fmin.reduceat(values, firsts))
        self.high[filled] = np.fmax(self.high[filled], np.fmax.reduceat(values, firsts))
