"""Columns of cells as text."""

from collections.abc import Sequence

import numpy as np
import polars as pl
from numpy.typing import NDArray

NULLS = ["NULL", "(null)", "\\N"]
"""How databases write a blank."""
_PLACES = sorted(i * (5**0.5 - 1) / 2 % 1 for i in range(20))
"""From 0 to 1, and uneven, so that they do not fall in step with tags that take turns."""


def as_text(cells: pl.Series) -> pl.Series:
    """Without padding or a spreadsheet's text marks; null where blank; 1.0 as "1"."""
    if cells.dtype.is_float():
        return cells.cast(pl.String).str.strip_suffix(".0")
    text = cells.cast(pl.String).str.strip_chars()
    if text.str.contains("^['\"=]").any():
        text = text.str.replace("""^(?:=?"(.*)"|'(.*)'|'([-=+@0-9].*))$""", "${1}${2}${3}").str.strip_chars()
    return text.set(text == "", None)


def distinct_places(text: pl.Series) -> tuple[list[str], NDArray[np.int64]]:
    """The distinct texts as they first occur, and each row's place among them; -1 where null."""
    distinct = text.drop_nulls().unique(maintain_order=True)
    places = text.cast(pl.Enum(distinct)).to_physical().cast(pl.Int64)
    return distinct.to_list(), (places.fill_null(-1) if places.has_nulls() else places).to_numpy()


def join_pieces(pieces: Sequence[pl.Series], decimal: str | None) -> pl.Series:
    """One column from its stretches of rows, as text with the file's decimal mark if any of them is text."""
    types = {piece.dtype for piece in pieces}
    if len(types) > 1 and all(dtype.is_numeric() for dtype in types):
        pieces = [piece.cast(pl.Float64) for piece in pieces]
    elif len(types) > 1:
        pieces = [
            piece
            if piece.dtype == pl.String
            else as_text(piece).str.replace(".", decimal or ".", literal=True)
            for piece in pieces
        ]
    column = pieces[0].clone()
    for piece in pieces[1:]:
        column.append(piece)
    return column


def spelled(cells: pl.Series) -> tuple[list[str], NDArray[np.int64]]:
    """The same as `distinct_places(as_text(cells))`, and quicker for a column that repeats itself."""
    if cells.dtype != pl.String:
        distinct = cells.unique(maintain_order=True)
        spellings, places = distinct_places(as_text(distinct))
        if len(distinct) < 2:
            return spellings, np.repeat(places, len(cells))
        return spellings, cells.replace_strict(distinct, places, default=-1).to_numpy()
    raw, rows = distinct_places(cells)
    spellings, places = distinct_places(as_text(pl.Series(raw, dtype=pl.String)))
    return spellings, rows if spellings == raw else np.append(places, -1)[rows]


def sample(cells: pl.Series) -> list[str]:
    """About twenty cells that are not blank, from all over the column."""
    filled = cells.drop_nulls() if cells.has_nulls() else cells
    places = (
        range(len(filled)) if len(filled) <= len(_PLACES) else [int(each * len(filled)) for each in _PLACES]
    )
    # In Python, since a wide file has thousands of columns and each call to polars takes a while.
    some = (filled[place] for place in places)
    if filled.dtype == pl.String:
        return [text for cell in some if (text := cell.strip().strip("'\"="))]
    return [str(cell).removesuffix(".0") for cell in some]
