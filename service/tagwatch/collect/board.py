"""What a source has to offer. A source writes here, and knows nothing of assets, the queue or the worker."""

import logging
from collections.abc import Collection, Iterable, Sequence
from itertools import chain, islice
from typing import NamedTuple

from msgspec.structs import replace

from tagwatch import limits
from tagwatch.collect.clock import Clock, DeviceClock
from tagwatch.collect.matching import Match, Matcher, Signal, TagMap
from tagwatch.collect.troubles import Troubles, some_of
from tagwatch.ingest.collectors import LOOKALIKE_TAGS, TEXT_LENGTH, Coverage, WantedAsset
from tagwatch.sampling.lookalikes import Lookalikes
from tagwatch.sampling.values import Value

_SIGNALS = 200_000
"""Past this many, only those that a tag may want are kept, up to twice as many. A broker has no bound."""

log = logging.getLogger(__name__)


class Event(NamedTuple):
    key: str
    time_ms: int | None
    """None means whenever it is sent."""
    value: Value | None
    is_fresh: bool = True
    """If not, it is sent only along with one that is, so that it never makes a dead asset look alive."""


class Board:
    def __init__(self, tag_map: TagMap, only: Collection[str] = ()) -> None:
        """`only` names the assets to feed, if not all."""
        self.clock = Clock()
        self.troubles = Troubles()
        self.is_connected = False
        self.is_hushed = False
        """The source is late, so no held value can be relied on."""
        self.signals: dict[str, Signal] = {}
        self.held: dict[str, Value | None] = {}
        """The signals whose source vouches for them until it says otherwise."""
        self.faults: dict[str, str] = {}
        """Why a signal has no value."""
        self.clocks: dict[str, DeviceClock] = {}
        """For the held signals whose events are stamped by a clock of their own."""
        self.events: list[Event] = []
        self.last_events: dict[str, Event] = {}
        """Of the signals that are not held, for a model that comes to want them."""
        self.assets: tuple[WantedAsset, ...] = ()
        self.matches: dict[str, dict[str, Match]] = {}
        """By asset and tag. It is replaced, never changed."""
        self.left_out: dict[str, dict[str, str]] = {}
        """By asset, the signal of each tag that only the archive wants, where one is found."""
        self.periods_ms: dict[str, int] = {}
        """For each signal that feeds a tag, the shortest period of its assets."""
        self.lacks_tags = False
        self.matcher = Matcher((), (), tag_map)
        self._tag_map = tag_map
        self._only = only
        self._fleet: list[str] = []
        self._is_matched = True
        self._lookalikes = Lookalikes()

    def want(self, fleet: Sequence[WantedAsset]) -> None:
        assets = tuple(asset for asset in fleet if not self._only or asset.asset in self._only)
        names = [asset.asset for asset in fleet]
        if absent := [name for name in self._only if name not in names]:
            self.troubles.begin("assets", f"The worker has no model for {some_of(absent)} yet.")
        elif not assets:
            self.troubles.begin("assets", "The worker has no assets yet: train one.")
        else:
            self.troubles.end("assets")
        if (assets, names) != (self.assets, self._fleet):
            self.assets, self._fleet = assets, names
            self.list_signals(list(self.signals.values()))

    def list_signals(self, signals: Iterable[Signal]) -> None:
        """All that the source has."""
        self.signals = {signal.key: signal for signal in signals}
        self.matcher = Matcher(self.assets, self._fleet, self._tag_map)
        for signal in self.signals.values():
            self.matcher.add(signal)
        self._is_matched = False
        self.match()

    def notice(self, path: str, *other_paths: str) -> bool:
        """Add a signal that has come unasked. Returns whether it is known from now on."""
        if path not in self.signals:
            signal, count = Signal(path, tuple(dict.fromkeys((path, *other_paths)))), len(self.signals)
            if count < 2 * _SIGNALS and self.matcher.add(signal):
                self._is_matched = False
            elif count >= _SIGNALS:
                return False
            self.signals[path] = signal
        return True

    def match(self) -> None:
        if self._is_matched:
            return
        self._is_matched, self.matches, self.left_out, self.periods_ms = True, {}, {}, {}
        for asset in sorted(self.assets, key=lambda asset: -asset.period_ms):
            matches = self.matches[asset.asset] = {t: self.matcher.match(asset.asset, t) for t in asset.tags}
            spare = keys_of({tag: self.matcher.match(asset.asset, tag) for tag in asset.left_out})
            self.left_out[asset.asset] = spare
            self.periods_ms |= dict.fromkeys([*keys_of(matches).values(), *spare.values()], asset.period_ms)
        self.lacks_tags = any(match.is_lacking for each in self.matches.values() for match in each.values())

    def share_a_period(self, a_ms: int, b_ms: int) -> bool:
        """For every asset."""
        return all(
            (a_ms - asset.phase_ms) // asset.period_ms == (b_ms - asset.phase_ms) // asset.period_ms
            for asset in self.assets
        )

    def hold(self, key: str, value: Value | None, fault: str) -> None:
        self.held[key] = value
        self.note_value(key, value, fault)

    def note_value(self, key: str, value: Value | None, fault: str) -> None:
        if value is None:
            self.faults[key] = fault
        else:
            self.faults.pop(key, None)

    def connect(self, how: str) -> None:
        log.info("Connected to %s.", how)
        self.is_connected = True
        self.troubles.end("source")

    def disconnect(self, why: str) -> None:
        self.is_connected = False
        self.troubles.begin("source", why)

    def lose_values(self) -> None:
        self.held, self.faults = dict.fromkeys(self.held), {}

    def keep_only(self, keys: Collection[str]) -> None:
        self.held = {key: value for key, value in self.held.items() if key in keys}
        self.faults = {key: fault for key, fault in self.faults.items() if key in keys}

    def coverages(self) -> dict[str, Coverage]:
        """By asset, with the unused signals that look like the tags that were not found."""
        missing = {
            asset: [tag for tag, match in matches.items() if match.outcome == "missing"]
            for asset, matches in sorted(self.matches.items())
        }
        alike: dict[str, list[str]] = {}
        if self.is_connected and any(missing.values()):
            unused = (str(signal) for key, signal in self.signals.items() if key not in self.periods_ms)
            names = [name for name in unused if 0 < len(name) <= limits.NAME_LENGTH]
            alike = self._lookalikes.find(dict.fromkeys(chain.from_iterable(missing.values())), names)
        coverages = {}
        for asset, tags in missing.items():
            own = ((tag, tuple(alike[tag])) for tag in tags if tag in alike)
            coverages[asset] = replace(self.coverage(asset), lookalikes=dict(islice(own, LOOKALIKE_TAGS)))
        return coverages

    def coverage(self, asset: str) -> Coverage:
        matches = self.matches[asset]
        keys = keys_of(matches)
        lacking = {
            "Not found": [tag for tag, match in matches.items() if match.outcome == "missing"],
            "Ambiguous": [tag for tag, match in matches.items() if match.outcome == "ambiguous"],
            "No value": [f"{tag} ({self.faults[key]})" for tag, key in keys.items() if key in self.faults],
        }
        if not self.is_connected:  # That says it all.
            return Coverage(len(matches), len(keys))
        sentences = [f"{what}: {some_of(tags)}." for what, tags in lacking.items() if tags]
        if sentences or self.is_hushed:
            sentences += self.troubles.texts("values")
        trouble = " ".join(sentences)
        return Coverage(len(matches), len(keys), trouble[:TEXT_LENGTH] or None)


def keys_of(matches: dict[str, Match]) -> dict[str, str]:
    """The signal of each tag that has one."""
    return {tag: match.signals[0].key for tag, match in matches.items() if match.outcome == "matched"}
