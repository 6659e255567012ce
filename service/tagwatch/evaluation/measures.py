"""Verdicts against labels. docs/training.md defines each figure."""

from statistics import fmean, median
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from tagwatch.evaluation.trace import NO_LABEL, Trace
from tagwatch.monitor.legend import Legend
from tagwatch.monitor.verdict import STATUSES
from tagwatch.sampling.durations import DAY_MS
from tagwatch.sampling.timestamps import format_timestamp
from tagwatch.training.labels import UNLABELLED, Labels

UNSCORED = "(unscored)"
"""In the confusion matrix, for a row that is off or has too little data."""

_TOP_TAGS = 3
_EPISODE_GAP_MS, _EPISODE_GAP_PERIODS = 3_600_000, 10
"""One label on both sides of a gap longer than both of these is two episodes."""


class Episode(msgspec.Struct, frozen=True):
    """A stretch of one labelled fault."""

    label: str
    start: str
    end: str
    rows: int
    found: bool
    """Whether a call was made during it. An alarm that already stood does not count."""
    flagged: float
    detection_delay_seconds: float | None
    alarm_delay_seconds: float | None
    called: str | None
    """What most of its flagged rows were: a class, or "unusual"."""
    top_tags: dict[str, float]
    calls: int = 0
    summary: str | None = None
    """What its first call said."""
    under_alarm: bool = False
    """Whether an alarm already stood when it began."""


class FalseAlarm(msgspec.Struct, frozen=True):
    """A call on normal rows. `end` is the last row of the unbroken time in alarm that followed."""

    start: str
    end: str
    called: str | None
    top_tags: dict[str, float]
    summary: str = ""


class Evaluation(msgspec.Struct, frozen=True):
    """Shares run from 0 to 1. A figure is null if no row bears on it."""

    rows: int
    normal_rows: int
    fault_rows: int
    unlabelled_rows: int
    far: float | None
    fdr: float | None
    balanced_accuracy: float | None
    confusion: dict[str, dict[str, int]]
    """Rows by true class, then by `label`."""
    statuses: dict[str, dict[str, int]]
    """Rows by true class, then by `status`."""
    episodes_found: int
    episodes_missed: int
    detection_delay_seconds: float | None
    alarm_delay_seconds: float | None
    false_alarms_per_day: float | None
    false_alarm_time: float | None
    """The share of normal rows at which an alarm stood."""
    on_delay_seconds: float
    off_delay_seconds: float
    episodes: list[Episode]
    false_alarms: list[FalseAlarm]
    calls: int = 0
    """All of them, whatever the rows' labels."""
    tags: dict[str, dict[str, str | None]] = {}
    """The `description` and `unit` of each of the top tags above that has either."""


def measure(trace: Trace, labels: Labels) -> Evaluation:
    period_ms = trace.model.grid.period_ms
    normal, faulty, flagged = labels.y == 0, labels.y > 0, trace.flagged
    members = {name: rows for k, name in enumerate(labels.classes) if (rows := labels.y == k).any()}
    recalls = [trace.is_called(name)[rows].mean() for name, rows in members.items()]
    episodes = [_episode(trace, flagged, labels, rows) for rows in _episode_rows(trace, labels)]
    on_ms, off_ms, _ = trace.delays.in_ms(period_ms, trace.model.persistence)
    false_alarms = _false_alarms(trace, normal, on_ms)
    # A history exported at another period than the model's still lasts as long as it does.
    step_ms = float(np.median(np.diff(trace.times))) if len(trace.times) > 1 else period_ms
    normal_days = int(normal.sum()) * step_ms / DAY_MS
    named = (tag for found in (episodes, false_alarms) for each in found for tag in each.top_tags)
    return Evaluation(
        rows=len(labels.y),
        normal_rows=int(normal.sum()),
        fault_rows=int(faulty.sum()),
        unlabelled_rows=int((labels.y == UNLABELLED).sum()),
        far=_share(flagged[normal]),
        fdr=_share(flagged[faulty]),
        balanced_accuracy=fmean(recalls) if recalls else None,
        confusion=_confusion(trace, members),
        statuses=_counts(members, {status: trace.has_status(status) for status in STATUSES}),
        episodes_found=sum(episode.found for episode in episodes),
        episodes_missed=sum(not episode.found for episode in episodes),
        detection_delay_seconds=_median([episode.detection_delay_seconds for episode in episodes]),
        alarm_delay_seconds=_median([episode.alarm_delay_seconds for episode in episodes]),
        false_alarms_per_day=len(false_alarms) / normal_days if normal_days else None,
        false_alarm_time=_share(trace.rows["alarm"][normal]),
        on_delay_seconds=on_ms / 1000,
        off_delay_seconds=off_ms / 1000,
        episodes=episodes,
        false_alarms=false_alarms,
        calls=len(trace.calls),
        tags={tag: info._asdict() for tag, info in Legend(trace.model.info).among(named).items()},
    )


