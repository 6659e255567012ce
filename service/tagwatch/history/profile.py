"""What each tag looks like and what is wrong with it, for `inspect` and for training's summary."""

from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tagwatch.history.table import History
from tagwatch.sampling.columns import Column
from tagwatch.sampling.durations import duration as duration  # A released name.
from tagwatch.sampling.grid import Times
from tagwatch.sampling.tags import Tag
from tagwatch.sampling.timestamps import format_timestamp
from tagwatch.sampling.values import PLACEHOLDERS, Value

_GAP_PERIODS = 5
_LEAST_RUN = 30
"""Fewer samples than this show neither a frozen sensor nor a counter."""


class Problem(NamedTuple):
    kind: Literal["missing", "gaps", "constant", "frozen", "counter", "placeholder"]
    text: str


@dataclass(frozen=True)
class TagProfile:
    name: str
    kind: Literal["continuous", "two_valued", "constant"]
    """A status with more than two states counts as two-valued, since it is used as one bit for each."""
    missing: int
    held: int
    min: float | None
    max: float | None
    states: tuple[Value, ...]
    problems: tuple[Problem, ...]


class Gap(NamedTuple):
    """Between two neighbouring samples."""

    start_ms: int
    end_ms: int


def profile_tags(history: History) -> list[TagProfile]:
    return [_profile(column, history.times) for column in history.columns]


def find_gaps(history: History) -> list[Gap]:
    before = np.flatnonzero(np.diff(history.times) > _GAP_PERIODS * history.grid.period_ms)
    return list(map(Gap, history.times[before].tolist(), history.times[before + 1].tolist()))


def _profile(column: Column, times: Times) -> TagProfile:
    missing = column.missing()
    n_missing = int(np.count_nonzero(missing))
    problems = _absences(missing, times) if n_missing else []
    tag = Tag.of(column)
    kind: Literal["continuous", "two_valued", "constant"] = "two_valued"
    if column.states is None:
        values, times = (column.data[~missing], times[~missing]) if n_missing else (column.data, times)
        ends = [float(values.min()), float(values.max())] if len(values) else []
        is_constant = len(set(ends)) < 2
        problems += [] if is_constant else _oddities(values, times, ends)
    else:
        is_constant = len(column.states) < 2
        ends = [state for state in column.states if isinstance(state, float)]
        if tag.kind == "two_valued" and len(ends) < len(column.states):
            ends = [0.0, 1.0]
    if is_constant:
        kind = "constant"
        problems.append(Problem("constant", "never changes"))
    elif tag.kind == "continuous":
        kind = "continuous"
    low, high = min(ends, default=None), max(ends, default=None)
    states = tuple(state for state in tag.states if state in (column.states or ()))
    return TagProfile(column.name, kind, n_missing, column.held, low, high, states, tuple(problems))


def _longest_run(mask: NDArray[np.bool_]) -> tuple[int, int]:
    """Its start and length."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    lengths = edges[1::2] - edges[0::2]
    return (int(edges[2 * lengths.argmax()]), int(lengths.max())) if len(lengths) else (0, 0)


def _absences(missing: NDArray[np.bool_], times: Times) -> list[Problem]:
    share = missing.mean()
    problems = [
        Problem("missing", f"missing in {f'{share:.0%}' if share >= 0.01 else 'under 1%'} of samples")
    ]
    start, length = _longest_run(missing)
    if length > _GAP_PERIODS:
        span = duration(times[min(start + length, len(times) - 1)] - times[start])
        problems.append(Problem("gaps", f"longest gap {span} from {format_timestamp(times[start])}"))
    return problems


def _oddities(values: NDArray[Any], times: Times, ends: list[float]) -> list[Problem]:
    problems = []
    for end in ends:
        if end in PLACEHOLDERS or abs(end) > 1e30:
            problems.append(Problem("placeholder", f"reaches {end:g}, which may stand for no value"))
    same = values[1:] == values[:-1]
    n_same = int(np.count_nonzero(same))
    changes = len(same) - n_same
    # A counter may be reset now and then.
    if changes >= _LEAST_RUN and np.count_nonzero(values[1:] < values[:-1]) <= changes / 100:
        problems.append(Problem("counter", "counter-like: it only rises"))
    elif n_same >= _LEAST_RUN:
        start, length = _longest_run(same)
        is_lively = changes > (len(same) - length) / 2
        # Resting at zero or at the end of its range is what a stopped pump or a shut valve does.
        is_resting = values[start] == 0 or values[start] in ends
        if is_lively and not is_resting and length >= max(_LEAST_RUN, len(same) / 100):
            span = duration(times[start + length] - times[start])
            problems.append(
                Problem(
                    "frozen", f"frozen at {values[start]:g} for {span} from {format_timestamp(times[start])}"
                )
            )
    return problems
