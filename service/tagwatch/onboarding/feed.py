"""The live check: which of an asset's tags arrive, which do not, and which unknown names look like those.

Each worker remembers the unknown names that reached it. While someone asks about an asset, every worker
leaves its part of the answer in Redis. At other times nothing is matched or written.
"""

import asyncio
import logging
import secrets
from collections.abc import Iterable
from contextlib import suppress
from itertools import chain, islice
from typing import Literal

import msgspec
import numpy as np
from msgspec import Struct

from tagwatch.errors import StoreUnavailableError, TagwatchError
from tagwatch.fleet.asset import Asset
from tagwatch.fleet.fleet import Fleet
from tagwatch.fleet.watch import Watch, watch_of
from tagwatch.ingest.buffer import Buffer
from tagwatch.ingest.unknown import UnknownNames
from tagwatch.onboarding.simulator import Simulation, simulation_of
from tagwatch.sampling.lookalikes import MOST_SUGGESTED, Lookalikes
from tagwatch.sampling.values import Value, tag_key
from tagwatch.store.feeds import FeedNotes

_ROUND_SECONDS = 1.0
_NOTE_MS = 15_000
_MOST_ASSETS = 10
"""Checked at one time."""
_MOST_UNKNOWN = 100
_EXAMPLE_TAGS = 5
_ASKED = "asked"

log = logging.getLogger(__name__)


class Unknown(Struct):
    name: str
    source: Literal["samples", "updates", "collector"]
    like: str | None
    """The missing tag that it looks like."""


class FedTag(Struct):
    tag: str
    description: str | None
    unit: str | None
    arriving: bool
    muted: bool
    """A muted tag is not read, so it may well be sent though it does not count as arriving."""
    like: list[str]


class FeedCounts(Struct):
    arriving: int
    missing: int
    muted: int


class Feed(Struct):
    asset: str
    period_seconds: float
    last_seen: float | None
    """When anything last arrived, in seconds since 1970."""
    watch: Watch
    counts: FeedCounts
    tags: list[FedTag]
    """Those that are missing come first."""
    unknown: list[Unknown]
    """Those that look like a tag come first."""
    example: dict[str, dict[str, Value]]
    """The form of a sample, with a few of the tags and made-up values."""
    simulation: Simulation | None
    """Only for an asset that was trained on the simulated sample."""


class _Note(Struct):
    """A question, or one worker's answer. Either is passed over once it is old."""

    asset: str
    time_ms: int
    unknown: list[Unknown] = []


