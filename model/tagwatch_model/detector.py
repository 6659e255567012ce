"""What every fitted detector offers. Shapes: n rows, p columns, K classes; class 0 is normal running."""

from collections.abc import Mapping
from enum import IntEnum
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from tagwatch_model.auto.slow import SlowChecks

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


class Sizes(NamedTuple):
    """The evidence in some rows, scaled so that 1 flags a row."""

    off: Floats
    """(m, p) that each column's value is wrong."""
    frozen: Floats
    """(m, p) that it has stood still for too long."""
    joint: Floats
    """(m,) that many columns are each a little off."""


class SlowEvidence(NamedTuple):
    """Both are (m, p)."""

    change: Floats
    """How far each column has moved from its trailing baseline, in its own units."""
    seconds: Floats
    """The span over which that is clearest."""


class Drift(NamedTuple):
    """How far each column has moved from the trained model. All are (p,); NaN if it is not followed."""

    offset: Floats
    """Its value less its expected value over about the last day, in its own units."""
    size: Floats
    """The same, in standard deviations."""
    per_day: Floats
    """The offset's rate of change over about the last week; NaN in the first three days."""
    seconds: Floats
    """How long it has been followed, up to about three months."""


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

    @property
    def call_limits(self) -> Floats:
        """(p + 1,) the size that calls for an alarm: of each column's being off, then of joint evidence."""
        ...

    @property
    def slow(self) -> "SlowChecks | None":
        """The checks over minutes to days, which keep a memory of their own."""
        ...

    def assess(
        self,
        x: Floats,
        steps: Floats,
        memory: Floats | None = None,
        aside: NDArray[np.bool_] | None = None,
        wild: NDArray[np.bool_] | None = None,
    ) -> Assessment:
        """Assess rows in time order.

        `x` is (n, p), NaN where missing and never infinite. `steps` is (n,): the time since the
        previous row, in sample periods, or infinity where there is none. `memory` comes from the
        assessment that ended with the previous row.

        Columns that are `aside` (p,) have no part in the findings or in what is expected of the
        others. They are still measured against the others, which `sizes` shows. Those that are
        `wild` (p,) make a row unusual as ever, but have no say in its class.
        """
        ...

    def set_aside(self, memory: Floats, aside: NDArray[np.bool_]) -> Floats:
        """`memory` without what these columns may have done to the evidence against the others."""
        ...

    def sizes(self, assessment: Assessment, rows: NDArray[np.intp]) -> Sizes:
        """The evidence in m of the assessed rows."""
        ...

    def neighbours(self, columns: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """(p,) the columns that are tied so closely to any of these that a fault there soon shows in them."""
        ...

    def outside(self, x: Floats) -> NDArray[np.bool_]:
        """(n, p) the context columns that lie outside what training saw."""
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
