"""A rehearsal of going live: train on the older part of a history, and watch the newest part.

The limits are fitted to the budget, so each budget is a training of its own.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tagwatch.errors import InputError
from tagwatch.evaluation.measures import Evaluation, measure
from tagwatch.evaluation.trace import Trace, trace_history
from tagwatch.history.notes import counted
from tagwatch.history.table import History
from tagwatch.modelling.fitting import Prepared
from tagwatch.monitor.delays import Delays
from tagwatch.monitor.lens import Lens
from tagwatch.monitor.scoring import Scorer
from tagwatch.onboarding.drawing import series_of, words_of
from tagwatch.onboarding.results import Backtest, CallTrend, TagAround, TestedBudget, TestedCall, TestedFault
from tagwatch.onboarding.wording import plain
from tagwatch.sampling.durations import DAY_SECONDS
from tagwatch.sampling.info import TagInfo
from tagwatch.sampling.tags import Floats, Tag
from tagwatch.sampling.timestamps import read_timestamp
from tagwatch.sampling.values import Value
from tagwatch.training import CallBudget, Labels, train
from tagwatch.training.phrases import duration, rounded
from tagwatch.training.summary import CALLS_TO_KNOW

_HELD_OUT = 0.25
_BUDGETS = (0.25, 1.0, 4.0)
_MOST_CALLS = 50
_SHOWN_TAGS = 3
_ROWS_BEFORE, _ROWS_AFTER = 300, 150
_MONTH_DAYS = 30
_DAYS_FOR_A_RATE = 7
"""Plants run by the week. In less, only several calls say anything about a month."""
_WORTH_SAYING = 0.05


class _Run(NamedTuple):
    trace: Trace
    evaluation: Evaluation
    days: float
    """Of normal running that could be judged."""

    @property
    def per_month(self) -> float | None:
        calls = len(self.evaluation.false_alarms)
        is_known = self.days >= _DAYS_FOR_A_RATE or (self.days > 0 and calls >= CALLS_TO_KNOW)
        return calls / self.days * _MONTH_DAYS if is_known else None


def backtest(
    prepared: Prepared, budget: float, advance: Callable[[float], None]
) -> tuple[Backtest, list[CallTrend]]:
    """With a trend for each call that is listed. `advance` is told each further share of the work."""
    history, budgets = prepared.history, sorted({*_BUDGETS, budget})
    cut = _first_held_out(prepared.labels)
    older, newer = (_rows(prepared, rows) for rows in (slice(0, cut), slice(cut, None)))
    runs = {}
    try:
        for each in budgets:
            runs[each] = _run(prepared, each, older, newer, lambda share: advance(share / len(budgets)))
    except InputError as error:
        text = (
            f"Nothing could be held out for a back-test, since without the newest rows {plain(str(error))}."
        )
        return Backtest(text), []
    run = runs[budget]
    rows = sorted(run.trace.calls)
    calls = [_call(run, newer[1], number, row) for number, row in enumerate(rows[:_MOST_CALLS], start=1)]
    result = Backtest(
        text=_in_words(run, newer[1], budget),
        start=int(history.times[cut]) / 1000,
        end=int(history.times[-1]) / 1000,
        days=run.days,
        is_short=run.days < _days_to_know(budget),
        calls=calls,
        more_calls=len(rows) - len(calls),
        faults=[
            TestedFault(
                read_timestamp(each.start) / 1000, read_timestamp(each.end) / 1000, each.label, each.found
            )
            for each in run.evaluation.episodes
        ],
        budgets=[
            TestedBudget(
                tried,
                len(each.evaluation.false_alarms),
                each.per_month,
                each.evaluation.episodes_found,
                each is run,
            )
            for tried, each in runs.items()
        ],
    )
    return result, [_trend(run.trace, newer[0], call, row) for call, row in zip(calls, rows, strict=False)]


def _first_held_out(labels: Labels) -> int:
    """Never within a fault, which would be tested on what was learnt from its own beginning."""
    cut = min(max(1, round(len(labels.y) * (1 - _HELD_OUT))), len(labels.y) - 1)
    sound = np.flatnonzero(labels.y[: cut + 1] <= 0)
    return cut if labels.y[cut] <= 0 or not len(sound) else int(sound[-1]) + 1


def _rows(prepared: Prepared, rows: slice) -> tuple[History, Labels]:
    history, labels = prepared.history, prepared.labels
    columns = tuple(column.take(rows) for column in history.columns)
    part = replace(history, times=history.times[rows], columns=columns, labels=None)
    return part, replace(labels, y=labels.y[rows])


def _run(
    prepared: Prepared,
    budget: float,
    older: tuple[History, Labels],
    newer: tuple[History, Labels],
    advance: Callable[[float], None],
) -> _Run:
    options = replace(prepared.options, alarm_budget=CallBudget(budget))
    model = train(*older, options, lambda share: advance(share / 2)).model
    history, labels = newer
    trace = trace_history(model, history, Delays(), lambda rows: advance(rows / len(history.times) / 2))
    judged = np.count_nonzero((labels.y == 0) & ~trace.has_status("off", "insufficient_data"))
    return _Run(trace, measure(trace, labels), int(judged) * history.grid.period_ms / 1000 / DAY_SECONDS)


def _days_to_know(budget: float) -> float:
    return CALLS_TO_KNOW / budget * _MONTH_DAYS


def _in_words(run: _Run, labels: Labels, budget: float) -> str:
    evaluation, calls = run.evaluation, len(run.evaluation.false_alarms)
    sentences = ["A model was trained on the older part of the history, and then watched the newest quarter."]
    if not run.days:
        sentences.append(
            "That holds no normal running that could be judged, so it says nothing of false calls."
        )
    else:
        made = counted(calls, "call") if calls else "no call"
        where = " outside the marked faults" if evaluation.episodes else ""
        rate = (
            f", which is {rounded(float(f'{run.per_month:.2g}'))} a month" if calls and run.per_month else ""
        )
        sentences.append(f"In {duration(run.days * DAY_SECONDS)} of running it made {made}{where}{rate}.")
        if calls >= CALLS_TO_KNOW and (run.per_month or 0) > 2 * budget:
            sentences.append(
                f"That is well over the budget of {rounded(budget)} a month. Look at each: mark those that "
                "were faults, and make weather or load context. A history that covers all seasons calls less."
            )
        elif run.days < _days_to_know(budget):
            sentences.append(
                f"That is too short to know whether a budget of {rounded(budget)} a month will hold, which "
                f"takes {duration(_days_to_know(budget) * DAY_SECONDS)} of held-out running."
            )
    if (standing := evaluation.false_alarm_time or 0) >= _WORTH_SAYING:
        sentences.append(f"An alarm stood for {standing:.0%} of the time outside faults.")
    if (blind := float(run.trace.has_status("insufficient_data").mean())) >= _WORTH_SAYING:
        sentences.append(f"In {blind:.0%} of the rows too many tags were missing to judge.")
    if evaluation.episodes:
        marked = counted(len(evaluation.episodes), "marked fault")
        sentences.append(f"It called for {evaluation.episodes_found:,} of {marked}.")
    else:
        sentences.append("No marked fault lies in that time, so this does not show what it would find.")
    sentences.append("The model that goes live is trained on the whole history.")
    return " ".join(sentences)


def _call(run: _Run, labels: Labels, number: int, row: int) -> TestedCall:
    trace, call = run.trace, run.trace.calls[row]
    time_ms = int(trace.times[row])
    quiet = np.flatnonzero(~trace.rows["alarm"][row:])
    is_false = any(read_timestamp(each.start) == time_ms for each in run.evaluation.false_alarms)
    # A call may come just after a short fault, when its delay has run.
    labelled = np.flatnonzero(labels.y[: row + 1])
    fault = 0 if is_false or not len(labelled) else int(labels.y[labelled[-1]])
    return TestedCall(
        number,
        time_ms / 1000,
        int(trace.times[row + quiet[0]]) / 1000 if len(quiet) else None,
        call.summary,
        call.label,
        list(trace.top_tags(slice(row, row + 1), _SHOWN_TAGS)),
        labels.classes[fault] if fault > 0 else None,
    )


def _trend(trace: Trace, history: History, call: TestedCall, row: int) -> CallTrend:
    model = trace.model
    # A drift of days shows only beside the time before it began.
    step = max(1, math.ceil(2 * trace.evidence_seconds[row] * 1000 / model.grid.period_ms / _ROWS_BEFORE))
    earlier = min(_ROWS_BEFORE, row // step)
    rows = slice(row - earlier * step, row + _ROWS_AFTER * step, step)
    times = history.times[rows]
    readings = model.tags.read_columns(history.columns, rows, len(times))
    positions = [model.tags.names.index(name) for name in call.tags]
    # From the call on, the monitor no longer lets its tags explain each other.
    before, after = (
        Scorer("", model, 0).expected(times.tolist(), readings, positions, lens)
        for lens in (Lens(), Lens(aside=tuple(call.tags)))
    )
    called, is_off = earlier + 1, trace.has_status("off")[rows]
    tags = []
    for position, early, late in zip(positions, before, after, strict=True):
        tag = model.tags[position]
        values = _drawn(tag, list(map(tag.value, readings[:, position].tolist())))
        expected = np.where(is_off, np.nan, _drawn(tag, early[:called] + late[called:]))
        info = model.info.get(tag.name, TagInfo())
        tags.append(TagAround(tag.name, *info, words_of(tag), series_of(values), series_of(expected)))
    return CallTrend(call.time, call.end, call.summary, (times / 1000).tolist(), tags)


def _drawn(tag: Tag, values: list[Value | None]) -> Floats:
    if words_of(tag):
        return np.array([tag.states.index(each) if each in tag.states else np.nan for each in values], float)
    return np.array([np.nan if isinstance(each, str | None) else each for each in values], float)
