"""Tells a live feed from a replay of old history.

A feed is live once a sample has come on time, or once its samples have kept pace with the clock, as those
of a sender with a wrong clock do. It stays live until its time goes back, so the backlog of a collector that
was cut off is live too.
"""

from tagwatch.monitor.state import AssetState

_ON_TIME_MS = 900_000
_ON_TIME_PERIODS = 2
_PACE_MS = 300_000
_PACE_RATIO = 2


def follow_liveness(state: AssetState, first_ms: int | None, period_ms: int) -> bool:
    """Whether what has just happened is live. `first_ms` is the time of the first new sample, if any came."""
    feed, received_ms = state.feed, state.received_ms
    if feed.is_live or received_ms is None:
        return True
    on_time_ms = received_ms - _ON_TIME_MS - _ON_TIME_PERIODS * period_ms
    if first_ms is None:
        return state.newest_ms >= on_time_ms
    has_kept_pace = _follow_pace(state, received_ms)
    if has_kept_pace or state.newest_ms >= on_time_ms:
        feed.is_live, feed.pace_mark = True, None
    return has_kept_pace or first_ms >= on_time_ms


def recall_liveness(state: AssetState) -> None:
    """A version 1 store did not note it, but shows whether its last sample came on time."""
    if not state.feed.is_live and state.received_ms is not None:
        state.feed.is_live = state.newest_ms >= state.received_ms - _ON_TIME_MS


def forget_liveness(state: AssetState) -> None:
    """For when sample time has gone back."""
    state.feed.is_live, state.feed.pace_mark = False, None


def _follow_pace(state: AssetState, received_ms: int) -> bool:
    marked_at_ms, marked_ms = state.feed.pace_mark or (received_ms, state.newest_ms)
    waited_ms = received_ms - marked_at_ms
    if 0 < waited_ms < _PACE_MS:
        return False
    state.feed.pace_mark = received_ms, state.newest_ms
    return waited_ms > 0 and 1 / _PACE_RATIO <= (state.newest_ms - marked_ms) / waited_ms <= _PACE_RATIO
