"""Finding the column names among title rows, unit rows and data."""

import re
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache
from typing import Literal, NamedTuple

from tagwatch.csvtext import from_text
from tagwatch.errors import Doubt
from tagwatch.history.notes import Notes, counted, quoted
from tagwatch.history.spelling.dates import looks_like_time
from tagwatch.history.spelling.numbers import PLAIN
from tagwatch.sampling import vocabulary
from tagwatch.sampling.values import read_value

Row = Sequence[str]
_Kind = Literal["blank", "number", "time", "text"]

HEAD_ROWS = 1000
_EDGE = 20
"""A wide table shows its shape in this many columns on each side."""
_ONE_DIGIT = str.maketrans("0123456789", "1" * 10)
_EPOCH = re.compile(r"[12][0-9]{9}(?:[0-9]{3}){0,3}(?:[.,][0-9]+)?")
_NUMBER = re.compile(r"[-+−]?[.,]?\d[\d.,]*(?:[eE][-+]?\d+)?")


class Head(NamedTuple):
    """All that stands above a table's data."""

    names: list[str]
    first_data_row: int
    above: list[Row]
    """The rows above the names that are not blank."""
    below: list[Row]
    clock: int | None
    """The first column that seems to hold times."""


def find_head(rows: Sequence[Row], header_row: int | None, notes: Notes) -> Head:
    """`rows` are a file's first rows, with stripped cells. `header_row` counts from 1."""
    if not any(map(any, rows)):
        raise notes.error("the file is empty.")
    if header_row is not None and not 0 <= header_row <= len(rows):
        text = f"--header-row must be between 0 and {len(rows)}."
        raise notes.refusal(Doubt(text, f"the names cannot be in row {header_row}.", {"header_row": ()}))
    width = max(map(len, rows))
    edge = [i for i in range(width) if i < _EDGE or i >= width - _EDGE]
    kinds = [[_kind(row[i]) if i < len(row) else "blank" for i in edge] for row in rows]
    is_data = _data_rows(kinds)
    found = _names_row(rows, kinds, is_data) if header_row is None else header_row - 1
    first = next((i for i in range(found + 1, len(rows)) if is_data[i] or _has_bad_value(rows[i])), found + 1)
    if _runs_across(kinds, min(found + 2, 10)):
        raise notes.error("its times run across the columns. Turn the table, so that each row is one time.")
    if found < 0:
        if header_row is None:
            notes.warn(
                "no row of column names was found, so columns are numbered.",
                "--header-row names one.",
                header_row=(),
            )
        notes.facts["header"] = "none"
        names = [f"column_{i + 1}" for i in range(max(map(len, rows[first:])))]
        above = [row for row in rows[:first] if any(row)]
        return Head(names, first, above, [], clock_of(names, rows[first]))
    notes.facts["header"] = f"row {found + 1}"
    if skipped := [row for row in rows[found + 1 : first] if any(row)]:
        notes.under_names = [cell for row in skipped for cell in row if cell]
        example = quoted(notes.under_names)
        notes.facts["header"] += f", then {counted(len(skipped), 'row')} passed over ({example})"
        if any("number" in row for row in kinds[found + 1 : first]):
            notes.warn(f"left out {counted(len(skipped), 'row')} between the names and the data: {example}.")
    return head_at(rows, found, first)


def head_at(rows: Sequence[Row], names_row: int, first_data_row: int) -> Head:
    names = _names(rows[names_row], rows[names_row - 1] if names_row else ())
    return Head(
        names,
        first_data_row,
        [row for row in rows[:names_row] if any(row)],
        [row for row in rows[names_row + 1 : first_data_row] if any(row)],
        clock_of(names, rows[first_data_row]) if first_data_row < len(rows) else None,
    )


def clock_of(names: Row, row: Row) -> int | None:
    """Where a row has its first time. A number is one under the name of a time, or as an epoch."""
    for i, (name, cell) in enumerate(zip(names[:_EDGE], row, strict=False)):
        if (kind := _kind(cell)) == "time" or (
            kind == "number" and (is_time_word(name) or _EPOCH.fullmatch(cell))
        ):
            return i
    return None


def _kind(cell: str) -> _Kind:
    """Which digits a cell has does not matter, so a thousand rows come to a few forms."""
    return _kind_of_form(cell[:100].translate(_ONE_DIGIT))


@lru_cache(4096)
def _kind_of_form(cell: str) -> _Kind:
    if not cell:
        return "blank"
    if PLAIN.fullmatch(cell):
        return "number"
    if looks_like_time(cell):
        return "time"
    return "number" if _NUMBER.fullmatch(cell) else "text"


