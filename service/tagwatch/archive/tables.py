"""A day's rows as a table: read from files, put together without doubles, and written."""

import io
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import polars as pl

from tagwatch.archive import columns as c
from tagwatch.archive.layout import FORMAT, FORMAT_VERSION, check_room
from tagwatch.errors import FormatError
from tagwatch.files import replace_file
from tagwatch.sampling.durations import DAY_MS
from tagwatch.sampling.grid import Times
from tagwatch.sampling.values import tag_key

INSTANT = pl.Datetime("ms", "UTC")
TYPES = pl.Schema(
    {
        c.TIME: INSTANT,
        c.SOURCE: pl.String(),
        c.RECEIVED: INSTANT,
        c.LABEL: pl.String(),
        c.STATUS: pl.String(),
        c.VERDICT_LABEL: pl.String(),
        c.FAULT_PROBABILITY: pl.Float64(),
        c.NOVELTY: pl.Float64(),
        c.ALARM: pl.Boolean(),
        c.RAISED: pl.Boolean(),
        c.LATE: pl.Boolean(),
        c.MODEL_VERSION: pl.Int32(),
        c.PROBABILITIES: pl.String(),
        c.CONTRIBUTIONS: pl.String(),
        c.MISSING: pl.String(),
        c.OUTSIDE: pl.String(),
        c.CALL: pl.String(),
    }
)
"""Of the columns that are no tags."""


class DamagedFileError(FormatError):
    def __init__(self, path: Path, reason: str) -> None:
        super().__init__(f"{path} is damaged ({reason}); restore it from a backup, or delete it")
        self.path = path


def times_of(table: pl.DataFrame) -> Times:
    return table[c.TIME].to_physical().to_numpy()


def instants(name: str, times: Times) -> pl.Series:
    return pl.Series(name, times, pl.Int64).cast(INSTANT)


def days_of(times: Times) -> Iterator[tuple[int, slice]]:
    """Each day of these sorted times, and its rows."""
    start = 0
    while start < len(times):
        day = int(times[start]) // DAY_MS
        end = int(np.searchsorted(times, (day + 1) * DAY_MS))
        yield day, slice(start, end)
        start = end


def column_names(path: Path) -> list[str]:
    with _refusing_damage(path):
        return _scan(path).collect_schema().names()


def read_table(path: Path, is_wanted: Callable[[str], bool] | None = None) -> pl.DataFrame:
    """From one opening of the file, which may be replaced at any moment."""
    with _refusing_damage(path), path.open("rb") as file:
        source = pl.scan_parquet(file)
        if is_wanted is not None:
            source = source.select([name for name in source.collect_schema() if is_wanted(name)])
        return source.collect()


def write_table(path: Path, table: pl.DataFrame) -> None:
    content = io.BytesIO()
    metadata = {"format": FORMAT, "format_version": str(FORMAT_VERSION)}
    # A file is one day, so the least and greatest of each column would only add to its size.
    table.write_parquet(content, statistics=False, metadata=metadata)
    check_room(path.parent.parent, content.tell())
    replace_file(path, content.getvalue())


def spellings(names: Iterable[str]) -> dict[str, str]:
    """The tags that these columns hold, by key, each as it is spelt last."""
    return {tag_key(tag): tag for tag in map(c.tag_of, names) if tag is not None}


def respelt(table: pl.DataFrame, tags: dict[str, str]) -> pl.DataFrame:
    """With the tags named as in `tags`, which is by key."""
    renamed = {}
    for name in table.columns:
        if (tag := c.tag_of(name)) is not None and (wanted := tags.get(tag_key(tag), tag)) != tag:
            renamed[name] = c.text_column(wanted) if c.is_text(name) else c.number_column(wanted)
    return table.rename(renamed) if renamed else table


def stacked(tables: Sequence[pl.DataFrame]) -> pl.DataFrame:
    """One after another, with all their columns."""
    if len(tables) == 1:
        return tables[0]
    if all(table.columns == tables[0].columns for table in tables):
        return pl.concat(tables)
    tags = spellings(name for table in tables for name in table.columns)
    return pl.concat([respelt(table, tags) for table in tables], how="diagonal")


def is_new(table: pl.DataFrame) -> pl.Series:
    """For each row, whether no earlier one is the same sample.

    A row is written twice after a crash or a restore, and is then the same in every column. A sample that
    is sent again once Redis has let go of its verdict is scored again, as a late one, and the first stands.
    That leaves two rows with one time only where a clock went back.
    """
    is_first = table[c.TIME].is_first_distinct()
    if is_first.all():
        return is_first
    is_in_order = (table[c.SOURCE] == "live") & ~table[c.LATE]
    return is_first | (is_in_order & table.hash_rows().is_first_distinct())


def in_order(table: pl.DataFrame) -> pl.DataFrame:
    """Rows with one time stay in the order of their arrival."""
    return table if table[c.TIME].is_sorted() else table.sort(c.TIME, maintain_order=True)


def without_doubles(tables: Sequence[pl.DataFrame]) -> pl.DataFrame:
    table = stacked(tables)
    new = is_new(table)
    return in_order(table if new.all() else table.filter(new))


def _scan(path: Path) -> pl.LazyFrame:
    return pl.scan_parquet(path, glob=False, hive_partitioning=False)


@contextmanager
def _refusing_damage(path: Path) -> Iterator[None]:
    try:
        yield
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
        raise DamagedFileError(path, str(error).partition("\n")[0]) from None
