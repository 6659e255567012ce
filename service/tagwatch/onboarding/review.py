"""What an asset's choices come to, and their mistakes. A page asks every second, so it is remembered."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import lru_cache, partial
from typing import NamedTuple

from msgspec import Struct
from msgspec.structs import replace

from tagwatch.errors import InputError
from tagwatch.names import check_asset_name
from tagwatch.onboarding.draft import MOST_ASSETS, Choices
from tagwatch.onboarding.snapshot import Snapshot
from tagwatch.onboarding.wording import plain


class Mistake(Struct, frozen=True):
    field: str
    text: str


class Off(Struct, frozen=True):
    text: str
    share: float
    stretches: list[tuple[float, float]]
    """Those that are too close to tell apart on a chart are one."""


class Review(NamedTuple):
    tags: list[str]
    """With those of `context`."""
    context: list[str]
    mistakes: tuple[Mistake, ...]
    off: Off | None


def review(snapshot: Snapshot, choices: Choices) -> Review:
    """Of all but the name."""
    return _reviewer(snapshot)(replace(choices, name="", descriptions=None))


def name_mistakes(name: str, uses: int) -> list[Mistake]:
    """`uses` counts the assets of the draft that have this name."""
    mistakes: list[Mistake] = []
    with noting("name", mistakes):
        if not name:
            raise InputError("the asset needs a name")
        check_asset_name(name)
        if uses > 1:
            raise InputError(f"another asset of this draft is called {name!r} too")
    return mistakes


@contextmanager
def noting(field: str, mistakes: list[Mistake]) -> Iterator[None]:
    """Only a field's first mistake, since others tend to follow from it."""
    try:
        yield
    except InputError as error:
        if all(each.field != field for each in mistakes):
            mistakes.append(Mistake(field, plain(str(error))))


@lru_cache(2)
def _reviewer(snapshot: Snapshot) -> Callable[[Choices], Review]:
    from tagwatch.onboarding.choosing import examine  # It brings in polars, which most workers never need.

    return lru_cache(MOST_ASSETS)(partial(examine, snapshot))
