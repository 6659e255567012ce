"""What `tagwatch collect` and a worker tell each other, besides data."""

from typing import Annotated, Literal

import msgspec

from tagwatch import limits
from tagwatch.sampling.lookalikes import MOST_SUGGESTED

REPORT_SECONDS = 5
"""How often a collector reports."""
TEXT_LENGTH = 1000
TROUBLES = 10
LOOKALIKE_TAGS = 20

Name = Annotated[str, msgspec.Meta(min_length=1, max_length=limits.NAME_LENGTH)]
Text = Annotated[str, msgspec.Meta(max_length=TEXT_LENGTH)]
Count = Annotated[int, msgspec.Meta(ge=0, le=2**53)]


class WantedAsset(msgspec.Struct, frozen=True, omit_defaults=True):
    asset: str
    tags: tuple[str, ...]
    period_ms: int
    phase_ms: int
    """Periods start at this plus any multiple of `period_ms`."""
    left_out: tuple[str, ...] = ()
    """Tags that only the archive wants. Nothing is amiss without them."""


class Wanted(msgspec.Struct, frozen=True):
    assets: tuple[WantedAsset, ...] = ()
    revision: str = ""
    """Changes when `assets` may have."""


class Coverage(msgspec.Struct, frozen=True, omit_defaults=True):
    """What a collector has for one asset."""

    tags: Count
    matched: Count
    trouble: Text | None = None
    """Why some of the tags have no value."""
    lookalikes: Annotated[
        dict[Name, Annotated[tuple[Name, ...], msgspec.Meta(max_length=MOST_SUGGESTED)]],
        msgspec.Meta(max_length=LOOKALIKE_TAGS),
    ] = {}
    """For some of the tags that were not found, the signals whose names look like theirs."""


class CollectorReport(msgspec.Struct, frozen=True, kw_only=True):
    name: Name
    source: Text
    """The server's or the broker's address."""
    state: Literal["connected", "disconnected", "stopped"]
    troubles: Annotated[tuple[Text, ...], msgspec.Meta(max_length=TROUBLES)] = ()
    """While disconnected, the first one says why."""
    assets: Annotated[dict[Name, Coverage], msgspec.Meta(max_length=10_000)] = {}
    queue_bytes: Count = 0
    queue_limit_bytes: Count = 0
    lag_seconds: Count = 0
    """How long the oldest thing in the queue has waited."""
    dropped: Count = 0
    """Values that the queue has had no room for."""
    rejected: Count = 0
    """Values that a worker has refused."""


class Receipt(msgspec.Struct):
    time_ms: int
    """The worker's clock."""
    revision: str
    """That of the wanted tags."""
