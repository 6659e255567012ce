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
_PLACE_SECONDS = 0.006
"""Likewise, the longest that an asset keeps its place while its alarms, status and model stay the same."""


class RankedAsset(AssetView):
    conditions: list[Condition]
    """Worst first."""


class _Place(NamedTuple):
    asset: Asset
    urgency: Urgency
    sort_name: str
    groups: tuple[Group, ...]
    unacknowledged: int
    standing: int
    calling: Alarm | None
    """Its worst alarm, if that is unacknowledged."""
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
            assets, before = self._fleet.assets(), {place.asset: place for place in self._places}
            now, longest = time.monotonic(), _PLACE_SECONDS * len(assets)
            places = []
            async for asset in paced(assets):
                place, basis = before.get(asset), _basis(asset)
                if place is None or place.good_until < now or place.basis != basis:
                    # At random, or all would be due in the same round for ever.
                    place = _place_of(asset, basis, now + longest * random.uniform(0.2, 1))
                places.append(place)
            places.sort(key=attrgetter("urgency", "sort_name"))
            self._places, self._totals = places, _totals_of(places)
            self._good_until = time.monotonic() + _ORDER_SECONDS * len(assets)


def _basis(asset: Asset) -> object:
    """What must show at once, and is far quicker to compare than a view is to make."""
    state = asset.state
    status = state.verdict and state.verdict.status
    return state.alarms, state.overrides, status, asset.scorer, asset.load_error, asset.link.outage


def _place_of(asset: Asset, basis: object, good_until: float) -> _Place:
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
    return _Place(
        asset,
        urgency_of(view, conditions),
        # So that pump-9 comes before pump-10.
        re.sub(r"[0-9]+", lambda number: number[0].zfill(20), asset.name.casefold()),
        tuple(group for group, holds in belongs.items() if holds),
        view.unacknowledged,
        len(view.alarms),
        next(calling, None),
        basis,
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
