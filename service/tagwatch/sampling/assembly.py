"""The one way of assembling samples from updates, for files and live data alike.

A sample exists for each period with at least one update, and is stamped with the period's start. Each tag
takes its last update before the period's end, unless that is older than the tag's maximum age by then. An
update of bad quality is an update whose value is missing, so it ends the hold. An update that is a
little early for a period counts as on time: see `Grid.snap`.
"""

from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from tagwatch.sampling.grid import Times

_HOUR_MS = 3_600_000


class Hold(NamedTuple):
    """How long a value stands in for a tag that sends nothing."""

    continuous_ms: int
    discrete_ms: int

    @classmethod
    def for_period(
        cls, period_ms: int, continuous_ms: int | None = None, discrete_ms: int | None = None
    ) -> Self:
        """A steady analog stays inside its deadband for minutes; a standby pump's bit is still for weeks.

        Either default can be overridden, but a value always lasts through its own period.
        """
        if continuous_ms is None:
            continuous_ms = max(_HOUR_MS, 10 * period_ms)
        if discrete_ms is None:
            discrete_ms = max(90 * 24 * _HOUR_MS, continuous_ms)
        return cls(max(continuous_ms, period_ms), max(discrete_ms, period_ms))


def hold_values(
    update_times: Times, update_values: NDArray[Any], until_times: Times, max_age_ms: int, missing: float
) -> NDArray[Any]:
    """One tag's value in each sample, in the dtype of `update_values`.

    `update_times` are sorted, and of two equal ones the later wins. `until_times` are the samples'
    exclusive ends.
    """
    if not len(update_times):
        return np.full(len(until_times), missing, dtype=update_values.dtype)
    last = np.searchsorted(update_times, until_times) - 1
    values = update_values[last]
    values[(last < 0) | is_stale(update_times[last], until_times, max_age_ms)] = missing
    return values


def is_stale(update_times: Times, until_times: Times, max_age_ms: int | Times) -> NDArray[np.bool_]:
    return until_times - update_times > max_age_ms
