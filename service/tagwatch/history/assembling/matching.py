"""Whether tracks of one name, from several files or blocks, are one tag."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from tagwatch.history.assembling import SampleOptions
from tagwatch.history.notes import quoted
from tagwatch.history.reading.cells import from_numbers
from tagwatch.history.reading.tracks import Table, Track
from tagwatch.history.recognising.rhythm import is_apart
from tagwatch.history.spelling import units
from tagwatch.history.table import TagInfo
from tagwatch.sampling import vocabulary
from tagwatch.sampling.values import tag_key

_COMPARED = 5
"""How many of the tags that two tables share are compared."""


def match_units(tables: Sequence[Table], options: SampleOptions) -> None:
    """Put each tag in the unit that it first has, where files differ only in scale."""
    first: dict[str, str] = {}
    for table in (table for table in tables if table.info):
        for i, track in enumerate(table.tracks):
            name = track.column.name
            unit = table.info.get(name, TagInfo()).unit
            if unit is None or (usual := first.setdefault(tag_key(name), unit)) == unit:
                continue
            factors = units.factors([unit, usual])
            said = f"{quoted([name])} is in {quoted([unit])} here and in {quoted([usual])} in an earlier file"
            if factors is None:
                table.notes.warn(f"{said}. Its numbers were joined as they stand.")
            elif (factor := factors[unit] / factors[usual]) != 1:
                table.notes.warn(f"{said}, and was converted.")
                table.tracks[i] = replace(
                    track, column=from_numbers(name, track.column.numbers() * factor, options)
                )


def name_after_sources(tables: Sequence[Table], options: SampleOptions) -> None:
    """Historians write a file for each tag or machine, all with the same column names."""
    separate = _separate(tables, options)
    titles = [table.notes.title for table in tables]
    for table, title in zip(tables, titles, strict=True):
        if titles.count(title) > 1 and id(table) in separate:
            title = f"{Path(table.notes.source).parent.name or 'file'}.{title}"
        old = [track.column.name for track in table.tracks]
        new = (
            [title]
            if len(old) == 1 and (options.only is None or options.is_known_tag(title))
            else [f"{title}.{name}" for name in old]
        )
        is_known = any(map(options.is_known_tag, new)) and not all(map(options.is_known_tag, old))
        if id(table) in separate or is_known:
            table.notes.warn(
                f"each {'block' if 'block' in table.notes.facts else 'file'}'s values were named after it."
            )
            table.tracks = [
                replace(track, column=replace(track.column, name=name))
                for track, name in zip(table.tracks, new, strict=True)
            ]
            table.info = {
                after: table.info[before]
                for before, after in zip(old, new, strict=True)
                if before in table.info
            }
            table.names += new
        table.tracks = [
            track
            for track in table.tracks
            if options.is_wanted(track.column.name) and not options.is_ignored(track.column.name)
        ]


def _separate(tables: Sequence[Table], options: SampleOptions) -> set[int]:
    """The tables that cover another's span with other signals under the same names."""
    alike: dict[frozenset[str], list[Table]] = {}
    for table in tables if len(tables) > 1 else ():
        if table.tracks and len(table.tracks[0].rows):
            alike.setdefault(frozenset(tag_key(track.column.name) for track in table.tracks), []).append(
                table
            )
    separate: set[int] = set()
    for names, group in alike.items():
        group.sort(key=lambda table: table.tracks[0].rows[0])
        pairs = [(one, other) for one, other in pairwise(group) if other.tracks[0].rows[0] < one.end_ms]
        is_nameless = len(names) == 1 and vocabulary.word(min(names)) in vocabulary.VALUE
        if any(
            is_nameless or (not any(map(options.is_known_tag, names)) and _differ(*pair)) for pair in pairs
        ):
            separate.update(map(id, group))
    return separate


def _differ(one: Table, other: Table) -> bool:
    if all(
        "block" in table.notes.facts and not table.notes.title.startswith("block ") for table in (one, other)
    ):
        return True
    others = {tag_key(track.column.name): track for track in other.tracks}
    analogs = [track for track in one.tracks if track.column.states is None][:_COMPARED]
    verdicts = [_are_two(track, others[tag_key(track.column.name)]) for track in analogs]
    if None in verdicts and not any(verdicts):
        other.notes.warn(
            f"its rows lie between those of {one.notes.source}, and were taken as the same tags. "
            "If they are another machine's, read the files one at a time."
        )
    return any(verdicts)


def _are_two(one: Track, other: Track) -> bool | None:
    """Whether two tracks are different signals. None if they share a span, but no times and one level."""
    times, numbers = one.times, one.column.numbers()
    inside = (
        (times >= other.times[:1].max(initial=0))
        & (times <= other.times[-1:].max(initial=0))
        & ~np.isnan(numbers)
    )
    if inside.sum() < max(4, min(len(times), len(other.times)) / 2):
        return False
    times, numbers = times[inside], numbers[inside].astype(np.float64)
    between = np.interp(times, other.times, other.column.numbers()) - numbers
    if is_apart(between, np.diff(numbers)):
        return True
    if np.isin(times, other.times).mean() < 0.5:
        return None
    # A second export of one signal differs by its rounding at most.
    rounding = max(np.median(np.abs(np.diff(numbers))) / 4, numbers.std() / 20)
    return bool(np.mean(np.abs(between) > rounding) > 0.5)
