"""Excel workbooks."""

import io
import re
import zipfile
from collections.abc import Iterator
from pathlib import Path

import fastexcel
import numpy as np
import polars as pl
from numpy.typing import NDArray

from tagwatch.errors import Doubt, InputError
from tagwatch.history.notes import Notes, quoted
from tagwatch.history.opening import OpenOptions, blocks
from tagwatch.history.opening.header import HEAD_ROWS, Head, find_head
from tagwatch.history.opening.sheet import Sheet
from tagwatch.history.opening.unpack import CHUNK_BYTES, Part, check_size, open_zip, refusing_damage
from tagwatch.history.spelling.numbers import decimal_mark
from tagwatch.history.spelling.text import as_text
from tagwatch.sampling.values import tag_key

_CELL_BYTES = 64
"""fastexcel takes this much for each cell up to the last one in use, blank or not."""
_ADDRESS = re.compile(rb"""\br=["']([A-Za-z]{1,7})(\d{1,10})["']""")
_ERROR_CELL = re.compile(rb"""( t=["'])e(["'])""")


def read_workbook(part: Part, options: OpenOptions) -> list[Sheet]:
    return [sheet for notes, frame in read_sheets(part, options) for sheet in _tables(frame, notes, options)]


def read_sheets(part: Part, options: OpenOptions) -> Iterator[tuple[Notes, pl.DataFrame]]:
    """The cells of the sheet that `options` names, or else of each visible one that is not empty."""
    with refusing_damage(part.name):
        content = _prepared(part, options.max_unpacked_bytes)
    try:
        book = fastexcel.read_excel(content)
        titles = [title for title in book.sheet_names if tag_key(options.sheet or title) == tag_key(title)]
        if not titles:
            text = f"--sheet must be one of {quoted(book.sheet_names)}."
            finding = f"it has no sheet {quoted([options.sheet])}."
            raise InputError.of(Doubt(text, finding, {"sheet": tuple(book.sheet_names)}).about(part.name))
        frames = {title: _cells(book, title, hidden_too=bool(options.sheet)) for title in titles}
    except (fastexcel.FastExcelError, pl.exceptions.PolarsError) as error:
        reason = str(error).partition("\n")[0]
        raise InputError(f"{part.name} is damaged, locked by a password or no workbook ({reason}).") from None
    frames = {title: frame for title, frame in frames.items() if any(column.count() for column in frame)}
    if not frames:
        raise InputError(f"{part.name}: the workbook is empty.")
    for title, frame in frames.items():
        source = f"{part.name} [{title}]" if len(frames) > 1 else part.name
        yield Notes(source, {"format": "workbook", "sheet": title}), frame


def _cells(book: fastexcel.ExcelReader, title: str, hidden_too: bool) -> pl.DataFrame:
    """Every cell as text."""
    sheet = book.load_sheet(title, header_row=None, skip_rows=0, dtypes="string")
    if sheet.visible != "visible" and not hidden_too:
        return pl.DataFrame()
    # fastexcel rounds a number to nine decimals when it makes text of it.
    exact = book.load_sheet(title, header_row=None, skip_rows=0, dtypes="float").to_polars()
    columns = []
    for text, numbers in zip(sheet.to_polars(), exact, strict=True):
        rounded = (text.cast(pl.Float64, strict=False) != numbers).fill_null(False)
        columns.append(as_text(as_text(numbers).zip_with(rounded, text)))
    return pl.DataFrame(columns)


def _tables(frame: pl.DataFrame, notes: Notes, options: OpenOptions) -> list[Sheet]:
    rows = frame.head(HEAD_ROWS).fill_null("").rows()
    head = find_head(rows, options.header_row, notes)
    first = head.first_data_row
    decimal = options.decimal or decimal_mark(cell for row in rows[first : first + 50] for cell in row)
    cells = pl.all().fill_null("").str.replace_all('[\t"]', " ")
    lines = frame.slice(first).select(pl.concat_str(cells, separator="\t")).to_series().to_list()
    tables: list[tuple[Head, list[int]]] = []
    for found, start, end in blocks.find_blocks(lines, lambda line: line.split("\t"), head):
        known = next((each for own, each in reversed(tables) if blocks.continues(found, own)), None)
        if known is None:
            tables.append((found, known := []))
        known += range(first + start, first + end)
    return blocks.named(
        [_sheet(frame, np.array(rows, np.int64), own, decimal, notes, options) for own, rows in tables]
    )


def _sheet(
    frame: pl.DataFrame,
    rows: NDArray[np.int64],
    head: Head,
    decimal: str | None,
    notes: Notes,
    options: OpenOptions,
) -> Sheet:
    columns = [column.gather(rows) for column in frame]
    for i, (name, text) in enumerate(zip(head.names, columns, strict=True)):
        numbers = text.cast(pl.Float64, strict=False)
        # Numbers are written with a point whatever the mark in cells that were typed as text.
        if numbers.null_count() == text.null_count() and not options.is_label(name):
            columns[i] = numbers
    return Sheet(
        notes,
        head.names,
        [column.dtype == pl.Float64 for column in columns],
        rows + 1,
        lambda positions: (columns[i] for i in positions),
        decimal,
        head.above,
        head.below,
    )


def _prepared(part: Part, max_bytes: int) -> bytes:
    """With its error cells as text, since fastexcel would make #VALUE! a blank, and blanks are held."""
    content = part.content()
    content = content.read_bytes() if isinstance(content, Path) else content
    if not content.startswith(b"PK"):
        return content
    copy = io.BytesIO()
    with (
        open_zip(content) as source,
        zipfile.ZipFile(copy, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as target,
    ):
        for name in dict.fromkeys(source.namelist()):
            columns = rows = 0
            with target.open(name, "w", force_zip64=source.getinfo(name).file_size > 2**30) as file:
                for chunk in _whole_elements(source, name):
                    if addresses := _ADDRESS.findall(chunk):
                        letters, digits = map(set, zip(*addresses, strict=True))
                        columns = max(columns, *map(_column_number, letters))
                        rows = max(rows, *map(int, digits))
                        check_size(part.name, columns * rows * _CELL_BYTES, max_bytes)
                    file.write(_ERROR_CELL.sub(rb"\1str\2", chunk) if "worksheets/" in name else chunk)
    return copy.getvalue()


def _whole_elements(archive: zipfile.ZipFile, name: str) -> Iterator[bytes]:
    rest = b""
    with archive.open(name) as file:
        while chunk := file.read(CHUNK_BYTES):
            cut = chunk.rfind(b">") + 1 or len(chunk)
            yield rest + chunk[:cut]
            rest = chunk[cut:]
    yield rest


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters.upper())))
