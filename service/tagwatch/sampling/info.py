"""What is known of a tag beside its values: its description and its unit."""

import re
from typing import NamedTuple

DESCRIPTION_LENGTH = 200
UNIT_LENGTH = 32

# Control characters, halves of a pair that no encoding can write, and marks that turn the text around.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff\u202a-\u202e\u2066-\u2069]")


class TagInfo(NamedTuple):
    """What an export or a person says of a tag. None is where nothing is said."""

    description: str | None = None
    unit: str | None = None

    def over(self, other: "TagInfo") -> "TagInfo":
        """With `other`'s in place of what this one lacks."""
        return TagInfo(self.description or other.description, other.unit if self.unit is None else self.unit)

    def tidied(self) -> "TagInfo":
        """Fit for a sentence: on one line, not too long, and None rather than blank."""
        return TagInfo(_cut(self.description, DESCRIPTION_LENGTH), _cut(self.unit, UNIT_LENGTH))


def name_of(tag: str, description: str | None) -> str:
    """Such as "Bearing temperature (TT101)"."""
    return f"{description} ({tag})" if description and description != tag else tag


def one_line(text: str) -> str:
    return " ".join(_UNPRINTABLE.sub(" ", text).split())


def _cut(text: str | None, most: int) -> str | None:
    line = one_line(text or "")
    return f"{line[: most - 1]}…" if len(line) > most else line or None
