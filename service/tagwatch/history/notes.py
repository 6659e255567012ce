"""What the reader has to tell the user."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

from tagwatch.errors import InputError
from tagwatch.history.options import DateOrder

_SHOWN = 3
_LONGEST_QUOTE = 60


@dataclass
class Notes:
    """About one file or sheet."""

    source: str
    facts: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    ignored: dict[str, str] = field(default_factory=dict)
    """The reason, by column name."""
    under_names: list[str] = field(default_factory=list)
    """The cells of the rows between the names and the data, such as units."""
    date_order: DateOrder | None = None
    """Of dates that could have been in another."""
    has_zone: bool | None = None
    """False if times with no zone were taken as UTC; None if there are no dates."""

    @property
    def title(self) -> str:
        """The name of a block or sheet that is one of several, or else the file's without its endings."""
        if self.source.endswith("]") and (own := self.facts.get("block") or self.facts.get("sheet")):
            return own
        return re.sub(r"(?i)(\.(csv|tsv|txt|xlsx?|jsonl?|parquet|gz|zip))+$", "", Path(self.source).name)

    def warn(self, text: str) -> None:
        self.warnings.append(text)

    def error(self, text: str) -> InputError:
        return InputError(f"{self.source}: {text}")


def gather_warnings(notes: Iterable[Notes]) -> list[str]:
    """Each warning once, however many files it is about."""
    sources: dict[str, dict[str, None]] = {}
    for each in notes:
        for text in each.warnings:
            sources.setdefault(text, {})[each.source] = None
    return [f"{_some(list(names))}: {text}" for text, names in sources.items()]


def quoted(values: Iterable[object]) -> str:
    """The first few of the user's own names or values, for a message."""
    texts = (str(value) for value in values)
    return _some(
        [repr(text if len(text) <= _LONGEST_QUOTE else text[:_LONGEST_QUOTE] + "…") for text in texts]
    )


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _some(texts: list[str]) -> str:
    more = f" and {len(texts) - _SHOWN:,} more" if len(texts) > _SHOWN else ""
    return ", ".join(texts[:_SHOWN]) + more


def zone_warning(zoned: str, unzoned: str) -> str:
    """For wherever times with a zone meet times without one."""
    return (
        f"the times of {zoned} have a zone, but those of {unzoned} have none and were taken as UTC. If they "
        "are plant time, the two are hours apart: give --timezone."
    )
