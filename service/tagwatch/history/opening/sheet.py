"""A table of cells under column names, whichever format it came from."""

import difflib
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import NDArray

from tagwatch.errors import Doubt
from tagwatch.history.notes import Notes, quoted
from tagwatch.sampling.values import tag_key

Advance = Callable[[float], None]
"""Told each further share of a piece of work, whose whole is 1."""
_OPTIONS = {
    "--label": "label",
    "--ignore": "ignore",
    "--continuous": "continuous",
    "--two-valued": "two_valued",
    "--time-column": "time_columns",
    "--tag-column": "tag_columns",
    "--value-column": "value_columns",
    "--quality-column": "quality_columns",
}
"""Those that name columns, by their flags."""


@dataclass(frozen=True)
class Sheet:
    notes: Notes
    names: Sequence[str]
    """Stripped. A name may be empty or repeated."""
    numeric: Sequence[bool]
    """Whether a column holds nothing but numbers, or booleans, and blanks."""
    lines: NDArray[np.int64]
    """Where a user finds each row in the file."""
    read: Callable[[Sequence[int]], Iterator[pl.Series]]
    """The columns at some positions, one at a time, so that a wide file need not be in memory at once."""
    decimal: str | None = None
    """The decimal mark, if given or shown by the first rows."""
    above: Sequence[Sequence[str]] = ()
    """The rows above the names that are not blank, such as a title."""
    below: Sequence[Sequence[str]] = ()
    """The rows between the names and the data, such as units."""

    def column(self, position: int) -> pl.Series:
        return next(self.read([position]))

    def shown(self, position: int) -> str:
        """A column's name, or one made for it."""
        return self.names[position] or f"column_{position + 1}"

    def find(self, name: str, flag: str) -> int:
        for position in range(len(self.names)):
            if tag_key(self.shown(position)) == tag_key(name):
                return position
        raise self.notes.refusal(unknown_column(name, flag, self.names))


def no_such_column(name: str, flag: str, names: Iterable[str]) -> str:
    return unknown_column(name, flag, names).text


def unknown_column(name: str, flag: str, names: Iterable[str]) -> Doubt:
    by_key = {tag_key(each): each for each in names if each}
    close = difflib.get_close_matches(tag_key(name), by_key, n=1)
    hint = f"Did you mean {quoted([by_key[close[0]]])}?" if close else f"There are {quoted(by_key.values())}."
    return Doubt(
        f"{flag} names {quoted([name])}, but there is no such column. {hint}",
        f"there is no column {quoted([name])}. {hint}",
        {_OPTIONS[flag]: ()} if flag in _OPTIONS else {},
        tuple(by_key.values()),
    )
