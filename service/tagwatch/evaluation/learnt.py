"""What a new model calls normal although the active one alarms on it, and nobody has said that it is."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tagwatch.evaluation.decisions import Decisions
from tagwatch.evaluation.measures import runs
from tagwatch.evaluation.trace import Trace, reading_blocks, trace_history
from tagwatch.history.notes import counted, quoted
from tagwatch.history.table import History
from tagwatch.model.trained import Model
from tagwatch.monitor.alarm import Alarm
from tagwatch.monitor.context import Context
from tagwatch.monitor.judgement import Judgement
from tagwatch.monitor.lens import Lens
from tagwatch.monitor.override import Override
from tagwatch.sampling.columns import Column
from tagwatch.sampling.grid import Times
from tagwatch.sampling.tags import Floats
from tagwatch.sampling.timestamps import format_timestamp, read_timestamp
from tagwatch.training.labels import Labels

Flags = NDArray[np.bool_]

_FADED = 0.5
"""Of the active model's novelty. Two fits to one healthy plant differ by less, even across the limit."""
_LEAST_ROWS = 10
_LEAST_SHARE = 0.25
"""Of an alarm's flagged rows. Fewer are its edges, where one model lets go a little before the other."""
_NAMED_SHARE = 0.1
"""A tag with less of the evidence is a bystander."""
_ACCEPTED_SPREADS = 3
"""Standard deviations of noise on top of an accepted offset."""


class Learnt(NamedTuple):
    """An alarm of the active model that the new one would not raise. Times are ISO 8601."""

    tags: tuple[str, ...]
    start: str
    end: str
    rows: int

    def __str__(self) -> str:
        return f"{quoted(self.tags)} from {self.start} to {self.end} ({counted(self.rows, 'row')})"


class Doubts(NamedTuple):
    """What the active model alarms on in a history."""

    history: History
    """Without what has been accepted."""
    trace: Trace
    alarms: list[slice]
    is_vouched: Flags
    """(n,) the rows that a person has said are normal."""

    def unexplained(self, context: Iterable[str]) -> Flags:
        """(n,) the flagged rows that neither a person nor a context tag accounts for."""
        explained = _explained_by_context(self.trace, self.history, {*context, *self.trace.model.context})
        return self.trace.flagged & ~self.is_vouched & ~explained


def find_doubts(active: Model, history: History, labels: Labels, decisions: Decisions) -> Doubts:
    history = _without_accepted(history, active, decisions.accepted)
    trace = trace_history(active, history, decisions.delays)
    alarms = list(_alarm_stretches(trace))
    is_marked = _marked_false(trace, alarms, decisions.alarms)
    return Doubts(history, trace, alarms, is_marked | _labelled_normal(history.times, labels, decisions))


def find_learnt(
    new: Model, active: Model, history: History, labels: Labels, decisions: Decisions
) -> list[Learnt]:
    """The longest first. Every row counts, since a fault is learnt from those that were not held back."""
    doubts = find_doubts(active, history, labels, decisions)
    return learnt_in(trace_history(new, doubts.history, decisions.delays), doubts) if doubts.alarms else []


def learnt_in(after: Trace, doubts: Doubts) -> list[Learnt]:
    """The same, from the new model's trace of the doubts' history."""
    history, before, alarms, _ = doubts
    has_faded = after.rows["novelty"] <= _FADED * before.rows["novelty"]
    made_normal = after.has_status("normal") & (has_faded | before.has_status("fault"))
    unexplained = doubts.unexplained(after.model.context)
    found = []
    for alarm in alarms:
        rows = alarm.start + np.flatnonzero(unexplained[alarm] & made_normal[alarm])
        if len(rows) >= max(_LEAST_ROWS, _LEAST_SHARE * unexplained[alarm].sum()):
            shares = before.top_tags(rows, len(before.model.tags))
            tags = [tag for tag, share in shares.items() if share >= _NAMED_SHARE] or list(shares)[:1]
            start, end = map(format_timestamp, history.times[[alarm.start, alarm.stop - 1]])
            found.append(Learnt(tuple(tags), start, end, len(rows)))
    return sorted(found, key=lambda each: -each.rows)


