"""The names that have lately reached this worker and that no model has a use for."""

from collections import OrderedDict
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Literal, NamedTuple

from tagwatch import limits

Way = Literal["samples", "updates"]

_MOST = 20_000
_MOST_AT_ONCE = _MOST // 2
_KEPT_MS = 3_600_000


class UnknownName(NamedTuple):
    name: str
    way: Way
    asset: str | None
    """None if it did not say which it was for."""


class UnknownNames:
    def __init__(self) -> None:
        self._seen_ms = OrderedDict[UnknownName, int]()

    def note(self, names: Iterable[UnknownName], now_ms: int) -> None:
        for each in islice(names, _MOST_AT_ONCE):
            if len(each.name) <= limits.NAME_LENGTH:
                self._seen_ms[each] = now_ms
                self._seen_ms.move_to_end(each)
        while len(self._seen_ms) > _MOST:
            self._seen_ms.popitem(last=False)

    def of(self, asset: str, now_ms: int) -> dict[str, Way]:
        """Those of the last hour that may have been meant for it, newest first."""
        return {each.name: each.way for each in self._since(now_ms - _KEPT_MS) if each.asset in (asset, None)}

    def _since(self, start_ms: int) -> Iterator[UnknownName]:
        return (each for each, seen_ms in reversed(self._seen_ms.items()) if seen_ms >= start_ms)
