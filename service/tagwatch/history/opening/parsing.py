"""From lines of delimited text to typed columns."""

import csv
import io
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain

import numpy as np
import polars as pl
from numpy.typing import NDArray

from tagwatch.history.notes import Notes, counted
from tagwatch.history.opening import OpenOptions
from tagwatch.history.opening.header import Head, Row
from tagwatch.history.opening.pile import Pile
from tagwatch.history.opening.sheet import Sheet
from tagwatch.history.spelling.numbers import PLAIN

_MOST_BLOCK_CELLS = 2**26
_END = "\0"
"""A line that no decoded text holds."""


def split_rows(
    text: str, delimiter: str, before: int, notes: Notes, whole: bool = True
) -> Iterator[tuple[int, list[str]]]:
    """Each row with the line that it ends on. Slower than polars, but forgives padding and stray quotes."""
    lines: Iterable[str] = io.StringIO(text if text.endswith("\n") else text + "\n")
    if delimiter == " ":
        lines = (line.strip() + "\n" for line in lines)
    reader = csv.reader(chain(lines, [_END]), delimiter=delimiter, skipinitialspace=True)
    line = before
    try:
        for row in reader:
            if row == [_END]:
                return
            if row and row[-1].endswith(_END):
                break
            line = before + reader.line_num
            yield line, row
    except csv.Error:
        whole = True
    if whole or line == before:
        raise notes.error(f"line {line + 1} opens a quote that is never closed, or has an enormous cell.")