def _runs_across(kinds: list[list[_Kind]], depth: int) -> bool:
    """Whether one of the first rows is of times, and the last has numbers instead."""
    last = next((row for row in reversed(kinds) if "time" in row or "number" in row), [])
    rows = (row for row in kinds[:depth] if "number" not in row)
    return last.count("time") < 3 and any(row.count("time") > max(3, len(row) / 2) for row in rows)


def _has_bad_value(row: Row) -> bool:
    """Without this, a first row of "Bad" would pass for a row of units. Those have dashes for none."""
    return any(read_value(cell) is None for cell in row if cell.strip("-–—"))


def _data_rows(kinds: list[list[_Kind]]) -> list[bool]:
    """Rows with a time where most rows have one; in a table without times, rows with numbers."""
    last = [row for row in kinds if "time" in row or "number" in row][-50:]
    counts = [Counter(column) for column in zip(*last, strict=True)]
    if timed := [i for i, count in enumerate(counts) if count["time"] > len(last) / 2]:
        return [any(row[i] == "time" for i in timed) for row in kinds]
    numeric = [i for i, count in enumerate(counts) if count["number"] > count["text"]]
    shapes = ([row[i] for i in numeric] for row in kinds)
    return [shape.count("number") >= max(1, shape.count("text")) for shape in shapes]


def _names_row(rows: Sequence[Row], kinds: list[list[_Kind]], is_data: list[bool]) -> int:
    """The row above the data that is most like names; -1 if none is."""
    top = next(i for i, row in enumerate(rows) if any(row))
    if _is_numbering(rows[top]):
        return top
    filled = [[cell for cell in row if cell] for row in rows]
    data = [i for i, flag in enumerate(is_data) if flag]
    widest = max((len(filled[i]) for i in data[-20:]), default=0)
    width = max((len(rows[i]) for i in data), default=None)
    scores: dict[int, float] = {}
    run = 0
    for i, cells in enumerate(filled[: data[-1] + 1 if data else None]):
        names_time = (
            len(cells) > 1 and "time" not in kinds[i] and any(map(is_time_word, cells[:3] + cells[-1:]))
        )
        if is_data[i] and not (names_time and run == 0):
            run += 1
            # "Exported, 2026-01-05" above the names looks like data, but is short and soon over.
            if len(cells) > 2 or run > 3 or any(len(filled[j]) >= widest for j in scores):
                break
        elif cells and not (_is_title(rows, i, widest) and not is_time_word(cells[0])):
            # A logger's line about itself may be wider than its table.
            scores[i] = _likeness([cell for cell in rows[i][:width] if cell], kinds[i], names_time)
            run = 0
    return max(scores, key=scores.__getitem__, default=-1)


def _is_title(rows: Sequence[Row], i: int, width: int) -> bool:
    """Whether a row has too few cells to name `width` columns, and is alone or stands apart."""
    used = max(position for position, cell in enumerate(rows[i], 1) if cell)
    stands_apart = i + 1 < len(rows) and not any(rows[i + 1])
    return used < width and (used == 1 or (len(rows[i]) < width and stands_apart))


def is_time_word(cell: str) -> bool:
    return vocabulary.word(cell) in vocabulary.TIME


def _likeness(cells: list[str], kinds: list[_Kind], names_time: bool) -> float:
    """Names are many, different from one another, and neither units, numbers nor times."""
    is_paired = names_time and any(vocabulary.word(cell) in vocabulary.VALUE for cell in cells)
    distinct = cells if is_paired else set(cells)
    units = sum(map(vocabulary.is_unit, distinct))
    numbers = 0 if names_time else kinds.count("number")
    return len(distinct) + names_time / 2 - 0.75 * units - numbers / 2 - kinds.count("time")


def _is_numbering(row: Row) -> bool:
    """Whether these are the names that pandas gives to unnamed columns."""
    cells = list(row[1:] if row[0] == "" else row)
    return len(cells) > 2 and cells == [str(i) for i in range(len(cells))]


def _names(row: Row, above: Row) -> list[str]:
    """Names that repeat, such as "Value", are told apart by the group names above them."""
    names = [" ".join(from_text(cell).split()) for cell in row]
    counts = Counter(names)
    if sum(map(bool, above)) < 2:
        return names
    group = ""
    for i, name in enumerate(names):
        group = above[i] if i < len(above) and above[i] else group
        if name and counts[name] > 1 and group:
            names[i] = group if vocabulary.word(name) in vocabulary.VALUE else f"{group} {name}"
    return names
