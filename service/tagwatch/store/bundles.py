"""The samples of one write, with their verdicts and values as sent, packed for the archive."""

import msgspec
import numpy as np
from numpy.typing import NDArray

from tagwatch.sampling.tags import Floats

Others = dict[str, float | str | None]
"""By tag, the values that a sample's readings do not give: states, words, and tags outside the model."""

_FEW_READINGS = 100
_NUMBER = 3


class Bundle(msgspec.Struct, array_like=True, gc=False):
    received_ms: int
    times: list[int]
    verdicts: list[bytes]
    others: dict[int, Others]
    """By row."""
    tag_list: str
    """The key of the readings' names."""
    numbers: bytes
    """Float64, row by row."""
    kinds: bytes = b""
    """If there are any, a byte for each reading: 0, 1, 2 for missing, or 3 for the next of `numbers`."""

    def readings(self) -> Floats:
        """Flat."""
        numbers = np.frombuffer(self.numbers, "<f8")
        if not self.kinds:
            return numbers
        kinds = np.frombuffer(self.kinds, np.uint8)
        readings: Floats = np.array([0, 1, np.nan, np.nan]).take(kinds)
        readings[kinds == _NUMBER] = numbers
        return readings


class Bundler(msgspec.Struct):
    """Gathers samples in the order in which they were scored."""

    received_ms: int
    times: list[int] = []
    verdicts: list[bytes] = []
    others: dict[int, Others] = {}
    blocks: list[Floats] = []

    def add(
        self, times: list[int], verdicts: list[bytes], readings: Floats, others: dict[int, Others]
    ) -> None:
        for row, each in others.items():
            self.others[len(self.times) + row] = each
        self.times += times
        self.verdicts += verdicts
        self.blocks.append(readings)

    def bundle(self, tag_list: str) -> Bundle:
        readings = self.blocks[0] if len(self.blocks) == 1 else np.concatenate(self.blocks)
        kinds = b""
        if readings.size > _FEW_READINGS:  # Half of a plant's tags are bits.
            codes = _kinds(readings)
            readings, kinds = readings.compress(codes.ravel() == _NUMBER), codes.tobytes()
        numbers = readings.astype("<f8", copy=False).tobytes()
        return Bundle(self.received_ms, self.times, self.verdicts, self.others, tag_list, numbers, kinds)


def _kinds(readings: Floats) -> NDArray[np.uint8]:
    is_other = (readings != 0).view(np.uint8)
    kinds: NDArray[np.uint8] = _NUMBER * is_other - 2 * (readings == 1).view(np.uint8)
    kinds -= np.isnan(readings)
    return kinds
