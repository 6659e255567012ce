"""Stage 3, from cells and their description to updates: `updates.read_table` gives a `Track` a tag."""

from dataclasses import dataclass
from typing import Protocol

from tagwatch.history.options import NameOptions


@dataclass(frozen=True, match_args=False)
class UpdateOptions(NameOptions, Protocol):
    """What this stage may see of `ReadOptions`."""

    timezone: str | None
    period_ms: int | None
    decimal: str | None
