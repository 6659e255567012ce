"""Fitting a model to a history."""

import time
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from importlib.metadata import version

import numpy as np
from numpy.typing import NDArray

from tagwatch.errors import InputError
from tagwatch.history.notes import counted
from tagwatch.history.table import History
from tagwatch.model.off import OffCondition
from tagwatch.model.trained import Method, Model, Provenance, Source, Stretch
from tagwatch.sampling.grid import Times
from tagwatch.sampling.info import TagInfo
from tagwatch.sampling.patterns import match_tags
from tagwatch.sampling.tags import Floats, Tag, TagSet
from tagwatch.sampling.timestamps import format_timestamp
from tagwatch.sampling.values import tag_key
from tagwatch.training import advice
from tagwatch.training.budget import Budget, CallBudget
from tagwatch.training.inputs import Inputs
from tagwatch.training.labels import UNLABELLED, Labels
from tagwatch.training.likely_context import likely_context
from tagwatch.training.screening import screen
from tagwatch_model import (
    DEFAULT_CALLS_PER_MONTH,
    DEFAULT_FALSE_ALARM_RATE,
    DEFAULT_MAX_COLUMNS,
    Fit,
    ModelError,
    fit_auto,
    fit_paper,
    select_columns,
)

Indices = NDArray[np.intp]
Flags = NDArray[np.bool_]

_LARGEST_MATRIX_BYTES = 4 * 2**30
"""Past this, the operating system would sooner kill the training on an edge computer than finish it."""


@dataclass(frozen=True)
class TrainOptions:
    method: Method = "auto"
    off: OffCondition | None = None
    max_tags: int | None = None
    false_alarms: Budget | None = None
    keep: tuple[str, ...] = ()
    """Tags to train on even if they look like counters."""
    held_back: Flags | None = None
    """(n,) rows that are kept for a later test."""
    sources: tuple[Source, ...] = ()
    alarm_budget: CallBudget | None = None
    context: tuple[str, ...] = ()
    """Patterns of tags that explain others and are never at fault."""
    keep_suspects: bool = False
    unwatched: tuple[str, ...] = ()
    """Tags that are in the history only for the off condition."""

    def __post_init__(self) -> None:
        if self.method != "paper":
            return
        for flag, budget in (("--false-alarms", self.false_alarms), ("--alarm-budget", self.alarm_budget)):
            if budget is not None:
                raise InputError(f"the paper's method has no limit to set, so {flag} needs --method auto")
        if self.context:
            raise InputError(
                "in the paper's method no tag explains another, so --context needs --method auto"
            )

    @property
    def calls_per_month(self) -> float | None:
        """None if the limits are set in flagged samples alone, or not at all."""
        if self.alarm_budget is not None:
            return self.alarm_budget.per_month
        return DEFAULT_CALLS_PER_MONTH if self.method == "auto" and self.false_alarms is None else None


@dataclass(frozen=True)
class Training:
    """A model, and what an engineer should know of how it came about."""

    model: Model
    importance: Mapping[str, float]
    """Each of the detector's tags' share, largest first."""
    tags_offered: int
    rows_left_out: Mapping[str, int]
    """By reason."""
    candidates: Mapping[str, float]
    """Held-out balanced accuracy of each form of classifier that was tried."""
    warnings: tuple[str, ...]
    suspects: tuple[Stretch, ...] = ()
    """Whether they were left out or kept."""
    likely_context: tuple[str, ...] = ()


_DEFAULTS = TrainOptions()


def train(
    history: History,
    labels: Labels,
    options: TrainOptions = _DEFAULTS,
    advance: Callable[[float], None] | None = None,
    clock: Callable[[], float] = time.time,
) -> Training:
    """`advance` is told each further share of the fitting that is done."""
    if options.method == "paper":
        # In the paper, any tag with two values is a bit.
        history = replace(history, columns=tuple(replace(each, is_discrete=True) for each in history.columns))
    off_tags, is_off = _find_off(history, options.off)
    history = replace(history, columns=tuple(c for c in history.columns if c.name not in options.unwatched))
    rows, left_out = _choose_rows(labels, is_off, options)
    present, y = np.unique(labels.y[rows], return_inverse=True)
    classes = tuple(labels.classes[k] for k in present)
    keep = [column.name for column in history.columns] if options.method == "paper" else options.keep
    screening = screen(history, rows, keep)
    inputs = Inputs(screening.kept, rows)
    budget = _budget(options, history.grid.period_ms)
    context = match_tags(options.context, [column.name for column in history.columns], "--context")
    try:
        offered = _select(inputs, y, options, context)
        if budget is None:
            fit = fit_paper(lambda j: inputs.column(offered[j]), y, inputs.tags.is_bit[offered])
            suggested = []
        else:
            x, names = inputs.columns().narrow(offered), [inputs.name(j) for j in offered]
            fit = fit_auto(
                x,
                y,
                inputs.tags.is_bit[offered],
                _steps(history, rows),
                false_alarm_rate=budget,
                max_columns=len(offered),
                progress=_cumulative(advance) if advance else None,
                period_seconds=history.grid.period_ms / 1000,
                calls_per_month=options.calls_per_month,
                is_context=np.isin(names, context),
                keep_suspects=options.keep_suspects,
            )
            suggested = [] if context else likely_context(names, x, inputs.tags.is_bit[offered])
    except ModelError as error:
        raise InputError(str(error)) from None

    used = offered[fit.columns]
    tags, columns = inputs.narrow(used, off_tags)
    suspects = _suspects(fit, history.times[rows], y, lambda j: inputs.name(offered[j]))
    counts = np.bincount(y)
    if suspects and not options.keep_suspects:
        left_out["suspect"] = sum(each.rows for each in suspects)
        counts[0] -= left_out["suspect"]
    provenance = Provenance(
        trained_at=format_timestamp(1000 * int(clock())),
        release=version("tagwatch"),
        sources=options.sources,
        start=format_timestamp(history.times[rows[0]]),
        end=format_timestamp(history.times[rows[-1]]),
        rows=dict(zip(classes, counts.tolist(), strict=True)),
        form=fit.form,
        false_alarm_budget=budget,
        held_out_false_alarm_rate=fit.held_out_false_alarm_rate,
        alarm_budget=options.calls_per_month,
        held_out_calls=fit.held_out_calls_per_month,
        suspects=() if options.keep_suspects else suspects,
    )
    model = Model(
        options.method,
        tags,
        columns,
        classes,
        history.grid,
        options.off,
        fit.detector,
        provenance,
        fit.persistence,
        tuple(name for name in context if name in tags.names),
        info={tag: info for tag in tags.names if any(info := history.info.get(tag, TagInfo()).tidied())},
        left_out=tuple(each.name for each in history.columns if tags.position(each.name) is None),
    )
    importance = _by_tag(inputs, used, fit.importance)
    leaking = list(dict.fromkeys(inputs.name(offered[j]) for j in fit.leaking))
    warnings = (
        *screening.warnings,
        *advice.label_warnings(list(importance), leaking),
        *advice.class_warnings(labels, provenance),
        *advice.budget_warnings(fit, model),
        *advice.suspect_warnings(provenance),
        *advice.span_warnings(history, model),
    )
    return Training(
        model,
        importance,
        len(history.columns),
        left_out,
        fit.candidates,
        warnings,
        suspects,
        tuple(suggested),
    )


