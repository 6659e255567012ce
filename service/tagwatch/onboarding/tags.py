"""The tags of a draft's files: searched, and as trends."""

import glob
from collections.abc import Collection
from typing import Literal

import numpy as np
from msgspec import UNSET, Struct, UnsetType

from tagwatch.errors import InputError
from tagwatch.onboarding.choosing import described_in, review
from tagwatch.onboarding.draft import Choices
from tagwatch.onboarding.snapshot import Snapshot
from tagwatch.sampling.info import TagInfo
from tagwatch.sampling.patterns import is_glob
from tagwatch.sampling.tags import Floats, Tag
from tagwatch.sampling.thinning import Envelope
from tagwatch.sampling.values import Value, tag_key

Only = Literal["problems", "chosen"]
Series = list[float | None]

_SPARK_POINTS = 60
_BLOCK_ROWS = 2**18


class ListedTag(Struct):
    tag: str
    description: str | None
    unit: str | None
    kind: str
    min: float | None
    max: float | None
    states: tuple[Value, ...]
    missing: int
    problems: list[str]
    role: Literal["watched", "context", "left_out"]
    low: Series
    high: Series


class TagPage(Struct):
    total: int
    tags: list[ListedTag]
    patterns: list[str] | UnsetType = UNSET
    """They choose just the `total` that were found."""


class Thinned(Struct):
    """Each point has the extremes of the samples from its time to the next. Null is a gap."""

    tag: str
    description: str | None
    unit: str | None
    states: list[str] | None
    """If there are any, the values are indices into them."""
    start: float
    end: float
    """Of the whole history."""
    times: list[float]
    low: Series
    high: Series


def list_tags(
    snapshot: Snapshot, choices: Choices, search: str, only: Only | None, page: slice, with_patterns: bool
) -> TagPage:
    chosen, said = review(snapshot, choices).tags, described_in(choices)
    used, context = set(chosen.names), set(chosen.context)
    info = {name: said.get(name, TagInfo()).over(tag.info) for name, tag in snapshot.tags.items()}
    found = _search(snapshot, search.strip(), info)
    if only:
        found = [
            name
            for name in found
            if (name in used if only == "chosen" else snapshot.tags[name].profile.problems)
        ]
    listed = []
    for name in found[page]:
        profile, (spark, _) = snapshot.tags[name].profile, _thin(snapshot, name, None, None, _SPARK_POINTS)
        listed.append(
            ListedTag(
                name,
                *info[name],
                profile.kind,
                profile.min,
                profile.max,
                profile.states,
                profile.missing,
                [problem.text for problem in profile.problems],
                "context" if name in context else "watched" if name in used else "left_out",
                series_of(spark.low[:, 0]),
                series_of(spark.high[:, 0]),
            )
        )
    return TagPage(len(found), listed, _patterns(snapshot, search.strip(), found) if with_patterns else UNSET)


def trend_of(snapshot: Snapshot, name: str, start: float | None, end: float | None, points: int) -> Thinned:
    if start is not None and end is not None and end < start:
        raise InputError("the span ends before it starts")
    tag, times = snapshot.find(name), snapshot.times
    envelope, states = _thin(snapshot, name, start, end, points)
    return Thinned(
        tag.profile.name,
        *tag.info,
        states,
        int(times[0]) / 1000,
        int(times[-1]) / 1000,
        (envelope.times_ms / 1000).tolist(),
        series_of(envelope.low[:, 0]),
        series_of(envelope.high[:, 0]),
    )


def series_of(numbers: Floats) -> Series:
    series: Series = np.where(np.isnan(numbers), np.array(None), numbers).tolist()
    return series


def words_of(tag: Tag) -> list[str] | None:
    """Its states, if it cannot be drawn as numbers."""
    if not any(isinstance(state, str) for state in tag.states):
        return None
    return [state if isinstance(state, str) else f"{state:g}" for state in tag.states]


def _search(snapshot: Snapshot, search: str, info: dict[str, TagInfo]) -> list[str]:
    if is_glob(search) and (matched := snapshot.names.match([search])):
        return matched
    words = tag_key(search).split()
    texts = ((name, tag_key(f"{name} {each.description or ''}")) for name, each in info.items())
    return [name for name, text in texts if all(word in text for word in words)]


def _patterns(snapshot: Snapshot, search: str, found: Collection[str]) -> list[str]:
    """One glob if that will do, since it also takes in the tags that a later export adds."""
    globs = [search] if is_glob(search) else [f"{glob.escape(search)}*", f"*{glob.escape(search)}*"]
    fitting = [each for each in globs if len(found) > 1 and snapshot.names.match([each]) == found]
    return fitting[:1] or list(found)


def _thin(
    snapshot: Snapshot, name: str, start: float | None, end: float | None, points: int
) -> tuple[Envelope, list[str] | None]:
    times, (column,) = snapshot.times, snapshot.columns([name])
    first_ms, last_ms = int(times[0]), int(times[-1])
    start_ms = first_ms if start is None else min(max(round(start * 1000), first_ms), last_ms)
    end_ms = last_ms if end is None else min(max(round(end * 1000), start_ms), last_ms)
    start_ms -= (start_ms - first_ms) % snapshot.grid.period_ms
    envelope = Envelope.over(start_ms, end_ms, points, 1, snapshot.grid.period_ms)
    tag = Tag.of(column)
    words = words_of(tag)
    first, stop = times.searchsorted(start_ms), times.searchsorted(end_ms, "right")
    for row in range(first, stop, _BLOCK_ROWS):
        rows = slice(row, min(row + _BLOCK_ROWS, stop))
        values = tag.readings(column, rows) if words else column.take(rows).numbers()
        envelope.add(times[rows], values[:, None])
    return envelope, words
