"""What is remembered of how an asset's data arrives."""

import msgspec

from tagwatch.monitor.alarm import Kind

_STUCK_CHANGES = 3
_STUCK_PERIODS = 2
_SURELY_STUCK_CHANGES = 20


class Stuck(msgspec.Struct):
    """A timestamp that keeps coming with other values."""

    stamp_ms: int
    changes: int = 0
    since_ms: int | None = None
    """The sample time from which its data has been timed by arrival."""

    def count_change(self, newest_ms: int, waited_ms: int, period_ms: int) -> None:
        """A correction, or a few quick samples within one tick of a coarse clock, is no stuck clock."""
        self.changes += 1
        has_lasted = waited_ms >= _STUCK_PERIODS * period_ms or self.changes >= _SURELY_STUCK_CHANGES
        if self.since_ms is None and self.changes >= _STUCK_CHANGES and has_lasted:
            self.since_ms = newest_ms


class Unused(msgspec.Struct, frozen=True):
    """Data that arrived but gave no new sample."""

    at_ms: int
    """On this computer's clock."""
    reason: str
    """`old`, or why it was rejected."""


class Journalled(msgspec.Struct, frozen=True):
    """The samples of an alarm that was journalled without them. If they are resent, they raise no other."""

    kind: Kind
    start_ms: int
    end_ms: int


class FeedState(msgspec.Struct, omit_defaults=True):
    slow_steps: int = 0
    """Samples in a row that came much longer after the last than the model is used to."""
    slow_step_ms: int = 0
    stuck: Stuck | None = None
    unused: Unused | None = None
    """Since the newest sample."""
    journalled: list[Journalled] = []
    rewinds: int = 0
    lag_ms: int = 0
    lagging_tag: str = ""
    held_up_ms: int = 0
    """How much longer than usual the open periods are waiting for it. That is no silence."""
    is_live: bool = False
    """`liveness.py` says what that means."""
    pace_mark: tuple[int, int] | None = None
    """Until it is live: when a sample arrived, and its time."""
