"""The monitor's verdicts on a whole history, as arrays."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tagwatch.history.table import History
from tagwatch.model.trained import Model
from tagwatch.monitor.delays import Delays
from tagwatch.monitor.monitor import score_in_parts
from tagwatch.monitor.scores import Calm, size_of
from tagwatch.monitor.scoring import TOP_TAGS, Scorer
from tagwatch.monitor.verdict import ABNORMAL, STATUSES, Call, Status, Verdict
from tagwatch.sampling.grid import Times
from tagwatch.sampling.tags import Floats

NO_LABEL = -1
_BLOCK_ROWS = 2048

_ROW = np.dtype(
    [
        ("status", np.int8),  # Into STATUSES.
        ("label", np.int16),  # Into the model's classes, or NO_LABEL.
        ("alarm", np.bool_),
        ("raised", np.bool_),
        ("novelty", np.float32),
        ("fault_probability", np.float32),
        ("tags", np.int32, TOP_TAGS),  # Into the model's tags.
        ("shares", np.float32, TOP_TAGS),
    ]
)


@dataclass(frozen=True)
class Trace:
    """About 50 bytes a row, where the verdicts themselves would take a kilobyte."""

    model: Model
    delays: Delays
    times: Times
    rows: NDArray[np.void]
    calls: dict[int, Call] = field(default_factory=dict)
    """By row."""
    evidence_seconds: dict[int, float] = field(default_factory=dict)
    """By the row of each call, the time that its leading tag had drifted or been frozen, or else 0."""

    def has_status(self, *statuses: Status) -> NDArray[np.bool_]:
        return np.isin(self.rows["status"], [STATUSES.index(status) for status in statuses])

    @property
    def flagged(self) -> NDArray[np.bool_]:
        return self.has_status(*(status for status in STATUSES if status in ABNORMAL))

    def is_called(self, name: str) -> NDArray[np.bool_]:
        """Whether each row's `label` is this class, which the model may not know."""
        if name not in self.model.classes:
            return np.zeros(len(self.times), bool)
        called: NDArray[np.bool_] = self.rows["label"] == self.model.classes.index(name)
        return called

    def top_tags(self, rows: slice | NDArray[Any], most: int) -> dict[str, float]:
        """Each tag's mean share over the flagged ones among `rows`, largest first."""
        chosen = self.rows[rows]
        totals = np.bincount(chosen["tags"].ravel(), chosen["shares"].ravel())
        explained = np.count_nonzero(chosen["shares"][:, 0])
        order = np.argsort(-totals, kind="stable")[:most]
        return {self.model.tags.names[i]: round(float(totals[i] / explained), 4) for i in order if totals[i]}


def reading_blocks(model: Model, history: History) -> Iterator[tuple[slice, Floats]]:
    """The model's readings, a few rows at a time so that a long history never makes one matrix."""
    for start in range(0, len(history.times), _BLOCK_ROWS):
        rows = slice(start, start + _BLOCK_ROWS)
        yield rows, model.tags.read_columns(history.columns, rows, len(history.times[rows]))


def scored_blocks(
    model: Model, history: History, delays: Delays, advance: Callable[[float], None] | None = None
) -> Iterator[tuple[slice, list[Verdict | Calm]]]:
    """The rows of each block of a history, and their verdicts. `advance` is told how many once it is done."""
    start = 0
    for parts in score_in_parts(Scorer("", model, 0), history.times, history.columns, delays):
        count = sum(map(size_of, parts))
        yield slice(start, start := start + count), parts
        if advance:
            advance(count)


def trace_history(
    model: Model, history: History, delays: Delays, advance: Callable[[float], None] | None = None
) -> Trace:
    """`advance` is told each further number of rows that is done."""
    rows = np.zeros(len(history.times), _ROW)
    calls: dict[int, Call] = {}
    evidence_seconds: dict[int, float] = {}
    for block, parts in scored_blocks(model, history, delays, advance):
        row = block.start
        for part in parts:
            if isinstance(part, Calm):
                calm = rows[row : row + part.size]
                calm["status"], calm["label"] = STATUSES.index("normal"), part.labels()
                calm["novelty"], calm["fault_probability"] = part.novelty(), part.fault_probabilities()
            else:
                rows[row] = _row(model, part)
                if isinstance(part.call, Call):
                    calls[row] = part.call
                    evidence_seconds[row] = next((each.seconds or 0.0 for each in part.contributions), 0.0)
            row += size_of(part)
    return Trace(model, delays, history.times, rows, calls, evidence_seconds)


def _row(model: Model, verdict: Verdict) -> tuple[object, ...]:
    padding = [0] * (TOP_TAGS - len(verdict.contributions))
    return (
        STATUSES.index(verdict.status),
        NO_LABEL if verdict.label is None else model.classes.index(verdict.label),
        verdict.alarm,
        verdict.raised,
        min(verdict.novelty or 0.0, 1e30),
        verdict.fault_probability or 0.0,
        [model.tags.position(each.tag) for each in verdict.contributions] + padding,
        [each.share for each in verdict.contributions] + padding,
    )
