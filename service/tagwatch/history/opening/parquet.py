"""Parquet files, read a batch of columns at a time."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np
import polars as pl

from tagwatch.history.notes import Notes, quoted
from tagwatch.history.opening import OpenOptions
from tagwatch.history.opening.sheet import Advance, Sheet
from tagwatch.history.opening.unpack import Part, check_size

_BATCH_CELLS = 2**24


def read_parquet(part: Part, options: OpenOptions, advance: Advance) -> Sheet:
    notes = Notes(part.name, {"format": "parquet"})
    with _refusing_damage(notes):
        source = pl.scan_parquet(part.content(), glob=False, hive_partitioning=False)
        schema = source.collect_schema()
        height: int = source.select(pl.len()).collect().item()
    check_size(part.name, height * len(schema) * 8, options.max_unpacked_bytes)
    fields = []
    for name, dtype in schema.items():
        if dtype.is_nested() or dtype in (pl.Binary, pl.Object):
            notes.ignored[name] = "not one value a row"
            notes.warn(f"left out {quoted([name])}, which does not hold one value a row.")
        else:
            fields.append(name)
    places = {name: i for i, name in enumerate(schema)}
    unread = set(places.values())

    def read(positions: Sequence[int]) -> Iterator[pl.Series]:
        size = max(1, _BATCH_CELLS // max(height, 1))
        for start in range(0, len(positions), size):
            batch = [places[fields[i]] for i in positions[start : start + size]]
            with _refusing_damage(notes):
                # By position, because polars takes a name such as "^a$" for a pattern.
                frame = source.select(pl.nth(batch)).collect()
            for column in (each.rename("") for each in frame):
                yield column.dt.total_milliseconds() / 1000 if column.dtype == pl.Duration else column
            advance(len(unread.intersection(batch)) / len(fields))
            unread.difference_update(batch)

    return Sheet(
        notes,
        [" ".join(name.split()) for name in fields],
        [schema[name].is_numeric() or schema[name] in (pl.Boolean, pl.Duration) for name in fields],
        np.arange(height) + 1,
        read,
        options.decimal,
    )


@contextmanager
def _refusing_damage(notes: Notes) -> Iterator[None]:
    try:
        yield
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        reason = str(error).partition("\n")[0]
        raise notes.error(f"this Parquet file is damaged or cut short ({reason}).") from None
