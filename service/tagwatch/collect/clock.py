"""The collector's time, which is the worker's: the computer beside a DCS often has no time server."""

import logging
import time

_TOLERANCE_MS = 500
_MEMORY_MS = 60_000

log = logging.getLogger(__name__)


class Clock:
    """Starts from this computer's clock, and does not jump with it."""

    def __init__(self) -> None:
        self._offset_ms = (time.time_ns() - time.monotonic_ns()) // 1_000_000

    def now_ms(self) -> int:
        return time.monotonic_ns() // 1_000_000 + self._offset_ms

    def follow(self, worker_ms: int, asked_ms: int) -> None:
        """The worker read its clock at some moment between `asked_ms` and now."""
        error_ms = worker_ms - min(max(worker_ms, asked_ms), self.now_ms())
        if abs(error_ms) > _TOLERANCE_MS:
            self._offset_ms += error_ms
            log.warning("The worker's clock differs by %+.1f s. Times follow the worker's.", error_ms / 1000)


class DeviceClock:
    """How far a device's clock is ahead of the collector's."""

    def __init__(self) -> None:
        self.offset_ms = 0
        self._learnt_ms = 0

    def learn(self, sent_ms: int, arrived_ms: int) -> None:
        """A delay on the way makes it seem behind, so it believes the quickest recent message."""
        offset_ms = sent_ms - arrived_ms
        if offset_ms >= self.offset_ms or abs(arrived_ms - self._learnt_ms) > _MEMORY_MS:
            self.offset_ms, self._learnt_ms = offset_ms, arrived_ms

    def forget(self) -> None:
        self._learnt_ms = 0