def _alarm_stretches(trace: Trace) -> Iterator[slice]:
    """Each alarm from its first flagged row to its last, which may come after the alarm has cleared."""
    flagged, in_alarm = trace.flagged, trace.rows["alarm"]
    for start, stop in runs(flagged | in_alarm):
        if in_alarm[start:stop].any() and flagged[start:stop].any():
            yield slice(start, stop - int(flagged[start:stop][::-1].argmax()))


def _marked_false(trace: Trace, stretches: list[slice], alarms: Sequence[Alarm]) -> Flags:
    """A mark covers its alarm's time, and the rest of that stretch as far as the same tags lead.

    It never covers the time of another alarm, which has a cause of its own.
    """
    marked, other = np.zeros((2, len(trace.times)), np.bool_)
    for alarm in alarms:
        end_ms = read_timestamp(alarm.end) if alarm.end else trace.times[-1]
        during = _between(trace.times, read_timestamp(alarm.start), end_ms)
        if alarm.mark is None or alarm.mark.outcome != "false_alarm":
            other |= during
            continue
        marked |= during
        is_its_tag = trace.model.tag_mask(alarm.tags or [each.tag for each in alarm.contributions])
        for rows in stretches:
            if during[rows].any():
                marked[rows] |= is_its_tag[trace.rows["tags"][rows, 0]]
    covered: Flags = marked & ~other
    return covered


def _labelled_normal(times: Times, labels: Labels, decisions: Decisions) -> Flags:
    """Rows that are normal only because no range names them are not vouched for."""
    named = np.zeros(len(times), np.bool_)
    for each in decisions.ranges:
        named |= _between(times, each.start_ms, each.end_ms)
    vouched: Flags = named & (labels.y == 0)
    return vouched


def _between(times: Times, start_ms: int, end_ms: int) -> Flags:
    return (times >= start_ms) & (times <= end_ms)


def _explained_by_context(trace: Trace, history: History, context: set[str]) -> Flags:
    """Where a context tag lies outside what the traced model saw, or no other tag is named."""
    model = trace.model
    named = trace.rows["shares"] * ~model.tag_mask(context)[trace.rows["tags"]]
    on_context = trace.rows["shares"].sum(axis=1) - named.sum(axis=1)
    explained: Flags = on_context > 1 - _NAMED_SHARE
    seen = model.detector.to_arrays().get("normal_range")
    if context and seen is not None:  # The paper's model keeps no range.
        columns = model.column_mask(context)
        low, high = seen[:, columns]
        for rows, readings in reading_blocks(model, history):
            x = model.inputs(readings)[:, columns]
            explained[rows] |= ((x < low) | (x > high)).any(axis=1)
    return explained


def _without_accepted(history: History, model: Model, accepted: Sequence[Override]) -> History:
    """Accepted tags are missing wherever they stay within what was accepted. The others are still judged."""
    by_position = {model.tags.position(each.tag): each for each in accepted}
    by_position.pop(None, None)
    if not by_position:
        return history
    covered = np.zeros((len(history.times), len(by_position)), np.bool_)
    lens = Lens(aside=tuple(each.tag for each in by_position.values()))
    for rows, readings in reading_blocks(model, history):
        judgement = Judgement(model, history.times[rows].tolist(), readings, Context(), lens)
        expected = judgement.expected(np.arange(len(readings)))
        for i, override in enumerate(by_position.values()):
            covered[rows, i] = _is_within(override, model, readings, expected)
    hidden = dict(zip(by_position, covered.T, strict=True))

    def hide(column: Column) -> Column:
        rows = hidden.get(model.tags.position(column.name))
        return column if rows is None else replace(column, data=np.where(rows, column.filler, column.data))

    return replace(history, columns=tuple(map(hide, history.columns)))


def _is_within(accepted: Override, model: Model, readings: Floats, expected: Floats) -> Flags:
    """Whether the tag is in its accepted state, or no further off than its accepted offset."""
    position = model.tags.position(accepted.tag) or 0
    reading = readings[:, position]
    if accepted.values is not None:
        low, high = map(model.tags[position].reading, accepted.values)
        return (reading >= low) & (reading <= high)
    if accepted.offset is None:  # Its level is still being measured.
        return np.ones(len(readings), np.bool_)
    noise = _ACCEPTED_SPREADS * model.by_tag(model.detector.tolerance[None])[0, position]
    gap = reading - expected[:, position]
    within: Flags = (gap >= min(accepted.offset, 0) - noise) & (gap <= max(accepted.offset, 0) + noise)
    return within
