"""Silence and waits, measured on a clock that cannot jump.

The state's stamps are on the wall clock, which all workers share. Each worker notes when it first sees a
stamp, and from then on reads the wall clock as it would have run had it not been set.
"""

from typing import NamedTuple

from tagwatch.fleet.link import Link
from tagwatch.monitor.state import AssetState


class Waits(NamedTuple):
    silent_ms: int
    """Since the newest sample arrived."""
    buffer_now_ms: int
    backlog_now_ms: int
    """The present, as the stamps of each of the two would have it."""

    def have_run_out(self, state: AssetState) -> bool:
        """Whether updates are due to become samples."""
        backlog_is_due = state.backlog_due_ms is not None and state.backlog_due_ms <= self.backlog_now_ms
        return backlog_is_due or state.buffer_is_due(self.buffer_now_ms)


class _Stopwatch:
    def __init__(self, *, is_past: bool) -> None:
        self._is_past = is_past
        self._stamp_ms: int | None = None
        self._offset_ms = 0

    def now_ms(self, stamp_ms: int, wall_ms: int, steady_ms: int) -> int:
        if stamp_ms != self._stamp_ms:
            # A stamp of the past that lies in the future was made before the clock went back.
            first_ms = stamp_ms if self._is_past and stamp_ms > wall_ms else wall_ms
            self._stamp_ms, self._offset_ms = stamp_ms, first_ms - steady_ms
        return steady_ms + self._offset_ms


class Stopwatches:
    """One asset's. Read them whenever its state has changed."""

    def __init__(self, link: Link) -> None:
        self._link = link
        self._sample, self._buffer = _Stopwatch(is_past=True), _Stopwatch(is_past=True)
        self._backlog = _Stopwatch(is_past=False)

    def read(self, state: AssetState) -> Waits:
        wall_ms, steady_ms = self._link.clock(), self._link.steady()
        received, arrived, due = state.received_ms, state.buffer_arrived_ms, state.backlog_due_ms
        return Waits(
            0 if received is None else self._sample.now_ms(received, wall_ms, steady_ms) - received,
            wall_ms if arrived is None else self._buffer.now_ms(arrived, wall_ms, steady_ms),
            wall_ms if due is None else self._backlog.now_ms(due, wall_ms, steady_ms),
        )
