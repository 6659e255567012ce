"""A table that comes a stretch of rows at a time, and is then read a column at a time."""

import io
from typing import NamedTuple, Self

import numpy as np
import polars as pl
from numpy.typing import NDArray

from tagwatch.history.spelling.text import join_pieces
from tagwatch.sampling.spill import is_memory_tight, reading, spill

_LEAST_STOWED_ROWS = 2**15
"""Packing takes a while for each column, so a wide table of few rows stays as it is."""


class _Stowed(NamedTuple):
    dtype: pl.DataType
    content: NDArray[np.uint8]

    @classmethod
    def of(cls, cells: pl.Series) -> Self:
        packed = io.BytesIO()
        cells.to_frame().write_ipc(packed, compression="lz4" if cells.dtype == pl.String else "uncompressed")
        return cls(cells.dtype, spill(np.frombuffer(packed.getbuffer(), np.uint8)))

    def cells(self) -> pl.Series:
        return pl.read_ipc(reading(self.content).tobytes()).to_series()


class Pile:
    """Keeps the first `width` columns of each frame, on disk once memory is tight."""

    def __init__(self, width: int, decimal: str | None) -> None:
        self._stowed: list[list[_Stowed]] = [[] for _ in range(width)]
        self._held: list[list[pl.Series]] = [[] for _ in range(width)]
        self._held_rows = 0
        self._decimal = decimal

    def add(self, frame: pl.DataFrame) -> None:
        for held, cells in zip(self._held, frame.rechunk().get_columns(), strict=False):
            held.append(cells)
        self._held_rows += frame.height
        if self._held_rows >= _LEAST_STOWED_ROWS and is_memory_tight():
            for stowed, held in zip(self._stowed, self._held, strict=True):
                stowed.append(_Stowed.of(join_pieces(held, self._decimal)))
                held.clear()
            self._held_rows = 0

    def numeric(self) -> list[bool]:
        return [
            all(piece.dtype != pl.String for piece in stowed)
            and all(piece.dtype != pl.String for piece in held)
            for stowed, held in zip(self._stowed, self._held, strict=True)
        ]

    def column(self, position: int) -> pl.Series:
        pieces = [piece.cells() for piece in self._stowed[position]] + self._held[position]
        return join_pieces(pieces, self._decimal)
