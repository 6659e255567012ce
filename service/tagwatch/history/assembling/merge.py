"""From the tracks of one or more tables to samples."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tagwatch.errors import Doubt, InputError, TooLargeError
from tagwatch.history.assembling import SampleOptions
from tagwatch.history.notes import counted, quoted
from tagwatch.history.reading.cells import coded, from_numbers
from tagwatch.history.reading.tracks import Table, Track, last_of_each_time
from tagwatch.history.table import History, Ignored, TagInfo
from tagwatch.sampling.assembly import Hold, hold_values
from tagwatch.sampling.columns import Column
from tagwatch.sampling.grid import Grid, Times
from tagwatch.sampling.tags import Tag
from tagwatch.sampling.values import tag_key

_MOST_ASSEMBLED_CELLS = 2**30
"""A little more than three days of a whole generating unit."""


class _Samples(NamedTuple):
    times: Times
    grid: Grid
    span_ms: int
    """How long a sample lasts: a period, or 1 for a row that keeps its time."""
    until: Times
    """Each takes the updates before this: its end, or the first update that is early for the next period."""


def merge(tables: Sequence[Table], options: SampleOptions) -> History:
    """Empties the tables as it goes, so that no value is in memory twice."""
    samples = _samples(tables, options)
    by_tag: dict[str, list[Track]] = {}
    info: dict[str, TagInfo] = {}
    for table in tables:
        for name, said in table.info.items():
            info[tag_key(name)] = info.get(tag_key(name), TagInfo()).over(said)
        for track in table.tracks:
            by_tag.setdefault(tag_key(track.column.name), []).append(track)
        table.tracks = []
    if samples.span_ms > 1 and len(samples.times) * len(by_tag) > _MOST_ASSEMBLED_CELLS:
        finding = f"{len(by_tag):,} tags in {len(samples.times):,} samples are too many."
        raise TooLargeError.of(Doubt.of(finding, "Give a longer --period.", period_ms=()))
    hold = Hold.for_period(samples.grid.period_ms, options.max_age_ms, options.max_state_age_ms)

    columns, empty, disputed, expired = [], [], [], []
    for key in list(by_tag):
        track, is_disputed = _joined(by_tag.pop(key), options)
        column, has_expired = _sampled(track, samples, hold, options)
        if options.only is None and column.missing().all():
            empty.append(column.name)
            continue
        if options.kind_of(column.name) == "two_valued":
            column = replace(column, is_discrete=True)
        columns.append(column.spilled())
        disputed += [column.name] * is_disputed
        expired += [column.name] * has_expired
    doubts = tuple(_doubts(empty, disputed, expired))
    return History(
        samples.times,
        samples.grid,
        tuple(columns),
        _labels(tables, samples),
        tuple(doubt.text for doubt in doubts),
        tuple(Ignored(name, "no values") for name in empty),
        info={column.name: info[key] for column in columns if info and (key := tag_key(column.name)) in info},
        doubts=doubts,
    )


def _doubts(empty: list[str], disputed: list[str], expired: list[str]) -> Iterator[Doubt]:
    """Each argument names tags."""
    if empty:
        yield Doubt.of(f"left out {quoted(empty)}: no values.")
    if disputed:
        yield Doubt.of(
            f"the files give different values for the same time in {quoted(disputed)}; "
            "the last file was believed."
        )
    if expired:
        yield Doubt.of(
            f"missing in places, for want of an update: {quoted(expired)}.",
            "If they are logged only on change, raise --max-age or --max-state-age.",
            max_age_ms=(),
            max_state_age_ms=(),
        )


def _union(times: Sequence[Times]) -> Times:
    distinct = list({id(each): each for each in times}.values())
    return (
        distinct[0] if len(distinct) == 1 else np.unique(np.concatenate([np.empty(0, np.int64), *distinct]))
    )


def _samples(tables: Sequence[Table], options: SampleOptions) -> _Samples:
    tables = [table for table in tables if table.tracks] or tables
    wide = [table.rows for table in tables if table.rows is not None]
    series = wide + [track.times for table in tables if table.rows is None for track in table.tracks]
    times = _union(series)
    if not len(times):
        wanted = (
            f" of the model's {counted(len(options.only), 'tag')}, such as {quoted(options.only)}"
            if options.only
            else ""
        )
        raise InputError(f"{tables[0].notes.source}: there are no values{wanted}.")
    period_ms = options.period_ms
    if len(wide) == len(tables) and not _are_interleaved(wide, times):
        own = Grid.of(times) if len(times) > 1 or options.grid is None else options.grid
        if period_ms is None or period_ms <= own.period_ms:
            return _Samples(times, Grid.of(times, period_ms) if period_ms else own, 1, times + 1)
    if options.grid is not None and period_ms in (None, options.grid.period_ms):
        grid = options.grid
    else:
        grid = Grid.of(times, period_ms or _period_of(series, times))
    starts, firsts = np.unique(grid.floor(grid.snap(times)[0]), return_index=True)
    until = starts + grid.period_ms
    until[:-1] = np.minimum(until[:-1], times[firsts[1:]])
    return _Samples(starts, grid, grid.period_ms, until)


def _are_interleaved(rows: list[Times], times: Times) -> bool:
    """Whether files cover the same span with clocks of their own, so that no row is a whole sample."""
    rows = [each for each in rows if len(each)]
    if len(rows) < 2:
        return False
    busiest = max(rows, key=len)
    within = np.searchsorted(times, busiest[-1], side="right") - np.searchsorted(times, busiest[0])
    return bool(within > 1.25 * len(busiest))


def _period_of(series: list[Times], times: Times) -> int:
    """The period of the tag that is logged most often, unless all are logged on change to a common beat."""
    common = Grid.of(times).period_ms
    busiest = max(series, key=len)
    if len(busiest) < 4:
        return common
    own = Grid.of(busiest).period_ms
    is_regular = np.mean(np.abs(np.diff(busiest) - own) < own / 4) > 0.8
    has_beat = np.mean(np.diff(times) % common == 0) > 0.95 and common >= 1000
    return common if has_beat and not is_regular else own


def _joined(tracks: list[Track], options: SampleOptions) -> tuple[Track, bool]:
    """One tag's updates from all files, and whether the files disagree."""
    if len(tracks) == 1:
        return tracks[0], False
    columns = [track.column for track in tracks]
    name = columns[0].name
    states = list(dict.fromkeys(state for column in columns for state in column.states or ()))
    # An analog may be steady in one file and all "Shutdown" in another.
    is_numeric = any(column.states is None for column in columns) or any(
        column.states
        and not set(column.states) <= {0.0, 1.0}
        and all(isinstance(s, float) for s in column.states)
        for column in columns
    )
    if is_numeric or all(isinstance(state, float) for state in states):
        column = from_numbers(name, np.concatenate([column.numbers() for column in columns]), options)
    else:
        tables = (np.array([*map(states.index, column.states or ()), -1]) for column in columns)
        column = coded(
            name, np.concatenate([t[c.data] for t, c in zip(tables, columns, strict=True)]), states
        )
    times = np.concatenate([track.times for track in tracks])
    order = np.argsort(times, kind="stable")
    track, overruled = last_of_each_time(times[order], column.take(order))
    return track, len(overruled) > 0


