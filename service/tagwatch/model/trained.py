"""The model as an immutable value."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from tagwatch.model.lineage import Accepted, Handover, Reference
from tagwatch.model.off import OffCondition
from tagwatch.model.recipe import Method as Method
from tagwatch.model.recipe import Recipe
from tagwatch.sampling.grid import Grid
from tagwatch.sampling.info import TagInfo
from tagwatch.sampling.tags import Floats, TagSet
from tagwatch_model.detector import Detector

NORMAL = "normal"
NORMAL_WORDS = frozenset({NORMAL, "0", "ok", "false"})
"""What a label may call normal running."""


class Source(msgspec.Struct, frozen=True):
    name: str
    sha256: str


class Stretch(msgspec.Struct, frozen=True):
    """Part of a history that was given as normal running, but in which `tag` lay far off."""

    start: str
    end: str
    rows: int
    tag: str


class Provenance(msgspec.Struct, frozen=True, kw_only=True):
    """Where a model came from. Times are ISO 8601."""

    trained_at: str
    release: str
    sources: tuple[Source, ...] = ()
    start: str
    end: str
    rows: dict[str, int]
    """Rows fitted, by class."""
    form: str = ""
    false_alarm_budget: float | None = None
    held_out_false_alarm_rate: float | None = None
    alarm_budget: float | None = None
    """Calls in 30 days, as is the next."""
    held_out_calls: float | None = None
    suspects: tuple[Stretch, ...] = ()
    """Those that were left out of the fit."""


@dataclass(frozen=True, eq=False)
class Model:
    method: Method
    tags: TagSet
    """Those that the detector or the off condition reads."""
    columns: tuple[int, ...]
    """The detector's columns, as increasing indices into `tags.expand(...)`."""
    classes: tuple[str, ...]
    """`NORMAL` first."""
    grid: Grid
    off: OffCondition | None
    detector: Detector
    provenance: Provenance
    persistence: int = 0
    """The periods that a passing disturbance lasted in the history."""
    context: tuple[str, ...] = ()
    """Tags that explain others and are never at fault."""
    info: Mapping[str, TagInfo] = field(default_factory=dict)
    """Descriptions and units, by the name of each tag that has one. An asset's own come before these."""
    recipe: Recipe | None = None
    """None if it was trained without one, as every model of format 1 was."""
    left_out: tuple[str, ...] = ()
    """Tags that it was offered and does not use. Collectors send them too, for the archive."""
    reference: Reference | None = None
    """None if the model is its own, as one that a person trained is. The rest are from retraining too."""
    is_levelled: bool = False
    """Whether it was made a reference, with its whole history moved to the levels that it ended at."""
    handover: Handover | None = None
    shifted: tuple[Accepted, ...] = ()
    """The accepted offsets that were added to the earlier rows of its history."""
    unjudged: tuple[tuple[int, int], ...] = ()
    """The first and last time, in ms, of each alarm that was left out because nobody had judged it."""

    @cached_property
    def column_indices(self) -> NDArray[np.intp]:
        return np.array(self.columns, dtype=np.intp)

    def inputs(self, readings: Floats) -> Floats:
        """The detector's input from readings (n, tags)."""
        x = self.tags.expand(readings)
        return x if x.shape[1] == len(self.columns) else x[:, self.column_indices]

    @cached_property
    def columns_of(self) -> list[NDArray[np.intp]]:
        """For each tag, the detector's columns that come from it."""
        return np.split(np.arange(len(self.columns)), np.searchsorted(self.owners, range(1, len(self.tags))))

    def tag_mask(self, names: Iterable[str]) -> NDArray[np.bool_]:
        """(tags,) Names that the model does not have are passed over."""
        mask = np.zeros(len(self.tags), np.bool_)
        mask[[i for i in map(self.tags.position, names) if i is not None]] = True
        return mask

    def column_mask(self, names: Iterable[str]) -> NDArray[np.bool_]:
        """(p,) the detector's columns that come from these tags."""
        return self.tag_mask(names)[self.owners]

    def widen(self, values: NDArray[Any], filler: float) -> Floats:
        """From the detector's columns (n, p) to all the columns of the tags."""
        wide = np.full((len(values), len(self.tags.owners)), filler)
        wide[:, self.column_indices] = values
        return wide

    def by_tag(self, values: NDArray[Any]) -> Floats:
        """(n, tags) the largest of each tag's columns in non-negative `values` (n, p)."""
        wide = self.widen(values, 0.0)
        starts = np.searchsorted(self.tags.owners, range(len(self.tags)))
        return wide if wide.shape[1] == len(self.tags) else np.maximum.reduceat(wide, starts, axis=1)

    @cached_property
    def is_bit(self) -> NDArray[np.bool_]:
        """(p,)"""
        return self.tags.is_bit[self.column_indices]

    @cached_property
    def owners(self) -> NDArray[np.intp]:
        """(p,) the position of the tag that each of the detector's columns comes from."""
        return self.tags.owners[self.column_indices]
