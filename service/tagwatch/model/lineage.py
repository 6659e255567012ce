"""What a retrained model inherits: the reference for its drift, and the recent past to go on from."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, cast

import msgspec
import numpy as np

from tagwatch.sampling.tags import Floats
from tagwatch.sampling.values import Value, tag_key
from tagwatch_model.auto.slow import SlowChecks

if TYPE_CHECKING:
    from tagwatch.model.trained import Model


class Accepted(msgspec.Struct, frozen=True, omit_defaults=True):
    """A level or state that a person has accepted for a tag, as in an `Override`."""

    tag: str
    start_ms: int
    offset: float | None = None
    values: tuple[Value, Value] | None = None


class Handover(msgspec.Struct, frozen=True, omit_defaults=True):
    """The long memory that a model would have had at `time_ms`, packed as in the monitor's `Context`."""

    time_ms: int
    follows: int | None = None
    """The version that was active, if its detector has the same columns."""
    slow_memory: bytes = b""
    slow_peak: float = 0.0
    familiar: bytes = b""
    usual: bytes = b""
    reference_memory: bytes = b""


@dataclass(frozen=True, eq=False)
class Reference:
    """The model that a person last trained or vouched for. Wear is measured from it."""

    model: "Model"
    """It has slow checks, and no reference of its own."""
    version: int
    accepted: tuple[Accepted, ...] = ()
    """Since it was trained."""

    @property
    def slow(self) -> SlowChecks:
        return cast("SlowChecks", self.model.detector.slow)

    def as_seen(self, x: Floats) -> Floats:
        """Its detector's input (n, p), less the accepted offsets and without the accepted states."""
        seen = x.copy()
        for each in self.accepted:
            columns = np.flatnonzero(self.model.column_mask([each.tag]) & ~self.model.is_bit)
            if each.values is None:
                seen[:, columns] -= each.offset or 0.0
            elif len(columns):
                low, high = map(self.model.tags[self.model.owners[columns[0]]].reading, each.values)
                seen[(x[:, columns[0]] >= low) & (x[:, columns[0]] <= high), columns[0]] = np.nan
        return seen

    def inputs_from(self, other: "Model", x: Floats) -> Floats:
        """The same, from another model's input. A column that the other lacks is missing."""
        places = {meaning: j for j, meaning in enumerate(_meanings(other))}
        sources = [places.get(meaning, -1) for meaning in _meanings(self.model)]
        return self.as_seen(np.column_stack([x, np.full(len(x), np.nan)])[:, sources])


def _meanings(model: "Model") -> list[tuple[str, object]]:
    """For each of the detector's columns, its tag and what its numbers stand for."""
    meanings: list[tuple[str, object]] = []
    for tag in model.tags:
        codes = tag.states if tag.kind == "status" else [None if tag.is_plain else tag.states]
        meanings += ((tag_key(tag.name), code) for code in codes)
    return [meanings[j] for j in model.columns]
