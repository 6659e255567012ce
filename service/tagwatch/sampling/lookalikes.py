"""Which unknown names were probably meant for tags that are missing. It only suggests, and never routes."""

import re
import time
from collections import Counter
from collections.abc import Collection, Iterable
from difflib import SequenceMatcher
from itertools import chain, islice
from typing import NamedTuple

from tagwatch.sampling.values import tag_key

MOST_SUGGESTED = 3
"""For one tag."""

_MOST_TAGS = 1_000
_LEAST_NAMES, _SECONDS = 100, 0.1
"""One call looks at this many new names, and at more for as long as this."""
_CANDIDATES = 4
_PARTS = 6
_LEAST_LIKENESS = 0.8
_SEPARATOR = re.compile(r"[./\\:]")
_WORD = re.compile(r"[^\W\d_]+|\d+")


class _Form(NamedTuple):
    numbers: tuple[str, ...]
    """They must be equal: TT101 and TT102 differ by one character, and are two instruments."""
    letters: str
    """With the digits."""


class Lookalikes:
    """It remembers its answers while the same tags are missing, so asking again costs little."""

    def __init__(self) -> None:
        self._tags: tuple[str, ...] = ()
        self._forms: dict[str, list[_Form]] = {}
        self._by_piece: dict[_Form, list[str]] = {}
        self._answers: dict[str, tuple[float, str] | None] = {}

    def find(self, missing: Iterable[str], names: Collection[str]) -> dict[str, list[str]]:
        """For each tag that has any, the likest of `names` first. Thousands of names take several calls."""
        if (tags := tuple(islice(missing, _MOST_TAGS))) != self._tags:
            self._start_afresh(tags)
        if not tags:
            return {}
        self._answers = {name: self._answers[name] for name in names if name in self._answers}
        deadline = time.thread_time() + _SECONDS
        for count, name in enumerate(name for name in names if name not in self._answers):
            if count >= _LEAST_NAMES and time.thread_time() > deadline:
                break
            self._answers[name] = self._likest(name)
        found: dict[str, list[str]] = {}
        alike = sorted((-answer[0], name, answer[1]) for name, answer in self._answers.items() if answer)
        for _, name, tag in alike:
            if len(found.setdefault(tag, [])) < MOST_SUGGESTED:
                found[tag].append(name)
        return found

    def _start_afresh(self, tags: tuple[str, ...]) -> None:
        self._tags, self._by_piece, self._answers = tags, {}, {}
        self._forms = {tag: _forms(tag) for tag in tags}
        for tag, forms in self._forms.items():
            for piece in _pieces(forms):
                self._by_piece.setdefault(piece, []).append(tag)

    def _likest(self, name: str) -> tuple[float, str] | None:
        forms = _forms(name)
        shared = Counter(chain.from_iterable(self._by_piece.get(piece, ()) for piece in _pieces(forms)))
        candidates = (tag for tag, _ in shared.most_common(_CANDIDATES))
        best = max(((_likeness(forms, self._forms[tag]), tag) for tag in candidates), default=None)
        return best if best and best[0] >= _LEAST_LIKENESS else None


def _forms(name: str) -> list[_Form]:
    """The whole name first. Then without the folders before it, or an ending such as `.PV`, or both."""
    found = (_WORD.findall(part) for part in _SEPARATOR.split(tag_key(name)))
    parts = [[word.lstrip("0") or "0" for word in words] for words in found if words][-_PARTS:]
    runs = (parts[start:stop] for stop in (len(parts), len(parts) - 1) for start in range(stop))
    words = (list(chain.from_iterable(run)) for run in runs)
    return [_Form(tuple(filter(str.isdecimal, each)), "".join(each)) for each in words]


def _pieces(forms: list[_Form]) -> Iterable[_Form]:
    """What a name must share with a tag to be held against it: the numbers, and two letters in a row."""
    longest = {form.numbers: form.letters for form in sorted(forms, key=lambda form: len(form.letters))}
    return dict.fromkeys(
        _Form(numbers, letters[i : i + 2])
        for numbers, letters in longest.items()
        for i in range(max(1, len(letters) - 1))
    )


def _likeness(name: list[_Form], tag: list[_Form]) -> float:
    """From 0 to 1. One of the two must be whole."""
    pairs = [(tag[0], each) for each in name] + [(each, name[0]) for each in tag[1:]]
    return max(_ratio(a.letters, b.letters) if a.numbers == b.numbers else 0.0 for a, b in pairs)


def _ratio(a: str, b: str) -> float:
    if 2 * min(len(a), len(b)) < _LEAST_LIKENESS * (len(a) + len(b)):
        return 0.0
    matcher = SequenceMatcher(None, a, b, autojunk=False)
    return matcher.ratio() if matcher.quick_ratio() >= _LEAST_LIKENESS else 0.0