def _sampled(track: Track, samples: _Samples, hold: Hold, options: SampleOptions) -> tuple[Column, bool]:
    """A tag's value in each sample, and whether its hold often ran out."""
    times, column = track.times, track.column
    if times is samples.times:
        return column, False
    # A set point that is logged on change would seem to flicker, as an analog does.
    kind = options.kind_of(column.name) or Tag.of(replace(column, is_discrete=True)).kind
    is_continuous = kind == "continuous"
    max_age_ms = hold.continuous_ms if is_continuous or column.states is None else hold.discrete_ms
    # Age is counted to the period's end, as it is live, also for rows that keep their own times.
    max_age_ms -= samples.grid.period_ms - samples.span_ms
    until = samples.until
    source = hold_values(times, np.arange(len(times)), until, max_age_ms, -1)
    found = source >= 0
    data = np.full(len(until), column.filler, dtype=column.data.dtype)
    data[found] = column.data[source[found]]
    column = replace(column, data=data)
    is_held = (times[source[found]] < samples.times[found]) & ~column.missing()[found]
    has_expired = len(times) > 0 and bool(np.mean(~found & (until > times[0])) > 0.01)
    return replace(pruned(column, options), held=int(is_held.sum())), has_expired


def pruned(column: Column, options: SampleOptions) -> Column:
    """Without the states, or the third value, that no sample took."""
    if column.states is None:
        return from_numbers(column.name, column.data, options)
    occurs = np.bincount(column.data.astype(np.intp) + 1, minlength=len(column.states) + 1)[1:] > 0
    if occurs.all():
        return column
    states = (state for state, kept in zip(column.states, occurs, strict=True) if kept)
    return coded(column.name, np.append(np.cumsum(occurs) - 1, -1)[column.data], states)


def _labels(tables: Sequence[Table], samples: _Samples) -> NDArray[np.object_] | None:
    """A label lasts until the next one, but not into another file's time."""
    labelled = [(table, table.labels) for table in tables if table.labels is not None]
    if not labelled:
        return None
    labels = np.full(len(samples.times), None, dtype=object)
    for table, track in labelled:
        forever = np.iinfo(np.int64).max
        indices = hold_values(track.times, track.column.data, samples.until, forever, -1)
        found = (indices >= 0) & (samples.times <= table.end_ms)
        labels[found] = np.array(track.column.states, dtype=object)[indices[found]]
    return labels
