"""The fleet in the order in which it needs attention, at a cost that does not grow with open consoles."""

import asyncio
import math
import random
import re
import time
from collections import Counter
from operator import attrgetter
from typing import Literal, NamedTuple, get_args

import msgspec

from tagwatch.fleet.asset import Asset
from tagwatch.fleet.conditions import Condition, Urgency, conditions_of, urgency_of
from tagwatch.fleet.fleet import Fleet
from tagwatch.fleet.pacing import paced
from tagwatch.fleet.views import AssetView, view_of
from tagwatch.monitor.alarm import Alarm

Group = Literal["all", "in_alarm", "data_or_model", "advice", "shelved", "overridden", "off"]

_ORDER_SECONDS = 0.0002
"""For each asset of the fleet, how long one order serves: a second at 5,000 assets."""
_PLACE_SECONDS = 0.012
"""Likewise, the longest that an asset keeps its place while nothing but its drift changes."""


class RankedAsset(AssetView):
    conditions: list[Condition]
    """Worst first."""


class _Place(NamedTuple):
    asset: Asset
    urgency: Urgency
    sort_key: tuple[int, int, float, str, str]
    groups: tuple[Group, ...]
    unacknowledged: int
    standing: int
    calling: Alarm | None
    """Its worst alarm, if that is unacknowledged."""
    is_silent: bool
    basis: object
    good_until: float


class Totals(msgspec.Struct):
    assets: dict[Group, int]
    unacknowledged: int
    """Alarms, whether they stand or have ended."""
    standing: int
    worst: Alarm | None
    """The gravest of the standing alarms that are unacknowledged, and of those the newest."""


def ranked_view(asset: Asset) -> RankedAsset:
    view = view_of(asset)
    return RankedAsset(**msgspec.structs.asdict(view), conditions=conditions_of(view))


class Ranking:
    """Goes by the worker's copy of each asset, which its upkeep renews."""

    def __init__(self, fleet: Fleet) -> None:
        self._fleet = fleet
        self._places: list[_Place] = []
        self._generation: int | None = None
        self._totals = _totals_of([])
        self._good_until = -math.inf
        self._lock = asyncio.Lock()

    async def totals(self) -> Totals:
        await self._renew()
        return self._totals

    async def find(self, group: Group, search: str) -> list[Asset]:
        """Worst first, those of the group that have each word of `search` in their names."""
        await self._renew()
        found = [place.asset for place in self._places if group in place.groups]
        for word in search.casefold().split():
            found = [asset for asset in found if word in asset.name.casefold()]
        return found

    async def _renew(self) -> None:
        async with self._lock:
            if time.monotonic() < self._good_until:
                return
            if (generation := self._fleet.generation) != self._generation:
                await self._enrol()
                self._generation = generation
            places, now = self._places, time.monotonic()
            async for at, place in paced(enumerate(places)):
                if place.good_until < now or place.basis != _basis(place.asset, place.is_silent):
                    places[at] = _place_of(place.asset, len(places))
            # They are nearly in order already, which makes this quick.
            places.sort(key=attrgetter("sort_key"))
            self._totals = _totals_of(places)
            self._good_until = time.monotonic() + _ORDER_SECONDS * len(places)

    async def _enrol(self) -> None:
        """Take in the assets that have come, and drop those that have gone."""
        assets = self._fleet.assets()
        served, placed = set(assets), {place.asset for place in self._places}
        new = [_place_of(asset, len(assets)) async for asset in paced(assets) if asset not in placed]
        self._places = [place for place in self._places if place.asset in served] + new


def _basis(asset: Asset, was_silent: bool) -> object:
    """What must show at once, and is far quicker to compare than a view is to make.

    With `_seconds_to_silence`, it has every way in which an asset stops being watched.
    """
    state = asset.state
    verdict, feed = state.verdict, state.feed
    return (
        (state.alarms, state.overrides, verdict and verdict.status, verdict and verdict.outside),
        (state.blind_since_ms, feed.slow_steps, feed.stuck, feed.held_up_ms, state.delays),
        was_silent and state.received_ms,
        (asset.scorer, asset.legend, asset.load_error, asset.link.outage),
    )


def _seconds_to_silence(asset: Asset) -> float:
    monitor = asset.monitor()
    if monitor is None or monitor.is_silent:
        return math.inf
    return (monitor.delays.stale_after or 0) - monitor.feed.silent_ms / 1000


def _place_of(asset: Asset, fleet_size: int) -> _Place:
    # At random, or all would be due in the same round for ever.
    lasts = _PLACE_SECONDS * fleet_size * random.uniform(0.2, 1)
    good_until = time.monotonic() + min(lasts, _seconds_to_silence(asset))
    view = view_of(asset)
    conditions = conditions_of(view)
    belongs: dict[Group, object] = {
        "all": True,
        "in_alarm": view.alarms or view.unacknowledged,
        "data_or_model": view.model_error or not view.watch.watched,
        "advice": any(each.need == "advice" for each in conditions),
        "shelved": view.shelves,
        "overridden": view.overrides,
        "off": view.status == "off",
    }
    worst = conditions[0]
    calling = (each for each in view.alarms if each.number == worst.alarm and worst.need == "unacknowledged")
    urgency, is_silent = urgency_of(view, conditions), view.status == "no_data"
    # So that pump-9 comes before pump-10.
    sort_name = re.sub(r"[0-9]+", lambda number: number[0].zfill(20), asset.name.casefold())
    return _Place(
        asset,
        urgency,
        (*urgency, sort_name, asset.name),
        tuple(group for group, holds in belongs.items() if holds),
        view.unacknowledged,
        len(view.alarms),
        next(calling, None),
        is_silent,
        _basis(asset, is_silent),
        good_until,
    )


def _totals_of(places: list[_Place]) -> Totals:
    counts = Counter(map(attrgetter("groups"), places))
    gravest = [place.calling for place in places if place.calling and place.urgency == places[0].urgency]
    return Totals(
        {group: sum(n for groups, n in counts.items() if group in groups) for group in get_args(Group)},
        sum(map(attrgetter("unacknowledged"), places)),
        sum(map(attrgetter("standing"), places)),
        max(gravest, key=attrgetter("start"), default=None),
    )
