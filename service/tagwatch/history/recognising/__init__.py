"""Stage 2, from cells to roles: `layout.describe` gives a sheet's `Description`.

Content decides a column's role, and its name is a hint. Where two readings remain, the sheet is refused
with the flags that choose between them.
"""

from dataclasses import dataclass
from typing import Protocol

from tagwatch.history.options import DateOrder, Layout, NameOptions


@dataclass(frozen=True, match_args=False)
class RoleOptions(NameOptions, Protocol):
    """What this stage may see of `ReadOptions`."""

    time_columns: tuple[str, ...]
    date_order: DateOrder | None
    layout: Layout | None
    tag_columns: tuple[str, ...]
    value_columns: tuple[str, ...]
    quality_columns: tuple[str, ...]
    good_quality: tuple[str, ...]
