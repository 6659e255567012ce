"""Which of a source's signals feeds each of the models' tags. It never guesses between two."""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import chain
from typing import Literal, NamedTuple

from tagwatch.ingest.collectors import WantedAsset
from tagwatch.sampling.values import tag_key

ELSEWHERE = "-"
"""The source of a tag that another collector sends."""

SHOWN_CANDIDATES = 10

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
    """The one that matched; some of the candidates; or, if it is missing, a namesake of another asset's."""
    mapped: str | None = None
    """Of one that is missing: where the map said that it is."""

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
        mapped = (
            (tag, self._mapped(asset.asset, tag)) for asset in assets for tag in asset.tags + asset.left_out
        )
        self.sought = {source or tag for tag, source in mapped if source != ELSEWHERE}
        """The names that are looked for."""
        self._by_name: dict[str, dict[str | None, list[Signal]]] = {
            name_key(name): {} for name in self.sought
        }
        """Within each name, by the asset that they are filed under. A plant has hundreds of one name."""
        self._by_id: dict[str, Signal] = {}
        self._by_key: dict[str, Signal] = {}

    def add(self, signal: Signal) -> bool:
        """Once for each. Returns whether any tag may be interested."""
        if not (names := self._by_name.keys() & set(signal.names())):
            return False
        owners = self._fleet.intersection(folder for path in signal.paths for folder in _folders(path))
        for name in names:
            for owner in owners or [None]:
                self._by_name[name].setdefault(owner, []).append(signal)
        self._by_id.update(dict.fromkeys(signal.ids, signal))
        self._by_key[signal.key] = signal
        return True

    def match(self, asset: str, tag: str) -> Match:
        mapped = self._mapped(asset, tag)
        if mapped == ELSEWHERE:
            return Match("elsewhere")
        # An id, or the map, says which one is meant, wherever that is filed.
        if exact := self._by_id.get(mapped or tag) or (mapped and self._by_key.get(mapped)):
            return Match("matched", (exact,))
        filed = self._by_name[name_key(mapped or tag)]
        if mapped:
            fitting = _some(filed.values())
        else:
            # A tag such as fan-1.Ambient says where it is, so any asset may use it.
            own = (filed.get(owner, ()) for owner in (_letters(asset), *sorted(_folders(tag))))
            fitting = _some(own) or _some([filed.get(None, ())])
        if len(fitting) == 1:
            return Match("matched", fitting)
        return Match("ambiguous", fitting) if fitting else Match("missing", _some(filed.values())[:1], mapped)

    def _mapped(self, asset: str, tag: str) -> str | None:
        key = tag_key(tag)
        return self._tag_map.get((tag_key(asset), key)) or self._tag_map.get(("", key))


def _some(groups: Iterable[Iterable[Signal]]) -> tuple[Signal, ...]:
    found: dict[str, Signal] = {}
    for signal in chain.from_iterable(groups):
        found[signal.key] = signal
        if len(found) > SHOWN_CANDIDATES:
            break
    return tuple(found.values())


def _folders(path: str) -> set[str]:
    """An asset's name may itself hold a dot."""
    return {_letters(part) for part in (*_SEPARATOR.split(path)[:-1], *path.split("/")[:-1])}


@lru_cache(2**14)
def _letters(name: str) -> str:
    """`Fan1A` is the folder of the asset `fan-1a`, but `fan-11` is not that of `fan-1-1`."""
    words = re.sub(r"[\W_]+", " ", tag_key(name))
    return re.sub(r"(?<!\d) | (?!\d)", "", words) or name