def runs(mask: NDArray[np.bool_]) -> list[tuple[int, int]]:
    """The start and the exclusive end of each stretch of true values."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def _share(mask: NDArray[np.bool_]) -> float | None:
    return float(mask.mean()) if len(mask) else None


def _median(values: list[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return median(known) if known else None


def _counts(
    members: dict[str, NDArray[np.bool_]], outcomes: dict[str, NDArray[np.bool_]]
) -> dict[str, dict[str, int]]:
    return {
        name: {outcome: int(np.count_nonzero(rows & mask)) for outcome, mask in outcomes.items()}
        for name, rows in members.items()
    }


def _confusion(trace: Trace, members: dict[str, NDArray[np.bool_]]) -> dict[str, dict[str, int]]:
    outcomes = {name: trace.is_called(name) for name in trace.model.classes}
    if (unscored := trace.rows["label"] == NO_LABEL).any():
        outcomes[UNSCORED] = unscored
    return _counts(members, outcomes)


def _episode_rows(trace: Trace, labels: Labels) -> list[NDArray[np.intp]]:
    rows = np.flatnonzero(labels.y != UNLABELLED)
    longest = max(_EPISODE_GAP_MS, _EPISODE_GAP_PERIODS * trace.model.grid.period_ms)
    breaks = (np.diff(labels.y[rows]) != 0) | (np.diff(trace.times[rows]) > longest)
    return [each for each in np.split(rows, np.flatnonzero(breaks) + 1) if labels.y[each].any()]


def _episode(trace: Trace, flagged: NDArray[np.bool_], labels: Labels, rows: NDArray[np.intp]) -> Episode:
    times, raised = trace.times[rows], trace.rows["raised"][rows]
    calls = [trace.calls[row] for row in rows[raised].tolist()]

    def delay(mask: NDArray[np.bool_]) -> float | None:
        return int(times[mask.argmax()] - times[0]) / 1000 if mask.any() else None

    return Episode(
        label=labels.classes[labels.y[rows[0]]],
        start=format_timestamp(times[0]),
        end=format_timestamp(times[-1]),
        rows=len(rows),
        found=bool(calls),
        flagged=float(flagged[rows].mean()),
        detection_delay_seconds=delay(flagged[rows]),
        alarm_delay_seconds=delay(raised),
        called=_called(trace, trace.rows[rows][flagged[rows]]),
        top_tags=trace.top_tags(rows, _TOP_TAGS),
        calls=len(calls),
        summary=calls[0].summary if calls else None,
        under_alarm=bool(trace.rows["alarm"][rows[0]] and not raised[0]),
    )


def _false_alarms(trace: Trace, normal: NDArray[np.bool_], on_ms: float) -> list[FalseAlarm]:
    """Calls whose on-delay ran on normal rows alone. One that comes just after a short fault is not false."""
    times, found = trace.times, []
    quiet = np.append(np.flatnonzero(~trace.rows["alarm"]), len(times))
    for row, call in trace.calls.items():
        onset = max(0, int(times.searchsorted(times[row] - on_ms, "right")) - 1)
        if normal[onset : row + 1].all():
            last = quiet[quiet.searchsorted(row, "right")] - 1
            start, end = format_timestamp(times[row]), format_timestamp(times[last])
            top_tags = trace.top_tags(slice(row, row + 1), _TOP_TAGS)
            found.append(FalseAlarm(start, end, call.label or "unusual", top_tags, call.summary))
    return found


def _called(trace: Trace, flagged_rows: NDArray[Any]) -> str | None:
    if not len(flagged_rows):
        return None
    is_fault = flagged_rows["status"] == STATUSES.index("fault")
    leader = np.bincount(np.where(is_fault, flagged_rows["label"], 0)).argmax()
    return trace.model.classes[leader] if leader else "unusual"
