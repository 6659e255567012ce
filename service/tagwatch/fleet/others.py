"""What the archive keeps of a sample beside the model's readings."""

from collections.abc import Mapping, Sequence
from weakref import WeakKeyDictionary

from tagwatch import limits
from tagwatch.sampling.tags import Floats, TagSet
from tagwatch.sampling.values import read_value, tag_key
from tagwatch.store.bundles import Others


def read_with_others(
    tags: TagSet, samples: Sequence[Mapping[str, object]], most_left_out: int
) -> tuple[Floats, dict[int, Others]]:
    """The readings, and by row what they do not give. Of tags outside the model, so many are kept."""
    odd: set[int] = set()
    readings, width = tags.read_samples(samples, odd), len(tags)
    names: list[str] | None = None
    found = {}
    for row, values in enumerate(samples):
        if len(values) == width and not tags.coded and row not in odd:
            continue
        # An asset's samples usually have the same names, and comparing them is quicker than looking up.
        if (sent := [*values]) != names:
            names, sorter = sent, _sorter(tags, sent, most_left_out)
        if others := sorter.others(values, may_have_words=row in odd):
            found[row] = others
    return readings, found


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

    def others(self, values: Mapping[str, object], *, may_have_words: bool) -> Others:
        found: Others = {
            tag: value if type(value := values[name]) is float else _kept(value)
            for name, tag in self._always.items()
        }
        if may_have_words:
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
