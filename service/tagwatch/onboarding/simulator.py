"""Feeds an asset that was trained on the simulated sample, so that a new user sees it alarm."""

import asyncio
from contextlib import suppress
from dataclasses import dataclass

from msgspec import Struct

from tagwatch.errors import ConflictError, FormatError, NotFoundError
from tagwatch.fleet.asset import Asset
from tagwatch.fleet.fleet import Fleet
from tagwatch.fleet.link import Link
from tagwatch.fleet.policy import Policy
from tagwatch.ingest.samples import Sample
from tagwatch.jobs.site import Site
from tagwatch.store.connection import Connection
from tagwatch.store.feeds import Simulations

SAMPLE_FILE = "simulated-fan.csv"
LASTS_MS = 3_600_000

_ROUND_SECONDS = 1.0


class Simulation(Struct):
    running: bool
    until: float | None
    """Seconds since 1970."""


async def simulation_of(asset: Asset) -> Simulation | None:
    """None unless it may be simulated."""
    if not _is_sample(asset):
        return None
    start_ms = (await Simulations(asset.link.connection).all()).get(asset.name)
    if start_ms is None or not _is_running(start_ms, asset.link.clock()):
        return Simulation(False, None)
    return Simulation(True, (start_ms + LASTS_MS) / 1000)


async def start_simulation(asset: Asset) -> Simulation:
    """One that runs already goes on."""
    asset.link.require()
    simulation = await simulation_of(asset)
    if simulation is None:
        raise ConflictError(
            f"{asset.name!r} was not trained on the simulated sample, so it cannot be simulated"
        )
    if simulation.running:
        return simulation
    start_ms = asset.link.clock()
    await Simulations(asset.link.connection).start(asset.name, start_ms)
    return Simulation(True, (start_ms + LASTS_MS) / 1000)


async def stop_simulation(asset: Asset) -> Simulation:
    asset.link.require()
    await Simulations(asset.link.connection).stop(asset.name)
    return Simulation(False, None)


@dataclass(frozen=True)
class Simulator:
    """It scores as one more worker would. The samples follow from the start, so a restart goes on."""

    policy: Policy
    name: str = "simulations"

    async def run(self, site: Site, redis: Connection) -> None:
        fleet, simulations = Fleet(Link(redis), self.policy), Simulations(redis)
        runs: dict[int, list[Sample]] = {}
        while True:
            starts = await simulations.all()
            runs = {
                start: runs.get(start) or await asyncio.to_thread(_run, start) for start in starts.values()
            }
            for name, start_ms in starts.items():
                is_wanted = False
                with suppress(NotFoundError, FormatError):
                    await fleet.refresh([name])
                    asset = await fleet.asset(name)
                    if is_wanted := _is_sample(asset) and _is_running(start_ms, fleet.link.clock()):
                        await _send_due(asset, runs[start_ms])
                if not is_wanted:
                    await simulations.stop(name)
            fleet.link.require()  # After an outage, begin again with a new link.
            await asyncio.sleep(_ROUND_SECONDS)


def _is_sample(asset: Asset) -> bool:
    return [source.name for source in asset.require_scorer().model.provenance.sources] == [SAMPLE_FILE]


def _is_running(start_ms: int, now_ms: int) -> bool:
    return abs(now_ms - start_ms) < LASTS_MS


def _run(start_ms: int) -> list[Sample]:
    from tagwatch.onboarding.sample import live_samples  # It brings in polars, which most runs never need.

    return live_samples(start_ms, LASTS_MS)


async def _send_due(asset: Asset, run: list[Sample]) -> None:
    newest_ms, now_ms = asset.state.newest_ms, asset.link.clock()
    if due := [sample for sample in run if newest_ms < (sample.time_ms or 0) <= now_ms]:
        await asset.change(lambda draft: draft.add_samples(due))
