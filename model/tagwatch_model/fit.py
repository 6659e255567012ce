"""What every fitting function takes and gives."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tagwatch_model.detector import Detector, Floats, ModelError

Values = NDArray[np.floating[Any]]
Labels = NDArray[np.integer[Any]]
Indices = NDArray[np.intp]
Flags = NDArray[np.bool_]

ColumnReader = Callable[[int], Values]
"""Gives column j as an (n,) array, NaN where missing, so that no caller needs the whole matrix at once."""
Progress = Callable[[float], None]
"""Is told the share of the work that is done, from 0 to 1."""

LARGEST = 1e100
"""Training values beyond this are a collector's error codes, and their squares would overflow."""


class Suspect(NamedTuple):
    """Rows that were given as normal running, but look like a fault."""

    first: int
    last: int
    column: int
    """The one that lay furthest off."""
    size: float
    """How far, in standard deviations."""


@dataclass(frozen=True)
class Fit:
    """A fitted detector and what was learnt in fitting it."""

    detector: Detector
    columns: Indices
    """The columns of the training matrix that the detector takes, ascending."""
    importance: Floats
    """One share for each of `columns`, summing to 1."""
    form: str
    """What was fitted, in a few words."""
    candidates: Mapping[str, float] = field(default_factory=dict)
    """Balanced accuracy on held-out blocks of each form of classifier that was tried."""
    held_out_false_alarm_rate: float | None = None
    """Share of held-out normal rows flagged; None if the method holds nothing out."""
    history_too_short: bool = False
    rows_needed: int = 0
    """Normal rows that it takes to support the false-alarm budget."""
    leaking: tuple[int, ...] = ()
    """Columns of the training matrix that alone give the label away."""
    suspects: tuple[Suspect, ...] = ()
    """By rows and columns of the training matrix."""
    held_out_calls_per_month: float | None = None
    persistence: int = 0
    """The periods for which a passing disturbance lasted."""


def count_classes(y: Labels) -> Indices:
    """Rows in each class, once the labels are known to be usable."""
    if y.ndim != 1 or len(y) == 0:
        raise ModelError("there are no rows to train on")
    if y.dtype.kind not in "iu" or y.min() < 0:
        raise ModelError("labels must be class indices, with 0 for normal running")
    counts = np.bincount(y.astype(np.intp))
    if counts[0] == 0:
        raise ModelError("there are no rows of normal running to train on")
    if not counts.all():
        raise ModelError(f"class {counts.argmin()} has no rows to train on")
    return counts


def check_shapes(x: Values, y: Labels, is_bit: Flags) -> None:
    if x.ndim != 2 or x.shape != (len(y), len(is_bit)):
        raise ModelError(f"expected {len(y)} rows of {len(is_bit)} columns, not shape {x.shape}")
    if x.shape[1] == 0:
        raise ModelError("there are no tags to train on")


def is_known(values: Values) -> Flags:
    """Whether each value is neither missing, infinite nor an error code."""
    largest = min(LARGEST, float(np.finfo(values.dtype).max))
    return (values >= -largest) & (values <= largest)


def usable(values: Values) -> Floats:
    """A float64 copy with NaN for every value that is not known."""
    copy = values.astype(np.float64)
    copy[~is_known(values)] = np.nan
    return copy
