"""The rule for retraining: whether a new model may replace the active one."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from tagwatch.evaluation.comparison import Comparison, compare, rows_to_hold_back
from tagwatch.evaluation.decisions import Decisions
from tagwatch.evaluation.fitness import seen_in_training
from tagwatch.evaluation.learnt import Learnt, find_learnt
from tagwatch.history.notes import counted
from tagwatch.history.table import History
from tagwatch.model.trained import Model
from tagwatch.training import Labels, Training, TrainOptions, train
from tagwatch.training.trainer import while_running

_LISTED = 5


class Challenge(NamedTuple):
    training: Training
    active: Model
    comparison: Comparison | None
    """None if too few rows are new to the active model."""
    learnt: list[Learnt]

    @property
    def should_activate(self) -> bool:
        return self.comparison is not None and self.comparison.is_better and not self.learnt

    @property
    def reasons(self) -> dict[str, str]:
        """Lines for the training summary, by heading."""
        if self.comparison is None:
            span = f"{self.active.provenance.start} to {self.active.provenance.end}"
            return {"Comparison": f"none: too few normal rows lie outside the active model's history, {span}"}
        lines = {"Comparison": str(self.comparison)}
        if self.learnt:
            listed = "; ".join(map(str, self.learnt[:_LISTED]))
            unlisted = len(self.learnt) - _LISTED
            more = f"; and {counted(unlisted, 'shorter alarm')}" if unlisted > 0 else ""
            lines["Held back"] = f"it calls normal what the active model alarms on: {listed}{more}"
            lines["If a fault"] = "give those times a fault's label in --labels, and train again"
            lines["If healthy"] = (
                "mark the alarm as false, accept the tag, label those times normal in --labels, or name the "
                "weather or load behind it in --context, and train again; or activate this version yourself"
            )
        return lines


def challenge(
    active: Model,
    history: History,
    labels: Labels,
    options: TrainOptions,
    decisions: Decisions,
    advance: Callable[[float], None] | None = None,
) -> Challenge:
    """Train a model on all but the newest rows, and test it against the active one.

    It must do better on those rows, and must not have learnt a fault. `advance` is as in `train`.
    """
    running = while_running(labels, history, options.off)
    held = rows_to_hold_back(running, seen_in_training(history, options.sources, active))
    training = train(history, labels, replace(options, held_back=held), advance)
    if held is None:
        return Challenge(training, active, None, [])
    comparison = compare(training.model, active, history, labels, held)
    return Challenge(
        training, active, comparison, find_learnt(training.model, active, history, labels, decisions)
    )
