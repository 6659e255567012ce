"""One request's updates as a wire format gives them: under the collector's names, not yet a model's."""

import re
import zlib
from collections import defaultdict
from typing import NamedTuple

from tagwatch import limits
from tagwatch.errors import InputError, TooLargeError
from tagwatch.ingest.report import Report
from tagwatch.ingest.unknown import UnknownName
from tagwatch.sampling.quality import is_good
from tagwatch.sampling.timestamps import read_timestamp
from tagwatch.sampling.values import Value

_SEPARATOR = re.compile("[./]")
_TAIL_PARTS = 4
_SOURCES = 100_000
"""Of one request. Each costs far more memory than an update does."""


class Source(NamedTuple):
    """One signal, as a collector knows it."""

    names: tuple[str, ...]
    """What a model may call it, the most specific first."""
    origin: int
    """Tells it from another signal that may go by the same name."""
    context: frozenset[str] = frozenset()
    """Words that come with it, such as a device's name. One of them may be an asset's name."""
    asset: str | None = None
    """The asset that the collector says it is for."""
    parts: tuple[str, str, tuple[tuple[str, str], ...]] | None = None
    """A metric's measurement, field and labels, to make further names of if no model has any of `names`."""


class Batch:
    def __init__(self, now_ms: int, time_unit_s: int = 1) -> None:
        """`time_unit_s` is for times in minutes or hours, whose size does not show their unit."""
        self.series: defaultdict[Source, list[tuple[int, Value | None]]] = defaultdict(list)
        self.report = Report()
        self.unknown: list[UnknownName] = []
        """The sources that routing has found no tag for."""
        self._now_ms = now_ms
        self._time_unit_s = time_unit_s
        self._size = 0

    def add(self, source: Source, time_ms: int, value: Value | None) -> None:
        self._grow(1)
        self.series[source].append((time_ms, value))
        if len(self.series) > _SOURCES:
            raise TooLargeError(f"A request takes {_SOURCES:,} distinct signals at most: send less at once.")

    def reject(self, reason: str, example: str, count: int = 1) -> None:
        self._grow(count)
        self.report.reject(reason, example, count)

    def read_time(self, raw: object, count: int = 1) -> int | None:
        """The time of `count` updates, which is now if absent. If it is unreadable, they are rejected."""
        if self._time_unit_s > 1 and (text := str(raw)).isdecimal() and len(text) < 10:
            raw = int(text) * self._time_unit_s
        try:
            return self._now_ms if raw is None else read_timestamp(raw)
        except InputError as error:
            self.reject("bad_timestamp", str(error), count)
            return None

    def read_quality(self, raw: object, name: str) -> bool:
        """Whether it is good, or absent. One that cannot be read is not, and the report says so."""
        good = raw is None or is_good(raw, name)
        if good is None:
            self.report.note("unknown_quality", f"{name} is {raw!r:.100}, so the value was taken as missing")
        return bool(good)

    def _grow(self, count: int) -> None:
        self._size += count
        if self._size > limits.BATCH_UPDATES:
            raise TooLargeError(
                f"A request takes {limits.BATCH_UPDATES:,} updates at most: send less at once."
            )


def origin_of(text: str, within: int = 0) -> int:
    """The same in every worker, which `hash` is not."""
    return zlib.crc32(text.encode(), within)


def path_names(path: str) -> list[str]:
    """`Channel.Device.Tag`, then `Device.Tag`, then `Tag`; and likewise for an MQTT topic."""
    tails = [path[match.end() :] for match in _SEPARATOR.finditer(path)]
    return [path, *tails[-_TAIL_PARTS:]]


def path_context(path: str) -> list[str]:
    """All parts of a path but the last."""
    return _SEPARATOR.split(path)[:-1]
