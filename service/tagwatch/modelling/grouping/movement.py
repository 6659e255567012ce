"""How closely tags move together."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from tagwatch.sampling.columns import Column
from tagwatch.sampling.tags import Floats

Indices = NDArray[np.intp]
Strengths = NDArray[np.float32]

_STEPS = 512
"""A history is averaged down to this many steps, which bounds the work whatever its length."""
_LEAST_MOVES = 8
"""Among thousands of bits that flip once or twice, some do so together by chance."""
_LEAST_STRENGTH = 0.3
_CHANCE_SPREADS = 5.5
"""Unrelated tags pass this about once in ten million pairs."""
_SAMPLED = 200
_NEIGHBOURS = 10
_BLOCK_CELLS = 2**22
_BLOCK_TAGS = 1024


class Movement:
    """The strength of a tie is the size of the correlation between two tags' changes, from 0 to 1.

    Levels would not do: over months, everything in a plant follows the season.
    """

    def __init__(self, columns: Sequence[Column]) -> None:
        rows = len(columns[0].data)
        starts = np.linspace(0, rows, min(rows, _STEPS + 1), endpoint=False).astype(np.intp)
        self._changes = np.zeros((len(columns), len(starts) - 1), np.float32)
        for first in range(0, len(columns), _BLOCK_TAGS):
            block = slice(first, first + _BLOCK_TAGS)
            self._changes[block] = _changes(np.array([_means(column, starts) for column in columns[block]]))
        self.moves: NDArray[np.bool_] = np.count_nonzero(self._changes, axis=1) > 0
        """(tags,) False where a tag moves too little to tell anything."""
        self.least = float(
            np.clip(np.tanh(_CHANCE_SPREADS / np.sqrt(max(len(starts) - 4, 1))), _LEAST_STRENGTH, 1)
        )
        """A weaker tie counts as none."""

    def ties(self, tags: Indices, others: Indices) -> Iterator[tuple[slice, Strengths]]:
        """(some of `tags`, `others`) a block at a time. A tag has no tie to itself."""
        across = self._changes[others].T
        size = max(1, _BLOCK_CELLS // max(len(others), 1))
        for start in range(0, len(tags), size):
            part = slice(start, start + size)
            strengths = np.abs(self._changes[tags[part]] @ across)
            strengths[tags[part, None] == others] = 0
            yield part, strengths

    def contrast(self, parts: Sequence[Indices]) -> float | None:
        """A typical tag's strongest tie to another part, over its strongest within its own.

        None if there are too few ties to judge by.
        """
        tags = np.concatenate(parts)
        owners = np.repeat(np.arange(len(parts)), list(map(len, parts)))[self.moves[tags]]
        tags = tags[self.moves[tags]]
        if len(set(owners.tolist())) < 2:
            return None
        asked = np.linspace(0, len(tags), min(len(tags), _SAMPLED), endpoint=False).astype(np.intp)
        best = np.zeros((len(asked), 2), np.float32)
        for part, strengths in self.ties(tags[asked], tags):
            is_own = owners[asked[part], None] == owners
            best[part] = np.stack([(strengths * mask).max(axis=1) for mask in (is_own, ~is_own)], axis=1)
        tied = best[best.max(axis=1) >= self.least]
        if len(tied) < len(best) / 5:
            return None
        within, between = tied.mean(axis=0).tolist()
        return float(between / max(within, 1e-6))

    def clusterings(self, tags: Indices) -> Iterator[list[Indices]]:
        """The sets that chains of ties join, first with all ties and then with ever stronger ones only."""
        tags = tags[self.moves[tags]]
        count = min(_NEIGHBOURS, len(tags) - 1)
        if count < 1:
            return
        nearest, strength = np.zeros((len(tags), count), np.intp), np.zeros((len(tags), count), np.float32)
        for part, strengths in self.ties(tags, tags):
            nearest[part] = np.argpartition(strengths, -count, axis=1)[:, -count:]
            strength[part] = np.take_along_axis(strengths, nearest[part], axis=1)
        for least in np.arange(self.least, 1, 0.1):
            one, place = np.nonzero(strength >= least)
            roots = _components(len(tags), one, nearest[one, place])
            order = np.argsort(roots, kind="stable")
            yield np.split(tags[order], np.flatnonzero(np.diff(roots[order])) + 1)


def _means(column: Column, starts: Indices) -> Floats:
    """Of the stretches that begin at `starts`; NaN where one has no value."""
    known = ~column.missing()
    values = np.where(known, column.data, 0).astype(np.float64).clip(-1e100, 1e100)
    counts = np.add.reduceat(known, starts, dtype=np.intp)
    return np.add.reduceat(values, starts) / np.where(counts, counts, np.nan)


def _changes(means: Floats) -> Floats:
    """(tags, steps) each row centred and of length 1, or all zeros if the tag hardly moves."""
    changes = np.diff(means)
    if changes.shape[1] < _LEAST_MOVES:
        return np.zeros_like(changes)
    # A gap is no change, and nor is the rounding of a steady mean.
    changes[~(np.abs(changes) > 1e-12 * np.abs(means[:, 1:]))] = 0
    moves = np.count_nonzero(changes, axis=1, keepdims=True)
    changes *= moves >= _LEAST_MOVES
    # The largest tenth are cut short, or one outage of the plant, or one -9999, would outweigh the rest.
    most = np.take_along_axis(np.sort(np.abs(changes)), changes.shape[1] - 1 - moves // 10, axis=1)
    changes = changes.clip(-most, most) / np.where(most > 0, most, 1)
    changes -= changes.mean(axis=1, keepdims=True)
    lengths = np.linalg.norm(changes, axis=1, keepdims=True)
    scaled: Floats = changes / np.where(lengths > 1e-3, lengths, np.inf)  # A steady ramp has none left.
    return scaled


def _components(count: int, one: Indices, other: Indices) -> Indices:
    """For each of `count` nodes, the lowest that the edges from `one` to `other` join it to."""
    roots = np.arange(count)
    while not np.array_equal(roots[one], roots[other]):
        low, high = np.minimum(roots[one], roots[other]), np.maximum(roots[one], roots[other])
        np.minimum.at(roots, high, low)
        while not np.array_equal(roots, roots[roots]):
            roots = roots[roots]
    return roots
