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

RHYTHM = np.dtype([("seen", "<i8"), ("beat", "<f4"), ("reading", "<f4"), ("credit", "i1")])
"""Of one tag: the start of the period of its last update, the step before that in ms, and its reading."""
Rhythms = NDArray[Any]

_POLLED = 10
"""The credit that it takes. A changed analog earns 1 a beat."""
_REPEAT_GAIN = 2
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


@np.errstate(over="ignore")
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
        seen, reading = grid.floor(entries["time"]), entries["reading"].astype("<f4")
        step = seen - rhythms["seen"]
        has_come = (step > 0) & (entries["tag"] >= 0)
        is_repeat = reading == rhythms["reading"]
        is_regular = np.abs(step - rhythms["beat"]) <= grid.period_ms
        # A pause of the whole feed says nothing of one tag.
        has_paused = (step > rhythms["beat"] + grid.period_ms) & (rhythms["seen"] < previous_ms)
        has_paused &= rhythms["beat"] > 0

        gain = np.where(is_repeat, _REPEAT_GAIN, change_gain) * is_regular - _PAUSE_LOSS * has_paused
        # The speed of a machine that has stopped is sent on every scan on the way down, and then no more.
        most = np.where((reading == 0) & ~is_repeat & (change_gain > 0), 0, _MOST_CREDIT)
        credit = np.clip(rhythms["credit"] + gain, _LEAST_CREDIT, most)
        beat = np.where(rhythms["seen"] == LONG_AGO, 0, step)
        for name, values in (("seen", seen), ("beat", beat), ("reading", reading), ("credit", credit)):
            rhythms[name][has_come] = values[has_come]

        patience = np.maximum(_MISSED_BEATS * rhythms["beat"], _LEAST_HOLD_MS)
        has_stopped[row] = is_polled(rhythms) & (start - rhythms["seen"] >= patience)
        previous_ms = start
    return rhythms, has_stopped
