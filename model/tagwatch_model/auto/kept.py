"""Products that are costly to work out, and that last as long as a set of missing columns does."""

from collections.abc import Callable
from typing import Any, Generic, TypeVar

T = TypeVar("T")


class Kept(Generic[T]):
    """The last few. An `lru_cache` of a method would be a cycle, and keep a replaced model in memory."""

    __slots__ = ("_found", "_most")

    def __init__(self, most: int = 3) -> None:
        self._found: dict[tuple[Any, ...], T] = {}
        self._most = most

    def get(self, make: Callable[..., T], *key: Any) -> T:
        """`make(*key)`. Threads may share it, and at worst both make the same."""
        found = self._found
        try:
            value = found.pop(key)
        except KeyError:
            value = make(*key)
            for oldest in list(found)[: 1 - self._most]:
                found.pop(oldest, None)
        found[key] = value
        return value
