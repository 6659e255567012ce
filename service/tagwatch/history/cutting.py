"""Part of a history: some of its tags, or some of its rows."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from tagwatch.history.assembling.merge import pruned
from tagwatch.history.options import ReadOptions
from tagwatch.history.table import History


def with_tags(history: History, names: Iterable[str]) -> History:
    kept = set(names)
    return replace(
        history,
        columns=tuple(column for column in history.columns if column.name in kept),
        info={name: info for name, info in history.info.items() if name in kept},
    )


def with_rows(history: History, kept: NDArray[np.bool_], options: ReadOptions) -> History:
    """As if the export had no other rows: a state that only they have is no longer one of the tag's."""
    if kept.all():
        return history
    places = np.flatnonzero(kept)
    is_unbroken = len(places) > 0 and places[-1] - places[0] == len(places) - 1
    rows = slice(places[0], places[-1] + 1) if is_unbroken else places  # A slice copies nothing.
    return replace(
        history,
        times=history.times[rows],
        columns=tuple(
            replace(pruned(column.take(rows), options), is_discrete=column.is_discrete)
            for column in history.columns
        ),
        labels=None if history.labels is None else history.labels[rows],
    )
