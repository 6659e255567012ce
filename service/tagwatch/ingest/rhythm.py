"""Which tags are polled, learnt from how they come.

Silence means "unchanged" from a tag that is sent on change, and "failed" from one that is polled: Telegraf
leaves out a node whose status is bad, and a register that holds NaN. So each tag earns credit by coming at
a regular beat, loses it by pausing while others go on, and with enough of it is held for a few beats only.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from tagwatch.ingest.entries import LONG_AGO, Entries, is_discrete
from tagwatch.sampling.assembly import Hold
from tagwatch.sampling.grid import Grid, Times
from tagwatch.sampling.tags import TagSet

RHYTHM = np.dtype([("seen", "<i8"), ("step", "<f4"), ("beat", "<f4"), ("reading", "<f4"), ("credit", "i1")])
"""Of one tag: the start of the period of its last update, the step to that and its usual step, in ms."""
Rhythms = NDArray[Any]

_POLLED = 10
"""The credit that it takes. A changed analog earns 1 a beat."""
_REPEAT_GAIN = 4
"""An unchanged value earns more, since a source that sends on change would have kept quiet."""
_PAUSE_LOSS = 20
_LEAST_CREDIT, _MOST_CREDIT = -110, 40
"""A polled tag is still polled after a failure, and a tag that often pauses needs a long run to seem so."""
_MISSED_BEATS = 3
_LEAST_HOLD_MS = 10_000
_BLOCK_VALUES = 2**16
"""Samples times tags that are followed at once, so that a long backfill takes little memory."""


def unknown_rhythms(n_tags: int) -> Rhythms:
    rhythms = np.zeros(n_tags, RHYTHM)
    rhythms["seen"] = LONG_AGO
    return rhythms


def is_polled(rhythms: Rhythms) -> NDArray[np.bool_]:
    polled: NDArray[np.bool_] = rhythms["credit"] >= _POLLED
    return polled


def follow(
    rhythms: Rhythms, latest: Entries, starts: Times, previous_ms: int, tags: TagSet, grid: Grid, hold: Hold
) -> tuple[Rhythms, NDArray[np.bool_]]:
    """The rhythms after these samples, and (samples, tags) where a polled tag has stopped.

    `latest` is (samples, tags), each tag's last entry. `previous_ms` is the time of the sample before.
    """
    # Whoever has raised the maximum age has said that analogs may stand still, and then they never repeat.
    may_stand_still = hold.continuous_ms > Hold.for_period(grid.period_ms).continuous_ms
    change_gain = np.where(is_discrete(tags) | may_stand_still, 0, 1)
    previous = np.concatenate([[previous_ms], starts[:-1]])
    has_stopped = np.empty(latest.shape, dtype=bool)
    block_rows = max(1, _BLOCK_VALUES // len(tags))
    for start in range(0, len(latest), block_rows):
        rows = slice(start, start + block_rows)
        after = _after_each(rhythms, latest[rows], previous[rows], grid, change_gain)
        patience = np.maximum(_MISSED_BEATS * after["beat"], _LEAST_HOLD_MS)
        has_stopped[rows] = is_polled(after) & (starts[rows, None] - after["seen"] >= patience)
        rhythms = after[-1]
    return rhythms, has_stopped


def _after_each(
    rhythms: Rhythms, latest: Entries, previous: Times, grid: Grid, change_gain: NDArray[np.int_]
) -> Rhythms:
    """(samples, tags) the rhythms after each sample. Only beat and credit need following row by row."""
    track = np.empty((len(latest) + 1, len(rhythms)), RHYTHM)
    track[0] = rhythms
    has_come, step = _follow_updates(track, latest, grid)
    is_in_time, is_new_beat = _follow_beat(track, has_come, step, grid)
    before, after, beat = track[:-1], track[1:], track["beat"][:-1]

    is_repeat = after["reading"] == before["reading"]
    gain = np.where(is_repeat, _REPEAT_GAIN, change_gain) * (is_in_time & (step > 0))
    # A pause of the whole feed says nothing of one tag.
    was_left_out = before["seen"] < previous[:, None]
    has_paused = (beat > 0) & (step > beat + grid.period_ms) & was_left_out & ~is_repeat
    # The speed of a machine that has stopped is sent on every scan on the way down, and then no more.
    has_come_to_rest = (after["reading"] == 0) & ~is_repeat & (change_gain > 0)
    _follow_credit(track, gain - _PAUSE_LOSS * has_paused, is_new_beat | has_come_to_rest)
    return after


@np.errstate(over="ignore")
def _follow_updates(track: Rhythms, latest: Entries, grid: Grid) -> tuple[NDArray[np.bool_], Times]:
    """Fill in `seen`, `step` and `reading`. Returns where an update has come, and the step to it or 0."""
    seen = track["seen"]
    seen[1:] = np.where(latest["tag"] >= 0, grid.floor(latest["time"]), LONG_AGO)
    np.maximum.accumulate(seen, out=seen)
    has_come = seen[1:] > seen[:-1]
    step = np.where(seen[:-1] == LONG_AGO, 0, seen[1:] - seen[:-1])
    last_rows = np.maximum.accumulate(has_come * np.arange(1, len(track))[:, None])
    for name, values in (("step", step), ("reading", latest["reading"])):
        track[name][1:] = values
        track[name][1:] = track[name][last_rows, np.arange(track.shape[1])]
    return has_come, step


def _follow_beat(
    track: Rhythms, has_come: NDArray[np.bool_], step: Times, grid: Grid
) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Fill in `beat`. Returns where an update kept the beat or set a new one, and where it set one."""
    beats, is_steady = track["beat"], np.abs(step - track["step"][:-1]) <= grid.period_ms
    is_on_beat, is_new_beat = np.empty((2, *step.shape), dtype=bool)
    for row, beat in enumerate(beats[:-1]):
        is_on_beat[row] = (beat > 0) & (np.abs(step[row] - beat) <= grid.period_ms)
        is_new_beat[row] = has_come[row] & ~is_on_beat[row] & ((beat == 0) | is_steady[row])
        beats[row + 1] = np.where(is_new_beat[row], step[row], beat)
    return is_on_beat | is_new_beat, is_new_beat


def _follow_credit(track: Rhythms, gains: NDArray[np.int_], starts_afresh: NDArray[np.bool_]) -> None:
    """Fill in `credit`. A tag that starts afresh keeps its debts, but none of what it has earned."""
    credit = track["credit"]
    most = np.where(starts_afresh, gains, _MOST_CREDIT)
    for row, gain in enumerate(gains):
        credit[row + 1] = np.maximum(np.minimum(credit[row] + gain, most[row]), _LEAST_CREDIT)
