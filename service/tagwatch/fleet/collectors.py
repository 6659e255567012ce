"""The collectors that report to the workers, and what their state means for each asset."""

import logging
from collections import Counter
from collections.abc import Callable, Collection
from typing import Literal

import msgspec
from msgspec.structs import asdict, replace

from tagwatch.errors import ConflictError, NotFoundError
from tagwatch.ingest.collectors import REPORT_SECONDS, CollectorReport, Coverage
from tagwatch.sampling.timestamps import format_timestamp
from tagwatch.store.collectors import CollectorRecords, StoredReport

_SILENT_MS = 6 * REPORT_SECONDS * 1000
_BEHIND_SECONDS = 30
_MOST_COLLECTORS = 200

log = logging.getLogger(__name__)


class CollectorView(CollectorReport, frozen=True, kw_only=True):
    """A collector's last report."""

    state: Literal["connected", "disconnected", "stopped", "silent"]  # type: ignore[assignment]
    reported_at: str

    @property
    def is_running(self) -> bool:
        return self.state in ("connected", "disconnected")


class _Received(msgspec.Struct):
    time_ms: int
    report: CollectorReport


class Collectors:
    """A copy of what is in Redis."""

    def __init__(self, records: CollectorRecords, clock: Callable[[], int]) -> None:
        self._records = records
        self._clock = clock
        self._stored: dict[str, StoredReport] = {}
        self._received: dict[str, _Received] = {}
        self._assets: Collection[str] = ()

    async def refresh(self, assets: Collection[str]) -> None:
        """`assets` are the names of all that exist."""
        stored = await self._records.all()
        received = {
            name: self._received.get(name) if each == self._stored.get(name) else _decode(name, each)
            for name, each in stored.items()
        }
        self._received = {name: each for name, each in sorted(received.items()) if each is not None}
        self._stored, self._assets = stored, set(assets)

    async def take(self, report: CollectorReport) -> None:
        before = self._stored.get(report.name)
        if before is None:
            await self._make_room()
        stored = StoredReport(
            msgspec.json.encode(_Received(self._clock(), replace(report, assets={}))),
            msgspec.json.encode(report.assets),
        )
        await self._records.put(report.name, stored, before)

    async def forget(self, name: str) -> None:
        if name in self._received and self._view(self._received[name]).is_running:
            raise ConflictError(f"the collector {name!r} is running; stop it first")
        if not await self._records.delete(name):
            raise NotFoundError(f"no collector is called {name!r:.300}")

    def views(self) -> list[CollectorView]:
        """Without those that have ended and are not missed: their assets are gone, or others feed them."""
        views = [self._view(each) for each in self._received.values()]
        fed = Counter[str]()
        for view in views:
            if view.is_running:
                fed.update({asset: coverage.matched for asset, coverage in view.assets.items()})

        def is_missed(view: CollectorView) -> bool:
            return any(
                coverage.matched and asset in self._assets and fed[asset] < coverage.tags
                for asset, coverage in view.assets.items()
            )

        return [view for view in views if view.is_running or is_missed(view)]

    def trouble_of(self, asset: str) -> str | None:
        """Why the asset's data does not come or is incomplete, if a collector knows."""
        seeking = [self._view(each) for each in self._received.values() if asset in each.report.assets]
        running = [view for view in seeking if view.is_running]
        coverages = [view.assets[asset] for view in running]
        if coverages and sum(each.matched for each in coverages) >= coverages[0].tags:
            seeking = running  # Any that has ended has been replaced.
        feeding = [view for view in seeking if view.assets[asset].matched] or running
        # A collector that is down explains more than another one's lack of that collector's tags.
        feeding.sort(key=lambda view: view.state == "connected")
        return next(filter(None, (_trouble(view, asset) for view in feeding)), None)

    def _view(self, received: _Received) -> CollectorView:
        fields = asdict(received.report)
        # A report from the future was taken while the clock was wrong, so is not recent either.
        if fields["state"] != "stopped" and abs(self._clock() - received.time_ms) >= _SILENT_MS:
            fields["state"] = "silent"
        return CollectorView(**fields, reported_at=format_timestamp(received.time_ms))

    async def _make_room(self) -> None:
        shown = {view.name for view in self.views()}
        for name in self._stored.keys() - shown:
            await self._records.delete(name)
        if len(shown) >= _MOST_COLLECTORS:
            raise ConflictError(f"{_MOST_COLLECTORS} collectors are known already; forget one that has ended")


def _decode(name: str, stored: StoredReport) -> _Received | None:
    try:
        received = msgspec.json.decode(stored.report, type=_Received)
        assets = msgspec.json.decode(stored.assets, type=dict[str, Coverage])
    except msgspec.DecodeError as error:
        log.warning("the stored report of the collector %r is damaged: %s", name, error)
        return None
    return _Received(received.time_ms, replace(received.report, assets=assets))


def _trouble(view: CollectorView, asset: str) -> str | None:
    who = f"The collector {view.name}"
    if view.state == "silent":
        return f"{who} has not reported since {view.reported_at}."
    if view.state == "stopped":
        return f"{who} was stopped at {view.reported_at}."
    if view.state == "disconnected":
        return " ".join([f"{who} is not connected.", *view.troubles[:1]])
    if view.lag_seconds >= _BEHIND_SECONDS:
        return f"{who} is {view.lag_seconds:,} s behind, and is sending its backlog."
    trouble = view.assets[asset].trouble
    return trouble and f"{who}: {trouble}"
