"""What every fitted detector offers. Shapes: n rows, p columns, K classes; class 0 is normal running."""

from collections.abc import Mapping
from enum import IntEnum
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Arrays = Mapping[str, NDArray[Any]]


class ModelError(ValueError):
    """The data cannot be fitted, or stored parameters do not make a detector."""


class Finding(IntEnum):
    NORMAL = 0
    FAULT = 1
    UNUSUAL = 2
    INSUFFICIENT_DATA = 3


class Reason(IntEnum):
    """What is wrong with a column. docs/alarms.md has the figures that go with each."""

    HIGH = 0
    LOW = 1
    FROZEN = 2
    JUMP = 3
    DRIFT = 4
    NEW_STATE = 5
    WRONG_STATE = 6
    RELATION = 7
    RECENT = 8


class Assessment(NamedTuple):
    findings: NDArray[np.int8]
    """(n,) `Finding` values."""
    probabilities: Floats
    """(n, K), finite, each row summing to 1. The label is the most probable class."""
    novelty: Floats
    """(n,), finite, scaled so that 1 is the limit."""
    memory: Floats
    """Flat state to pass to the next call: lagged rows, smoothing. Empty if the detector needs none."""
    workings: Any
    """Intermediate values that only this detector's `explain` reads."""


class Explanation(NamedTuple):
    shares: Floats
    """(m, p), non-negative, each row summing to 1 or to 0: each column's part in the row's finding."""
    expected: Floats
    """(m, p), each column's value in normal running, in the column's own units."""


class Diagnosis(NamedTuple):
    """What each column has to do with a finding. All are (m, p), and figures are in the columns' units."""

    weight: Floats
    """Non-negative; an explanation's shares are in proportion to it."""
    blamed: NDArray[np.bool_]
    """The few columns that account for the finding. Others may fail a check only because these do."""
    reasons: NDArray[np.int8]
    """`Reason` values."""
    expected: Floats
    """The value that bears the reason out."""
    previous: Floats
    """For a jump, the value before it; otherwise NaN."""
    periods: Floats
    """For a freeze or a drift, the time that the evidence covers; otherwise NaN."""


class Detector(Protocol):
    """An immutable fitted model. Splitting rows over several calls does not change their assessment."""

    @property
    def n_columns(self) -> int: ...

    @property
    def n_classes(self) -> int: ...

    @property
    def tolerance(self) -> Floats:
        """(p,) how far each column usually lies from its expected value, in its own units."""
        ...

    def assess(
        self, x: Floats, steps: Floats, memory: Floats | None = None, aside: NDArray[np.bool_] | None = None
    ) -> Assessment:
        """Assess rows in time order.

        `x` is (n, p), NaN where missing and never infinite. `steps` is (n,): the time since the
        previous row, in sample periods, or infinity where there is none. `memory` comes from the
        assessment that ended with the previous row.

        Columns that are `aside` (p,) have no part in the findings or in what is expected of the
        others. They are still measured against the others, which `sizes` shows.
        """
        ...

    def set_aside(self, memory: Floats, aside: NDArray[np.bool_]) -> Floats:
        """`memory` without what these columns may have done to the evidence against the others."""
        ...

    def sizes(self, assessment: Assessment) -> Floats:
        """(n, p) the evidence against each column, scaled so that 1 is the limit."""
        ...

    def diagnose(self, assessment: Assessment, rows: NDArray[np.intp]) -> Diagnosis:
        """Say what is wrong in m of the assessed rows."""
        ...

    def explain(self, assessment: Assessment, rows: NDArray[np.intp]) -> Explanation:
        """Explain m of the assessed rows."""
        ...

    def to_arrays(self) -> Arrays:
        """The parameters, as plain numeric arrays that `tagwatch_model.load_detector` accepts."""
        ...
