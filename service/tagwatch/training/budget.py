"""How many normal samples may be flagged, and how many calls may come of them."""

import re
from typing import NamedTuple, Self

from tagwatch.errors import InputError
from tagwatch.sampling.durations import DAY_MS
from tagwatch.training.phrases import duration, percent

_SPANS_MS = {"hour": DAY_MS // 24, "shift": DAY_MS // 3, "day": DAY_MS, "week": 7 * DAY_MS}
_BUDGET = re.compile(rf"(\d+\.?\d*|\.\d+) *(?:%|/ *({'|'.join(_SPANS_MS)}))")
MONTH_MS = 30 * DAY_MS
_CALL_SPANS_MS = _SPANS_MS | {"month": MONTH_MS, "year": 365 * DAY_MS}
_CALLS = re.compile(rf"(\d+\.?\d*|\.\d+) */ *({'|'.join(_CALL_SPANS_MS)})")
_LEAST, _MOST = 1e-7, 0.25


class Budget(NamedTuple):
    amount: float
    span_ms: int | None = None
    """`amount` is a number of samples in this time; or, with None, a share of all samples."""

    @classmethod
    def parse(cls, text: str) -> Self:
        match = _BUDGET.fullmatch(text.strip().lower())
        if match is None or float(match[1]) == 0:
            raise InputError(
                f"--false-alarms takes a share above zero such as 0.5%, or a count such as 20/day "
                f"(per {', '.join(_SPANS_MS)}), not {text!r}"
            )
        return cls(float(match[1]), _SPANS_MS[match[2]]) if match[2] else cls(float(match[1]) / 100)

    def rate(self, period_ms: int) -> float:
        """The share of normal samples."""
        rate = self.amount if self.span_ms is None else self.amount * period_ms / self.span_ms
        if not _LEAST <= rate <= _MOST:
            raise InputError(
                f"--false-alarms comes to {100 * rate:.3g}% of the samples, at one every "
                f"{duration(period_ms / 1000)}; it must lie between {100 * _LEAST:f}% and {percent(_MOST)}"
            )
        return rate


class CallBudget(NamedTuple):
    """How often an operator may be called while nothing is wrong."""

    per_month: float

    @classmethod
    def parse(cls, text: str) -> Self:
        match = _CALLS.fullmatch(text.strip().lower())
        if match is None or not 0 < float(match[1]) < 1e6:
            raise InputError(
                f"--alarm-budget takes a number of calls above zero, such as 1/month "
                f"(per {', '.join(_CALL_SPANS_MS)}), not {text!r}"
            )
        return cls(float(match[1]) * MONTH_MS / _CALL_SPANS_MS[match[2]])
