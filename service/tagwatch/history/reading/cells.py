"""From a column of cells to a tag's values."""

from collections import Counter
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from tagwatch.history.notes import quoted
from tagwatch.history.opening.sheet import Sheet
from tagwatch.history.options import NameOptions
from tagwatch.history.reading import UpdateOptions
from tagwatch.history.spelling.dates import looks_like_time
from tagwatch.history.spelling.numbers import read_quantities
from tagwatch.history.spelling.text import as_text, distinct_places
from tagwatch.sampling import vocabulary
from tagwatch.sampling.columns import Column
from tagwatch.sampling.values import Value, read_value

MOST_STATES = 16
"""Text with more distinct values is a remark or an identifier, not a status."""


class Cells(NamedTuple):
    column: Column
    blank: NDArray[np.bool_] | None
    """Where a cell is empty, which is not the same as bad; None if none is."""
    unread: Counter[str]
    """The text that was taken as missing."""
    unit: str | None = None
    """Of the numbers, if the cells name it."""


class _Split(NamedTuple):
    """A column of text, as its numbers and the rest."""

    numbers: NDArray[np.float64]
    rest: NDArray[np.intp]
    """The rows that are neither a number nor blank."""
    which: NDArray[Any]
    """For each of `rest`, its place in `spellings`."""
    spellings: list[str]
    blank: NDArray[np.bool_] | None
    unit: str | None = None


def read_cells(name: str, cells: pl.Series, sheet: Sheet, options: UpdateOptions) -> Cells | str:
    """The values, or the reason why this column is no tag."""
    if cells.dtype.is_temporal():
        return "dates or times"
    if cells.dtype.is_numeric() or cells.dtype == pl.Boolean:
        column = _from_bits(name, cells, options) or _from_numbers(name, _finite(cells), sheet, options)
        return Cells(column, _blank(cells), Counter())

    numbers, rest, which, spellings, blank, unit = _split_words(cells) or _split(name, cells, sheet, options)
    values = [read_value(spelling) for spelling in spellings]
    counts = np.bincount(which, minlength=len(values))
    words = {value for value in values if isinstance(value, str)}
    n_words = sum(int(count) for count, value in zip(counts, values, strict=True) if isinstance(value, str))
    literal = np.unique(numbers[~np.isnan(numbers)])
    is_bit = set(literal[:3].tolist()) <= {0.0, 1.0}

    n_numbers = int(np.count_nonzero(~np.isnan(numbers)))
    # An analog that reads "Shutdown" most of the time is an analog still; a few codes among words are states.
    is_status = n_words > n_numbers and len(literal) <= 2 and bool(np.all(literal % 1 == 0))
    kind = options.kind_of(name)
    if words and (kind == "two_valued" or (is_status and kind is None)):
        if reason := None if options.is_known_tag(name) else _no_status(name, spellings, words, n_words):
            return reason
        column = _from_words(name, numbers, literal, rest, which, values)
        _check_states(column.states or (), name, sheet, options)
    elif len(words) > max(MOST_STATES, n_numbers) and not options.is_known_tag(name):
        return "free text"
    else:
        # Among an analog's numbers, "Off" is no reading of 0.
        values = [
            value if isinstance(value, float) and (is_bit or not spelling.isalpha()) else None
            for spelling, value in zip(spellings, values, strict=True)
        ]
        if len(rest):
            numbers = numbers.copy()
            numbers[rest] = np.array(values, dtype=np.float64)[which]
        column = _from_numbers(name, numbers, sheet, options)
    unread = {text: int(n) for text, n, value in zip(spellings, counts, values, strict=True) if value is None}
    return Cells(column, blank, Counter(unread), unit)


def _split(name: str, cells: pl.Series, sheet: Sheet, options: UpdateOptions) -> _Split:
    text = as_text(cells)
    read, unit = read_quantities(text, name, options.decimal, sheet.decimal, sheet.notes)
    numbers = _finite(read)
    rest = np.flatnonzero(np.isnan(numbers) & text.is_not_null().to_numpy())
    spellings, which = distinct_places(text.gather(rest))
    return _Split(numbers, rest, which, spellings, _blank(text), unit)


