"""Fitting the slow checks, with their limits set on held-out blocks of time."""

from typing import NamedTuple

import numpy as np

from tagwatch_model.auto.averages import DAY, HOUR, LONGEST_SPAN, Averages, blank_memory, follow
from tagwatch_model.auto.blocks import chunks
from tagwatch_model.auto.calls import count_calls
from tagwatch_model.auto.imputation import complete
from tagwatch_model.auto.modes_fit import fit_modes
from tagwatch_model.detector import Floats
from tagwatch_model.fit import Flags, Indices

_SPANS = np.array([HOUR / 3, 2 * HOUR, 12 * HOUR, LONGEST_SPAN])
_MARGIN = 4
"""A span is used if it holds at least this many ticks, and the history this many spans."""
_LONGEST_TICK = 600.0
"""Seconds. Residuals hardly change in less, so more samples would add cost and no evidence."""
_TICKS = 2000
"""A shorter history gets shorter ticks, so that it has about this many to fit."""
_LEAST_TICKS = 200
_LEAST_CHANGES = np.array([5.0, 4.0, 2.2, 0.75])
"""Standard deviations, by span. A machine that is well moves this far, whatever its history shows."""
_USUAL_WORST = 0.99
"""The quantile that stands for a column's worst in the longest span. Shorter spans take the very worst."""
_UPSET_MARGIN = 1.3
_SEASON = 15 * DAY
"""A history this long doubles the worst, since the next season will differ; a year adds next to nothing."""
_MOST_DOUBT = 4.0
_FACTORS = 0.82 * 1.03 ** np.arange(40)
"""On the longest span's limits. The lowest that keeps to the budget is taken."""


class FittedSlow(NamedTuple):
    arrays: dict[str, Floats]
    calls: int
    """Those that the held-out history would have made."""


def tick_rows(count: int, period: float) -> int:
    """The samples in a tick, for a history of `count`; 0 if it is too short for slow checks."""
    return max(1, min(int(_LONGEST_TICK / period), count // _TICKS)) if count >= _LEAST_TICKS else 0


def fit_slow(
    z: Floats, group: Indices, watched: Flags, noise: Floats, turn: Floats, tick: float, allowed: float
) -> FittedSlow:
    """Fit one scaled normal row (n, p) for each tick, so that the `watched` columns make `allowed` calls."""
    is_used = (_MARGIN * tick <= _SPANS) & (len(z) * tick >= _MARGIN * _SPANS)
    spans, least = _SPANS[is_used], _LEAST_CHANGES[is_used]
    if not len(spans):
        return FittedSlow({}, 0)
    arrays: dict[str, Floats] = {}
    held_out = np.full_like(z, np.nan)
    for number in np.unique(group[watched]):
        own = group == number
        mixture, held_out[:, own] = fit_modes(complete(z[:, own]), noise[own], turn[own])
        arrays |= {f"slow_{name}_{number}": array for name, array in mixture._asdict().items()}
    held_out[np.isnan(z)] = np.nan

    changes = _changes(held_out[:, watched], tick, spans)
    doubt = min(1 + _SEASON / (len(z) * tick), _MOST_DOUBT)
    limits = np.maximum(doubt * _UPSET_MARGIN * changes.max(axis=0), least[:, None])
    calls = 0
    if spans[-1] >= LONGEST_SPAN:
        # This span finds the small faults, so it gets the whole budget.
        limits[-1] = np.hypot(doubt * np.quantile(changes[:, -1], _USUAL_WORST, axis=0), least[-1])
        days = np.arange(0, len(z), max(1, int(DAY / tick)))
        daily = np.maximum.reduceat((changes[:, -1] / limits[-1]).max(axis=1), days)
        factor = next((each for each in _FACTORS if count_calls(daily > each) <= allowed), _FACTORS[-1])
        limits[-1] *= factor
        calls = count_calls(daily > factor)
    arrays |= {
        "slow_tick": np.array(tick),
        "slow_spans": spans,
        "slow_columns": np.flatnonzero(watched).astype(np.float64),
        "slow_limits": limits,
    }
    return FittedSlow(arrays, calls)


def _changes(sizes: Floats, tick: float, spans: Floats) -> Floats:
    """(n, S, a) what the slow checks would have made of these residual sizes (n, a)."""
    memory, changes = blank_memory(len(spans), sizes.shape[1]), []
    for rows in chunks(slice(0, len(sizes))):
        memories = follow(memory, sizes[rows], np.ones_like(sizes[rows]), tick, spans)[1:]
        changes.append(np.abs(Averages.of(memories, sizes.shape[1]).scaled_change()).astype(np.float32))
        memory = memories[-1]
    return np.concatenate(changes)
