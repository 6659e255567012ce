"""Fitting the default detector."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tagwatch_model.auto import suspects
from tagwatch_model.auto.angles import Angles, find_angles
from tagwatch_model.auto.calls import MONTH_SECONDS, call_limits, persistence
from tagwatch_model.auto.classifier_fit import fit_classifier
from tagwatch_model.auto.columns import Columns
from tagwatch_model.auto.detector import BIT_PRESENCE, AutoDetector, lacks_too_much
from tagwatch_model.auto.normal import Normal
from tagwatch_model.auto.novelty_fit import fit_novelty
from tagwatch_model.auto.relevance import divergences, telling_columns
from tagwatch_model.auto.sequence import DECAY, NEXT, steps_among
from tagwatch_model.auto.slow import turns
from tagwatch_model.auto.slow_fit import FittedSlow, fit_slow, tick_rows
from tagwatch_model.auto.stretches import fault_stretches, most_rows, normal_stretches
from tagwatch_model.detector import Floats, ModelError
from tagwatch_model.fit import (
    Fit,
    Flags,
    Indices,
    Labels,
    Progress,
    Suspect,
    Values,
    check_shapes,
    count_classes,
    is_known,
    usable,
)
from tagwatch_model.selection import DEFAULT_MAX_COLUMNS, leaking_columns, select_columns
from tagwatch_model.shares import shares_of
from tagwatch_model.stored import Reader

DEFAULT_FALSE_ALARM_RATE = 0.01
DEFAULT_CALLS_PER_MONTH = 1.0

_FAST_SHARE = 0.3
"""Of the budget in calls. The slow checks get the rest, since a lower limit there finds more faults."""
_LEAST_NORMAL_ROWS = 20
_FLAGS_NEEDED = 10
"""A limit rests on the held-out rows beyond it; fewer than this make it a guess."""


def fit_auto(
    x: Values | Columns,
    y: Labels,
    is_bit: Flags,
    steps: Floats,
    *,
    false_alarm_rate: float = DEFAULT_FALSE_ALARM_RATE,
    max_columns: int | None = None,
    progress: Progress | None = None,
    period_seconds: float | None = None,
    calls_per_month: float | None = DEFAULT_CALLS_PER_MONTH,
    is_context: Flags | None = None,
    keep_suspects: bool = False,
) -> Fit:
    """Fit rows (n, p) in time order, NaN where missing. With `y` all zero it learns normal running alone.

    `false_alarm_rate` is the share of normal samples that may be flagged. `steps` is as in `Detector.assess`.
    With `period_seconds` there are slow checks too, and limits that keep to `calls_per_month`. If that is
    None, whatever the fast checks flag may call.
    """
    if not isinstance(x, Columns):
        check_shapes(x, y, is_bit)
        x = Columns.of(x)
    _check(y, steps, false_alarm_rate, period_seconds, calls_per_month)
    labelled = len(count_classes(y)) > 1
    report = progress or (lambda _: None)
    leaking = leaking_columns(x.column, y, len(is_bit))

    columns, is_normal, presence = _usable_part(x, y, is_bit, max_columns)
    is_context = np.zeros(len(columns), np.bool_) if is_context is None else is_context[columns]
    if is_context.all():
        raise ModelError("every tag is context, so there is nothing to watch")
    x, is_bit = x.narrow(columns), is_bit[columns]
    arrays: dict[str, NDArray[Any]] = {"presence": presence, "is_context": is_context}
    arrays |= find_angles(x, is_bit)
    angles = Angles(Reader(arrays), len(columns))
    x = angles.unwrap_columns(x)

    normal = Normal.of(x, np.flatnonzero(is_normal), is_bit, is_context)
    found = _find_suspects(normal)
    is_trusted = np.ones(len(y), np.bool_) if keep_suspects else _without(found, x, is_normal)
    if not is_trusted.all():
        is_normal &= is_trusted
        normal = Normal.of(x, np.flatnonzero(is_normal), is_bit, is_context)
    fitted = normal._replace(rows=normal_stretches(normal))
    normal_steps = _steps_of(fitted.rows, steps)
    # Among independent draws, the order of the rows is an accident of the file and nothing to lean on.
    decay = DECAY if not labelled or _has_memory(x, fitted.rows, normal_steps) else 0.0
    rate = false_alarm_rate / 2 if labelled else false_alarm_rate
    report(0.1)

    novelty, flagged, peaks, importance = fit_novelty(
        fitted, normal_steps, rate=rate, decay=decay, progress=lambda done: report(0.1 + 0.6 * done)
    )
    arrays |= {"call_limits": np.ones(len(columns) + 1), **novelty.arrays}
    lasts, calls = persistence(flagged), None
    if period_seconds is not None:
        for_calls, calls = _fit_calls(
            normal, len(fitted.rows), peaks, novelty.centre, angles, period_seconds, calls_per_month
        )
        arrays |= for_calls
    report(0.8)

    form = "normal running only"
    candidates: dict[str, float] = {}
    if labelled:
        divergence = divergences(novelty, x, y)
        telling, importance = telling_columns(divergence), np.log1p(divergence).sum(axis=0)
        is_whole = len(fitted.rows) == len(normal.rows)
        normal_rows = np.flatnonzero((y == 0) & is_trusted) if is_whole else fitted.rows
        rows = np.union1d(normal_rows, fault_stretches(y, len(telling)))
        classifier, form, candidates, misnamed = fit_classifier(
            usable(x.take(rows, telling)), y[rows], is_bit[telling], _steps_of(rows, steps),
            columns=telling, n_columns=len(columns), rate=rate, decay=decay,
        )  # fmt: skip
        arrays |= classifier.arrays
        flagged = flagged | misnamed[is_normal[normal_rows]]
    report(1.0)
    needed = math.ceil(_FLAGS_NEEDED / false_alarm_rate)
    return Fit(
        detector=AutoDetector(arrays),
        columns=columns,
        importance=shares_of(importance + 1e-9),
        form=form,
        candidates=candidates,
        held_out_false_alarm_rate=float(flagged.mean()),
        history_too_short=len(flagged) < needed,
        rows_needed=needed,
        leaking=leaking,
        suspects=tuple(each._replace(column=int(columns[each.column])) for each in found),
        held_out_calls_per_month=calls,
        persistence=lasts,
    )


def _check(y: Labels, steps: Floats, rate: float, period: float | None, calls: float | None) -> None:
    if steps.shape != y.shape:
        raise ModelError(f"expected {len(y)} steps, not shape {steps.shape}")
    if not 0 < rate <= 0.5:
        raise ModelError("the false-alarm rate must be above 0 and at most 0.5")
    if not all(0 < each < math.inf for each in (period, calls) if each is not None):
        raise ModelError("the period and the calls for each month must be above 0")


def _steps_of(rows: Indices, steps: Floats) -> Floats:
    is_kept = np.zeros(len(steps), np.bool_)
    is_kept[rows] = True
    return steps_among(is_kept, steps)


def _find_suspects(normal: Normal) -> list[Suspect]:
    """By rows of the whole matrix. Of a long history only every so many rows are looked at."""
    n, found = len(normal.rows), []
    every = math.ceil(n / most_rows(len(normal.group)))
    for _, columns in normal.groups():
        z, noise = normal.scaled(columns, every), normal.tags.noise[columns]
        found += suspects.find_suspects(z, columns, normal.may_fail[columns], noise)
    return [
        each._replace(
            first=normal.rows.item(max((each.first - 1) * every + 1, 0)),
            last=normal.rows.item(min((each.last + 1) * every, n) - 1),
        )
        for each in suspects.merge(found, math.ceil(n / every))
    ]


def _without(found: list[Suspect], x: Columns, is_normal: Flags) -> Flags:
    """(n,) all rows but the suspects; or all, if some column has no normal value elsewhere."""
    is_trusted = np.ones(len(is_normal), np.bool_)
    for each in found:
        is_trusted[each.first : each.last + 1] = ~is_normal[each.first : each.last + 1]
    is_left = is_normal & is_trusted
    if found and not all((is_known(x.column(j)) & is_left).any() for j in range(x.shape[1])):
        is_trusted[:] = True
    return is_trusted


def _fit_calls(
    normal: Normal,
    fitted_rows: int,
    peaks: Floats,
    centre: Floats,
    angles: Angles,
    period: float,
    budget: float | None,
) -> tuple[dict[str, Floats], float]:
    """The limits for calls and the slow checks; and the calls a month that they make on held-out time.

    The `peaks` are of `fitted_rows` of the normal rows. The slow checks see all.
    """
    share = fitted_rows / len(normal.rows)
    months = len(normal.rows) * period / MONTH_SECONDS
    allowed = months * (budget or DEFAULT_CALLS_PER_MONTH)
    fast = call_limits(peaks, math.inf if budget is None else _FAST_SHARE * allowed * share)
    fast_calls = fast.calls / share
    slow = _fit_slow(normal, centre, angles, period, max(allowed - fast_calls, (1 - _FAST_SHARE) * allowed))
    return {"call_limits": fast.limits, **slow.arrays}, (fast_calls + slow.calls) / months


def _fit_slow(normal: Normal, centre: Floats, angles: Angles, period: float, allowed: float) -> FittedSlow:
    every, tags = tick_rows(len(normal.rows), period), normal.tags
    if not (every and normal.may_fail.any()):
        return FittedSlow({}, 0)
    z = normal.scaled(np.arange(len(centre)), every) + (tags.centre - centre) / tags.scale
    return fit_slow(
        z, normal.group, normal.may_fail, tags.noise, turns(angles, tags.scale), every * period, allowed
    )


def _usable_part(
    x: Columns, y: Labels, is_bit: Flags, max_columns: int | None
) -> tuple[Indices, Flags, Floats]:
    """The columns to use, the normal rows that have enough of them, and each column's weight in that."""
    normal = y == 0
    known = [np.count_nonzero(is_known(x.column(j)) & normal) for j in range(len(is_bit))]
    share = np.array(known) / normal.sum()
    columns = np.flatnonzero(share)
    if len(columns) == 0:
        raise ModelError("no tag has a value during normal running")
    if len(columns) > (DEFAULT_MAX_COLUMNS if max_columns is None else max_columns):
        columns = columns[select_columns(x.narrow(columns).column, y, is_bit[columns], max_columns)]
    presence = share[columns] * np.where(is_bit[columns], BIT_PRESENCE, 1.0)
    if share[columns].min() < 1:
        lacking, patchy = np.zeros(len(y)), np.flatnonzero(share[columns] < 1)
        for i in patchy:
            lacking[~is_known(x.column(columns[i]))] += presence[i]
        full = normal & ~lacks_too_much(lacking, presence)
        # Sparse rows stay in if some tag is known from them alone.
        normal = full if all((is_known(x.column(j)) & full).any() for j in columns[patchy]) else normal
    if normal.sum() < _LEAST_NORMAL_ROWS:
        raise ModelError(
            f"training needs at least {_LEAST_NORMAL_ROWS} rows of normal running, not {normal.sum()}"
        )
    return columns, normal, presence


def _has_memory(x: Columns, rows: Indices, steps: Floats) -> bool:
    """Whether any column is correlated with its previous value in these rows, by five standard errors."""
    later = np.flatnonzero(steps <= NEXT)
    later = later[:: 1 + len(later) // 2048]
    pairs = rows[np.stack([later, later - 1])]
    strips = np.split(np.arange(x.shape[1]), range(32, x.shape[1], 32))
    return any(_any_correlated(usable(np.stack([x.take(each, strip) for each in pairs]))) for strip in strips)


def _any_correlated(pairs: Floats) -> bool:
    known = ~np.isnan(pairs).any(axis=0)
    pairs = np.where(known, pairs, 0)
    count = np.maximum(known.sum(axis=0), 1)
    # Signs about the mean are the paper's auxiliary bits, on which outliers have no hold.
    signs = np.sign(pairs - pairs.sum(axis=(0, 1)) / (2 * count)) * known
    now, before = (signs - signs.sum(axis=(0, 1)) / (2 * count)) * known
    return bool(((now * before).sum(axis=0) * np.sqrt(count) > 5 * (now * now).sum(axis=0) + 1e-9).any())
