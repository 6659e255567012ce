"""Fitting the default detector."""

import math

import numpy as np

from tagwatch_model.auto.classifier_fit import fit_classifier
from tagwatch_model.auto.detector import BIT_PRESENCE, AutoDetector, too_sparse
from tagwatch_model.auto.novelty_fit import fit_novelty
from tagwatch_model.auto.relevance import divergences, telling_columns
from tagwatch_model.auto.sequence import DECAY, NEXT, steps_among
from tagwatch_model.detector import Floats, ModelError
from tagwatch_model.fit import (
    Fit,
    Flags,
    Indices,
    Labels,
    Progress,
    Values,
    check_shapes,
    count_classes,
    is_known,
    usable,
)
from tagwatch_model.selection import DEFAULT_MAX_COLUMNS, leaking_columns, select_columns
from tagwatch_model.shares import shares_of

DEFAULT_FALSE_ALARM_RATE = 0.01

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
) -> Fit:
    """Fit rows (n, p) in time order, NaN where missing. With `y` all zero it learns normal running alone.

    `false_alarm_rate` is the share of normal samples that may be flagged. `steps` is as in `Detector.assess`.
    """
    check_shapes(x, y, is_bit)
    labelled = len(count_classes(y)) > 1
    if steps.shape != y.shape:
        raise ModelError(f"expected {len(y)} steps, not shape {steps.shape}")
    if not 0 < false_alarm_rate <= 0.5:
        raise ModelError("the false-alarm rate must be above 0 and at most 0.5")
    report = progress or (lambda _: None)
    leaking = leaking_columns(lambda j: x[:, j], y, len(is_bit))

    columns, normal, presence = _usable_part(x, y, is_bit, max_columns)
    if len(columns) < len(is_bit):
        x, is_bit = x[:, columns], is_bit[columns]
    rows, normal_steps = np.flatnonzero(normal), steps_among(normal, steps)
    # Among independent draws, the order of the rows is an accident of the file and nothing to lean on.
    decay = DECAY if not labelled or _has_memory(x, rows, normal_steps) else 0.0
    rate = false_alarm_rate / 2 if labelled else false_alarm_rate
    report(0.1)

    novelty, flagged, importance = fit_novelty(
        x, rows, is_bit, normal_steps, rate=rate, decay=decay, progress=lambda done: report(0.1 + 0.7 * done)
    )
    arrays = {"presence": presence, **novelty.arrays}
    form = "normal running only"
    candidates: dict[str, float] = {}
    if labelled:
        divergence = divergences(novelty, x, y)
        telling, importance = telling_columns(divergence), np.log1p(divergence).sum(axis=0)
        classifier, form, candidates, misnamed = fit_classifier(
            usable(x[:, telling]), y, is_bit[telling], steps,
            columns=telling, n_columns=len(columns), rate=rate, decay=decay,
        )  # fmt: skip
        arrays |= classifier.arrays
        flagged = flagged | misnamed[normal[y == 0]]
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
