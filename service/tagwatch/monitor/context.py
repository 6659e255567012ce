"""What scoring carries from one sample to the next, and how it is packed for the store."""

from typing import Self

import msgspec
import numpy as np

from tagwatch.sampling.tags import Floats

_COUNT_BYTES = 4
_FLOAT32 = np.dtype("<f4")


class Context(msgspec.Struct, frozen=True, gc=False, omit_defaults=True):
    model_version: int = 0
    assessed_ms: int | None = None
    memory: bytes = b""
    off: bool = False
    is_packed: bool = False
    """A version 1 store kept `memory` as plain float64."""
    aside: tuple[str, ...] = ()
    aside_memory: bytes = b""
    """Of the second assessment, which leaves out the tags that are `aside`; packed beside `memory`."""
    slow_memory: bytes = b""
    """Of the slow checks. It changes only at their ticks, as do the next three."""
    slow_peak: float = 0.0
    """The largest of those checks, as a multiple of its limit."""
    familiar: bytes = b""
    """The evidence that has lasted so long that it no longer calls."""
    usual: bytes = b""
    """The size that each column's fast checks have lately had."""
    reference_memory: bytes = b""
    """The drift from the reference, if the model has one. It too changes only at the ticks."""

    def after_break(self, *, off: bool) -> Self:
        """Nothing from the last few samples may colour the next, but the long memory stays."""
        return msgspec.structs.replace(
            self, assessed_ms=None, memory=b"", aside=(), aside_memory=b"", off=off
        )

    def fast_memory(self) -> Floats | None:
        if self.is_packed or not self.memory:
            return unpack(self.memory)
        return np.frombuffer(self.memory, "<f8")


def pack(memory: Floats, beside: Floats | None = None) -> bytes:
    """A count, one bit for each value, and as float32 the values that differ from those `beside` them, or 0.

    This is written with every sample, and the checks of quiet bits are nearly all zero.
    """
    if not len(memory):
        return b""
    narrow = memory.astype(_FLOAT32)
    kept = narrow.astype(np.bool_) if beside is None else narrow != beside.astype(_FLOAT32)
    return b"".join([len(memory).to_bytes(_COUNT_BYTES, "little"), np.packbits(kept).data, narrow[kept].data])


def unpack(packed: bytes, beside: Floats | None = None) -> Floats | None:
    if not packed:
        return None
    count = int.from_bytes(packed[:_COUNT_BYTES], "little")
    bits = np.frombuffer(packed, np.uint8, (count + 7) // 8, _COUNT_BYTES)
    memory = np.zeros(count) if beside is None else beside.copy()
    memory[np.unpackbits(bits, count=count).view(np.bool_)] = np.frombuffer(
        packed, _FLOAT32, -1, _COUNT_BYTES + len(bits)
    )
    return memory
