"""A small table of words, such as a list of tags, as its cells were typed.

A `Sheet` does not suit it: that finds its header by the numbers and times below, and reads 0101 as 101.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from tagwatch.errors import InputError, TooLargeError
from tagwatch.history.notes import Notes
from tagwatch.history.opening import OpenOptions
from tagwatch.history.opening.encoding import decode
from tagwatch.history.opening.parquet import read_parquet
from tagwatch.history.opening.parsing import split_rows
from tagwatch.history.opening.unpack import Part, refusing_damage, unpack
from tagwatch.history.opening.workbook import read_sheets
from tagwatch.history.spelling.text import as_text

_MOST_BYTES = 2**26
_DELIMITERS = ",;\t|"
_HEAD_CHARACTERS = 2**16
_AS_FORMULA = re.compile(r'="(.*)"', re.DOTALL)
"""How a spreadsheet is told to keep leading zeros."""

Line = tuple[int, list[str]]


class Rows(NamedTuple):
    notes: Notes
    names: list[str]
    """Empty if no row is a header; then `rows` are all of them."""
    rows: list[Line]
    """Those that are not blank, each with its line."""


def open_rows(
    path: Path, options: OpenOptions, is_header: Callable[[Sequence[str]], bool], name: str | None = None
) -> Iterator[Rows]:
    """Each table of the file, from the first row that `is_header`."""
    for part in unpack(path, options.max_unpacked_bytes, name):
        if part.size > _MOST_BYTES:
            raise TooLargeError(f"{part.name} has over {_MOST_BYTES // 2**20} MB, too much for a list.")
        for notes, lines in _tables(part, options, is_header):
            rows = [(line, cells) for line, row in lines if any(cells := list(map(_typed, row)))]
            top = next((i for i, (_, cells) in enumerate(rows) if is_header(cells)), None)
            yield Rows(notes, [], rows) if top is None else Rows(notes, rows[top][1], rows[top + 1 :])


def _tables(
    part: Part, options: OpenOptions, is_header: Callable[[Sequence[str]], bool]
) -> Iterator[tuple[Notes, Sequence[tuple[int, Sequence[str]]]]]:
    if part.kind == "workbook":
        for notes, frame in read_sheets(part, options):
            yield notes, list(enumerate(frame.fill_null("").rows(), start=1))
    elif part.kind == "parquet":
        sheet = read_parquet(part, options, lambda share: None)
        columns = [as_text(each).fill_null("").to_list() for each in sheet.read(range(len(sheet.names)))]
        yield sheet.notes, list(enumerate([sheet.names, *zip(*columns, strict=True)]))
    else:
        notes = Notes(part.name)
        with refusing_damage(part.name), part.open() as file:
            text = "".join(decode(iter([file.read(_MOST_BYTES)]), options.encoding, notes, options.code_page))
        delimiter = next((each for each in _DELIMITERS if _has_header(text, each, is_header)), ",")
        rows = split_rows(text, delimiter, 0, notes)
        yield notes, [(line, row) for line, row in rows if row and not row[0].startswith("```")]


def _has_header(text: str, delimiter: str, is_header: Callable[[Sequence[str]], bool]) -> bool:
    rows = split_rows(text[:_HEAD_CHARACTERS], delimiter, 0, Notes(""), whole=False)
    try:
        return any(is_header(list(map(_typed, row))) for _, row in rows)
    except InputError:  # With the wrong delimiter, a quote may seem to stay open.
        return False


def _typed(cell: str) -> str:
    text = cell.strip()
    return formula[1] if (formula := _AS_FORMULA.fullmatch(text)) else text
