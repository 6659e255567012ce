"""From a path to its sheets. A new file format is one more branch here."""

from collections.abc import Iterator
from pathlib import Path

from tagwatch.errors import InputError
from tagwatch.history.opening import OpenOptions
from tagwatch.history.opening.delimited import read_text
from tagwatch.history.opening.parquet import read_parquet
from tagwatch.history.opening.sheet import Advance, Sheet
from tagwatch.history.opening.unpack import Part, unpack
from tagwatch.history.opening.workbook import read_workbook

_PAPERS = (".md", ".pdf", ".doc", ".docx", ".png", ".jpg", ".html", ".json", ".xml", ".ini", ".db")
"""What travels in an archive beside the data."""
_PARSING = 0.7
"""Of the work on a file that is parsed whole. The rest is what the caller does with its sheets."""


def open_sheets(
    path: Path, options: OpenOptions, advance: Advance, name: str | None = None
) -> Iterator[Sheet]:
    """`name` is what the user calls the file, if that is not its path."""
    parts = unpack(path, options.max_unpacked_bytes, name)
    parts = [part for part in parts if not _is_paper(part)] or parts
    if not parts:
        raise InputError(f"{name or path}: the archive is empty.")
    for part in parts:

        def advance_part(share: float) -> None:
            advance(share / len(parts))

        if part.kind == "workbook":
            sheets = read_workbook(part, options)
            advance_part(_PARSING)
            yield from sheets
            advance_part(1 - _PARSING)
        elif part.kind == "parquet":
            yield read_parquet(part, options, advance_part)
        else:
            yield from read_text(part, options, lambda share: advance_part(_PARSING * share))
            advance_part(1 - _PARSING)


def _is_paper(part: Part) -> bool:
    name = Path(part.name).name.casefold()
    return name.endswith(_PAPERS) or name.startswith(("readme", "license", "licence"))
