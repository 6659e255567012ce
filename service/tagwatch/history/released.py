"""What the first release had in `header`, `long`, `quality`, `sheet` and `wide`, on top of the stages."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from tagwatch.history.notes import Notes
from tagwatch.history.opening.header import HEAD_ROWS, Row, find_head
from tagwatch.history.opening.sheet import Advance, Sheet, no_such_column
from tagwatch.history.options import ReadOptions
from tagwatch.history.reading.tracks import Table
from tagwatch.history.reading.updates import bad_rows, read_table
from tagwatch.history.recognising.description import TimeColumns
from tagwatch.history.recognising.layout import describe
from tagwatch.history.recognising.qualities import Candidate
from tagwatch.history.recognising.survey import Survey
from tagwatch.history.recognising.wide import describe_pairs, describe_wide, find_pairs
from tagwatch.history.spelling.text import as_text, distinct_places, join_pieces

__all__ = [
    "HEAD_ROWS",
    "Advance",
    "as_text",
    "distinct_places",
    "find_pairs",
    "join_pieces",
    "no_such_column",
]


class Header(NamedTuple):
    names: list[str]
    first_data_row: int


class Roles(NamedTuple):
    tags: list[int]
    values: list[int]
    qualities: list[int]


def find_header(rows: Sequence[Row], header_row: int | None, notes: Notes) -> Header:
    return Header(*find_head(rows, header_row, notes)[:2])


def find_roles(sheet: Sheet, clocks: list[TimeColumns], options: ReadOptions) -> Roles | None:
    found = describe(replace(sheet, notes=Notes(sheet.notes.source)), clocks, options)
    signals = found.groups[0].signals
    qualities = sorted({quality.position for signal in signals for quality in signal.qualities})
    return (
        Roles(list(found.keys), [i for signal in signals for i in signal.positions], qualities)
        if found.keys
        else None
    )


def read_long(sheet: Sheet, clock: TimeColumns, roles: Roles, options: ReadOptions) -> Table:
    tags, values, qualities = (tuple(map(sheet.shown, positions)) for positions in roles)
    options = replace(options, tag_columns=tags, value_columns=values, quality_columns=qualities)
    return read_table(sheet, describe(sheet, [clock], options), options)


def read_wide(
    sheet: Sheet, clocks: list[TimeColumns], start_ms: int, period_ms: int, options: ReadOptions
) -> Table:
    return read_table(sheet, describe_wide(Survey(sheet, options), clocks), options, start_ms, period_ms)


def read_pairs(sheet: Sheet, groups: dict[TimeColumns, list[int]], options: ReadOptions) -> Table:
    return read_table(sheet, describe_pairs(Survey(sheet, options), groups), options)


def speaks_of_quality(cells: pl.Series) -> bool:
    return _candidate(_alone(cells, "", Notes("")), ReadOptions()).speaks_of_quality


def has_few_codes(cells: pl.Series) -> bool:
    return _candidate(_alone(cells, "", Notes("")), ReadOptions()).has_few_codes


def is_bad(cells: pl.Series, name: str, options: ReadOptions, notes: Notes) -> NDArray[np.bool_]:
    sheet = _alone(cells, name, notes)
    bad = bad_rows(sheet, [_candidate(sheet, options).quality([])])
    return np.zeros(len(cells), dtype=bool) if bad is None else bad


def _alone(cells: pl.Series, name: str, notes: Notes) -> Sheet:
    return Sheet(notes, [name], [cells.dtype.is_numeric()], np.arange(len(cells)), lambda _: iter([cells]))


def _candidate(sheet: Sheet, options: ReadOptions) -> Candidate:
    survey = Survey(sheet, options)
    return Candidate(survey, survey.fields[0])
