"""A detector's diagnosis, which is by column, as contributions, which are by tag."""

import math
from functools import partial
from itertools import islice, starmap

import numpy as np
from numpy.typing import NDArray

from tagwatch.model.trained import Model
from tagwatch.monitor.verdict import REASONS, Contribution, Reason
from tagwatch.sampling.tags import Floats, Tag
from tagwatch.sampling.values import Value
from tagwatch_model import Diagnosis
from tagwatch_model.shares import shares_of

TOP_TAGS = 5
_LEAST_SHARE = 0.002
"""Below this a tag is noise, and naming it would mislead."""


def contributions(
    model: Model,
    diagnosis: Diagnosis,
    readings: Floats,
    offsets: Floats | None = None,
    among: NDArray[np.bool_] | None = None,
) -> list[tuple[Contribution, ...]]:
    """The top tags of each of the m rows, from `among` (tags,) or from all.

    `readings` (m, tags) are as they were sent. The detector saw them less their `offsets` (tags,).
    """
    tags = model.tags
    weight = tags.sum_columns(model.widen(diagnosis.weight, 0.0))
    shares = shares_of(weight if among is None else weight * among).round(4)
    expected = expected_readings(model, diagnosis.expected, offsets)
    top = np.argsort(-shares, axis=1, kind="stable")[:, :TOP_TAGS]
    top_shares = np.take_along_axis(shares, top, axis=1)
    is_largest = top_shares == shares.max(axis=1, keepdims=True)
    is_named = (top_shares >= _LEAST_SHARE) | (is_largest & (top_shares > 0))
    rows, positions = is_named.nonzero()[0], top[is_named]
    cells = rows, _leading_columns(model, diagnosis, rows, positions)
    figures = (
        positions,
        readings[rows, positions],
        expected[rows, positions],
        shares[rows, positions],
        diagnosis.reasons[cells],
        diagnosis.previous[cells] + (0 if offsets is None else offsets[positions]),
        diagnosis.periods[cells],
    )
    found = starmap(partial(_contribution, model), zip(*(each.tolist() for each in figures), strict=True))
    return [tuple(islice(found, count)) for count in is_named.sum(axis=1).tolist()]


def expected_readings(model: Model, expected: Floats, offsets: Floats | None = None) -> Floats:
    """(m, tags) from a detector's expected values (m, p)."""
    readings = model.tags.collapse(model.widen(expected, np.nan))
    return readings if offsets is None else readings + offsets


def shown(tag: Tag, expected: float) -> Value | None:
    if not math.isfinite(expected):
        return None
    if tag.kind == "continuous":
        return float(f"{expected:.6g}")
    return tag.value(float(expected > 0.5) if tag.kind == "two_valued" else expected)


def _leading_columns(
    model: Model, diagnosis: Diagnosis, rows: NDArray[np.intp], positions: NDArray[np.intp]
) -> NDArray[np.intp]:
    """For each row and tag, the tag's column with the most weight. Only a status has more than one."""
    columns = model.owners.searchsorted(positions)
    for i in np.flatnonzero(model.owners.searchsorted(positions, side="right") > columns + 1):
        own = model.columns_of[positions[i]]
        columns[i] = own[diagnosis.weight[rows[i], own].argmax()]
    return columns


def _contribution(
    model: Model,
    position: int,
    reading: float,
    usual: float,
    share: float,
    reason_code: int,
    previous: float,
    periods: float,
) -> Contribution:
    tag = model.tags[position]
    value, expected = tag.value(reading), shown(tag, usual)
    reason = _in_terms_of(tag, REASONS[reason_code], reading, value == expected)
    return Contribution(
        tag.name,
        value,
        expected,
        share,
        reason,
        shown(tag, previous) if reason == "jump" else None,
        None if math.isnan(periods) else float(math.floor(periods * model.grid.period_ms / 1000)),
    )


def _in_terms_of(tag: Tag, reason: Reason, reading: float, is_as_expected: bool) -> Reason:
    """A detector sees columns at full precision. An operator sees a tag's states, and rounded figures."""
    if tag.kind != "continuous" and reading not in range(len(tag.states)):
        return "new_state"
    if is_as_expected and reason in ("high", "low", "drift", "new_state", "wrong_state"):
        return "relation"
    if tag.kind == "status" and reason == "jump":
        return "relation" if is_as_expected else "wrong_state"
    return reason
