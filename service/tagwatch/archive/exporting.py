"""An asset's samples as one file that `train` reads, written a day at a time."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import BinaryIO

import polars as pl
from polars.io.plugins import register_io_source

from tagwatch.archive import columns as c
from tagwatch.archive.archive import Archive
from tagwatch.archive.tables import TYPES, times_of
from tagwatch.csvtext import as_text
from tagwatch.errors import InputError


class Export:
    """Each tag is one column: of text if it has words anywhere in the span, and else of numbers."""

    def __init__(
        self,
        archive: Archive,
        asset: str,
        start_ms: int | None,
        end_ms: int | None,
        *,
        with_verdicts: bool = False,
        live_only: bool = False,
        advance: Callable[[float], None] = lambda _: None,
    ) -> None:
        """`advance` is told of each day that has been written."""
        self.count = 0
        """Of the rows given so far."""
        self.tags = archive.tags(asset, start_ms, end_ms)
        worded = set(archive.tags(asset, start_ms, end_ms, with_words=True))
        self._own = [c.TIME, *([c.SOURCE, *c.VERDICT] if with_verdicts else [])]
        self._types = {tag: pl.String() if tag in worded else pl.Float64() for tag in self.tags}
        self.schema = pl.Schema(
            {name: TYPES[name] for name in self._own}
            | {c.export_column(tag): dtype for tag, dtype in self._types.items()}
        )
        self._days = archive.read_days(
            asset, start_ms, end_ms, tags=self.tags, columns=[c.SOURCE, *self._own]
        )
        self._live_only = live_only
        self._advance = advance

    def __iter__(self) -> Iterator[pl.DataFrame]:
        for day in self._days:
            if self._live_only:
                day = day.filter(day[c.SOURCE] != "history")
            self.count += len(day)
            yield pl.DataFrame(
                [*map(day.get_column, self._own), *(self._values(day, tag) for tag in self.tags)]
            )
            self._advance(1)

    def _values(self, day: pl.DataFrame, tag: str) -> pl.Series:
        numbers = day[c.number_column(tag)].cast(self._types[tag]).alias(c.export_column(tag))
        words = day.get_column(c.text_column(tag), default=None)
        if words is None or numbers.dtype != pl.String:
            return numbers
        return numbers.zip_with(words.is_null(), words)


def writer_for(path: Path) -> Callable[[Export, BinaryIO], None]:
    writers = {".csv": _write_csv, ".parquet": _write_parquet}
    if path.suffix.lower() not in writers:
        raise InputError(f"--out must end in .csv or .parquet, which {path.name!r} does not")
    return writers[path.suffix.lower()]


def _write_csv(export: Export, file: BinaryIO) -> None:
    """Text is guarded against spreadsheets, and the reader of exports takes the guard off."""
    header = pl.DataFrame([[as_text(name) for name in export.schema]], orient="row")
    header.write_csv(file, include_header=False)
    for day in export:
        guarded = (_guarded(series) if series.dtype == pl.String else series for series in day)
        seconds = "%S%.3f" if (times_of(day) % 1000).any() else "%S"
        pl.DataFrame(list(guarded)).write_csv(
            file, include_header=False, datetime_format=f"%Y-%m-%dT%H:%M:{seconds}Z"
        )


def _guarded(text: pl.Series) -> pl.Series:
    risky = text.filter(text.str.contains(r"^[-=+@\t\r]") & text.cast(pl.Float64, strict=False).is_null())
    changes = {each: as_text(each) for each in risky.unique()}
    return text.replace(changes) if changes else text


def _write_parquet(export: Export, file: BinaryIO) -> None:
    def days(*_: object) -> Iterator[pl.DataFrame]:
        return iter(export)

    register_io_source(days, schema=export.schema).sink_parquet(file)
