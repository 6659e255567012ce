"""Files in which several tables, or several pages of one, follow each other."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from tagwatch.history.opening.header import Head, Row, clock_of, head_at, is_time_word
from tagwatch.history.opening.sheet import Sheet
from tagwatch.history.spelling.dates import looks_like_time

_TIME = r"[0-9]:[0-9]{2}|[0-9][-/.][0-9A-Za-z]+[-/.][0-9]|[0-9]{10}"
_DATA = rf'{_TIME}|(?:^|[,;|\t])[ "]*[-+.]?[0-9][0-9.,eE+-]*[ "]*(?:$|[,;|\t])'
"""A line with a time or a number in it. Both `re` and polars read this."""
_LONGEST_HEAD = 50
_PAGE = re.compile(r"(?i)(page|seite|página|pagina)\W*[0-9]")
_ANNOTATIONS = ("#group", "#datatype", "#default")
"""Flux's rows above each block, which say nothing of what it holds."""


def last_data_end(text: str) -> int:
    """Where text may be cut without parting a header from its rows."""
    last = end = text.rfind("\n") + 1
    for _ in range(_LONGEST_HEAD):
        start = text.rfind("\n", 0, max(end - 1, 0)) + 1
        if not end or re.search(_TIME, text[start : min(end - 1, start + 1000)]):
            return end or last
        end = start
    return last


def find_blocks(lines: list[str], split: Callable[[str], Row], head: Head) -> Iterator[tuple[Head, int, int]]:
    """Each run of data lines, as its head, start and end. `head` is that of the first lines."""
    start = 0
    if head.clock is not None:
        text = pl.Series(lines, dtype=pl.String)
        quotes = text.str.count_matches('"', literal=True).to_numpy()
        is_quoted = (np.cumsum(quotes) % 2 == 1) | (quotes % 2 == 1)
        is_wordy = (text.str.contains(r'[^\s,;|"]') & ~text.str.contains(_DATA)).to_numpy() & ~is_quoted
        for i in np.flatnonzero(is_wordy).tolist():
            if i >= start and (found := _head_around(lines, i, start, split, head)):
                yield head, start, found[0]
                _, start, head = found
    yield head, start, len(lines)


def continues(head: Head, earlier: Head) -> bool:
    """Whether a block holds more rows of an earlier one's table."""
    heading = _heading(head.above)
    return (head.names, head.below) == (earlier.names, earlier.below) and (
        not heading or heading == _heading(earlier.above)[-len(heading) :]
    )


def named(sheets: list[Sheet]) -> list[Sheet]:
    """Tables of one file, each with notes of its own under what its heading has that the others lack."""
    if len(sheets) == 1:
        return sheets
    headings = [_heading(sheet.above) for sheet in sheets]
    titles = [f"block {i + 1}" for i in range(len(sheets))]
    # Counted from the names up, since only the first block has the file's own title above it.
    for cells in reversed(list(zip(*(each[::-1] for each in headings), strict=False))):
        if len(set(cells)) == len(cells):
            titles = [re.sub(r"^#? ?(\w[\w ]*[:=] +)?", "", cell) for cell in cells]
            break
    own = (
        replace(
            sheet.notes,
            source=f"{sheet.notes.source} [{title}]",
            facts=sheet.notes.facts | {"block": title},
            warnings=list(sheet.notes.warnings),
            ignored={},
        )
        for sheet, title in zip(sheets, titles, strict=True)
    )
    return [replace(sheet, notes=notes) for sheet, notes in zip(sheets, own, strict=True)]


def _head_around(
    lines: list[str], wordy: int, floor: int, split: Callable[[str], Row], head: Head
) -> tuple[int, int, Head] | None:
    """The start and end of the head that a line of words belongs to, and that head. None if it is a stray."""
    rows: list[Row] = []
    names_row = None
    for line in lines[wordy : wordy + _LONGEST_HEAD]:
        rows.append(row := split(line))
        if _is_data(row, head) if names_row is None else clock_of(rows[names_row], row) is not None:
            break
        if row == head.names or _likeness(row, head) > (
            0 if names_row is None else _likeness(rows[names_row], head)
        ):
            names_row = len(rows) - 1
    else:
        return None
    if names_row is None and not (head.above and all(sum(map(bool, row)) <= 1 for row in rows[:-1])):
        return None
    end = wordy + len(rows) - 1
    # A heading may have a number or a date in it, and then lies above the first line of words.
    start, wanted = wordy, len(head.above) - sum(map(any, rows[: -1 if names_row is None else names_row]))
    while wanted > 0 and start > floor and not _is_data(row := split(lines[start - 1]), head):
        rows.insert(0, row)
        start, wanted = start - 1, wanted - any(row)
    if names_row is None:
        return start, end, head._replace(above=list(filter(any, rows[:-1])))
    return start, end, head_at(rows, names_row + wordy - start, len(rows) - 1)


def _is_data(row: Row, head: Head) -> bool:
    return clock_of(head.names, row) == head.clock


def _likeness(row: Row, head: Head) -> int:
    """To the names of the table above. 0 unless it names a time and something else."""
    cells = set(filter(None, row))
    names_time = head.names[head.clock or 0] in cells or any(map(is_time_word, cells))
    return 1 + len(cells.intersection(head.names)) if names_time and len(cells) > 1 else 0


def _heading(above: Sequence[Row]) -> list[str]:
    rows = (row for row in above if row[0] not in _ANNOTATIONS)
    return [
        cell for row in rows for cell in row if cell and not _PAGE.search(cell) and not looks_like_time(cell)
    ]
