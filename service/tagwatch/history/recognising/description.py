"""A plain description of a sheet's layout: all that the next stage needs to read it."""

from dataclasses import dataclass
from typing import NamedTuple

from tagwatch.history.options import Layout
from tagwatch.history.spelling.dates import WallClock
from tagwatch.history.table import Role, TagInfo

TimeColumns = tuple[int, ...]
"""The positions of the columns that together give a time."""


class Zone(NamedTuple):
    """What a header or title says of the times' zone."""

    name: str | None
    """None if it is not clear which is meant."""
    is_firm: bool
    """An offset in the column's own name. Anything else gives way to `--timezone`."""
    source: str


class Clock(NamedTuple):
    """Times as they are written, which recognition has to read to tell a key from a status."""

    positions: TimeColumns
    wall: WallClock
    form: str
    zone: Zone | None


class Quality(NamedTuple):
    position: int
    bad: tuple[object, ...]
    """The cells of that column that do not mean good."""


class Signal(NamedTuple):
    """A column of values: one tag, or one for each key."""

    name: str
    """Follows the keys in a tag's name. Empty if they alone name it."""
    positions: tuple[int, ...]
    """With several, a row's value is in one of them."""
    qualities: tuple[Quality, ...] = ()
    unit: int | None = None
    """A column that gives each row's unit."""
    info: TagInfo = TagInfo()


class Group(NamedTuple):
    """Signals that share their times."""

    clock: Clock | None
    """None for rows that are simply in order."""
    signals: tuple[Signal, ...]


@dataclass(frozen=True)
class Description:
    layout: Layout
    groups: tuple[Group, ...]
    keys: tuple[int, ...] = ()
    """The columns that together say which tag, or which machine, a row is of."""
    label: int | None = None
    """A long table's label column. In other tables the label is among the signals."""
    descriptions: int | None = None
    """A long table's column of the tags' descriptions."""
    left_out: tuple[tuple[str, str], ...] = ()
    """Columns that might have been tags, each with the reason why it is not."""
    roles: tuple[Role, ...] = ()
    """The same for the user, column by column, with reasons."""
