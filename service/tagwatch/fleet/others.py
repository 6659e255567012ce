"""What the archive keeps of a sample beside the model's readings."""

from collections.abc import Mapping, Sequence
from operator import itemgetter
from typing import Any
from weakref import WeakKeyDictionary

from tagwatch import limits
from tagwatch.sampling.tags import TagSet
from tagwatch.sampling.values import read_value, tag_key
from tagwatch.store.parcels import Others


def others_of(tags: TagSet, samples: Sequence[Mapping[str, object]], most_left_out: int) -> list[Others]:
    """For each sample. Of the tags that the model does not use, the first so many are kept."""
    names: list[str] | None = None
    found = []
    for values in samples:
        # An asset's samples usually have the same names, and comparing them is quicker than looking up.
        if (sent := [*values]) != names:
            names, sorter = sent, _sorter(tags, sent, most_left_out)
        found.append(sorter.others(values))
    return found


class _Sorter:
    """For samples that have these names, in this order."""

    def __init__(self, tags: TagSet, names: list[str], most_left_out: int) -> None:
        self.names, self.most_left_out = names, most_left_out
        self._bits: dict[str, str] = {}
        """From the name as sent to the model's, as is the next."""
        self._always: dict[str, str] = {}
        left_out: dict[str, str] = {}
        for name in names:
            if (i := tags.position(name)) is None:
                if len(left_out) < most_left_out:
                    left_out[tag_key(name)] = name
            elif tags[i].kind != "continuous":
                (self._bits if tags[i].is_plain else self._always)[name] = tags.names[i]
        self._always |= {name: name for name in left_out.values()}
        self._pick_bits = itemgetter(*self._bits, *list(self._bits)[:1]) if self._bits else lambda _: ()

    def others(self, values: Mapping[str, Any]) -> Others:
        found = {
            tag: value if type(value := values[name]) is float else _kept(value)
            for name, tag in self._always.items()
        }
        try:
            sum(self._pick_bits(values))  # The quickest proof that none is a word.
        except (TypeError, OverflowError):
            words = (name for name in self._bits if isinstance(values[name], str))
            found |= {self._bits[name]: _kept(values[name]) for name in words}
        return found


_LAST_SORTERS: WeakKeyDictionary[TagSet, _Sorter] = WeakKeyDictionary()


def _sorter(tags: TagSet, names: list[str], most_left_out: int) -> _Sorter:
    sorter = _LAST_SORTERS.get(tags)
    if sorter is None or sorter.names != names or sorter.most_left_out != most_left_out:
        sorter = _LAST_SORTERS[tags] = _Sorter(tags, names, most_left_out)
    return sorter


def _kept(raw: object) -> float | str | None:
    return raw[: limits.NAME_LENGTH] if isinstance(raw, str) else read_value(raw)
