"""The tags of a draft's files: searched, and as trends."""

import glob
from collections.abc import Collection
from typing import Literal

from msgspec import UNSET, Struct, UnsetType

from tagwatch.errors import InputError
from tagwatch.onboarding.draft import Choices
from tagwatch.onboarding.drawing import Series, series_of, thin, words_of
from tagwatch.onboarding.review import review
from tagwatch.onboarding.snapshot import Snapshot
from tagwatch.onboarding.understood import is_troubled
from tagwatch.sampling.info import TagInfo
from tagwatch.sampling.patterns import is_glob
from tagwatch.sampling.tags import Tag
from tagwatch.sampling.values import Value, tag_key

Only = Literal["problems", "chosen"]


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
    chosen, said = review(snapshot, choices), choices.described
    used, context = set(chosen.tags), set(chosen.context)
    info = {name: said.get(name, TagInfo()).over(tag.info) for name, tag in snapshot.tags.items()}
    found = _search(snapshot, search.strip(), info)
    if only == "chosen":
        found = [name for name in found if name in used]
    elif only == "problems":
        rows = len(snapshot.times)
        found = [name for name in found if is_troubled(snapshot.tags[name].profile, rows)]
    exact = tag_key(search)
    listed = []
    for name in sorted(found, key=lambda name: tag_key(name) != exact)[page]:
        profile, (low, high) = snapshot.tags[name].profile, snapshot.sketch(name)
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
                series_of(low),
                series_of(high),
            )
        )
    return TagPage(len(found), listed, _patterns(snapshot, search.strip(), found) if with_patterns else UNSET)


def trend_of(snapshot: Snapshot, name: str, start: float | None, end: float | None, points: int) -> Thinned:
    if start is not None and end is not None and end < start:
        raise InputError("the span ends before it starts")
    tag, times = snapshot.find(name), snapshot.times
    (column,) = snapshot.columns([name])
    envelope = thin(times, snapshot.grid.period_ms, column, points, start, end)
    return Thinned(
        tag.profile.name,
        *tag.info,
        words_of(Tag.of(column)),
        int(times[0]) / 1000,
        int(times[-1]) / 1000,
        (envelope.times_ms / 1000).tolist(),
        series_of(envelope.low[:, 0]),
        series_of(envelope.high[:, 0]),
    )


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