class Parser:
    """Gathers one table's columns, a stretch of lines at a time. `rows` are its first rows of data."""

    def __init__(
        self,
        notes: Notes,
        delimiter: str,
        head: Head,
        rows: Sequence[Row],
        decimal: str | None,
        options: OpenOptions,
    ) -> None:
        self._notes = notes
        self._delimiter = delimiter
        self._decimal = decimal
        self._head = head
        self._names = names = head.names
        usual = Counter(len(row) for row in rows if any(row)).most_common(1)
        self._usual_width = min(len(names), usual[0][0]) if usual else 0
        # Rows may end in a delimiter that the header lacks.
        width = max(len(names), usual[0][0] if usual else 0)
        self._text: dict[str, pl.DataType] = {str(i): pl.String() for i in range(width)}
        # A guess from the first rows, widened whenever a block proves it wrong.
        self._types = self._text | {
            str(i): _type_of([row[i] for row in rows[:20] if i < len(row)], decimal)
            for i, name in enumerate(names)
            if not options.is_label(name)
        }
        self._pile = Pile(len(names), decimal)
        self._lines: list[NDArray[np.int64]] = []
        self._short: list[int] = []

    def add_if_plain(self, block: str, before: int, count: int) -> bool:
        """The quick way, if all `count` lines are rows with numbers in them, so that none is a header."""
        frame = self._parse_regular(block, count, self._types)
        if frame is None:
            return False
        if not any(column.dtype != pl.String and not column.has_nulls() for column in frame):
            clock = frame[:, self._head.clock or 0].cast(pl.String)
            if self._head.clock is not None and not clock.str.contains(r"[0-9][-/.:][0-9]").all(
                ignore_nulls=False
            ):
                return False
        self._keep(frame, np.arange(before + 1, before + 1 + count))
        return True

    def add(self, block: str, before: int) -> None:
        """`before` lines of the file come before it."""
        count = block.count("\n") + (not block.endswith("\n"))
        frame = self._parse_regular(block, count, self._text)
        if frame is None:
            self._keep(*self._parse_irregular(block, before))
        else:
            self._keep(self._with_numbers(frame), np.arange(before + 1, before + 1 + count))

    def sheet(self) -> Sheet:
        if self._short:
            self._notes.warn(
                f"too few cells in {counted(len(self._short), 'row')}, first on line {self._short[0]}; "
                "the last columns are taken as blank there."
            )
        pile = self._pile
        return Sheet(
            self._notes,
            self._names,
            pile.numeric(),
            np.concatenate(self._lines),
            lambda positions: map(pile.column, positions),
            self._decimal,
            self._head.above,
            self._head.below,
        )

    def _keep(self, frame: pl.DataFrame, lines: NDArray[np.int64]) -> None:
        self._pile.add(frame)
        self._lines.append(lines)

    def _parse_regular(self, block: str, count: int, schema: dict[str, pl.DataType]) -> pl.DataFrame | None:
        """None unless every line is one full row that fits the schema."""
        if count * len(schema) > _MOST_BLOCK_CELLS:
            raise self._notes.error(
                "most rows have far fewer cells than the header.", "Check --delimiter.", delimiter=()
            )
        if self._delimiter == " " or not block or ('"' in block and f'{self._delimiter} "' in block):
            return None
        frame = self._read(block.encode(errors="replace"), schema)
        if frame is None or frame.height != count:
            return None
        if any(column.count() for column in frame.get_columns()[len(self._names) :]):
            return None
        # polars fills a short row with blanks and says nothing.
        if frame[:, -1].has_nulls() and block.count(self._delimiter) != count * (frame.width - 1):
            return None
        return frame

    def _read(self, data: bytes, schema: dict[str, pl.DataType]) -> pl.DataFrame | None:
        has_commas = self._decimal == ","
        try:
            frame = pl.read_csv(
                data, has_header=False, separator=self._delimiter, schema=schema, decimal_comma=has_commas
            )
        except (pl.exceptions.PolarsError, pl.exceptions.PanicException):  # A stray quote can cause either.
            return None
        if has_commas and schema is not self._text:
            # Beside decimal commas a point groups thousands, but polars would take it for a decimal too.
            points = frame.select(pl.col(pl.String).str.count_matches(".", literal=True).sum())
            if data.count(b".") != sum(column[0] for column in points):
                return None
        return frame

    def _parse_irregular(self, block: str, before: int) -> tuple[pl.DataFrame, NDArray[np.int64]]:
        rows, lines = [], []
        width = len(self._names)
        unended = 0 if block.endswith("\n") else before + block.count("\n") + 1
        for line, row in split_rows(block, self._delimiter, before, self._notes):
            if not any(map(str.strip, row)) or row[0].startswith("```"):
                continue
            if any(map(str.strip, row[width:])):
                raise self._notes.error(
                    f"line {line} has {len(row)} cells but the header has {width}, so its values cannot be "
                    "matched to columns.",
                    "Mend the line, or check --delimiter and --header-row.",
                    delimiter=(),
                    header_row=(),
                )
            if len(row) < self._usual_width and line == unended:
                self._notes.warn(f"the last line, {line}, is cut short and was left out.")
                continue
            if 1 < len(row) < self._usual_width:
                self._short.append(line)
            rows.append(row[:width] + [""] * (len(self._text) - min(len(row), width)))
            lines.append(line)
        frame = pl.DataFrame(rows, schema=self._text, orient="row")
        return self._with_numbers(frame), np.array(lines, dtype=np.int64)

    def _with_numbers(self, frame: pl.DataFrame) -> pl.DataFrame:
        """Give each column of text its type, if all its cells fit. Numbers take far less memory."""
        typed = [key for key, dtype in self._types.items() if dtype != pl.String]
        text = frame.select(pl.col(typed).str.strip_chars())
        blanks = text.select((pl.all().fill_null("") == "").sum())
        if self._decimal == ",":
            text = text.select(pl.all().str.replace_many([".", ","], ["?", "."]))
        numbers = text.cast(pl.Float64, strict=False)
        fitting = []
        for column, blank in zip(numbers, blanks, strict=True):
            if column.null_count() != blank[0]:
                self._types[column.name] = pl.String()
            elif (
                self._types[column.name] == pl.Int8 and np.isin(column.drop_nulls().to_numpy(), (0, 1)).all()
            ):
                fitting.append(column.cast(pl.Int8))
            else:
                self._types[column.name] = pl.Float64()
                fitting.append(column)
        return frame.with_columns(fitting)


def _type_of(cells: list[str], decimal: str | None) -> pl.DataType:
    filled = set(cells) - {""}
    if filled and filled <= {"0", "1"}:
        return pl.Int8()
    swap = str.maketrans(",.", ".,") if decimal == "," else {}
    return pl.Float64() if all(PLAIN.fullmatch(cell.translate(swap)) for cell in filled) else pl.String()
