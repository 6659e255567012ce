"""Which of a source's signals feeds each of the models' tags. It never guesses between two."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Literal, NamedTuple

from tagwatch.ingest.collectors import WantedAsset
from tagwatch.sampling.values import tag_key

ELSEWHERE = "-"
"""The source of a tag that another collector sends."""

TagMap = Mapping[tuple[str, str], str]
"""The name of a source, by the keys of asset and tag. A blank asset stands for any."""

_SEPARATOR = re.compile(r"[./\\]")


class Signal(NamedTuple):
    """An OPC UA variable, an MQTT topic or one of its fields, or a Sparkplug metric."""

    key: str
    """Names it exactly, and for good."""
    paths: tuple[str, ...]
    """It goes by each of these, and by their tails."""
    ids: tuple[str, ...] = ()
    """It also goes by these, whole."""

    def names(self) -> Iterator[str]:
        """In the form of `name_key`."""
        yield from map(name_key, (self.key, *self.ids))
        for path in self.paths:
            parts = name_key(path).split(".")
            yield from (".".join(parts[start:]) for start in range(len(parts)))

    def __str__(self) -> str:
        return self.paths[0] if self.paths else self.key


class Match(NamedTuple):
    outcome: Literal["matched", "missing", "ambiguous", "elsewhere"]
    signals: tuple[Signal, ...] = ()
    """The one that matched, or the candidates."""

    @property
    def is_lacking(self) -> bool:
        return self.outcome in ("missing", "ambiguous")


def name_key(name: str) -> str:
    """`Boiler/Fan/Temp` and `boiler.fan.temp` are one name."""
    return _SEPARATOR.sub(".", tag_key(name))


class Matcher:
    """`fleet` names every asset, since a signal filed under one is not for another with like tags."""

    def __init__(self, assets: Sequence[WantedAsset], fleet: Collection[str], tag_map: TagMap) -> None:
        self._tag_map = tag_map
        self._fleet = {_letters(asset) for asset in fleet}
        self.sought = {self._mapped(asset.asset, tag) or tag for asset in assets for tag in asset.tags}
        """The names that are looked for."""
        self.sought.discard(ELSEWHERE)
        self._candidates: dict[str, dict[str, Signal]] = {name_key(name): {} for name in self.sought}

    def add(self, signal: Signal) -> bool:
        """Returns whether any tag may be interested."""
        found = [self._candidates[name] for name in signal.names() if name in self._candidates]
        for candidates in found:
            candidates[signal.key] = signal
        return bool(found)

    def match(self, asset: str, tag: str) -> Match:
        mapped = self._mapped(asset, tag)
        if (mapped or tag) == ELSEWHERE:
            return Match("elsewhere")
        candidates = self._candidates[name_key(mapped or tag)]
        if not candidates:
            return Match("missing")
        if mapped in candidates:
            return Match("matched", (candidates[mapped],))
        signals = tuple(candidates.values())
        # An id, or the map, says which one is meant, wherever that is filed.
        fitting = tuple(signal for signal in signals if (mapped or tag) in signal.ids)
        fitting = fitting or (signals if mapped else self._filed_for(asset, tag, signals))
        return Match("matched", fitting) if len(fitting) == 1 else Match("ambiguous", fitting or signals)

    def _mapped(self, asset: str, tag: str) -> str | None:
        key = tag_key(tag)
        return self._tag_map.get((tag_key(asset), key)) or self._tag_map.get(("", key))

    def _filed_for(self, asset: str, tag: str, signals: Sequence[Signal]) -> tuple[Signal, ...]:
        """Those under the asset's own name, or else those under no other's."""
        # A tag such as fan-1.Ambient says where it is, so any asset may use it.
        named = {_letters(asset), *_folders(tag)}
        owners = [
            self._fleet.intersection(folder for path in signal.paths for folder in _folders(path))
            for signal in signals
        ]
        own = tuple(signal for signal, its in zip(signals, owners, strict=True) if its & named)
        return own or tuple(signal for signal, its in zip(signals, owners, strict=True) if not its)


def _folders(path: str) -> set[str]:
    """An asset's name may itself hold a dot."""
    return {_letters(part) for part in (*_SEPARATOR.split(path)[:-1], *path.split("/")[:-1])}


def _letters(name: str) -> str:
    """`Fan1A` is the folder of the asset `fan-1a`, but `fan-11` is not that of `fan-1-1`."""
    words = re.sub(r"[\W_]+", " ", tag_key(name))
    return re.sub(r"(?<!\d) | (?!\d)", "", words) or name
