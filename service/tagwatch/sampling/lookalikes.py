"""Which unknown names were probably meant for tags that are missing. It only suggests, and never routes."""

import re
from collections import Counter
from collections.abc import Collection, Iterable
from difflib import SequenceMatcher
from itertools import islice

from tagwatch.sampling.values import tag_key

MOST_SUGGESTED = 3
"""For one tag."""

_MOST_TAGS = 1_000
_NEW_NAMES = 2_000
"""Looked at in one call, which keeps it to a fraction of a second."""
_CANDIDATES = 4
_PARTS = 6
_LEAST_LIKENESS = 0.8


class Lookalikes:
    """It remembers its answers while the same tags are missing, so asking again costs little."""

    def __init__(self) -> None:
        self._tags: tuple[str, ...] = ()
        self._by_piece: dict[str, list[str]] = {}
        self._answers: dict[str, tuple[float, str] | None] = {}

    def find(self, missing: Iterable[str], names: Collection[str]) -> dict[str, list[str]]:
        """For each tag that has any, the likest of `names` first. Thousands of names take several calls."""
        if (tags := tuple(islice(missing, _MOST_TAGS))) != self._tags:
            self._start_afresh(tags)
        if not tags:
            return {}
        self._answers = {name: self._answers[name] for name in names if name in self._answers}
        new = list(islice((name for name in names if name not in self._answers), _NEW_NAMES))
        self._answers.update((name, self._likest(name)) for name in new)
        found: dict[str, list[str]] = {}
        alike = sorted((-answer[0], name, answer[1]) for name, answer in self._answers.items() if answer)
        for _, name, tag in alike:
            if len(found.setdefault(tag, [])) < MOST_SUGGESTED:
                found[tag].append(name)
        return found

    def _start_afresh(self, tags: tuple[str, ...]) -> None:
        self._tags, self._by_piece, self._answers = tags, {}, {}
        for tag in tags:
            for piece in _pieces(tag):
                self._by_piece.setdefault(piece, []).append(tag)

    def _likest(self, name: str) -> tuple[float, str] | None:
        shared = Counter[str]()
        for piece in _pieces(name):
            shared.update(self._by_piece.get(piece, ()))
        best = max(((_likeness(name, tag), tag) for tag, _ in shared.most_common(_CANDIDATES)), default=None)
        return best if best and best[0] >= _LEAST_LIKENESS else None


def _parts(name: str) -> list[list[str]]:
    """The words and numbers of each part of a path."""
    parts = (re.findall(r"[^\W\d_]+|\d+", part) for part in re.split(r"[./\\:]", tag_key(name)))
    return [[word.lstrip("0") or "0" for word in words] for words in parts if words][-_PARTS:]


def _pieces(name: str) -> list[str]:
    """Each part whole, each number, and every three letters in a row."""
    parts = _parts(name)
    letters = "".join(word for words in parts for word in words)
    threes = (letters[i : i + 3] for i in range(len(letters) - 2))
    return list(dict.fromkeys([*map("".join, parts), *re.findall(r"\d+", letters), *threes]))


def _likeness(name: str, tag: str) -> float:
    """From 0 to 1. Either may have folders before it, or an ending such as `.PV`, that the other lacks."""
    ours, theirs = _parts(tag), _parts(name)
    pairs = [(ours, each) for each in _shortened(theirs)] + [(each, theirs) for each in _shortened(ours)[1:]]
    return max((_ratio(a, b) for a, b in pairs), default=0.0)


def _shortened(parts: list[list[str]]) -> list[list[list[str]]]:
    """The whole comes first."""
    return [parts[start:stop] for stop in (len(parts), len(parts) - 1) for start in range(stop)]


def _ratio(a: list[list[str]], b: list[list[str]]) -> float:
    first, second = ([word for words in parts for word in words] for parts in (a, b))
    # TT101 and TT102 differ by one character, and are two instruments.
    if [*filter(str.isdecimal, first)] != [*filter(str.isdecimal, second)]:
        return 0.0
    matcher = SequenceMatcher(None, "".join(first), "".join(second), autojunk=False)
    return matcher.ratio() if matcher.real_quick_ratio() >= _LEAST_LIKENESS else 0.0
