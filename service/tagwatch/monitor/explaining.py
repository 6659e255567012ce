"""A detector's diagnosis, which is by column, as contributions, which are by tag."""

import math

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
    found = []
    for row, positions in enumerate(top.tolist()):
        named = [
            i for i in positions if shares[row, i] >= _LEAST_SHARE or shares[row, i] == shares[row].max() > 0
        ]
        found.append(
            tuple(
                _contribution(
                    model, diagnosis, row, i, readings[row, i], expected[row, i], shares[row, i], offsets
                )
                for i in named
            )
        )
    return found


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


def _contribution(
    model: Model,
    diagnosis: Diagnosis,
    row: int,
    position: int,
    reading: float,
    usual: float,
    share: float,
    offsets: Floats | None,
) -> Contribution:
    tag, own = model.tags[position], model.columns_of[position]
    column = own[0] if len(own) == 1 else own[diagnosis.weight[row, own].argmax()]
    value, expected = tag.value(float(reading)), shown(tag, float(usual))
    reason = _in_terms_of(tag, REASONS[diagnosis.reasons[row, column]], float(reading), value == expected)
    previous = float(diagnosis.previous[row, column] + (0 if offsets is None else offsets[position]))
    periods = float(diagnosis.periods[row, column])
    return Contribution(
        tag.name,
        value,
        expected,
        float(share),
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
