"""From a sheet and its description to each tag's updates."""

import re
from collections.abc import Iterator, Sequence

import numpy as np
import polars as pl
from numpy.typing import NDArray

from tagwatch.csvtext import from_text
from tagwatch.history.notes import counted, quoted
from tagwatch.history.opening.sheet import Sheet
from tagwatch.history.reading import UpdateOptions
from tagwatch.history.reading.timeline import Timeline, place
from tagwatch.history.reading.tracks import Order, Table, TableBuilder
from tagwatch.history.recognising.description import Description, Group, Quality, Signal
from tagwatch.history.spelling import units
from tagwatch.history.spelling.numbers import read_numbers
from tagwatch.history.spelling.text import NULLS, as_text, distinct_places, spelled
from tagwatch.history.table import START_MS, TagInfo
from tagwatch.sampling.grid import DEFAULT_PERIOD_MS
from tagwatch.sampling.values import tag_key

_SYSTEM_ROW = re.compile(r"\$RT_\w+\$")
"""WinCC's markers, such as $RT_OFF$ when its runtime stops."""


def read_table(
    sheet: Sheet,
    description: Description,
    options: UpdateOptions,
    start_ms: int = START_MS,
    period_ms: int = DEFAULT_PERIOD_MS,
) -> Table:
    """Rows that have no times are `period_ms` apart from `start_ms` on."""
    builder = TableBuilder(sheet, options)
    table = builder.table
    keys = f": tags in {quoted(map(sheet.shown, description.keys))}" if description.keys else ""
    sheet.notes.facts["layout"] = description.layout + keys
    table.roles = description.roles
    for name, reason in description.left_out:
        builder.leave_out(name, reason)
    if description.layout == "long":
        _read_long(builder, sheet, description, options)
        return builder.finish()
    for group in description.groups:
        table.names += [signal.name for signal in group.signals]
        signals = [signal for signal in group.signals if builder.takes(signal.name)]
        if group.clock is None and description.layout == "pairs":
            continue
        has_values = _has_values(sheet, group)
        if group.clock is None:
            order = Order(Timeline(start_ms + period_ms * (np.cumsum(has_values) - 1), has_values))
        else:
            timeline = place(sheet, group.clock, options.timezone, has_values)
            order = Order(timeline, options.period_ms if description.layout == "wide" else None)
        for signal, cells, bad in _columns(sheet, signals):
            written = None if signal.unit is None else sheet.column(signal.unit)
            cells, info = _in_one_unit(signal.name, cells, written, sheet, options)
            builder.add(signal.name, cells, order, bad, True, info.over(signal.info))
        if description.layout == "wide":
            table.rows = order.distinct
            table.end_ms = int(order.distinct.max(initial=table.end_ms))
    return builder.finish()


def _read_long(builder: TableBuilder, sheet: Sheet, description: Description, options: UpdateOptions) -> None:
    notes = sheet.notes
    ((clock, signals),) = description.groups
    assert clock is not None
    names, series = _row_tags(sheet, description.keys)
    builder.table.names += [_name(name, signal) for name in names for signal in signals]
    if markers := [name for name in names if _SYSTEM_ROW.fullmatch(name)]:
        notes.warn(f"left out the logger's own rows: {quoted(markers)}.")
    is_tag = np.array([name not in markers for name in names] + [False])[series]

    timeline = place(sheet, clock, options.timezone, is_tag, series)
    if nameless := int(np.sum(timeline.valid & (series < 0))):
        notes.warn(f"left out {counted(nameless, 'row')} with no tag name.")
    rows = np.flatnonzero(timeline.valid & is_tag)
    columns = [(signal, cells.rechunk(), bad) for signal, cells, bad in _columns(sheet, signals)]
    asides = (signals[0].unit, description.descriptions)
    written, descriptions = (None if i is None else sheet.column(i).rechunk() for i in asides)

    by_tag = rows[np.argsort(series[rows], kind="stable")]
    for own in np.split(by_tag, np.flatnonzero(np.diff(series[by_tag])) + 1) if len(rows) else ():
        order = Order(Timeline(timeline.times[own], timeline.valid[own]), options.period_ms)
        about = None if descriptions is None else as_text(descriptions.gather(own[:1]))[0]
        for signal, cells, bad in columns:
            if builder.takes(name := _name(names[series[own[0]]], signal)):
                own_units = None if written is None else written.gather(own)
                values, info = _in_one_unit(name, cells.gather(own), own_units, sheet, options)
                info = info._replace(description=about).over(signal.info)
                builder.add(name, values, order, None if bad is None else bad[own], len(signals) > 1, info)
    if description.label is not None:
        order = Order(timeline._replace(valid=timeline.valid & is_tag))
        builder.add_labels(sheet.column(description.label), order, holds_blanks=True)


