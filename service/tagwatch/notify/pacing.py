"""When a receiver's next message goes, and whether it is a digest."""

import math
from collections.abc import Callable

_QUIET_SECONDS = 3.0
"""News waits until none has come for this long, in case it is the start of a flood."""
_LONGEST_WAIT_SECONDS = 60.0
_FLOOD = 5
_BURST = 10
_SECONDS_A_MESSAGE = 60.0
"""Once the burst is spent. ISA-18.2 calls more than ten alarms in ten minutes a flood."""
_LONGEST_RETRY_SECONDS = 60.0


def retry_seconds(failures: int) -> float:
    return min(2.0 ** min(failures - 1, 10), _LONGEST_RETRY_SECONDS)


class Pacer:
    def __init__(self, steady: Callable[[], float]) -> None:
        self._steady = steady
        self._first_at: float | None = None
        self._newest_at = -math.inf
        self._failures = 0
        self._retry_at = -math.inf
        self._rested_at = -math.inf
        """When a whole burst will be allowed again."""

    def due(self, waiting: int) -> int:
        """How many of those that wait are to go now, in one message: none, the first, or all."""
        now = self._steady()
        allowed = _BURST - math.ceil(max(self._rested_at - now, 0) / _SECONDS_A_MESSAGE)
        has_waited = self._first_at is not None and now - self._first_at >= _LONGEST_WAIT_SECONDS
        is_quiet = now - self._newest_at >= _QUIET_SECONDS
        if now < self._retry_at or allowed < 1 or not (is_quiet or has_waited):
            return 0
        return waiting if waiting >= _FLOOD or waiting > allowed else 1

    def note_arrival(self) -> None:
        self._newest_at = self._steady()
        if self._first_at is None:
            self._first_at = self._newest_at

    def note_sent(self, still_waiting: int) -> None:
        self._rested_at = max(self._rested_at, self._steady()) + _SECONDS_A_MESSAGE
        self.forget_failures()
        if not still_waiting:
            self._first_at = None

    def note_failure(self) -> None:
        self._failures += 1
        self._retry_at = self._steady() + retry_seconds(self._failures)

    def forget_failures(self) -> None:
        self._failures, self._retry_at = 0, -math.inf
