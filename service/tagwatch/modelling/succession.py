"""From the active model, a history and what operators have said, to the next model. It does no I/O."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tagwatch.evaluation.challenge import Challenge
from tagwatch.evaluation.comparison import compare, rows_to_hold_back
from tagwatch.evaluation.decisions import Decisions
from tagwatch.evaluation.fitness import seen_in_training
from tagwatch.evaluation.learnt import Doubts, find_doubts, learnt_in
from tagwatch.evaluation.trace import trace_history
from tagwatch.history.table import History
from tagwatch.model.lineage import Handover
from tagwatch.model.trained import Model
from tagwatch.modelling import marks
from tagwatch.modelling.inheritance import hand_over, no_tighter_than, reference_after
from tagwatch.modelling.wear import at_present_levels, without_wear
from tagwatch.monitor.scoring import Scorer
from tagwatch.sampling.durations import DAY_MS
from tagwatch.sampling.grid import Times, rows_between
from tagwatch.sampling.timestamps import read_timestamp
from tagwatch.sampling.values import tag_key
from tagwatch.training import Labels, TrainOptions, train
from tagwatch.training.labels import UNLABELLED
from tagwatch.training.trainer import while_running

Flags = NDArray[np.bool_]
Indices = NDArray[np.intp]

_HELD_SHARE = 1 / 3
"""Of the new rows. With all of them held back, a month's retraining would be fitted to the old rows alone."""
_LEAD_IN_MS = 14 * DAY_MS
"""Scored before the new rows, so that the slow checks have their baseline."""


class Material(NamedTuple):
    """What there is to learn from."""

    history: History
    labels: Labels
    """From the recipe. Operators' marks are in `decisions`."""
    options: TrainOptions
    decisions: Decisions
    was_watched: Flags
    """(n,) the rows that a worker judged as they came, so that any alarm in them is among the decisions."""


class Calls(NamedTuple):
    """In the normal rows that are new to the active model."""

    new: int
    active: int


class NewRows(NamedTuple):
    """Of those that the active model was not fitted to."""

    normal: int
    unjudged: int


class Successor(NamedTuple):
    challenge: Challenge
    calls: Calls
    new_rows: NewRows
    muted: dict[str, int]
    """By tag, the values that were left out."""
    worn: dict[str, float]
    """By tag, the largest offset that was not learnt."""
    lost_tags: list[str]
    hand_over: Callable[[], Handover | None]

    @property
    def model(self) -> Model:
        return self.challenge.training.model

    def to_store(self) -> Model:
        """The model, with the memory that it needs to go live."""
        return replace(self.model, handover=self.hand_over())


def find_successor(
    active: Model,
    version: int,
    material: Material,
    *,
    new_reference: bool = False,
    advance: Callable[[float], None] = lambda _: None,
) -> Successor:
    """`version` is the active model's. `advance` is told each further share that is done."""
    history, labels, options, decisions, was_watched = material
    accepted = marks.lasting_acceptances(decisions.spells)
    history, muted = marks.without_muted(history, decisions.spells)
    history = marks.at_accepted_levels(history, accepted)
    labels, is_vouched = marks.with_marks(labels, history.times, decisions)

    is_new = ~seen_in_training(history, options.sources, active)
    examined = _rows_to_examine(history.times, is_new | (labels.y > 0), active)
    doubts = _find_doubts(active, history, labels, decisions, was_watched, examined)
    labels.y[examined[_in_doubt(doubts) & (is_new & ~is_vouched & (labels.y == 0))[examined]]] = UNLABELLED
    is_unjudged = (labels.y == UNLABELLED) & (material.labels.y != UNLABELLED)
    advance(0.2)

    reference = reference_after(active, version, accepted)
    sound, worn = history, dict[str, float]()
    if reference is not None and new_reference:
        sound, reference = at_present_levels(reference, history), None
    elif reference is not None:
        sound, worn = without_wear(reference, history, is_vouched)

    running = while_running(labels, history, options.off)
    held = rows_to_hold_back(running, ~is_new, _HELD_SHARE)
    training = train(sound, labels, replace(options, held_back=held), lambda share: advance(0.5 * share))
    model = training.model if reference is None else no_tighter_than(reference.model, training.model)
    comparison = None if held is None else compare(model, active, sound, labels, held)
    after = trace_history(model, doubts.history, decisions.delays)
    is_tested = (is_new & (running.y == 0))[examined]
    calls = Calls(*(int(each.rows["raised"][is_tested].sum()) for each in (after, doubts.trace)))
    advance(0.3)

    model = replace(
        model,
        reference=reference,
        is_levelled=new_reference,
        shifted=tuple(each for each in accepted if each.offset is not None),
        unjudged=marks.stretches_of(history.times, is_unjudged),
    )
    outcome = Challenge(replace(training, model=model), active, comparison, learnt_in(after, doubts))
    new_rows = NewRows(*(int(np.count_nonzero(is_new & rows)) for rows in (running.y == 0, is_unjudged)))
    handover = partial(hand_over, model, history, decisions.delays, Scorer("", active, version))
    return Successor(outcome, calls, new_rows, muted, worn, _lost_tags(active, model, sound), handover)


def _lost_tags(active: Model, model: Model, history: History) -> list[str]:
    """Those that are no longer watched for want of values, rather than by choice."""
    with_values = {tag_key(column.name) for column in history.columns if not column.missing().all()}
    return [
        name
        for name in active.tags.names
        if model.tags.position(name) is None and tag_key(name) not in with_values
    ]


def _rows_to_examine(times: Times, is_new: Flags, active: Model) -> Indices:
    """Those that the active model was not fitted to as normal. Scoring all of a year would take hours."""
    examined = is_new.copy()
    for each in active.provenance.suspects:
        examined[rows_between(times, read_timestamp(each.start), read_timestamp(each.end))] = True
    for start_ms, _ in marks.stretches_of(times, examined):
        examined[rows_between(times, start_ms - _LEAD_IN_MS, start_ms)] = True
    examined[-1] = True
    return np.flatnonzero(examined)


def _find_doubts(
    active: Model, history: History, labels: Labels, decisions: Decisions, was_watched: Flags, rows: Indices
) -> Doubts:
    """The active model's alarms in these rows, but for those that nobody could ever judge.

    Scored afresh, or by a model that was not yet active then, watched time shows alarms that never rose.
    """
    part = History(
        history.times[rows], history.grid, tuple(each.take(rows).spilled() for each in history.columns)
    )
    doubts = find_doubts(active, part, replace(labels, y=labels.y[rows]), decisions)
    is_open = (~was_watched | (labels.y != 0))[rows]
    return doubts._replace(alarms=[alarm for alarm in doubts.alarms if is_open[alarm].any()])


def _in_doubt(doubts: Doubts) -> Flags:
    """The whole of each alarm that is mostly unexplained, with the flagged rows that outlast it."""
    unexplained, flagged = doubts.unexplained(()), doubts.trace.flagged
    rows = np.zeros_like(flagged)
    for alarm in doubts.alarms:
        rows[alarm] = 2 * unexplained[alarm].sum() > flagged[alarm].sum()
    return rows
