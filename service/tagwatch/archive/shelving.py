"""Putting live samples into an asset's files. Each step is safe to do twice, and to break off anywhere.

A day grows by parts, and only the last, while it is small, is ever rewritten. Later they become one file.
"""

import logging
from pathlib import Path

import numpy as np
import polars as pl

from tagwatch.archive import columns as c
from tagwatch.archive import tables
from tagwatch.archive.layout import AssetFolder, Gap, Notes
from tagwatch.sampling.durations import DAY_MS
from tagwatch.sampling.grid import Times

_SMALL_BYTES = 2**18
_MOST_CELLS = 2**25
"""A day with more stays in parts, which are then large, since merging would take too much memory."""

log = logging.getLogger(__name__)


def add_rows(folder: AssetFolder, notes: Notes, table: pl.DataFrame) -> int:
    """Those that are not there yet. Returns how many bytes the folder has grown by."""
    table, files, grown = tables.in_order(table), folder.files("samples"), 0
    for day, rows in tables.days_of(tables.times_of(table)):
        known = _times_by_file(folder, notes, day, files.get(day, []))
        new = _new_rows(table[rows], known)
        if new.is_empty():
            continue
        last = next(reversed(known), None)
        size = last.stat().st_size if last else 0
        if last and size < _SMALL_BYTES and (len(known[last]) + len(new)) * new.width < _MOST_CELLS:
            try:
                path, new = last, tables.in_order(tables.stacked([tables.read_table(last), new]))
            except tables.DamagedFileError:
                path, size = folder.file("samples", day, after=last), 0
        else:
            path, size = folder.file("samples", day, after=last), 0
        tables.write_table(path, new)
        grown += path.stat().st_size - size
    return grown


def merge_day(folder: AssetFolder, notes: Notes, day: int) -> None:
    known = _times_by_file(folder, notes, day, folder.files("samples", day).get(day, []))
    if len(known) < 2:
        return
    width = len({name for path in known for name in tables.column_names(path)})
    if len(np.unique(np.concatenate(list(known.values())))) * width > _MOST_CELLS:
        return
    parts = []
    for path in list(known):
        try:
            parts.append(tables.read_table(path))
        except tables.DamagedFileError as error:
            _set_aside(folder, notes, day, error)
            del known[path]
    if parts:
        whole = folder.file("samples", day)
        tables.write_table(whole, tables.without_doubles(parts).rechunk())
        for path in known.keys() - {whole}:
            path.unlink()


def _new_rows(table: pl.DataFrame, known: dict[Path, Times]) -> pl.DataFrame:
    times = tables.times_of(table)
    rivals = [
        tables.read_table(path).filter(is_rival)
        for path, own in known.items()
        if len(own) and own[-1] >= times[0] and (is_rival := np.isin(own, times)).any()
    ]
    is_new = tables.is_new(tables.stacked([*rivals, table]))[-len(table) :]
    return table if is_new.all() else table.filter(is_new)


def _times_by_file(folder: AssetFolder, notes: Notes, day: int, paths: list[Path]) -> dict[Path, Times]:
    known = {}
    for path in paths:
        try:
            known[path] = tables.times_of(tables.read_table(path, c.TIME.__eq__))
        except tables.DamagedFileError as error:
            _set_aside(folder, notes, day, error)
    return known


def _set_aside(folder: AssetFolder, notes: Notes, day: int, error: tables.DamagedFileError) -> None:
    """One bad file must not stop the asset's archive."""
    log.error("%s", error)
    why = f"the file {error.path.name} was damaged"
    folder.note_gap(notes, Gap(day * DAY_MS, (day + 1) * DAY_MS - 1, None, why))
    error.path.replace(error.path.with_name(f".{error.path.name}.damaged"))
