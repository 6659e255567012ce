"""The tags and rows of a history that a recipe chooses."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tagwatch.errors import InputError
from tagwatch.history.notes import counted
from tagwatch.history.table import History
from tagwatch.model.off import OffCondition
from tagwatch.model.recipe import Recipe, Span
from tagwatch.modelling.recipes import label_options
from tagwatch.sampling.grid import Times, rows_between
from tagwatch.sampling.patterns import TagNames
from tagwatch.sampling.timestamps import format_timestamp
from tagwatch.training.labels import UNLABELLED, Labels, find_labels


class ChosenTags(NamedTuple):
    """Each in the order of the export."""

    names: list[str]
    """All that training reads, with those of the next two."""
    context: list[str]
    off_only: list[str]
    """Read for the off condition alone, and not watched."""


class ChosenRows(NamedTuple):
    in_span: NDArray[np.bool_]
    """(n,) between the recipe's first and last time."""
    kept: NDArray[np.bool_]
    """(n,) those of them that are not excluded."""
    warnings: list[str]


def choose_tags(recipe: Recipe, names: TagNames | Iterable[str], *, strict: bool = True) -> ChosenTags:
    """With `strict`, a pattern of `tags` or `context` that matches nothing is an error.

    One of `ignore` never is, since its tags may have been left out already.
    """
    tags = names if isinstance(names, TagNames) else TagNames(names)
    ignored = set(tags.match(recipe.ignore))
    named = tags.match(recipe.tags, "--tags" if strict else None) if recipe.tags else tags.names
    context = [
        name for name in tags.match(recipe.context, "--context" if strict else None) if name not in ignored
    ]
    used = {*named, *context} - ignored
    if not used:
        why = "all that were chosen are also ignored" if named else "the history has none of those chosen"
        raise InputError(f"there are no tags to train on: {why}")
    compared = () if recipe.off is None else OffCondition.parse(recipe.off).comparisons()
    off_only = [
        name
        for name in tags.match((each.tag for each in compared), "the off condition's")
        if name not in used
    ]
    used.update(off_only)
    return ChosenTags([name for name in tags.names if name in used], context, off_only)


def choose_rows(recipe: Recipe, times: Times) -> ChosenRows:
    """It is an error if none is left."""
    first, last = int(times[0]), int(times[-1])
    have = f"the rows run from {format_timestamp(first)} to {format_timestamp(last)}"
    start = first if recipe.from_ms is None else recipe.from_ms
    end = last if recipe.to_ms is None else recipe.to_ms
    in_span = np.zeros(len(times), np.bool_)
    in_span[rows_in(Span(start, end), times)] = True
    if not in_span.any():
        ends = (("from", recipe.from_ms), ("up to", recipe.to_ms))
        asked = " ".join(f"{word} {format_timestamp(ms)}" for word, ms in ends if ms is not None)
        raise InputError(f"there is no row {asked}; {have}")
    kept = in_span.copy()
    idle = []
    for span in recipe.excluded:
        rows = rows_in(span, times)
        kept[rows] = False
        idle += [span] * (rows.start >= rows.stop)
    if not kept.any():
        raise InputError(f"every row lies in an excluded range; {have}")
    warnings = [
        f"no row lies in {len(idle):,} of the {counted(len(recipe.excluded), 'excluded range')}, such as "
        f"{format_timestamp(each.start_ms)} to {format_timestamp(each.end_ms)}; {have}"
        for each in idle[:1]
    ]
    return ChosenRows(in_span, kept, warnings)


def choose_labels(
    history: History, recipe: Recipe, kept: NDArray[np.bool_], known: Sequence[str] = ()
) -> Labels:
    """Of the `kept` rows. They are found for all rows, so that a range among the others is no mistake.

    `known` is as in `find_labels`.
    """
    labels = find_labels(history, label_options(recipe), known)
    if kept.all():
        return labels
    y = labels.y[kept]
    present = np.union1d([0], y[y != UNLABELLED])
    y = np.where(y == UNLABELLED, UNLABELLED, np.searchsorted(present, y))
    return Labels(y, tuple(labels.classes[k] for k in present), labels.warnings)


def rows_in(span: Span, times: Times) -> slice:
    return rows_between(times, span.start_ms, span.end_ms)
