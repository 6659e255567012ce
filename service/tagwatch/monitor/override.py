"""The record of an operator's decision about one tag, and its journal entries. Times are ISO 8601."""

from typing import Literal

import msgspec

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
    """For an acceptance, the time of the newest sample when it was made. It holds for later ones."""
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


class TagEvent(msgspec.Struct, frozen=True):
    """What happened at `time` on this computer's clock."""

    time: str
    action: TagAction
    by: str | None
    note: str
    asset: str
    override: Override
