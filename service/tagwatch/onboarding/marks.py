"""Marks are drawn on rows, so they move with those when the files are read again in another time zone."""

from typing import TypeVar

import numpy as np
from msgspec.structs import replace

from tagwatch.errors import Doubt
from tagwatch.onboarding.draft import Draft, Range, Timeline
from tagwatch.sampling.grid import Times

R = TypeVar("R", bound=Range)

_ROWS = 400
"""About one for each day of a year, which is enough to follow summer time."""


def timeline_of(draft: Draft, times: Times) -> Timeline:
    rows = np.linspace(0, len(times) - 1, min(_ROWS, len(times))).round().astype(np.intp)
    return Timeline([file.id for file in draft.files], len(times), times[rows].tolist())


def doubts(draft: Draft, new: Timeline) -> list[Doubt]:
    """Where marks may have slid, and cannot be moved since the rows are not the same ones."""
    old = draft.timeline
    has_marks = any(plan.choices.faults or plan.choices.excluded for plan in draft.plans.values())
    if not (has_marks and old and old.files == new.files and old.rows != new.rows):
        return []
    return [
        Doubt.of("The files now give other rows than before. Check the faults and ranges that you marked.")
    ]


def follow(draft: Draft, new: Timeline) -> None:
    old, draft.timeline = draft.timeline, new
    if old is None or (old.files, old.rows) != (new.files, new.rows):
        return
    seconds, shifts = np.divide(old.times_ms, 1000), np.subtract(new.times_ms, old.times_ms) / 1000

    def moved(marked: R) -> R:
        start, end = (at + float(shifts[np.abs(seconds - at).argmin()]) for at in (marked.start, marked.end))
        return replace(marked, start=start, end=end)

    for plan in draft.plans.values():
        faults, excluded = map(moved, plan.choices.faults), map(moved, plan.choices.excluded)
        plan.choices = replace(plan.choices, faults=tuple(faults), excluded=tuple(excluded))
