"""The record of an operator's decision about one tag, and its journal entries. Times are ISO 8601."""

from typing import Literal

import msgspec

from tagwatch.sampling.timestamps import read_timestamp
from tagwatch.sampling.values import Value

TagAction = Literal["muted", "unmuted", "accepted", "unaccepted"]


class Override(msgspec.Struct, kw_only=True):
    """A muted tag is treated as missing. An accepted one has a new normal level or state."""

    tag: str
    kind: Literal["mute", "accept"]
    reason: str
    by: str
    since: str
    until: str | None = None
    after_sample: str | None = None
    """The time of the newest sample when it was made. It holds for later ones."""
    measuring: list[tuple[float, float]] | None = None
    """Readings and what was expected of them, while the level to accept is being measured."""
    settling: int = 0
    """For so many more samples, the other tags are judged without it."""
    offset: float | None = None
    """How far above its expected value the tag now normally lies."""
    values: tuple[Value, Value] | None = None
    """The lowest and highest value of a state in which it is not judged. With these, no offset applies."""
    description: str | msgspec.UnsetType = msgspec.UNSET
    unit: str | msgspec.UnsetType = msgspec.UNSET

    def spell(self, end_ms: int | None = None, *, is_learnt: bool = False) -> "Spell":
        start_ms = read_timestamp(self.after_sample or self.since) + 1
        return Spell(self.tag, self.kind, start_ms, end_ms, self.offset, self.values, is_learnt)


class Spell(msgspec.Struct, frozen=True, omit_defaults=True):
    """The samples for which an override held. Retraining needs it long after the override has gone."""

    tag: str
    kind: Literal["mute", "accept"]
    start_ms: int
    end_ms: int | None = None
    """None while it holds."""
    offset: float | None = None
    values: tuple[Value, Value] | None = None
    is_learnt: bool = False
    """Whether an acceptance ended because a new model took it over. The tag is then still at that level."""


class TagEvent(msgspec.Struct, frozen=True):
    """What happened at `time` on this computer's clock."""

    time: str
    action: TagAction
    by: str | None
    note: str
    asset: str
    override: Override
