"""A worker's part in notifications: it says what only a worker knows, and keeps the receivers in view.

Most ways in which an asset stops being watched raise an alarm, which is told like any other. The rest are
found here: a model or a state that cannot be loaded, and a feed that is slow or usable only now and then.
"""

import asyncio
import logging
from contextlib import suppress
from itertools import count

import msgspec

from tagwatch.errors import TagwatchError
from tagwatch.fleet.asset import Asset
from tagwatch.fleet.fleet import Fleet
from tagwatch.fleet.pacing import paced
from tagwatch.fleet.watch import Watch, watch_of
from tagwatch.notify import news
from tagwatch.notify.outage import LOOK_SECONDS, report_refusal
from tagwatch.notify.roster import Listing, Roster
from tagwatch.store.notifications import NotifyRecords

_LOOKS_A_ROUND = 10
_LASTING_ROUNDS = 6
"""It is told once this many more rounds have found it so than not."""

log = logging.getLogger(__name__)


class Lookout:
    def __init__(self, fleet: Fleet) -> None:
        self.listing = Listing()
        """As the store had it a moment ago."""
        self._fleet, self._redis = fleet, fleet.link.connection
        self._records = NotifyRecords(self._redis)
        self._doubts: dict[str, int] = {}

    async def run(self) -> None:
        for look in count(1):
            try:
                with suppress(TagwatchError):  # The fleet's own upkeep reports an outage.
                    await self.look(is_round=look % _LOOKS_A_ROUND == 0)
            except Exception:
                log.exception("looking out for notifications failed")
            await asyncio.sleep(LOOK_SECONDS)

    async def refresh(self) -> Listing:
        self.listing = await Roster(self._redis).all()
        return self.listing

    async def go_round(self) -> None:
        marked, assets = await self._records.unwatched(), self._fleet.assets()
        names = {asset.name for asset in assets}
        self._doubts = {name: doubt for name, doubt in self._doubts.items() if name in names}
        for name in marked - names:
            await self._records.mark_unwatched(name, False)
        async for asset in paced(assets):
            if (watch := _unannounced(asset)) is not None:
                await self._weigh(asset.name, watch, asset.name in marked)

    async def look(self, *, is_round: bool = False) -> None:
        if (outage := self._fleet.link.outage) is not None:
            if self.listing.entries:
                await report_refusal(self._redis, outage)
        elif (await self.refresh()).entries and is_round:
            await self.go_round()

    async def _weigh(self, asset: str, watch: Watch, is_marked: bool) -> None:
        """Only a change in this worker's own mind is told, so two that disagree cannot take turns."""
        before = self._doubts.get(asset, _LASTING_ROUNDS if is_marked else 0)
        doubt = max(0, min(before + (-1 if watch.watched else 1), _LASTING_ROUNDS))
        if doubt != before and doubt in (0, _LASTING_ROUNDS):
            found = news.unwatched(asset, watch.detail) if doubt else news.watched(asset, watch.detail)
            await self._records.mark_unwatched(asset, bool(doubt), msgspec.json.encode(found))
        if doubt:
            self._doubts[asset] = doubt
        else:
            self._doubts.pop(asset, None)


def _unannounced(asset: Asset) -> Watch | None:
    """Whether it is watched. None if an alarm says so or soon will, or if nobody is to hear of it."""
    monitor, state = asset.monitor(), asset.state
    watch = watch_of(asset, monitor)
    if watch.watched or watch.reason in ("no_model", "damaged_state"):
        return watch
    if monitor is None or watch.reason == "store_outage" or monitor.is_silent or not state.feed.is_live:
        return None
    return None if state.alarms.standing_of("no_data") or state.alarms.shelves_of("no_data") else watch