def _suspects(fit: Fit, times: Times, y: Indices, name_of: Callable[[int], str]) -> tuple[Stretch, ...]:
    return tuple(
        Stretch(
            format_timestamp(times[first]),
            format_timestamp(times[last]),
            int(np.count_nonzero(y[first : last + 1] == 0)),
            name_of(column),
        )
        for first, last, column, _ in fit.suspects
    )


def while_running(labels: Labels, history: History, off: OffCondition | None) -> Labels:
    """With no label for the rows in which the asset is off."""
    return replace(labels, y=np.where(_find_off(history, off)[1], UNLABELLED, labels.y))


def _find_off(history: History, off: OffCondition | None) -> tuple[list[Tag], Flags]:
    n = len(history.times)
    if off is None:
        return [], np.zeros(n, bool)
    names = {tag_key(comparison.tag) for comparison in off.comparisons()}
    columns = [column for column in history.columns if tag_key(column.name) in names]
    for column in columns:
        if column.missing().all():
            raise InputError(f"the off condition names {column.name!r}, which has no values")
    tags = TagSet(map(Tag.of, columns))
    return list(tags), off.holds(tags, tags.read_columns(columns, slice(None), n))


def _choose_rows(labels: Labels, is_off: Flags, options: TrainOptions) -> tuple[Indices, dict[str, int]]:
    kept = np.ones(len(is_off), bool)
    left_out = {}
    reasons = {"off": is_off, "unlabelled": labels.y == UNLABELLED, "held back": options.held_back}
    for reason, rows in reasons.items():
        if rows is not None and (count := int((kept & rows).sum())):
            left_out[reason] = count
            kept &= ~rows
    counts = np.bincount(labels.y[kept], minlength=1)
    without = "".join(f"; {counted(count, 'row')} left out as {why}" for why, count in left_out.items())
    if not counts[0]:
        raise InputError(f"there are no rows of normal running to train on{without}")
    if options.method == "paper" and len(counts) == 1:
        raise InputError(
            f"the paper's method needs labelled faults: give --label or --labels, or --method auto{without}"
        )
    return np.flatnonzero(kept), left_out


def _budget(options: TrainOptions, period_ms: int) -> float | None:
    if options.method == "paper":
        return None
    return DEFAULT_FALSE_ALARM_RATE if options.false_alarms is None else options.false_alarms.rate(period_ms)


def _select(inputs: Inputs, y: Indices, options: TrainOptions, context: list[str]) -> Indices:
    width = len(inputs.tags.owners)
    limit = options.max_tags or (width if options.method == "paper" else DEFAULT_MAX_COLUMNS)
    most = max(_LARGEST_MATRIX_BYTES // (8 * len(y)), DEFAULT_MAX_COLUMNS)
    if options.method == "auto" and min(width, limit) > most:
        raise InputError(
            f"{len(y):,} rows of {min(width, limit):,} tags are too many to fit at once; "
            f"give --max-tags {most} or fewer"
        )
    if width <= limit:
        return np.arange(width)
    chosen = select_columns(inputs.column, y, inputs.tags.is_bit, options.max_tags)
    return np.union1d(chosen, np.flatnonzero(np.isin(inputs.tags.names, context)[inputs.tags.owners]))


def _steps(history: History, rows: Indices) -> Floats:
    """Periods since the previous row. Whatever was left out is a gap, however short."""
    steps = np.diff(history.times[rows]) / history.grid.period_ms
    return np.concatenate([[np.inf], np.where(np.diff(rows) == 1, steps, np.inf)])


def _cumulative(advance: Callable[[float], None]) -> Callable[[float], None]:
    before = 0.0

    def reach(done: float) -> None:
        nonlocal before
        advance(done - before)
        before = done

    return reach


def _by_tag(inputs: Inputs, columns: Indices, shares: Floats) -> dict[str, float]:
    total: defaultdict[str, float] = defaultdict(float)
    for j, share in zip(columns, shares.tolist(), strict=True):
        total[inputs.name(j)] += share
    return dict(sorted(total.items(), key=lambda item: -item[1]))
