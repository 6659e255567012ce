"""The history that an asset is retrained on: its archive, and any exports that are given."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import msgspec
import numpy as np
from numpy.typing import NDArray

from tagwatch.archive import columns as c
from tagwatch.archive.archive import Archive, Day
from tagwatch.archive.tables import times_of
from tagwatch.errors import InputError
from tagwatch.evaluation.decisions import Decisions
from tagwatch.history.table import History
from tagwatch.model.recipe import Recipe
from tagwatch.model.trained import Model, Source
from tagwatch.modelling.choosing import choose_tags
from tagwatch.modelling.fitting import prepare
from tagwatch.modelling.marks import span_of
from tagwatch.modelling.recipes import label_options
from tagwatch.modelling.succession import Material
from tagwatch.sampling.durations import DAY_MS
from tagwatch.sampling.grid import Times
from tagwatch.sampling.labels import label_key
from tagwatch.training import Labels, find_labels

_MOST_DAYS = 730
"""Every season twice, so that an odd year does not pass for the rule."""
_MOST_VALUES = 500_000_000
"""A year of 70 tags at 5 s. What memory does not hold of them waits in the temporary folder."""


class Past(NamedTuple):
    history: History
    watched: Times
    """The samples that a worker judged as they came."""


def read_past(
    archive: Archive, asset: str, active: Model, recipe: Recipe, decisions: Decisions, present_ms: int
) -> Past:
    """Live samples from after `present_ms` were stamped by a clock that has since been put back."""
    days = [day for day in archive.days(asset) if day.first_ms <= present_ms or day.live_rows < day.rows]
    if not days:
        raise InputError(
            f"the archive in {archive.folder} has no samples of {asset!r}; give an export, or the "
            "--archive-dir that `tagwatch serve` uses"
        )
    ignored = (*recipe.ignore, *filter(None, [recipe.reading.label]))
    tags = choose_tags(
        msgspec.structs.replace(recipe, ignore=ignored), archive.tags(asset), strict=False
    ).names
    faults = [span_of(alarm) for alarm in decisions.alarms if alarm.mark and alarm.mark.label]
    faults += ((each.start_ms, each.end_ms) for each in recipe.labels or ())
    faults += _labelled_days(archive, asset, active) if recipe.reading.label else ()
    chosen = choose_days(days, faults, _MOST_VALUES // len(tags))
    history = archive.read_history(asset, [day.span for day in chosen], tags=tags, grid=active.grid)
    watched = [
        times_of(table.filter(table[c.STATUS].is_not_null() & ~table[c.LATE].fill_null(False)))
        for table in archive.read_days(asset, chosen[0].start_ms, tags=(), columns=[c.STATUS, c.LATE])
    ]
    return Past(history, np.concatenate(watched))


def choose_days(days: Sequence[Day], faults: Sequence[tuple[int, int | None]], most_rows: int) -> list[Day]:
    """Those of faults, and the last two years'. If that is too many rows, half go to the newest days and
    half to days spread evenly over the rest.
    """
    recent = days[-_MOST_DAYS:]
    rows_from = np.cumsum([day.rows for day in reversed(recent)])[::-1]
    if rows_from[0] > most_rows:
        older = min(int(np.count_nonzero(rows_from > most_rows / 2)), len(recent) - 1)
        every = int(np.ceil((rows_from[0] - rows_from[older]) / (most_rows / 2)))
        recent = [*recent[: older : max(every, 1)], *recent[older:]]
    of_faults = (
        day
        for day in days
        if any(start <= day.last_ms and (end is None or end >= day.first_ms) for start, end in faults)
    )
    return sorted({*recent, *of_faults})


def material_of(past: Past, recipe: Recipe, decisions: Decisions, sources: Sequence[Source]) -> Material:
    prepared = prepare(replace(past.history, labels=None), recipe, sources=sources, strict=False)
    history, labels = prepared.history, prepared.labels
    if recipe.reading.label and past.history.labels is not None:
        cells = past.history.labels[np.searchsorted(past.history.times, history.times)]
        labels = _with_column(labels, history, cells, recipe)
    decisions = decisions._replace(ranges=label_options(recipe).ranges or ())
    return Material(history, labels, prepared.options, decisions, np.isin(history.times, past.watched))


def _with_column(ranged: Labels, history: History, cells: NDArray[np.object_], recipe: Recipe) -> Labels:
    """The label column speaks only for the days that have one. Live samples have none, and are no blanks."""
    days = history.times // DAY_MS
    is_blank = np.array([cell is None for cell in cells], np.bool_)
    is_known = ~is_blank
    if not is_known.any():
        return ranged
    is_labelled = np.isin(days, np.unique(days[is_known])) & (history.times <= history.times[is_known][-1])
    part = History(history.times[is_labelled], history.grid, (), cells[is_labelled])
    found = find_labels(part, replace(label_options(recipe), ranges=None), ranged.classes)
    classes = tuple(dict.fromkeys((*ranged.classes, *found.classes)))
    y = ranged.y.copy()
    renumbered = np.array([*map(classes.index, found.classes), -1])[found.y]
    y[is_labelled] = np.where(y[is_labelled] == 0, renumbered, y[is_labelled])
    return Labels(y, classes)


def _labelled_days(archive: Archive, asset: str, active: Model) -> list[tuple[int, int | None]]:
    """Those on which the label column has a fault that the model knows."""
    faults = set(map(label_key, active.classes[1:]))
    return [
        (int(times[0]), int(times[-1]))
        for table in archive.read_days(asset, tags=(), columns=[c.LABEL])
        if faults.intersection(map(label_key, table[c.LABEL].drop_nulls().unique()))
        for times in [times_of(table)]
    ]
