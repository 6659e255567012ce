"""Prometheus's text format, a piece at a time. Its own client library makes a fleet's in one long go."""

import math
from collections.abc import Iterable, Iterator, Mapping

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"
_PREFIX = "tagwatch_"
_PIECE_BYTES = 2**17
_COMMON_VALUES: dict[float, bytes] = {0: b"0.0\n", 1: b"1.0\n"}

Series = tuple[str, dict[str, str], float]
"""A name without its prefix, labels and a value."""


class Exposition:
    def __init__(self, families: Mapping[str, tuple[str, str]]) -> None:
        """`families` gives the kind and the help of each. A counter's series end in `_total`."""
        self._families: list[bytearray] = []
        self._text_of: dict[str, bytearray] = {}
        for family, (kind, about) in families.items():
            name = f"{family}_total" if kind == "counter" else family
            text = bytearray(f"# HELP {_PREFIX}{name} {about}\n# TYPE {_PREFIX}{name} {kind}\n".encode())
            self._families.append(text)
            for series in (f"{name}_sum", f"{name}_count") if kind == "summary" else (name,):
                self._text_of[series] = text
        self._frames: dict[tuple[object, ...], tuple[bytearray, bytes, bytes]] = {}
        """Assets have much the same series, so what stands around the asset's label is made once."""

    def add(self, series: Iterable[Series], **shared: str) -> None:
        """`shared` are labels that all of them have."""
        common, frames, is_shared = _pairs(shared), self._frames, bool(shared)
        for name, labels, value in series:
            key = (name, is_shared, *labels.items())
            if (frame := frames.get(key)) is None:
                frame = frames[key] = self._frame(name, labels, is_shared)
            text, before, after = frame
            text += b"".join((before, common, after, _COMMON_VALUES.get(value) or _value(value)))

    @property
    def size(self) -> int:
        return sum(map(len, self._families))

    def pieces(self) -> Iterator[bytes]:
        piece = b""
        for text in self._families:
            for start in range(0, len(text), _PIECE_BYTES):
                piece += text[start : start + _PIECE_BYTES]
                if len(piece) >= _PIECE_BYTES:
                    yield piece
                    piece = b""
        yield piece

    def _frame(self, name: str, labels: dict[str, str], is_shared: bool) -> tuple[bytearray, bytes, bytes]:
        text, start = self._text_of[name], f"{_PREFIX}{name}".encode()
        if not (labels or is_shared):
            return text, start, b" "
        return text, start + b"{", (b"," if labels and is_shared else b"") + _pairs(labels) + b"} "


def _pairs(labels: Mapping[str, str]) -> bytes:
    pairs = [f'{name}="{_escaped(text)}"' for name, text in sorted(labels.items())]
    return ",".join(pairs).encode(errors="replace")


def _escaped(text: str) -> str:
    return text.replace("\\", r"\\").replace("\n", r"\n").replace('"', r"\"")


def _value(value: float) -> bytes:
    if math.isfinite(value):
        return b"%r\n" % float(value)
    return b"NaN\n" if math.isnan(value) else b"+Inf\n" if value > 0 else b"-Inf\n"
