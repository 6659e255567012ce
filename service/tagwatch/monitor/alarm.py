"""An alarm's record and its journal entries. Times are ISO 8601."""

from collections.abc import Collection
from typing import Literal

import msgspec

from tagwatch.monitor.verdict import Contribution

Kind = Literal["abnormal", "no_data"]
Cause = Literal[
    "fault", "unusual", "silent", "insufficient_data", "off_unknown", "slow_feed", "stuck_clock", "clock_jump"
]
State = Literal[
    "normal", "unacknowledged", "acknowledged", "returned_unacknowledged", "shelved", "suppressed"
]
Action = Literal[
    "raised",
    "relabelled",
    "worsened",
    "returned",
    "suppressed",
    "resumed",
    "acknowledged",
    "shelved",
    "unshelved",
    "marked",
]
Scope = Literal["cause", "asset"]


def is_same_cause(
    label: str | None, tags: Collection[str], earlier_label: str | None, earlier_tags: Collection[str]
) -> bool:
    """Whether evidence with this class and these tags brings nothing that an earlier cause lacked."""
    if label is not None:
        return label == earlier_label
    return bool(tags) and all(tag in earlier_tags for tag in tags)


class Shelf(msgspec.Struct, frozen=True):
    until: str
    reason: str
    by: str
    alarm: int
    """The number of the alarm that was shelved."""
    scope: Scope = "asset"
    label: str | None = None
    tags: tuple[str, ...] = ()
    """With `label`, the cause that it covers, unless it covers the whole asset."""

    def covers(self, alarm: "Alarm") -> bool:
        if self.scope == "asset" or self.alarm == alarm.number:
            return True
        return is_same_cause(alarm.label, alarm.tags, self.label, self.tags)


class Mark(msgspec.Struct, frozen=True):
    """An operator's judgement. A true fault has a class."""

    outcome: Literal["true_fault", "false_alarm"]
    label: str | None
    by: str


class Alarm(msgspec.Struct, kw_only=True):
    """One episode of one cause. `start` and `end` are its first and last abnormal sample."""

    asset: str
    number: int
    kind: Kind
    state: State
    cause: Cause
    label: str | None = None
    start: str
    end: str | None = None
    contributions: tuple[Contribution, ...] = ()
    acknowledged_by: str | None = None
    mark: Mark | None = None
    tags: tuple[str, ...] = ()
    """Those that it accounts for. While it stands, the others are judged without them."""
    sensor: str | None = None
    """The tag, if one analog alone explains the evidence."""
    summary: str = ""
    """What is wrong, in one plain sentence."""
    call: int = 0
    """The number, among the asset's calls, of the last one that it made."""

    @property
    def is_annunciated(self) -> bool:
        return self.state in ("unacknowledged", "acknowledged")


class Event(msgspec.Struct, frozen=True):
    """What happened at `time` on this computer's clock, and the alarm just after it."""

    time: str
    action: Action
    by: str | None
    note: str
    alarm: Alarm
    is_call: bool = False
    """Whether it asks an operator to look, be it at the asset or at its lack of data."""
    is_replay: bool = False
    """Whether it came of old history that was sent before the feed was live."""