class FeedChecks:
    def __init__(self, fleet: Fleet, unknown: UnknownNames) -> None:
        self._fleet = fleet
        self._unknown = unknown
        self._notes = FeedNotes(fleet.link.connection)
        self._worker = secrets.token_hex(8)
        self._lookalikes: dict[str, Lookalikes] = {}
        self._matching = asyncio.Lock()

    async def check(self, asset: Asset, limit: int) -> Feed:
        link, model = self._fleet.link, asset.require_scorer().model
        link.require()
        with suppress(StoreUnavailableError):  # A full store can still be read.
            await self._leave(_ASKED, _Note(asset.name, link.clock()))
        arriving, muted = _arriving(asset), _muted(asset)
        missing = _missing(asset)
        notes = await self._fresh_notes()
        others = (
            note.unknown
            for name, note in notes.items()
            if note.asset == asset.name and not name.startswith(self._worker)
        )
        found = chain(await self._own(asset), _of_collectors(asset), *others)
        unknown = _likest_first(found, set(missing))
        like: dict[str | None, list[str]] = {}
        for each in unknown:
            like.setdefault(each.like, []).append(each.name)
        names = sorted(model.tags.names, key=lambda name: (name in arriving, name not in like))
        state = asset.state
        seen_ms = max(state.received_ms or 0, state.buffer_arrived_ms or 0)
        return Feed(
            asset.name,
            model.grid.period_ms / 1000,
            seen_ms / 1000 or None,
            watch_of(asset, asset.monitor()),
            FeedCounts(len(arriving), len(missing), len(names) - len(arriving) - len(missing)),
            [
                FedTag(
                    name,
                    *asset.legend.of(name),
                    name in arriving,
                    name in muted,
                    like.get(name, [])[:MOST_SUGGESTED],
                )
                for name in names[:limit]
            ],
            unknown[:_MOST_UNKNOWN],
            {
                "values": {
                    tag.name: tag.states[-1] if tag.states else 0.0
                    for tag in islice(model.tags, _EXAMPLE_TAGS)
                }
            },
            await simulation_of(asset),
        )

    async def run(self) -> None:
        while True:
            await asyncio.sleep(_ROUND_SECONDS)
            try:
                if self._fleet.link.outage is None:
                    await self.answer()
            except StoreUnavailableError:
                pass  # The fleet reports it.
            except Exception:
                log.exception("a check of a feed failed")

    async def answer(self) -> None:
        """For the assets that any worker has been asked about."""
        questions = [note for name, note in (await self._fresh_notes()).items() if name.startswith(_ASKED)]
        asked = [note.asset for note in sorted(questions, key=lambda note: -note.time_ms)[:_MOST_ASSETS]]
        self._lookalikes = {name: each for name, each in self._lookalikes.items() if name in asked}
        for name in asked:
            with suppress(TagwatchError):  # It may have gone since.
                if unknown := await self._own(await self._fleet.asset(name)):
                    await self._leave(self._worker, _Note(name, self._fleet.link.clock(), unknown))

    async def _own(self, asset: Asset) -> list[Unknown]:
        model = asset.require_scorer().model
        ways = self._unknown.of(asset.name, self._fleet.link.clock())
        lookalikes, missing = self._lookalikes.setdefault(asset.name, Lookalikes()), _missing(asset)

        def match() -> list[Unknown]:
            # An earlier model may have had no use for a name that this one knows.
            left_out = set(map(tag_key, model.left_out))
            names = [
                name for name in ways if model.tags.position(name) is None and tag_key(name) not in left_out
            ]
            like = {name: tag for tag, alike in lookalikes.find(missing, names).items() for name in alike}
            shown = islice(dict.fromkeys([*like, *names]), _MOST_UNKNOWN)
            return [Unknown(name, ways[name], like.get(name)) for name in shown]

        async with self._matching:
            return await asyncio.to_thread(match) if ways else []

    async def _leave(self, sender: str, note: _Note) -> None:
        await self._notes.put(f"{sender}:{note.asset}", msgspec.json.encode(note))

    async def _fresh_notes(self) -> dict[str, _Note]:
        stored, fresh = await self._notes.all(), {}
        for name, text in stored.items():
            with suppress(msgspec.DecodeError):
                note = msgspec.json.decode(text, type=_Note)
                if abs(self._fleet.link.clock() - note.time_ms) < _NOTE_MS:
                    fresh[name] = note
        if old := list(stored.keys() - fresh.keys()):
            await self._notes.delete(old)
        return fresh


def _arriving(asset: Asset) -> set[str]:
    """In the newest sample or in a period that is still open, unless the asset has since gone quiet."""
    scorer, state, monitor = asset.require_scorer(), asset.state, asset.monitor()
    names, arriving = scorer.model.tags.names, set[str]()
    since_ms = asset.link.clock() - 1000 * ((monitor and monitor.delays.stale_after) or 0)
    verdict = state.verdict
    if verdict and verdict.model_version == scorer.version and (state.received_ms or 0) >= since_ms:
        arriving.update(set(names).difference(verdict.missing))
    if (state.buffer_arrived_ms or 0) >= since_ms:
        buffer = Buffer.from_bytes(state.buffer, scorer.model.tags)
        entries = buffer.entries
        is_new = (entries["time"] >= buffer.closed_ms) & ~np.isnan(entries["reading"])
        arriving.update(names[position] for position in entries["tag"][is_new].tolist())
    return arriving - _muted(asset)


def _muted(asset: Asset) -> set[str]:
    keys = {tag_key(each.tag) for each in asset.state.overrides.values() if each.kind == "mute"}
    return {name for name in asset.require_scorer().model.tags.names if keys and tag_key(name) in keys}


def _missing(asset: Asset) -> list[str]:
    accounted = _arriving(asset) | _muted(asset)
    return [name for name in asset.require_scorer().model.tags.names if name not in accounted]


def _of_collectors(asset: Asset) -> list[Unknown]:
    views = (view for view in asset.link.collectors.views() if view.is_running and asset.name in view.assets)
    return [
        Unknown(name, "collector", tag)
        for view in views
        for tag, names in view.assets[asset.name].lookalikes.items()
        for name in names
    ]


def _likest_first(found: Iterable[Unknown], missing: set[str]) -> list[Unknown]:
    """Each name once. One that was like a tag which has come since is like none."""
    current = (each if each.like in missing else Unknown(each.name, each.source, None) for each in found)
    unknown: dict[str, Unknown] = {}
    for each in sorted(current, key=lambda each: each.like is None):
        unknown.setdefault(each.name, each)
    return list(unknown.values())
