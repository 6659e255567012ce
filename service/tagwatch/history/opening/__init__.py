"""Stage 1, from bytes to cells: `formats.open_sheets` gives a file's tables as `Sheet`s."""

from dataclasses import dataclass
from typing import Protocol


@dataclass(frozen=True, match_args=False)
class OpenOptions(Protocol):
    """What this stage may see of `ReadOptions`."""

    encoding: str | None
    code_page: str | None
    delimiter: str | None
    decimal: str | None
    header_row: int | None
    sheet: str | None
    max_unpacked_bytes: int

    def is_label(self, name: str) -> bool:
        """A label keeps its text, so that 01 is not 1."""
