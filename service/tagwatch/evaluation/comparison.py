"""Whether a new model beats the active one, on rows that neither was fitted to."""

from dataclasses import replace
from statistics import fmean
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tagwatch.evaluation.trace import Trace, reading_blocks, trace_history
from tagwatch.history.notes import counted
from tagwatch.history.table import History
from tagwatch.model.trained import Model
from tagwatch.monitor.delays import Delays
from tagwatch.monitor.scoring import Context, Scorer
from tagwatch.monitor.verdict import ABNORMAL
from tagwatch.training.labels import Labels
from tagwatch.training.phrases import percent

LEAST_NORMAL_ROWS = 50
_MARGIN = 0.005
"""A smaller lead is not worth a change of model."""
_PROBES = 40
_PROBE_SPREADS = 3


class Showing(NamedTuple):
    """One model's results."""

    false_alarms: float
    """The share of normal rows that were flagged or could not be scored."""
    detection: float

    @property
    def score(self) -> float:
        """Flagging every row scores a half, and so does flagging none."""
        return (1 - self.false_alarms + self.detection) / 2

    def __str__(self) -> str:
        return f"{self.score:.3f} (FAR {percent(self.false_alarms)}, detection {percent(self.detection)})"


class Comparison(NamedTuple):
    new: Showing
    active: Showing
    rows: int
    has_faults: bool
    """If not, detection is of simulated sensor offsets."""

    @property
    def is_better(self) -> bool:
        return self.new.score >= self.active.score + _MARGIN

    def __str__(self) -> str:
        faults = "labelled faults" if self.has_faults else "simulated sensor offsets"
        return f"new {self.new}, active {self.active}, on {counted(self.rows, 'held-back row')} with {faults}"


def rows_to_hold_back(
    labels: Labels, seen: NDArray[np.bool_], share_of_new: float = 1.0
) -> NDArray[np.bool_] | None:
    """Of each class, the rows not `seen` by the active model, up to the newest quarter of the class.

    With a `share_of_new` under 1, the rest of the unseen rows are left to learn from.
    None if that leaves too few normal rows to judge by.
    """
    held = np.zeros_like(seen)
    for k in range(len(labels.classes)):
        members = labels.y == k
        new = np.flatnonzero(members & ~seen)
        most = max(int(share_of_new * len(new)), 0 if k else LEAST_NORMAL_ROWS)
        held[new[::-1][: min(members.sum() // 4, most)]] = True
    return held if (held & (labels.y == 0)).sum() >= LEAST_NORMAL_ROWS else None


def compare(
    new: Model, active: Model, history: History, labels: Labels, held: NDArray[np.bool_]
) -> Comparison:
    read = [column for column in history.columns if _is_read(column.name, new, active)]
    columns = tuple(column.take(held).spilled() for column in read)
    test = History(history.times[held], history.grid, columns)
    truth = replace(labels, y=labels.y[held])
    # With no faults to find, the blinder model would always win, so both are given some.
    probed = None if truth.y.any() else _with_offsets(test)

    def showing(model: Model) -> Showing:
        trace = trace_history(model, test, Delays())
        false_alarms = 1 - float(trace.has_status("normal", "off")[truth.y == 0].mean())
        if probed is None:
            return Showing(false_alarms, _detection(trace, truth))
        flagged = _flagged(model, probed)
        return Showing(false_alarms, float(flagged[np.concatenate(_probe_rows(test))].mean()))

    return Comparison(showing(new), showing(active), len(test.times), probed is None)


def _flagged(model: Model, history: History) -> NDArray[np.bool_]:
    """With no alarms. Following one for each probe takes many times as long as scoring them."""
    scorer, context, flagged = Scorer("", model, 0), Context(), list[bool]()
    for rows, readings in reading_blocks(model, history):
        verdicts, context = scorer.score(history.times[rows].tolist(), readings, context)
        flagged += (verdict.status in ABNORMAL for verdict in verdicts)
    return np.array(flagged)


def _is_read(name: str, *models: Model) -> bool:
    return any(model.tags.position(name) is not None for model in models)


def _detection(trace: Trace, truth: Labels) -> float:
    """The mean over fault classes. A row earns half for being flagged, and the rest for the right name."""
    flagged = trace.flagged
    return fmean(
        (flagged[rows].mean() + (flagged & trace.is_called(name))[rows].mean()) / 2
        for k, name in enumerate(truth.classes)
        if k and (rows := truth.y == k).any()
    )


def _probe_rows(history: History) -> list[NDArray[np.intp]]:
    """Stretches with a rest before each, so that no model is credited with its memory of the last one."""
    stretches = np.array_split(np.arange(len(history.times)), 2 * _PROBES)
    return stretches[1::2]


def _with_offsets(history: History) -> History:
    """In each stretch, one tag reads high by three of its standard deviations, or shows its next state."""
    columns = [replace(column, data=column.data.copy()) for column in history.columns]
    turns = np.resize(np.random.default_rng(0).permutation(len(columns)), _PROBES)
    for turn, rows in zip(turns, _probe_rows(history), strict=True):
        column, original = columns[turn], history.columns[turn]
        known = ~original.missing()
        rows = rows[known[rows]]
        if not len(rows):
            continue
        if column.states is None:
            column.data[rows] += _PROBE_SPREADS * original.data[known].clip(-1e100, 1e100).std()
        else:
            column.data[rows] = (column.data[rows] + 1) % len(column.states)
    return replace(history, columns=tuple(columns))
