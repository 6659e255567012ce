"""A collector's request: read, routed to its assets, and stored."""

import asyncio
import logging
from collections import Counter
from collections.abc import Callable, Iterable

from tagwatch.errors import FormatError, NotFoundError
from tagwatch.fleet.asset import Asset
from tagwatch.fleet.fleet import Fleet
from tagwatch.ingest.aliases import Aliases
from tagwatch.ingest.batch import Batch
from tagwatch.ingest.report import Report
from tagwatch.ingest.routing import Router
from tagwatch.ingest.unknown import UnknownName, UnknownNames
from tagwatch.ingest.updates import Update

WireFormat = Callable[[bytes, int], Batch]
"""Reads a body. Its second argument is the time for updates that have none."""

_INLINE_BYTES = 100_000
"""A larger body is read in a thread, so that other requests get their turn."""
_ASSETS_AT_ONCE = 32
"""Of one request. A whole plant's would hold up all else, and outlast the store's timeout."""
_WARN_EVERY_MS = 600_000

log = logging.getLogger(__name__)


class Intake:
    def __init__(self, fleet: Fleet, aliases: Aliases) -> None:
        self.rejected = Counter[str]()
        """Updates, by reason."""
        self.unknown = UnknownNames()
        self._fleet = fleet
        self._aliases = aliases
        self._router = Router({}, aliases)
        self._routed_generation: int | None = None
        self._rerouting = asyncio.Lock()
        self._next_warning_ms: dict[str, int] = {}

    async def take(self, body: bytes, read: WireFormat, asset: str | None) -> Report:
        """`asset` is for the updates that name none themselves."""
        router, now_ms = await self._current_router(), self._fleet.link.clock()

        def read_and_route() -> tuple[Batch, dict[str, list[Update]]]:
            batch = read(body, now_ms)
            return batch, router.route(batch, asset)

        batch, routed = (
            read_and_route() if len(body) < _INLINE_BYTES else await asyncio.to_thread(read_and_route)
        )
        report, turn = batch.report, asyncio.Semaphore(_ASSETS_AT_ONCE)

        async def store(name: str, updates: list[Update]) -> None:
            async with turn:
                await self._store(name, updates, report)

        await asyncio.gather(*map(store, routed, routed.values()))
        # A worker that cannot reach the store may not know the models, so its rejections would be wrong.
        self._fleet.link.require()
        self._note_rejections(report, now_ms)
        self.unknown.note(batch.unknown, now_ms)
        return report

    def note_sample(self, asset: Asset, names: Iterable[str]) -> None:
        """Of one that has just been scored. Only if tags are missing, so a sound feed pays nothing."""
        verdict = asset.state.verdict
        if verdict is None or verdict.missing:
            tags = asset.require_scorer().model.tags
            unknown = (
                UnknownName(name, "samples", asset.name) for name in names if tags.position(name) is None
            )
            self.unknown.note(unknown, self._fleet.link.clock())

    async def _current_router(self) -> Router:
        # An update for an asset that was trained a moment ago would otherwise be rejected, and so lost.
        await self._fleet.discover()
        async with self._rerouting:
            if self._routed_generation != (generation := self._fleet.generation):
                await self._reroute()
                self._routed_generation = generation
        return self._router

    async def _reroute(self) -> None:
        """In a thread, since it indexes every tag of the fleet."""
        models = {asset.name: asset.scorer.model for asset in self._fleet.assets() if asset.scorer}
        if self._router.tags != (tags := {name: model.tags for name, model in models.items()}):
            left_out = {name: self._fleet.policy.left_out(model) for name, model in models.items()}
            self._router = await asyncio.to_thread(Router, tags, self._aliases, left_out)

    async def _store(self, name: str, updates: list[Update], report: Report) -> None:
        try:
            asset = await self._fleet.asset(name)
            outcomes = await asset.change(lambda draft: draft.add_updates(updates), works_offline=True)
        except (NotFoundError, FormatError) as error:  # One asset must not block the others' feed.
            report.reject("unusable_asset", str(error), len(updates))
        else:
            report.count(name, updates, outcomes)

    def _note_rejections(self, report: Report, now_ms: int) -> None:
        """Collectors throw a 2xx reply away unread, so these go to the log and the metrics."""
        self.rejected.update(report.reasons)
        for reason, count in report.reasons.items():
            if now_ms >= self._next_warning_ms.get(reason, 0):
                self._next_warning_ms[reason] = now_ms + _WARN_EVERY_MS
                log.warning("rejected %d updates as %s, such as %r", count, reason, report.examples[reason])
