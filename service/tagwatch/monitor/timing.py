"""How long evidence must last, or be gone, before an alarm moves. In milliseconds of sample time."""

from functools import lru_cache
from typing import NamedTuple

from tagwatch.model.trained import Model
from tagwatch.monitor.delays import Delays
from tagwatch.monitor.evidence import Case, Cleared, Habit
from tagwatch.sampling.durations import DAY_MS

_HOUR = 3_600_000
_SHAPING_PERIODS = 6
"""A fault spreads as it grows. Tags that join within this of its last growth are part of the same call."""
_LONGEST_SHAPING = 10
"""Times that span since its call: a fault that grows for longer does call again."""
_SOON_OFF_DELAYS = 5
_SOON_LENGTHS = 2
"""A cause is back soon if its pause was shorter than five off-delays, or than twice its own length."""
_CHATTER_RETURNS = 2
"""After so many such returns in a row, its alarm stands through pauses up to twice the longest so far."""
_LONGEST_HOLD = DAY_MS
_LONG_ALARM, _NIGHT = 4 * _HOUR, 12 * _HOUR
"""What has lasted for hours may follow the daily cycle, so its alarm stands through a night."""
_STANDS, _STANDS_PERIODS = DAY_MS, 48
"""After a call an alarm stands for this long while its evidence does, however familiar that has become."""


class Timing(NamedTuple):
    on_ms: float
    off_ms: float
    stale_ms: float
    off_is_fixed: bool
    """Whether a user set the off-delay."""
    period_ms: int

    def is_taking_shape(self, case: Case, time: int) -> bool:
        span = max(2 * self.on_ms, _SHAPING_PERIODS * self.period_ms)
        return time - case.grown_ms <= span and time - case.called_ms <= _LONGEST_SHAPING * span

    def off_delay(self, case: Case) -> float:
        delays = [self.off_ms]
        if not self.off_is_fixed:
            if case.habit.returns >= _CHATTER_RETURNS:
                delays.append(min(2 * case.habit.longest_pause_ms, _LONGEST_HOLD))
            if not case.is_drift and case.seen_ms - case.start_ms >= _LONG_ALARM:
                delays.append(_NIGHT)
        return max(delays)

    def may_be_familiar(self, case: Case, time: int) -> bool:
        stands = _STANDS if case.is_drift else max(_STANDS, _STANDS_PERIODS * self.period_ms)
        return time - case.called_ms >= stands - self.off_delay(case)

    def habit_after(self, earlier: Cleared, start_ms: int) -> Habit:
        """That of a cause which comes back at this time."""
        pause, length = start_ms - earlier.end_ms, earlier.end_ms - earlier.start_ms
        if pause < max(_SOON_OFF_DELAYS * self.off_ms, _SOON_LENGTHS * length):
            return Habit(earlier.habit.returns + 1, max(pause, earlier.habit.longest_pause_ms))
        return Habit()


def timing_of(model: Model, own: Delays, defaults: Delays) -> Timing:
    return _timing(own, defaults, model.grid.period_ms, model.persistence)


@lru_cache(256)
def _timing(own: Delays, defaults: Delays, period_ms: int, persistence: int) -> Timing:
    delays = own.over(defaults)
    return Timing(*delays.in_ms(period_ms, persistence), delays.off_delay is not None, period_ms)
