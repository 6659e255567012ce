"""How an asset is trained, as plain JSON. A model keeps the recipe that made it."""

from typing import Literal

import msgspec

Method = Literal["auto", "paper"]


class Span(msgspec.Struct, frozen=True, omit_defaults=True):
    """Milliseconds since 1970, UTC. Both ends are inclusive."""

    start_ms: int
    end_ms: int
    label: str = ""


class Reading(msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True):
    """What a person said of how to read the exports. Each field is that of `ReadOptions`."""

    label: str | None = None
    time_columns: tuple[str, ...] = ()
    timezone: str | None = None
    period_ms: int | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    header_row: int | None = None
    layout: Literal["wide", "long", "pairs"] | None = None
    tag_columns: tuple[str, ...] = ()
    value_columns: tuple[str, ...] = ()
    quality_columns: tuple[str, ...] = ()
    good_quality: tuple[str, ...] = ()
    sheet: str | None = None
    continuous: tuple[str, ...] = ()
    two_valued: tuple[str, ...] = ()
    max_age_ms: int | None = None
    max_state_age_ms: int | None = None


class Recipe(msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True):
    """Conditions and budgets are kept as they were typed."""

    tags: tuple[str, ...] = ()
    """Patterns, as are the next two. With none, every tag."""
    ignore: tuple[str, ...] = ()
    """These win over the others."""
    context: tuple[str, ...] = ()
    """Used whether or not `tags` has them."""
    off: str | None = None
    method: Method = "auto"
    alarm_budget: str | None = None
    """Such as 1/month."""
    false_alarms: str | None = None
    """Such as 0.5%."""
    max_tags: int | None = None
    keep_suspects: bool = False
    reading: Reading = Reading()
    labels: tuple[Span, ...] | None = None
    """Rows outside them are normal. With None, the history's own labels count, if it has any."""
    normal: tuple[str, ...] = ()
    unlabelled: tuple[str, ...] = ()
    excluded: tuple[Span, ...] = ()
    from_ms: int | None = None
    to_ms: int | None = None
    """Inclusive."""
