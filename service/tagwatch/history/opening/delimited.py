"""CSV and its relatives."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain

from tagwatch.errors import Doubt, InputError
from tagwatch.history.notes import Notes, quoted
from tagwatch.history.opening import OpenOptions, blocks, records
from tagwatch.history.opening.encoding import decode
from tagwatch.history.opening.header import HEAD_ROWS, Head, Row, find_head
from tagwatch.history.opening.parsing import Parser, split_rows
from tagwatch.history.opening.sheet import Advance, Sheet
from tagwatch.history.opening.unpack import Part, refusing_damage
from tagwatch.history.spelling.numbers import PLAIN, decimal_mark

_BLOCK_BYTES = 2**24
"""Parsed at once, so that one stray word makes only its own stretch of the file slow."""
_HEAD_CHARACTERS = 2**18
_HEAD_LEAST_ROWS = 8
_LONGEST_LINE = 2**24
# The comma comes last because it is also a decimal mark.
_DELIMITERS = {"\t": "tab", ";": "semicolon", "|": "bar", ",": "comma", " ": "space"}


def read_delimited(part: Part, options: OpenOptions, advance: Advance) -> Sheet:
    """The file's first table."""
    return read_text(part, options, advance)[0]


def read_text(part: Part, options: OpenOptions, advance: Advance) -> list[Sheet]:
    notes = Notes(part.name, {"format": "text"})
    texts = _whole_lines(decode(_chunks(part, advance), options.encoding, notes, options.code_page), notes)
    start = next(texts, "")
    if options.delimiter is None and records.is_json(start):
        return [records.read_records(chain([start], texts), notes)]
    top = _head(start)
    delimiter = _delimiter(top, options.delimiter, notes)
    notes.facts["delimiter"] = _DELIMITERS.get(delimiter, delimiter)

    numbered = list(split_rows(top, delimiter, 0, notes, whole=False))
    rows: list[Row] = [[] if _is_directive(row) else [cell.strip() for cell in row] for _, row in numbered]
    head = find_head(rows, options.header_row, notes)
    first = head.first_data_row
    skipped = numbered[first - 1][0] if first else 0
    body = "".join(start.split("\n", skipped)[skipped:])

    decimal = options.decimal or decimal_mark(chain.from_iterable(rows[first : first + 50]))
    if decimal is None and delimiter == ";":
        decimal = "," if any("," in cell for row in rows[first:] for cell in row) else None
    if decimal == ",":
        notes.facts["decimal"] = "comma"

    def start_parser(head: Head, rows: Sequence[Row]) -> Parser:
        return Parser(notes, delimiter, head, rows, decimal, options)

    tables = [(head, start_parser(head, rows[first:]))]
    _parse(chain([body], texts), skipped, delimiter, tables, start_parser)
    return blocks.named([parser.sheet() for _, parser in tables])


def _parse(
    texts: Iterable[str],
    line: int,
    delimiter: str,
    tables: list[tuple[Head, Parser]],
    start_parser: Callable[[Head, Sequence[Row]], Parser],
) -> None:
    """Give each block of rows to its table's parser. `texts` begin after line `line`."""

    def split(text: str) -> Row:
        reader = csv.reader(
            [text.strip(" ")[: _HEAD_CHARACTERS // 4]], delimiter=delimiter, skipinitialspace=True
        )
        return [cell.strip() for cell in next(reader, [])]

    head, parser = tables[0]
    for text in texts:
        count = text.count("\n") + (not text.endswith("\n"))
        if not parser.add_if_plain(text, line, count):
            lines = text.split("\n")
            for head, start, end in blocks.find_blocks(lines, split, head):  # noqa: B020
                known = next((each for own, each in reversed(tables) if blocks.continues(head, own)), None)
                parser = known or start_parser(head, list(map(split, lines[start:end][:50])))
                tables += [] if known else [(head, parser)]
                parser.add("\n".join(lines[start:end]) + "\n" * (end < len(lines)), line + start)
        line += count


def _chunks(part: Part, advance: Advance) -> Iterator[bytes]:
    with refusing_damage(part.name), part.open() as file:
        while chunk := file.read(_BLOCK_BYTES):
            yield chunk
            advance(len(chunk) / max(part.size, len(chunk)))


def _whole_lines(texts: Iterable[str], notes: Notes) -> Iterator[str]:
    """The same text, cut only between rows."""
    block = ""
    for text in filter(None, texts):
        cut = _last_row_end(block)
        if len(block) - cut > _LONGEST_LINE:
            raise notes.error(f"a line is longer than {_LONGEST_LINE // 2**20} MB, so this is not a table.")
        if cut:
            yield block[:cut]
        block = block[cut:] + text
    yield block


def _last_row_end(text: str) -> int:
    last = cut = blocks.last_data_end(text)
    quotes = text.count('"', 0, cut) if '"' in text else 0
    for _ in range(100):
        if quotes % 2 == 0:
            return cut
        earlier = text.rfind("\n", 0, max(cut - 1, 0)) + 1
        quotes -= text.count('"', earlier, cut)
        cut = earlier
    return last  # No cell has so many lines: the odd quote is an inch mark.


def _head(text: str) -> str:
    end = 0
    for count in range(HEAD_ROWS):
        end = text.find("\n", end) + 1
        if not end:
            return text
        if end > _HEAD_CHARACTERS and count >= _HEAD_LEAST_ROWS:
            break
    return text[:end]


def _is_directive(row: Sequence[str]) -> bool:
    return bool(row) and row[0].lower().startswith("sep=")


def _delimiter(head: str, given: str | None, notes: Notes) -> str:
    if given is not None:
        if len(given) != 1 or not given.isascii() or given in '"\r\n\0':
            text = f"--delimiter takes one character, 'tab' or 'space', not {given!r}."
            raise InputError.of(Doubt(text, f"{quoted([given])} cannot separate columns.", {"delimiter": ()}))
        return given
    if declared := re.match(r'"?sep=([\t;|,])', head, re.IGNORECASE):
        return declared[1]
    if re.match(r"\s*(<[?!]|<html|<table)", head, re.IGNORECASE):
        raise notes.error("this is XML or HTML, not a table. Export the data as CSV, xlsx or Parquet.")
    # Quoted text holds anything, and a tab beside another delimiter is padding.
    head = re.sub(r'(?<![^\n,;\t| ])"(?:[^"]|"")*+"', "x", head)
    head = re.sub(r"\t([,;])|([,;])\t", r"\1\2", head) if "\t" in head else head
    every = [line.strip(" ") for line in head.split("\n") if line.strip()]
    lines = every[-20:]
    counts = {mark: sum(mark in line for line in lines) for mark in "\t;|,"}
    usual = [mark for mark, count in counts.items() if count > len(lines) / 2]
    if usual:
        return "," if "," in usual and _commas_come_first(every, usual[0]) else usual[0]
    if any(counts.values()):
        return max(counts, key=counts.__getitem__)
    spaced = sum(sum(bool(PLAIN.fullmatch(cell)) for cell in line.split()) > 1 for line in lines)
    return " " if spaced > len(lines) / 2 else ","


def _commas_come_first(lines: list[str], mark: str) -> bool:
    """Whether the table has begun, with commas, above the first `mark`, which is then only part of a cell."""
    first = next(i for i, line in enumerate(lines) if mark in line)
    return first > 0 and lines[first - 1].count(",") == lines[first].count(",") == lines[-1].count(",") > 0
