"""How long a condition must last before an alarm rises or clears."""

from typing import Annotated

import msgspec

from tagwatch.sampling.durations import DAY_SECONDS

DEFAULT_ON_DELAY = 15.0
DEFAULT_OFF_DELAY = 60.0
LONGEST_DELAY = 366 * DAY_SECONDS
_ON_PERIODS = 3
"""Smoothing carries one wild sample through this many more."""
_OFF_PERIODS = 12
_STALE_AT_LEAST_MS = 120_000
_STALE_PERIODS = 3

Seconds = Annotated[float, msgspec.Meta(ge=0, le=LONGEST_DELAY)]


class Delays(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """In seconds. Null leaves one to the default."""

    on_delay: Seconds | None = None
    off_delay: Seconds | None = None
    stale_after: Annotated[float, msgspec.Meta(ge=1, le=LONGEST_DELAY)] | None = None

    def over(self, fallback: "Delays") -> "Delays":
        return Delays(
            fallback.on_delay if self.on_delay is None else self.on_delay,
            fallback.off_delay if self.off_delay is None else self.off_delay,
            fallback.stale_after if self.stale_after is None else self.stale_after,
        )

    def in_ms(self, period_ms: int, persistence: int = 0) -> tuple[float, float, float]:
        """The three delays, with defaults filled in.

        `persistence` is the number of periods that a passing disturbance lasted in the model's history.
        """
        on_ms = max(DEFAULT_ON_DELAY * 1000, max(_ON_PERIODS, persistence) * period_ms)
        off_ms = max(DEFAULT_OFF_DELAY * 1000, _OFF_PERIODS * period_ms)
        stale_ms = max(_STALE_AT_LEAST_MS, _STALE_PERIODS * period_ms)
        return (
            on_ms if self.on_delay is None else self.on_delay * 1000,
            off_ms if self.off_delay is None else self.off_delay * 1000,
            stale_ms if self.stale_after is None else self.stale_after * 1000,
        )
