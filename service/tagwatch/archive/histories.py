"""From a `History` to the archive's tables, and back."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from tagwatch.archive import columns as c
from tagwatch.archive.tables import in_order, instants, respelt, spellings, stacked, times_of
from tagwatch.history.reading.cells import MOST_STATES, coded, compact
from tagwatch.history.spelling.text import distinct_places
from tagwatch.history.table import History, Ignored
from tagwatch.sampling.columns import Column
from tagwatch.sampling.grid import Grid
from tagwatch.sampling.values import Value, read_value, tag_key


def table_of(history: History, rows: slice) -> pl.DataFrame:
    times = history.times[rows]
    series = [instants(c.TIME, times), pl.Series(c.SOURCE, ["history"]).new_from_index(0, len(times))]
    if history.labels is not None:
        series.append(pl.Series(c.LABEL, history.labels[rows].tolist(), pl.String))
    for column in (each.take(rows) for each in history.columns):
        numbers = pl.Series(c.number_column(column.name), column.numbers(), nan_to_null=True)
        series.append(widened(numbers))
        if any(words := [state if isinstance(state, str) else None for state in column.states or ()]):
            text = pl.Series(c.text_column(column.name), [*words, None], pl.String)
            series.append(text.gather(column.data.astype(np.int64)))
    return pl.DataFrame(series)


def widened(numbers: pl.Series) -> pl.Series:
    """Through its text, so that float32's 0.1 becomes the 0.1 that was meant."""
    return (numbers.cast(pl.String) if numbers.dtype == pl.Float32 else numbers).cast(pl.Float64)


def over(new: pl.DataFrame, old: pl.DataFrame, first_ms: int, last_ms: int) -> pl.DataFrame:
    """A day of a history that spans those times, in place of what an earlier one had in the span."""
    times = times_of(old)
    outside = old.filter((times < first_ms) | (times > last_ms))
    return in_order(stacked([outside, _with_rest_of(new, times_of(new), old, times)]))


def beside(live: pl.DataFrame, history: pl.DataFrame, grid: Grid, *, filled: bool) -> pl.DataFrame:
    """Both, but a period that has a live sample has no other. `filled` lends it what only the history has."""
    periods, history_periods = grid.floor(times_of(live)), grid.floor(times_of(history))
    if filled:
        live = _with_rest_of(live, periods, history, history_periods)
    return in_order(stacked([history.filter(~np.isin(history_periods, periods)), live]))


def _with_rest_of(
    table: pl.DataFrame, keys: NDArray[np.int64], other: pl.DataFrame, other_keys: NDArray[np.int64]
) -> pl.DataFrame:
    """With the tags and labels that only `other` has, from its rows with the same keys, which are sorted."""
    own = spellings(table.columns)
    rest = [name for name in other.columns if (tag := c.tag_of(name)) and tag_key(tag) not in own]
    if c.LABEL in other.columns and c.LABEL not in table.columns:
        rest.append(c.LABEL)
    if not (rest and len(other)):
        return table
    rows = np.searchsorted(other_keys, keys).clip(max=len(other) - 1)
    matched = pl.Series(rows).scatter(np.flatnonzero(other_keys[rows] != keys), None)
    return table.hstack(other.select(pl.col(rest).gather(matched)))


def history_of(
    days: Iterable[pl.DataFrame], tags: Sequence[str], grid: Grid | None, discrete: Iterable[str]
) -> History:
    """Takes one day at a time, and so needs little more memory than the result."""
    gathered = [_Gathered(tag) for tag in tags]
    by_key = {tag_key(tag): tag for tag in tags}
    times, labels = [np.empty(0, np.int64)], []
    for day in days:
        # Of two samples with one time, the later is from the clock that was put right.
        is_last = day[c.TIME].is_last_distinct()
        day = respelt(day if is_last.all() else day.filter(is_last), by_key)
        times.append(times_of(day))
        labels.append(day[c.LABEL])
        for each in gathered:
            each.add(day)
    all_times, discrete_keys = np.concatenate(times), set(map(tag_key, discrete))
    columns, ignored = [], []
    for each in gathered:
        if (column := each.column() if len(all_times) else Column(each.tag, np.empty(0))) is None:
            ignored.append(Ignored(each.tag, "free text"))
        else:
            columns.append(replace(column, is_discrete=tag_key(each.tag) in discrete_keys))
    return History(
        all_times,
        grid or Grid.of(np.unique(all_times[-100_000:])),
        tuple(_as_states(each) if each.is_discrete else each for each in columns),
        _labels(pl.concat(labels)) if any(each.count() for each in labels) else None,
        ignored=tuple(ignored),
    )


def _labels(text: pl.Series) -> NDArray[np.object_]:
    """Rows share their label's one string."""
    names, which = distinct_places(text)
    return np.array([*names, None], dtype=object)[which]


def _as_states(column: Column) -> Column:
    if column.states is not None:
        return column
    return replace(compact(column.name, column.data, MOST_STATES), is_discrete=True)


class _Gathered:
    """One tag's values, day by day."""

    def __init__(self, tag: str) -> None:
        self.tag = tag
        self._numbers: list[NDArray[Any]] = []
        self._words: dict[Value | None, int] = {}
        self._places: list[tuple[int, NDArray[np.int32]]] = []
        """For each day with words, its first row, and each row's place in `_words` or -1."""
        self._rows = 0

    def add(self, day: pl.DataFrame) -> None:
        numbers = day[c.number_column(self.tag)].to_numpy()
        is_bit = np.all((numbers == 0) | (numbers == 1) | np.isnan(numbers))
        self._numbers.append(numbers.astype(np.float16) if is_bit else numbers)
        if (text := day.get_column(c.text_column(self.tag), default=None)) is not None and text.count():
            words, which = distinct_places(text)
            places = [self._words.setdefault(read_value(word), len(self._words)) for word in words]
            self._places.append((self._rows, np.array([*places, -1], np.int32)[which]))
        self._rows += len(day)

    def column(self) -> Column | None:
        """As an export with these values would be read. None for free text."""
        numbers = np.concatenate(self._numbers, dtype=np.float64)
        self._numbers.clear()
        if not self._words:
            return compact(self.tag, numbers)
        places = np.full(self._rows, -1, np.int32)
        while self._places:
            start, of_day = self._places.pop()
            places[start : start + len(of_day)] = of_day
        is_number = (places < 0) & ~np.isnan(numbers)
        literal = np.unique(numbers[is_number])
        states = list(dict.fromkeys([*literal[: MOST_STATES + 1].tolist(), *self._words]))
        if len(states) <= MOST_STATES and np.all(literal % 1 == 0):
            known = [state for state in states if state is not None]
            of_words = np.array([-1 if word is None else known.index(word) for word in self._words] + [-1])
            return coded(
                self.tag, np.where(is_number, np.searchsorted(literal, numbers), of_words[places]), known
            )
        if not len(literal):
            return None
        # Among an analog's numbers, "Off" is no reading of 0.
        return compact(self.tag, np.where(is_number, numbers, np.nan))
