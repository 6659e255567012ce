"""What the reader has to tell the user."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from tagwatch.errors import Doubt, InputError
from tagwatch.history.options import DateOrder
from tagwatch.sampling.listing import first_few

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
    columns: Sequence[str] = ()
    """Their names, once they are known."""
    doubts: dict[str, Doubt] = field(default_factory=dict)
    """By the text of each warning."""

    @property
    def title(self) -> str:
        """The name of a block or sheet that is one of several, or else the file's without its endings."""
        if self.source.endswith("]") and (own := self.facts.get("block") or self.facts.get("sheet")):
            return own
        return re.sub(r"(?i)(\.(csv|tsv|txt|xlsx?|jsonl?|parquet|gz|zip))+$", "", Path(self.source).name)

    def warn(self, text: str, advice: str = "", **options: Iterable[str]) -> None:
        """Only `advice` may name flags: those of the `options`, which are as in `Doubt`."""
        doubt = Doubt.of(text, advice, **options)
        self.warnings.append(doubt.text)
        self.doubts[doubt.text] = doubt

    def error(self, text: str, advice: str = "", **options: Iterable[str]) -> InputError:
        """The arguments are those of `warn`."""
        return self.refusal(Doubt.of(text, advice, **options))

    def refusal(self, doubt: Doubt) -> InputError:
        return InputError.of(doubt.about(self.source)._replace(columns=tuple(self.columns)))


def gather_warnings(notes: Iterable[Notes]) -> list[str]:
    return [doubt.text for doubt in gather_doubts(notes)]


def gather_doubts(notes: Iterable[Notes]) -> list[Doubt]:
    """Each warning once, however many files it is about."""
    sources: dict[str, dict[str, None]] = {}
    doubts: dict[str, Doubt] = {}
    for each in notes:
        doubts |= each.doubts
        for text in each.warnings:
            sources.setdefault(text, {})[each.source] = None
    return [(doubts.get(text) or Doubt.of(text)).about(_some(list(names))) for text, names in sources.items()]


def quoted(values: Iterable[object]) -> str:
    """The first few of the user's own names or values, for a message."""
    texts = (str(value) for value in values)
    return _some(
        [repr(text if len(text) <= _LONGEST_QUOTE else text[:_LONGEST_QUOTE] + "…") for text in texts]
    )


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _some(texts: list[str]) -> str:
    return first_few(texts, _SHOWN)


def zone_doubt(zoned: str, unzoned: str) -> Doubt:
    """For wherever times with a zone meet times without one."""
    finding = (
        f"the times of {zoned} have a zone, but those of {unzoned} have none and were taken as UTC. If they "
        "are plant time, the two are hours apart"
    )
    return Doubt(f"{finding}: give --timezone.", f"{finding}.", {"timezone": ()})
