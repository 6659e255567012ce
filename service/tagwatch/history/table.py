"""An export, once it is understood."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tagwatch.errors import Doubt
from tagwatch.sampling.columns import Column
from tagwatch.sampling.grid import Grid, Times
from tagwatch.sampling.info import TagInfo as TagInfo

START_MS = 946_684_800_000
"""2000-01-01: where a file starts if it has no dates."""

RoleName = Literal["time", "key", "value", "quality", "unit", "description", "label", "unused"]


class Role(NamedTuple):
    """What a column was taken as."""

    column: str
    role: RoleName
    why: str


def columns_alike(roles: Iterable[Role]) -> dict[tuple[RoleName, str], list[str]]:
    """By role and reason, so that a thousand tags take one line."""
    alike: dict[tuple[RoleName, str], list[str]] = {}
    for column, role, why in roles:
        alike.setdefault((role, why), []).append(column)
    return alike


class Ignored(NamedTuple):
    """A column that did not become a tag."""

    name: str
    reason: str


@dataclass(frozen=True)
class History:
    times: Times
    """Strictly increasing."""
    grid: Grid
    columns: tuple[Column, ...]
    """The tags: neither time, label nor ignored columns."""
    labels: NDArray[np.object_] | None = None
    """The label column's text, stripped and with its case kept; None where a cell is blank."""
    warnings: tuple[str, ...] = ()
    """What was dropped, merged or assumed, as sentences for the user."""
    ignored: tuple[Ignored, ...] = ()
    sources: tuple[dict[str, str], ...] = ()
    """For each table read, its `file` and what was found: `format`, `encoding`, `layout` and so on."""
    roles: tuple[tuple[Role, ...], ...] = ()
    """For each of `sources`, its columns."""
    info: Mapping[str, TagInfo] = field(default_factory=dict)
    """By the name of each tag whose description or unit the export gives."""
    has_zone: bool | None = None
    """False if times with no zone were taken as UTC. None if there are no dates, or nothing is known."""
    doubts: tuple[Doubt, ...] = ()
    """The reader's `warnings`, with the options that settle them."""
