"""The ways in which tags' names may say which machine they are on."""

import re
from collections.abc import Callable, Iterable, Sequence
from itertools import takewhile
from typing import NamedTuple

from tagwatch.sampling.values import tag_key

_WORD = re.compile(
    r"(?P<stem>[A-Z]?[a-z]+(?![^\W\d_A-Z])|[A-Z]+(?![^\W\d_A-Z])|[^\W\d_]+?(?=[A-Z][a-z]|[\W\d_]|$))"
    r"(?:[ _#-]?(?P<number>\d+)(?:[A-Z](?![^\W_]))?|[ _-](?P<letter>[A-E])(?=[\W_]+[^\W_]))?"
    r"|(?P<bare>\d+)"
)
"""Such as Fan, FAN1, P-101A, the "Pump B" of "Pump B flow", or each of the three in 10LAC20CT001.

A letter after E is more often a quantity, such as F, P or T.
"""
_UNIT = re.compile(r"\s*[(\[][^()\[\]]*[^\d()\[\]][^()\[\]]*[)\]]$")
_PATH_MARKS = (".", "/", "\\", ":")


class Word(NamedTuple):
    text: str
    stem: str
    """Without its number."""
    number: str
    """Or letter, that tells it from others of its kind. Empty if there is none."""
    ends_folder: bool

    @property
    def is_numbered(self) -> bool:
        return bool(self.number) or self.text.upper() in ("A", "B", "C", "D", "E")


Scheme = Callable[[Sequence[Word]], str | None]
"""From the words of a tag that are not yet accounted for, the name of its group."""


def first_word(words: Sequence[Word]) -> str | None:
    """FAN1 of FAN1_TEMP."""
    return words[0].text if len(words) > 1 else None


def later_numbered(words: Sequence[Word]) -> str | None:
    """PU1 of FLOW_PU1."""
    return next((word.text for word in words[1:] if word.number), None)


def _loop(words: Sequence[Word]) -> str | None:
    """101 of TT-101 and PT-101."""
    return next((word.number for word in words if word.number.isdigit()), None)


def _hundred(words: Sequence[Word]) -> str | None:
    """1xx of TT-101 and PT-104, as loops are numbered by area."""
    number = _loop(words) or ""
    return f"{number[:-2]}xx" if len(number) > 2 else None


SCHEMES: tuple[Scheme, ...] = (first_word, later_numbered, _hundred, _loop)


class Names:
    """Tags are positions among the `names`."""

    def __init__(self, names: Sequence[str]) -> None:
        self.words = list(map(_words_of, names))

    def split(self, tags: Iterable[int], depth: int, scheme: Scheme) -> dict[str, list[int]]:
        """By what follows the first `depth` words, and under the first spelling of each group's name."""
        parts: dict[str, list[int]] = {}
        spellings: dict[str, str] = {}
        for tag in tags:
            if (name := scheme(self.words[tag][depth:])) is not None:
                parts.setdefault(spellings.setdefault(_key(name), name), []).append(tag)
        return parts

    def begin_alike(self, tags: Sequence[int]) -> bool:
        """As Boiler_Flow and Boiler2_Rate do. A code such as AI0017 is one word, and says nothing."""
        stems = {_key(words[0].stem) if len(words := self.words[tag]) > 1 else "" for tag in tags}
        return len(stems) == 1 and "" not in stems

    def lead(self, tags: Sequence[int]) -> list[str]:
        """The words that all the tags begin with."""
        columns = zip(*(self.words[tag][:-1] for tag in tags), strict=False)
        alike = takewhile(lambda words: len({_key(word.text) for word in words}) == 1, columns)
        return [words[0].text for words in alike]

    def terms(self, tag: int) -> dict[str, str]:
        """Its words, with and without their numbers, as they are spelled, by key."""
        return {_key(text): text for word in self.words[tag] for text in (word.text, word.stem) if text}

    def shared_terms(self, tags: Sequence[int]) -> dict[str, str]:
        """The `terms` that all the tags have."""
        shared = self.terms(tags[0])
        for tag in tags[1:]:
            own = self.terms(tag)
            shared = {key: text for key, text in shared.items() if key in own}
        return shared

    def shared(self, tags: Sequence[int]) -> str:
        """What all the names begin with, if it is long enough to name a machine; else nothing."""
        shared = self.shared_terms(tags) if len(tags) > 1 and self.begin_alike(tags) else {}
        first = next(iter(shared.values()), "")
        return first if len(first) > 2 else ""


def _key(text: str) -> str:
    """FAN1 and Fan_1 are one machine."""
    return re.sub(r"[ _#-]", "", tag_key(text))


def _words_of(tag: str) -> list[Word]:
    name = _UNIT.sub("", tag)
    return [
        Word(
            match[0],
            match["stem"] or "",
            match["number"] or match["letter"] or match["bare"] or "",
            name.startswith(_PATH_MARKS, match.end()),
        )
        for match in _WORD.finditer(name)
    ]
