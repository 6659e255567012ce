"""From a `History` to the archive's tables, and back."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np
import polars as pl
from numpy.typing import NDArray

from tagwatch.archive import columns as c
from tagwatch.archive.tables import in_order, instants, spellings, stacked, times_of
from tagwatch.history.reading.cells import MOST_STATES, coded, compact
from tagwatch.history.spelling.text import distinct_places
from tagwatch.history.table import History, Ignored
from tagwatch.sampling.columns import Column
from tagwatch.sampling.grid import Grid, Times
from tagwatch.sampling.values import Value, read_value, tag_key

_BATCH_CELLS = 2**25
_GRID_ROWS = 100_000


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
    read: Callable[[Sequence[str]], Iterable[pl.DataFrame]],
    tags: Sequence[str],
    grid: Grid | None,
    discrete: Iterable[str],
) -> History:
    """`read` gives the days with these tags. A long history is read a few tags at a time, and spilled."""
    days = [_last_of_each_time(day) for day in read(())]
    times = np.concatenate([np.empty(0, np.int64), *map(times_of, days)])
    labels = (
        _labels(pl.concat(day[c.LABEL] for day in days)) if any(d[c.LABEL].count() for d in days) else None
    )
    del days

    columns, ignored, discrete_keys = [], [], set(map(tag_key, discrete))
    tags, step = (
        list({tag_key(tag): tag for tag in tags}.values()),
        max(1, _BATCH_CELLS // max(len(times), 1)),
    )
    for start in range(0, len(tags), step):
        for each in _gather(read, tags[start : start + step], times):
            if (column := each.column()) is None:
                ignored.append(Ignored(each.tag, "free text"))
            else:
                columns.append(
                    (_as_states(column) if tag_key(each.tag) in discrete_keys else column).spilled()
                )
    return History(
        times, grid or Grid.of(times[-_GRID_ROWS:]), tuple(columns), labels, ignored=tuple(ignored)
    )


def _gather(
    read: Callable[[Sequence[str]], Iterable[pl.DataFrame]], tags: Sequence[str], times: Times
) -> list["_Gathered"]:
    gathered = [_Gathered(tag, len(times)) for tag in tags]
    for day in map(_last_of_each_time, read(tags) if len(times) else ()):
        # The archiver may have added rows since the times were read.
        rows = np.searchsorted(times, times_of(day)).clip(max=len(times) - 1)
        if not (is_known := times[rows] == times_of(day)).all():
            day, rows = day.filter(is_known), rows[is_known]
        for each in gathered:
            each.add(day, rows)
    return gathered


def _last_of_each_time(day: pl.DataFrame) -> pl.DataFrame:
    """Of two samples with one time, the later is from the clock that was put right."""
    is_last = np.append(np.diff(times_of(day)) > 0, True)
    return day if is_last.all() else day.filter(is_last)


def _labels(text: pl.Series) -> NDArray[np.object_]:
    """Rows share their label's one string."""
    names, which = distinct_places(text)
    return np.array([*names, None], dtype=object)[which]


def _as_states(column: Column) -> Column:
    as_states = column if column.states is not None else compact(column.name, column.data, MOST_STATES)
    return replace(as_states, is_discrete=True)


class _Gathered:
    """One tag's values, day by day."""

    def __init__(self, tag: str, n_rows: int) -> None:
        self.tag = tag
        self._numbers = np.full(n_rows, np.nan)
        self._words: dict[Value | None, int] = {}
        self._places: NDArray[np.int32] | None = None
        """Each row's place in `_words`, or -1."""

    def add(self, day: pl.DataFrame, rows: NDArray[np.intp]) -> None:
        self._numbers[rows] = day[c.number_column(self.tag)].to_numpy()
        if (text := day.get_column(c.text_column(self.tag), default=None)) is not None and text.count():
            words, which = distinct_places(text)
            places = [self._words.setdefault(read_value(word), len(self._words)) for word in words]
            if self._places is None:
                self._places = np.full(len(self._numbers), -1, np.int32)
            self._places[rows] = np.array([*places, -1], np.int32)[which]

    def column(self) -> Column | None:
        """As an export with these values would be read. None for free text."""
        numbers, places = self._numbers, self._places
        if places is None:
            return compact(self.tag, numbers)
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
