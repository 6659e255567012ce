"""Fitting the default detector."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tagwatch_model.auto import suspects
from tagwatch_model.auto.angles import Angles, find_angles
from tagwatch_model.auto.calls import MONTH_SECONDS, call_limits, persistence
from tagwatch_model.auto.classifier_fit import fit_classifier
from tagwatch_model.auto.detector import BIT_PRESENCE, AutoDetector, too_sparse
from tagwatch_model.auto.normal import Normal
from tagwatch_model.auto.novelty_fit import fit_novelty
from tagwatch_model.auto.relevance import divergences, telling_columns
from tagwatch_model.auto.sequence import DECAY, NEXT, steps_among
from tagwatch_model.auto.slow import turns
from tagwatch_model.auto.slow_fit import FittedSlow, fit_slow, tick_rows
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
    x: Values,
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
    _check(x, y, is_bit, steps, false_alarm_rate, period_seconds, calls_per_month)
    labelled = len(count_classes(y)) > 1
    report = progress or (lambda _: None)
    leaking = leaking_columns(lambda j: x[:, j], y, len(is_bit))

    columns, is_normal, presence = _usable_part(x, y, is_bit, max_columns)
    is_context = np.zeros(len(columns), np.bool_) if is_context is None else is_context[columns]
    if is_context.all():
        raise ModelError("every tag is context, so there is nothing to watch")
    if len(columns) < len(is_bit):
        x, is_bit = x[:, columns], is_bit[columns]
    arrays: dict[str, NDArray[Any]] = {"presence": presence, "is_context": is_context}
    arrays |= find_angles(x, is_bit)
    angles = Angles(Reader(arrays), len(columns))
    x = angles.unwrap(x)

    normal = Normal.of(x, np.flatnonzero(is_normal), is_bit, is_context)
    found = _find_suspects(normal)
    is_trusted = np.ones(len(y), np.bool_) if keep_suspects else _without(found, x, is_normal)
    if not is_trusted.all():
        is_normal &= is_trusted
        normal = Normal.of(x, np.flatnonzero(is_normal), is_bit, is_context)
    normal_steps = steps_among(is_normal, steps)
    # Among independent draws, the order of the rows is an accident of the file and nothing to lean on.
    decay = DECAY if not labelled or _has_memory(x, normal.rows, normal_steps) else 0.0
    rate = false_alarm_rate / 2 if labelled else false_alarm_rate
    report(0.1)

    novelty, flagged, peaks, importance = fit_novelty(
        normal, normal_steps, rate=rate, decay=decay, progress=lambda done: report(0.1 + 0.6 * done)
    )
    arrays |= {"call_limits": np.ones(len(columns) + 1), **novelty.arrays}
    lasts, calls = persistence(flagged), None
    if period_seconds is not None:
        for_calls, calls = _fit_calls(normal, peaks, novelty.centre, angles, period_seconds, calls_per_month)
        arrays |= for_calls
    report(0.8)

    form = "normal running only"
    candidates: dict[str, float] = {}
    if labelled:
        divergence = divergences(novelty, x, y)
        telling, importance = telling_columns(divergence), np.log1p(divergence).sum(axis=0)
        classifier, form, candidates, misnamed = fit_classifier(
            usable(x[:, telling])[is_trusted], y[is_trusted], is_bit[telling], steps_among(is_trusted, steps),
            columns=telling, n_columns=len(columns), rate=rate, decay=decay,
        )  # fmt: skip
        arrays |= classifier.arrays
        flagged = flagged | misnamed[is_normal[(y == 0) & is_trusted]]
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


def _check(
    x: Values, y: Labels, is_bit: Flags, steps: Floats, rate: float, period: float | None, calls: float | None
) -> None:
    check_shapes(x, y, is_bit)
    if steps.shape != y.shape:
        raise ModelError(f"expected {len(y)} steps, not shape {steps.shape}")
    if not 0 < rate <= 0.5:
        raise ModelError("the false-alarm rate must be above 0 and at most 0.5")
    if not all(0 < each < math.inf for each in (period, calls) if each is not None):
        raise ModelError("the period and the calls for each month must be above 0")


def _find_suspects(normal: Normal) -> list[Suspect]:
    """By rows of the whole matrix."""
    found = []
    for _, columns in normal.groups():
        z, noise = normal.scaled(columns), normal.tags.noise[columns]
        found += suspects.find_suspects(z, columns, normal.may_fail[columns], noise)
    return [
        each._replace(first=int(normal.rows[each.first]), last=int(normal.rows[each.last]))
        for each in suspects.merge(found, len(normal.rows))
    ]


def _without(found: list[Suspect], x: Values, is_normal: Flags) -> Flags:
    """(n,) all rows but the suspects; or all, if some column has no normal value elsewhere."""
    is_trusted = np.ones(len(x), np.bool_)
    for each in found:
        is_trusted[each.first : each.last + 1] = ~is_normal[each.first : each.last + 1]
    if found and not all((is_known(column) & is_normal & is_trusted).any() for column in x.T):
        is_trusted[:] = True
    return is_trusted


def _fit_calls(
    normal: Normal, peaks: Floats, centre: Floats, angles: Angles, period: float, budget: float | None
) -> tuple[dict[str, Floats], float]:
    """The limits for calls and the slow checks; and the calls a month that they make on held-out time."""
    months = len(normal.rows) * period / MONTH_SECONDS
    allowed = months * (budget or DEFAULT_CALLS_PER_MONTH)
    fast = call_limits(peaks, math.inf if budget is None else _FAST_SHARE * allowed)
    slow = _fit_slow(normal, centre, angles, period, max(allowed - fast.calls, (1 - _FAST_SHARE) * allowed))
    return {"call_limits": fast.limits, **slow.arrays}, (fast.calls + slow.calls) / months


def _fit_slow(normal: Normal, centre: Floats, angles: Angles, period: float, allowed: float) -> FittedSlow:
    every, tags = tick_rows(len(normal.rows), period), normal.tags
    if not (every and normal.may_fail.any()):
        return FittedSlow({}, 0)
    z = normal.scaled(np.arange(len(centre)), every) + (tags.centre - centre) / tags.scale
    return fit_slow(
        z, normal.group, normal.may_fail, tags.noise, turns(angles, tags.scale), every * period, allowed
    )


def _usable_part(
    x: Values, y: Labels, is_bit: Flags, max_columns: int | None
) -> tuple[Indices, Flags, Floats]:
    """The columns to use, the normal rows that have enough of them, and each column's weight in that."""
    normal = y == 0
    share = np.array([np.count_nonzero(is_known(column) & normal) for column in x.T]) / normal.sum()
    columns = np.flatnonzero(share)
    if len(columns) == 0:
        raise ModelError("no tag has a value during normal running")
    if len(columns) > (DEFAULT_MAX_COLUMNS if max_columns is None else max_columns):
        columns = columns[select_columns(lambda j: x[:, columns[j]], y, is_bit[columns], max_columns)]
    presence = share[columns] * np.where(is_bit[columns], BIT_PRESENCE, 1.0)
    if share[columns].min() < 1:
        missing = ~is_known(x)[:, columns]
        full = normal & ~too_sparse(missing, presence)
        # Sparse rows stay in if some tag is known from them alone.
        normal = normal if missing[full].all(axis=0).any() else full
    if normal.sum() < _LEAST_NORMAL_ROWS:
        raise ModelError(
            f"training needs at least {_LEAST_NORMAL_ROWS} rows of normal running, not {normal.sum()}"
        )
    return columns, normal, presence


def _has_memory(x: Values, rows: Indices, steps: Floats) -> bool:
    """Whether any column is correlated with its previous value in these rows, by five standard errors."""
    later = np.flatnonzero(steps <= NEXT)
    later = later[:: 1 + len(later) // 2048]
    pairs = rows[np.stack([later, later - 1])]
    return any(_any_correlated(usable(x[pairs, j : j + 32])) for j in range(0, x.shape[1], 32))


def _any_correlated(pairs: Floats) -> bool:
    known = ~np.isnan(pairs).any(axis=0)
    pairs = np.where(known, pairs, 0)
    count = np.maximum(known.sum(axis=0), 1)
    # Signs about the mean are the paper's auxiliary bits, on which outliers have no hold.
    signs = np.sign(pairs - pairs.sum(axis=(0, 1)) / (2 * count)) * known
    now, before = (signs - signs.sum(axis=(0, 1)) / (2 * count)) * known
    return bool(((now * before).sum(axis=0) * np.sqrt(count) > 5 * (now * now).sum(axis=0) + 1e-9).any())
