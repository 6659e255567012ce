"""Prometheus's text format, a piece at a time. Its own client library makes a fleet's in one long go."""

import math
from collections.abc import Iterable, Iterator, Mapping

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"
_PREFIX = "tagwatch_"
_PIECE_LINES = 2000

Series = tuple[str, dict[str, str], float]
"""A name without its prefix, labels and a value."""


class Exposition:
    def __init__(self, families: Mapping[str, tuple[str, str]]) -> None:
        """`families` gives the kind and the help of each. A counter's series end in `_total`."""
        self._families: list[list[str]] = []
        self._lines_of: dict[str, list[str]] = {}
        for family, (kind, text) in families.items():
            name = f"{family}_total" if kind == "counter" else family
            lines = [f"# HELP {_PREFIX}{name} {text}\n", f"# TYPE {_PREFIX}{name} {kind}\n"]
            self._families.append(lines)
            for series in (f"{name}_sum", f"{name}_count") if kind == "summary" else (name,):
                self._lines_of[series] = lines

    def add(self, series: Iterable[Series], **shared: str) -> None:
        """`shared` are labels that all of them have."""
        common = _pairs(shared)
        for name, labels, value in series:
            pairs = f"{common}{',' if common else ''}{_pairs(labels)}" if labels else common
            braced = f"{{{pairs}}}" if pairs else ""
            self._lines_of[name].append(f"{_PREFIX}{name}{braced} {_number(value)}\n")

    def pieces(self) -> Iterator[bytes]:
        for lines in self._families:
            for start in range(0, len(lines), _PIECE_LINES):
                yield "".join(lines[start : start + _PIECE_LINES]).encode(errors="replace")


def _pairs(labels: Mapping[str, str]) -> str:
    return ",".join([f'{name}="{_escaped(text)}"' for name, text in sorted(labels.items())])


def _escaped(text: str) -> str:
    return text.replace("\\", r"\\").replace("\n", r"\n").replace('"', r"\"")


def _number(value: float) -> str:
    if math.isfinite(value):
        return repr(float(value))
    return "NaN" if math.isnan(value) else "+Inf" if value > 0 else "-Inf"
