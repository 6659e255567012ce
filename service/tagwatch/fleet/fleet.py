"""All the assets that a worker serves."""

import asyncio
import logging
from collections.abc import Awaitable

from tagwatch.errors import StoreUnavailableError, TagwatchError
from tagwatch.fleet.asset import Asset
from tagwatch.fleet.link import Link
from tagwatch.fleet.pacing import paced
from tagwatch.fleet.policy import Policy
from tagwatch.store.turns import in_turns

_POLL_SECONDS = 1.0
_PROBE_SECONDS = 0.25
_REVISIONS_A_TURN = 100
_RELOADS_A_TURN = 10
_CHANGES_A_TURN = 25
_POLLED_AT_ONCE = 500
"""A larger fleet takes several rounds. A copy that is behind only shows old news: it can never be written."""

log = logging.getLogger(__name__)


class Fleet:
    def __init__(self, link: Link, policy: Policy) -> None:
        self.link = link
        self.policy = policy
        self.generation = 0
        """Rises whenever an asset comes, goes or changes its model."""
        self._assets: dict[str, Asset] = {}
        self._headless: list[str] | None = None
        """Those that are retired, or have no active model yet. None until they are looked for again."""
        self._served: tuple[Asset, ...] | None = None
        """Likewise the others, by name."""
        self._unpolled: list[str] = []

    def assets(self) -> list[Asset]:
        if self._served is None:
            by_name = map(self._assets.__getitem__, sorted(self._assets))
            self._served = tuple(asset for asset in by_name if asset.head is not None)
        return list(self._served)

    async def asset(self, name: str) -> Asset:
        """Asks the store about a new name, so that a model can be used as soon as it is trained."""
        asset = self._assets.get(name)
        if asset is not None and asset.head is not None:
            return asset
        self.link.require()
        asset = asset or self._new_asset(name)
        await asset.reload()
        if asset.head is None:
            raise await self.link.catalog.why_absent(name)
        if self._assets.setdefault(name, asset) is not asset:  # Another request was loading it too.
            return await self.asset(name)
        self._note_change()
        return asset

    async def select(self, name: str | None) -> list[Asset]:
        """One asset or all of them, as the store has them now."""
        await self.refresh(None if name is None else [name])
        self.link.require()
        return self.assets() if name is None else [await self.asset(name)]

    async def select_with_retired(self, name: str | None) -> list[Asset]:
        """For reading what was recorded. A retired asset has no model or state here."""
        await self.refresh(None if name is None else [name])
        self.link.require()
        names = sorted(self._assets) if name is None else [name]
        found = []
        for each in names:
            asset = self._assets.get(each) or Asset(each, self.link, self.policy)
            if asset.head is None and await self.link.catalog.retirement(each):
                await asset.load_legend()
                found.append(asset)
            elif asset.head is not None or name is not None:
                found.append(await self.asset(each))
        return found

    async def discover(self) -> None:
        """Load the assets that have appeared in the store, and leave the others as they are.

        Each request of a collector does this, so the names are fetched only if their number has changed.
        One that has just replaced another is found by the next poll.
        """

        async def load_new() -> None:
            if await self.link.catalog.count() != len(self._assets):
                await self._reload([name for name in await self._list() if name not in self._assets])
            if self._headless is None:
                self._headless = [name for name, asset in self._assets.items() if asset.head is None]
            await self._reload(self._headless)

        if self.link.outage is None:
            await self._watching(load_new())

    async def refresh(self, only: list[str] | None = None) -> None:
        """Catch up with other workers and with trainers. In an outage, keep what is known."""
        if self.link.outage is None:
            known = [name for name in only or () if name in self._assets]
            await self._watching(self._reload_all() if only is None else self._reload(known))

    async def sweep(self) -> None:
        """One round of upkeep: look for the store or for changes in it, then do what is due."""
        await self._watching(self._check() if self.link.outage is None else self._recover())
        waiting = [asset async for asset in paced(self.assets()) if asset.has_work_due()]
        for first in range(0, len(waiting), _CHANGES_A_TURN):
            if self.link.outage is not None:
                return
            due = [asset for asset in waiting[first : first + _CHANGES_A_TURN] if asset.head is not None]
            changes = [asset.change(lambda draft: draft.catch_up(self.link.up_since_ms)) for asset in due]
            for asset, error in zip(due, await asyncio.gather(*changes, return_exceptions=True), strict=True):
                if error is not None and not isinstance(error, StoreUnavailableError):
                    log.error("upkeep of %r failed: %r", asset.name, error)

    async def run(self) -> None:
        """Polls, since pub/sub can fall silent when Redis restarts."""
        while True:
            await asyncio.sleep(_POLL_SECONDS if self.link.outage is None else _PROBE_SECONDS)
            try:
                await self.sweep()
            except Exception:
                log.exception("upkeep failed")

    async def _watching(self, work: Awaitable[None]) -> None:
        try:
            await work
        except TagwatchError as error:
            self.link.report_outage(error)

    async def _check(self) -> None:
        await self._poll()
        await self.link.writer.room.keep_free(list(self._assets))
        await self.link.catalog.check_writable()
        await self.link.duties.look()

    async def _recover(self) -> None:
        if len(self._assets) > _POLLED_AT_ONCE:
            await self._reload_all()
        await self._check()
        await self.link.writer.rehearse(list(self._assets))
        for asset in self._assets.values():
            asset.unstored = None
        self.link.report_recovery()

    async def _poll(self) -> None:
        if not self._unpolled:
            self._unpolled = await self._list()
        names, self._unpolled = self._unpolled[:_POLLED_AT_ONCE], self._unpolled[_POLLED_AT_ONCE:]
        await self._reload(names)
        await self.link.collectors.refresh(self._assets.keys() | self._unpolled)

    async def _reload_all(self) -> None:
        names = await self._list()
        await self._reload(names)
        await self.link.collectors.refresh(names)

    async def _list(self) -> list[str]:
        """The assets' names. Those that have gone are forgotten."""
        known = set(self._assets)
        names = await self.link.catalog.assets()
        for name in known.difference(names):
            self._assets.pop(name, None)
            self._note_change()
        return names

    async def _reload(self, names: list[str]) -> None:
        for turn in in_turns(names, _REVISIONS_A_TURN):
            changed = []
            for name, revision in zip(turn, await self.link.catalog.revisions(turn), strict=True):
                if (asset := self._assets.get(name)) is None:
                    asset = self._assets[name] = self._new_asset(name)
                    self._note_change()
                if revision != (asset.head and asset.head.revision):
                    changed.append(asset)
            for assets in in_turns(changed, _RELOADS_A_TURN):
                await asyncio.gather(*(asset.reload() for asset in assets))

    def _new_asset(self, name: str) -> Asset:
        return Asset(name, self.link, self.policy, self._note_change)

    def _note_change(self) -> None:
        self.generation += 1
        self._headless = self._served = None
