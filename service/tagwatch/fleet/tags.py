"""Muting and accepting tags, and undoing either. The API and the command line both come here."""

from collections.abc import Callable
from typing import Annotated

import msgspec

from tagwatch import limits
from tagwatch.fleet.asset import Asset
from tagwatch.fleet.draft import Draft
from tagwatch.fleet.signing import Noted, Reasoned
from tagwatch.monitor.override import Override
from tagwatch.monitor.overrides import Overrides

_LONGEST_MUTE_MINUTES = 366 * 24 * 60

Tags = Annotated[list[str], msgspec.Meta(min_length=1, max_length=limits.UNKNOWN_TAGS)]


class Muting(Reasoned, kw_only=True):
    """Without `minutes`, the mute lasts until it is undone."""

    tags: Tags
    minutes: Annotated[float, msgspec.Meta(gt=0, le=_LONGEST_MUTE_MINUTES)] | None = None


class Accepting(Reasoned, kw_only=True):
    tags: Tags


class Undoing(Noted, kw_only=True):
    tags: Tags


class TagOverrides(msgspec.Struct):
    overrides: list[Override]
    """All that are in force on the asset."""
    warning: str | None
    """Set when so much is muted that the asset cannot be judged."""


def overrides_of(asset: Asset) -> TagOverrides:
    monitor = asset.monitor() if asset.state.overrides else None
    is_blind = monitor is not None and monitor.process.overrides.leave_too_little
    warning = f"so many tags are muted that {asset.name} cannot be judged: it is not being watched"
    return TagOverrides(
        list(map(asset.legend.put_on, asset.state.overrides.values())), warning if is_blind else None
    )


async def mute(asset: Asset, order: Muting) -> TagOverrides:
    def act(overrides: Overrides, now_ms: int) -> None:
        until_ms = None if order.minutes is None else now_ms + round(order.minutes * 60_000)
        overrides.mute(*order.tags, by=order.by, reason=order.reason, until_ms=until_ms)

    return await _change(asset, act)


async def accept(asset: Asset, order: Accepting) -> TagOverrides:
    return await _change(asset, lambda each, _: each.accept(*order.tags, by=order.by, reason=order.reason))


async def undo(asset: Asset, order: Undoing) -> TagOverrides:
    return await _change(asset, lambda each, _: each.undo(*order.tags, by=order.by, note=order.note))


async def _change(asset: Asset, act: Callable[[Overrides, int], None]) -> TagOverrides:
    async def apply(draft: Draft) -> None:
        act(draft.monitor.process.overrides, draft.now_ms)

    await asset.change(apply)
    return overrides_of(asset)
