"""JSON with an object for each row: one a line, or an array of them."""

import json
import math
import re
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any

import numpy as np
import polars as pl

from tagwatch.history.notes import Notes
from tagwatch.history.opening.sheet import Sheet
from tagwatch.history.spelling.dates import looks_like_date
from tagwatch.history.spelling.text import join_pieces

_Record = dict[str, Any]

_CONTAINERS = ("values", "fields", "tags", "data", "payload")
"""Objects whose own name adds nothing to the names in them."""
_REMARKS = ("#", "//", "```")
"""Each begins a line that a logger or a person has put among the rows."""
_BATCH_ROWS = 5000
_MOST_BLANKS = 100
"""For each cell with a value. Beyond that the keys are data, such as times, and not names."""


def is_json(text: str) -> bool:
    remark = "|".join(_REMARKS)
    return re.match(rf'(?:\s*+(?:{remark})[^\n]*+)*+\s*(\{{\s*"|\[\s*[\[{{])', text) is not None


def read_records(texts: Iterable[str], notes: Notes) -> Sheet:
    """`texts` end at line ends. A key that a row lacks is a blank, and null is a missing value."""
    notes.facts["format"] = "JSON"
    rows = ((line, row) for line, document in _documents(texts, notes) for row in _rows(document))
    columns: dict[str, list[pl.Series]] = {}
    lines: list[int] = []
    filled = 0
    try:
        while batch := list(islice(rows, _BATCH_ROWS)):
            filled += sum(len(row) for _, row in batch)
            for name in dict.fromkeys(name for _, row in batch for name in row):
                columns.setdefault(name, [pl.repeat(None, len(lines), dtype=pl.Float64, eager=True)])
                if len(columns) * (len(lines) + len(batch)) > _MOST_BLANKS * max(filled, 10**5):
                    raise notes.error("its JSON objects have too few keys in common to be a table's rows.")
            for name, pieces in columns.items():
                pieces.append(_series([row.get(name) for _, row in batch]))
            lines += [line for line, _ in batch]
    except (RecursionError, OverflowError, UnicodeError):
        raise notes.error(
            "this JSON is nested too deeply, or holds what is neither number nor text."
        ) from None
    cells = [join_pieces(pieces, None) for pieces in columns.values()]
    # One object may as well be a server's error message.
    if len(lines) < 2 and not any(looks_like_date(str(column[0])) for column in cells):
        raise notes.error("this JSON is not a table, which has an object with a time for each row.")
    return Sheet(
        notes,
        [" ".join(name.split()) for name in columns],
        [column.dtype != pl.String for column in cells],
        np.array(lines, np.int64),
        lambda positions: (cells[i] for i in positions),
        ".",
    )


def _documents(texts: Iterable[str], notes: Notes) -> Iterator[tuple[int, object]]:
    """Each with its line. If the first line is not a whole document, the file is one."""
    written = (line for text in texts for line in text.removesuffix("\n").split("\n"))
    lines = enumerate(("" if line.lstrip().startswith(_REMARKS) else line for line in written), 1)
    is_first = True
    for number, line in lines:
        if not line.strip():
            continue
        try:
            try:
                document = json.loads(line)
            except json.JSONDecodeError:
                if not is_first:
                    raise
                document = json.loads("\n".join([line, *(rest for _, rest in lines)]))
        except ValueError as error:
            where = number + getattr(error, "lineno", 1) - 1
            raise notes.error(f"line {where} is not JSON, or is cut short. Mend or remove it.") from None
        is_first = False
        yield number, document


def _rows(item: object) -> Iterator[_Record]:
    """An object's list of objects gives a row each, which shares the object's other keys."""
    if isinstance(item, list):
        for each in item:
            yield from _rows(each)
    elif isinstance(item, dict):
        own = dict(_flat(item, ""))
        lists = [
            each for each in item.values() if isinstance(each, list) and each and isinstance(each[0], dict)
        ]
        yield from (own | row for row in _rows(lists)) if lists else [own]


def _flat(item: _Record, prefix: str) -> Iterator[tuple[str, object]]:
    for key, value in item.items():
        if isinstance(value, dict):
            is_plain = not prefix and key in _CONTAINERS and item.keys().isdisjoint(value)
            yield from _flat(value, "" if is_plain else f"{prefix}{key}.")
        elif not isinstance(value, list):
            yield prefix + key, math.nan if value is None else value


def _series(cells: list[Any]) -> pl.Series:
    if any(isinstance(cell, str) for cell in cells):
        return pl.Series([None if cell is None else str(cell) for cell in cells], dtype=pl.String)
    return pl.Series([None if cell is None else float(cell) for cell in cells], dtype=pl.Float64)
