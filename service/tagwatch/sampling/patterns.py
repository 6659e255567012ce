"""Choosing tags by pattern: a tag's name or, where no tag has that name, a glob."""

import fnmatch
import re
from collections.abc import Iterable, Sequence
from difflib import get_close_matches

from tagwatch.errors import InputError
from tagwatch.sampling.values import tag_key

_NEAR_NAMES = 3
_WILD = re.compile(r"[*?[]")


class TagNames:
    """Names to match many patterns against."""

    def __init__(self, names: Iterable[str]) -> None:
        self.names = list(names)
        self._keys = [tag_key(name) for name in self.names]
        self._places: dict[str, list[int]] = {}
        for place, key in enumerate(self._keys):
            self._places.setdefault(key, []).append(place)

    def match(self, patterns: Iterable[str], origin: str | None = None) -> list[str]:
        """Those that any pattern matches, in their own order.

        With an `origin` to name, such as a flag, a pattern that matches nothing is an error.
        """
        chosen: set[int] = set()
        for pattern in patterns:
            found = self._find(tag_key(pattern))
            if not found and origin is not None:
                raise InputError(f"{origin} {pattern!r:.300} matches no tag{self._hint(pattern)}")
            chosen.update(found)
        return [self.names[place] for place in sorted(chosen)]

    def _find(self, wanted: str) -> list[int]:
        if wanted in self._places or not is_glob(wanted):
            return self._places.get(wanted, [])
        for glob in globs_of(wanted):
            if keys := fnmatch.filter(self._places, glob):
                return [place for key in keys for place in self._places[key]]
        return []

    def _hint(self, pattern: str) -> str:
        wanted = tag_key(pattern)[:300]
        stem = wanted.strip("*")
        near = [key for key in self._places if stem in key][:_NEAR_NAMES]
        # A short prefix is far from every whole name, so it is held against their beginnings.
        length = len(stem) + 1 if wanted.endswith("*") and not wanted.startswith("*") else None
        parts = {key[:length]: key for key in reversed(self._places)}
        near = near or [parts[part] for part in get_close_matches(stem, parts, _NEAR_NAMES, cutoff=0.4)]
        shown = ", ".join(repr(self.names[self._places[key][0]]) for key in near or self._keys[:_NEAR_NAMES])
        return shown and (f"; near it are {shown}" if near else f"; the tags begin with {shown}")


def is_glob(pattern: str) -> bool:
    """Whether it can match more than a tag of that very name."""
    return _WILD.search(pattern) is not None


def globs_of(pattern: str) -> list[str]:
    """What it may mean, likeliest first. Brackets hold a unit or an index more often than a choice."""
    return list(dict.fromkeys((pattern.replace("[", "[[]"), pattern)))


def match_tags(patterns: Iterable[str], names: Sequence[str], origin: str) -> list[str]:
    """The `names` that any pattern matches, in their own order. `origin` is for the error, such as a flag."""
    return TagNames(names).match(patterns, origin)