def _name(key: str, signal: Signal) -> str:
    return f"{key}.{signal.name}" if signal.name else key


def _row_tags(sheet: Sheet, positions: Sequence[int]) -> tuple[list[str], NDArray[np.intp]]:
    """The tags as first spelled, and each row's place among them (-1 for none)."""
    if len(positions) == 1:
        spellings, rows = spelled(sheet.column(positions[0]))
    else:
        parts = pl.DataFrame([as_text(cells).rename(str(i)) for i, cells in enumerate(sheet.read(positions))])
        text = parts.select(pl.concat_str(pl.all(), separator=".", ignore_nulls=True)).to_series()
        spellings, rows = distinct_places(text.replace("", None))
    tags: dict[str, tuple[int, str]] = {}
    # Our own exports put an apostrophe before a name such as =M1, which a spreadsheet would run.
    names = map(from_text, spellings)
    places = [tags.setdefault(tag_key(name), (len(tags), " ".join(name.split())))[0] for name in names]
    return [name for _, name in tags.values()], np.array([*places, -1], dtype=np.intp)[rows]


def _columns(
    sheet: Sheet, signals: Sequence[Signal]
) -> Iterator[tuple[Signal, pl.Series, NDArray[np.bool_] | None]]:
    """Each signal's cells, and where their quality is bad."""
    columns = sheet.read([i for signal in signals for i in signal.positions])
    known: tuple[tuple[Quality, ...], NDArray[np.bool_] | None] = ((), None)
    for signal in signals:
        own = [next(columns) for _ in signal.positions]
        cells = (
            own[0]
            if len(own) == 1
            else pl.select(pl.coalesce(as_text(each).replace(NULLS, None) for each in own)).to_series()
        )
        if signal.qualities != known[0]:
            known = signal.qualities, bad_rows(sheet, signal.qualities)
        yield signal, cells, known[1]
    next(columns, None)  # A format reports its progress as it finishes.


def bad_rows(sheet: Sheet, qualities: Sequence[Quality]) -> NDArray[np.bool_] | None:
    bad = None
    for position, texts in qualities:
        if texts:
            cells = sheet.column(position)
            own = cells.is_in(pl.Series(texts, dtype=cells.dtype).implode()).fill_null(False).to_numpy()
            bad = own if bad is None else bad | own
    return bad


def _in_one_unit(
    name: str, cells: pl.Series, written: pl.Series | None, sheet: Sheet, options: UpdateOptions
) -> tuple[pl.Series, TagInfo]:
    """`written` is a column of each row's unit."""
    if written is None:
        return cells, TagInfo()
    found = as_text(written.unique()).drop_nulls().unique()
    if len(found) < 2:
        return cells, TagInfo(unit=found[0] if len(found) else None)
    if not cells.dtype.is_numeric():
        cells = (
            read_numbers(as_text(cells), name, options.decimal, sheet.decimal, sheet.notes)
            .fill_null(np.nan)
            .set(cells.is_null(), None)
        )
    numbers, unit = units.on_one_scale(cells.cast(pl.Float64), as_text(written), name, sheet.notes)
    return numbers, TagInfo(unit=unit)


def _has_values(sheet: Sheet, group: Group) -> NDArray[np.bool_]:
    """Which rows are not blank. Most files show this in their time, or in their first column."""
    filled = np.zeros(len(sheet.lines), dtype=bool) if group.clock is None else group.clock.wall.valid.copy()
    columns = (
        *(group.clock.positions[-1:] if group.clock else ()),
        *(signal.positions[0] for signal in group.signals),
    )
    for batch in (columns[:1], columns[1:]):
        for cells in sheet.read(batch) if not filled.all() else ():
            filled |= (as_text(cells) if cells.dtype == pl.String else cells).is_not_null().to_numpy()
            if filled.all():
                break
    return filled
