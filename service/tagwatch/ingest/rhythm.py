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
    rhythms = rhythms.copy()
    has_stopped = np.zeros(latest.shape, dtype=bool)
    for row, (entries, start) in enumerate(zip(latest, starts.tolist(), strict=True)):
        has_come = (entries["tag"] >= 0) & (grid.floor(entries["time"]) > rhythms["seen"])
        np.copyto(rhythms, _after(rhythms, entries, previous_ms, grid, change_gain), where=has_come)
        patience = np.maximum(_MISSED_BEATS * rhythms["beat"], _LEAST_HOLD_MS)
        has_stopped[row] = is_polled(rhythms) & (start - rhythms["seen"] >= patience)
        previous_ms = start
    return rhythms, has_stopped


@np.errstate(over="ignore")
def _after(
    rhythms: Rhythms, entries: Entries, previous_ms: int, grid: Grid, change_gain: NDArray[np.int_]
) -> Rhythms:
    """Each tag's rhythm, supposing that its entry is a new update."""
    after = np.empty_like(rhythms)
    after["seen"], after["reading"] = grid.floor(entries["time"]), entries["reading"]
    step = after["step"] = np.where(rhythms["seen"] == LONG_AGO, 0, after["seen"] - rhythms["seen"])
    beat, is_repeat = rhythms["beat"], after["reading"] == rhythms["reading"]
    is_on_beat = (beat > 0) & (np.abs(step - beat) <= grid.period_ms)
    is_new_beat = ~is_on_beat & ((beat == 0) | (np.abs(step - rhythms["step"]) <= grid.period_ms))
    after["beat"] = np.where(is_new_beat, step, beat)

    gain = np.where(is_repeat, _REPEAT_GAIN, change_gain) * ((is_on_beat | is_new_beat) & (step > 0))
    # A pause of the whole feed says nothing of one tag.
    has_paused = (beat > 0) & (step > beat + grid.period_ms) & (rhythms["seen"] < previous_ms) & ~is_repeat
    # The speed of a machine that has stopped is sent on every scan on the way down, and then no more.
    has_come_to_rest = (after["reading"] == 0) & ~is_repeat & (change_gain > 0)
    credit = np.minimum(rhythms["credit"], np.where(is_new_beat | has_come_to_rest, 0, _MOST_CREDIT))
    after["credit"] = np.clip(credit + gain - _PAUSE_LOSS * has_paused, _LEAST_CREDIT, _MOST_CREDIT)
    return after
