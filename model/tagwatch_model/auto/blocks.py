"""Cutting a history's rows: into blocks of time to hold out, and into chunks to work on."""

from itertools import pairwise

import numpy as np

BLOCKS = 5
_CHUNK_ROWS = 512
"""Few enough for intermediate arrays to stay in the processor's cache."""


def blocks_of(n: int) -> list[slice]:
    return [slice(a, b) for a, b in pairwise(np.arange(BLOCKS + 1) * n // BLOCKS)]


def chunks(block: slice) -> list[slice]:
    return [slice(i, min(i + _CHUNK_ROWS, block.stop)) for i in range(block.start, block.stop, _CHUNK_ROWS)]
