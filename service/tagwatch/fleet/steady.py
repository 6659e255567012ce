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


class Stopwatches:
    """One asset's. Read them whenever its state has changed."""

    def __init__(self, link: Link) -> None:
        self._link = link
        self._seen: dict[str, tuple[int | None, int]] = {}

    def read(self, state: AssetState) -> Waits:
        wall_ms, steady_ms = self._link.clock(), self._link.steady()

        def now(name: str, stamp_ms: int | None, *, is_past: bool) -> int:
            seen = self._seen.get(name)
            if stamp_ms is None:
                return wall_ms
            if seen is None or seen[0] != stamp_ms:
                # A stamp from the future was made before the clock went back.
                first_ms = max(wall_ms, stamp_ms) if is_past else wall_ms
                seen = self._seen[name] = stamp_ms, first_ms - steady_ms
            return steady_ms + seen[1]

        received_ms = state.received_ms
        return Waits(
            0 if received_ms is None else now("sample", received_ms, is_past=True) - received_ms,
            now("buffer", state.buffer_arrived_ms, is_past=True),
            now("backlog", state.backlog_due_ms, is_past=False),
        )
