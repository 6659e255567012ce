"""What the model says of a sample."""

from typing import Literal, get_args

import msgspec

from tagwatch.model.trained import NORMAL
from tagwatch.sampling.values import Value

Status = Literal["normal", "fault", "unusual", "insufficient_data", "off"]
STATUSES: tuple[Status, ...] = get_args(Status)
"""In the order of `tagwatch_model.Finding`, then off."""
ABNORMAL = frozenset({"fault", "unusual"})
Reason = Literal["high", "low", "frozen", "jump", "drift", "new_state", "wrong_state", "relation", "recent"]
REASONS: tuple[Reason, ...] = get_args(Reason)
"""In the order of `tagwatch_model.Reason`."""


class Contribution(msgspec.Struct, frozen=True, gc=False, omit_defaults=True):
    tag: str
    value: Value | None
    expected: Value | None
    share: float
    reason: Reason | None = None
    """Null only in what a version 1 store kept."""
    previous: Value | None = None
    """For a jump, the value before it."""
    seconds: float | None = None
    """For a freeze or a drift, the time that the evidence covers."""
    description: str | None = None
    unit: str | None = None


class Call(msgspec.Struct, frozen=True, gc=False):
    """The alarm that calls: its number, its class if it has one, and its sentence."""

    alarm: int
    label: str | None
    summary: str


class Verdict(msgspec.Struct, gc=False):
    """A sample that is off or has too little data has no label, probabilities or novelty."""

    asset: str
    timestamp: str
    model_version: int
    status: Status
    label: str | None
    probabilities: dict[str, float]
    novelty: float | None
    alarm: bool
    contributions: tuple[Contribution, ...]
    missing: tuple[str, ...]
    late: bool = False
    raised: bool = False
    """Whether this is a call. The contributions are then those of the alarm that calls."""
    call: Call | msgspec.UnsetType = msgspec.UNSET
    """Only where `raised` is true."""
    outside: tuple[str, ...] | msgspec.UnsetType = msgspec.UNSET
    """The context tags that lie outside what the model knows; only where there are any."""

    @property
    def fault_probability(self) -> float | None:
        return round(1 - self.probabilities[NORMAL], 9) if self.probabilities else None