def _split_words(cells: pl.Series) -> _Split | None:
    """A quick way through a column of bare words, such as ON and OFF."""
    if cells.dtype != pl.String or not len(cells) or not (cells[0] or "a").isalpha():
        return None
    spellings, which = distinct_places(cells)
    if not all(map(str.isalpha, spellings)):
        return None
    rest = np.flatnonzero(which >= 0)
    return _Split(np.full(len(cells), np.nan), rest, which[rest], spellings, _blank(cells))


def _from_bits(name: str, cells: pl.Series, options: UpdateOptions) -> Column | None:
    """Half of a unit's tags are bits that are their own indices already."""
    if cells.dtype not in (pl.Int8, pl.UInt8, pl.Boolean) or cells.has_nulls() or options.kind_of(name):
        return None
    bits = cells.to_numpy().view(np.int8)
    return Column(name, bits, (0.0, 1.0)) if len(bits) and (bits.min(), bits.max()) == (0, 1) else None


def coded(name: str, indices: NDArray[Any], states: Iterable[Value]) -> Column:
    states = tuple(states)
    return Column(name, indices.astype(np.int8 if len(states) < 128 else np.int32, copy=False), states)


def compact(name: str, numbers: NDArray[Any], most: int = 2) -> Column:
    """As indices if there are at most `most` distinct numbers."""
    start = numbers[:64]
    if len(set(start[~np.isnan(start)].tolist())) > most:
        return Column(name, numbers)
    unseen = ~np.isnan(numbers)
    indices = np.full(len(numbers), -1, dtype=np.int8)
    states: list[Value] = []
    while unseen.any():
        if len(states) == most:
            return Column(name, numbers)
        state = numbers[unseen.argmax()]
        same = numbers == state
        indices += same * np.int8(len(states) + 1)
        unseen ^= same
        # Through its text, so that float32's 0.1 is the 0.1 that a collector sends.
        states.append(float(str(state)) + 0.0)
    return Column(name, indices, tuple(states))


def from_numbers(name: str, numbers: NDArray[Any], options: NameOptions) -> Column:
    kind = options.kind_of(name)
    return (
        Column(name, numbers) if kind == "continuous" else compact(name, numbers, MOST_STATES if kind else 2)
    )


def _from_numbers(name: str, numbers: NDArray[Any], sheet: Sheet, options: UpdateOptions) -> Column:
    column = from_numbers(name, numbers, options)
    if column.states is None and options.kind_of(name) == "two_valued":
        _check_states(np.unique(numbers).tolist(), name, sheet, options)
    return column


def _from_words(
    name: str,
    numbers: NDArray[Any],
    literal: NDArray[Any],
    rest: NDArray[np.intp],
    which: NDArray[Any],
    values: list[Value | None],
) -> Column:
    states = dict.fromkeys([*literal.tolist(), *(value for value in values if value is not None)])
    places: dict[Value | None, int] = {state: i for i, state in enumerate(states)}
    indices = np.where(np.isnan(numbers), -1, np.searchsorted(literal, numbers))
    indices[rest] = np.array([places.get(value, -1) for value in values])[which]
    return coded(name, indices, states)


def _no_status(name: str, spellings: list[str], words: set[str], n_words: int) -> str | None:
    if all(map(looks_like_time, spellings[:10])):
        return "dates or times"
    never_repeats = len(words) == n_words > 4
    if len(words) > MOST_STATES or never_repeats or vocabulary.word(name) in vocabulary.REMARK:
        return "free text"
    return None


def _check_states(states: Iterable[Value], name: str, sheet: Sheet, options: UpdateOptions) -> None:
    if options.only is None and len(tuple(states)) > MOST_STATES:
        raise sheet.notes.error(
            f"{quoted([name])} has more than {MOST_STATES} values, too many for states.",
            "Do not give it as --two-valued.",
            two_valued=(),
        )


def _finite(cells: pl.Series) -> NDArray[Any]:
    numbers = (cells if cells.dtype in (pl.Float32, pl.Float64) else cells.cast(pl.Float64)).to_numpy()
    infinite = np.isinf(numbers)
    return np.where(infinite, np.nan, numbers) if infinite.any() else numbers


def _blank(cells: pl.Series) -> NDArray[np.bool_] | None:
    return cells.is_null().to_numpy() if cells.has_nulls() else None
