"""The data's side of a monitor: whether what arrives lets the asset be judged, and the alarm if not."""

from collections.abc import Sequence
from operator import sub
from typing import Literal

from tagwatch.model.trained import Model
from tagwatch.monitor.alarm import Cause, Kind
from tagwatch.monitor.feed_state import Stuck, Unused
from tagwatch.monitor.lifecycle import Lifecycle
from tagwatch.monitor.state import AssetState
from tagwatch.monitor.verdict import Verdict
from tagwatch.sampling.timestamps import read_timestamp

Trouble = Literal["silent", "insufficient_data", "off_unknown", "stuck_clock", "slow_feed"]

_SLOW_RATIO = 3
_SLOW_STEPS = 5
"""In a row, unless they are so long that each is a silence: then the second says enough."""
_BLIND: tuple[Cause, ...] = ("insufficient_data", "off_unknown")
_IMPAIRED: tuple[Cause, ...] = ("slow_feed", "stuck_clock")
"""Under these, what arrives is still judged."""


class Feed:
    """Changes `state` in place. `silent_ms` have passed since the newest sample arrived."""

    def __init__(
        self, model: Model, state: AssetState, alarms: Lifecycle, stale_ms: float, silent_ms: int
    ) -> None:
        self._model, self._state, self._alarms, self._stale_ms = model, state, alarms, stale_ms
        self.silent_ms = max(0, silent_ms - state.feed.held_up_ms)

    @property
    def is_silent(self) -> bool:
        return self._state.received_ms is None or self.silent_ms >= self._stale_ms

    def trouble(self) -> Trouble | None:
        """What is wrong at this moment, whether or not it has lasted long enough for an alarm."""
        state = self._state
        if self.is_silent and (self._alarm_cause() != "slow_feed" or self._has_stopped(self.silent_ms)):
            return "silent"
        if state.blind_since_ms is not None:
            return "off_unknown" if state.context.off else "insufficient_data"
        if self.stuck_since_ms is not None:
            return "stuck_clock"
        is_slow = state.feed.slow_steps >= _SLOW_STEPS or self._alarm_cause() == "slow_feed"
        return "slow_feed" if is_slow else None

    def follow(self, time: int, verdict: Verdict, is_off_unknown: bool) -> None:
        """Take a sample that is newer than all before it. It stops counting as off if nothing says so."""
        state = self._state
        self._follow_pace(time)
        if verdict.status == "insufficient_data" or (verdict.status == "off" and is_off_unknown):
            since_ms = state.blind_since_ms = time if state.blind_since_ms is None else state.blind_since_ms
            has_lasted = time - since_ms >= self._stale_ms
            cause: Cause = "off_unknown" if verdict.status == "off" else "insufficient_data"
            if has_lasted:
                verdict.status = "insufficient_data"
            self._stand(cause, since_ms, has_lasted and not self.is_journalled("no_data", time))
        else:
            self._follow_judged(time)

    def follow_normal(self, times: Sequence[int]) -> None:
        """Take several samples that are normal."""
        state, longest_ms = self._state, _SLOW_RATIO * self._model.grid.period_ms
        for time in times:
            self._follow_pace(time)
            self._follow_judged(time)
            state.newest_ms = time
            is_well = state.feed.stuck is None and not state.feed.slow_steps and self._alarm_cause() is None
            if time == times[0] and is_well and max(map(sub, times[1:], times), default=0) <= longest_ms:
                return  # The rest would change nothing.

    def _follow_judged(self, time: int) -> None:
        state, feed = self._state, self._state.feed
        state.blind_since_ms = None
        alarm = state.alarms.standing.get("no_data")
        if (stuck_ms := self.stuck_since_ms) is not None:
            self._stand("stuck_clock", stuck_ms, time - stuck_ms >= self._stale_ms)
        elif feed.slow_steps >= 2 and (alarm is not None or feed.slow_step_ms >= self._stale_ms):
            self._stand("slow_feed", state.newest_ms, has_lasted=True)
        elif alarm is not None:
            self._alarms.end(alarm, time)

    def has_gone_silent(self, listening_ms: int) -> bool:
        """Whether silence now calls for an alarm. Only the time that tagwatch was listening counts."""
        if self._state.received_ms is None or self._alarm_cause() not in (None, *_IMPAIRED):
            return False
        return self._has_stopped(min(self.silent_ms, listening_ms))

    def notice_silence(self, listening_ms: int) -> None:
        if self.has_gone_silent(listening_ms):
            self._stand("silent", self._state.newest_ms, has_lasted=True)

    def note_unused(self, reason: str, now_ms: int) -> None:
        """So that a silence can be explained. Beside a healthy feed it is not worth a write."""
        if self._state.received_ms is None or self.silent_ms >= self._stale_ms / 2:
            self._state.feed.unused = Unused(now_ms, reason)

    def unused_reason(self, now_ms: int) -> str | None:
        """Why the data that still arrives gives no new sample."""
        unused = self._state.feed.unused
        return unused.reason if unused and abs(now_ms - unused.at_ms) < self._stale_ms else None

    @property
    def stuck_since_ms(self) -> int | None:
        stuck = self._state.feed.stuck
        return None if stuck is None else stuck.since_ms

    def is_stuck_at(self, stamp_ms: int) -> bool:
        stuck = self._state.feed.stuck
        return stuck is not None and stuck.since_ms is not None and stuck.stamp_ms == stamp_ms

    def note_rewrite(self, stamp_ms: int) -> None:
        """A timestamp has come again with other values."""
        feed = self._state.feed
        if feed.stuck is None or feed.stuck.stamp_ms != stamp_ms:
            feed.stuck = Stuck(stamp_ms)
        feed.stuck.count_change(
            max(self._state.newest_ms, stamp_ms), self.silent_ms, self._model.grid.period_ms
        )

    def is_journalled(self, kind: Kind, time: int) -> bool:
        return any(
            each.kind == kind and each.start_ms <= time <= each.end_ms for each in self._state.feed.journalled
        )

    def rewind(self, time: int) -> None:
        state = self._state
        if state.blind_since_ms is not None:
            state.blind_since_ms = min(state.blind_since_ms, time)
        state.feed.stuck, state.feed.journalled = None, []
        state.feed.rewinds += 1

    def _alarm_cause(self) -> Cause | None:
        alarm = self._state.alarms.standing.get("no_data")
        return None if alarm is None else alarm.cause

    def _has_stopped(self, silent_ms: int) -> bool:
        """A feed that is known to be slow has its own idea of silence."""
        is_slow = self._alarm_cause() == "slow_feed"
        return silent_ms >= max(self._stale_ms, _SLOW_RATIO * self._state.feed.slow_step_ms * is_slow)

    def _stand(self, cause: Cause, since_ms: int, has_lasted: bool) -> None:
        """Let the one alarm have this cause. It calls again when the asset goes from impaired to blind."""
        alarm = self._state.alarms.standing.get("no_data")
        if alarm is None:
            if has_lasted:
                self._alarms.begin("no_data", max(since_ms, 0), cause)
        elif alarm.cause != cause and (has_lasted or alarm.cause not in _IMPAIRED):
            is_news = alarm.cause in _IMPAIRED and cause in ("silent", *_BLIND)
            self._alarms.relabel(alarm, cause, None, (), is_news=is_news)

    def _follow_pace(self, time: int) -> None:
        feed, newest_ms = self._state.feed, self._state.newest_ms
        self.silent_ms, feed.unused, step_ms = 0, None, time - newest_ms
        is_slow = newest_ms >= 0 and step_ms > _SLOW_RATIO * self._model.grid.period_ms
        if is_slow and (step_ms >= self._stale_ms or step_ms > _SLOW_RATIO * self._trained_step_ms()):
            feed.slow_steps, feed.slow_step_ms = feed.slow_steps + 1, step_ms
        else:
            feed.slow_steps = feed.slow_step_ms = 0

    def _trained_step_ms(self) -> float:
        """A history that was logged on change has far fewer samples than periods, and so may its feed."""
        history = self._model.provenance
        span_ms = read_timestamp(history.end) - read_timestamp(history.start)
        return span_ms / max(sum(history.rows.values()), 1)
