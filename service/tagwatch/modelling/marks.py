"""What operators have said and left unsaid, applied to a history that is to be retrained on."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from tagwatch.evaluation.decisions import Decisions
from tagwatch.history.table import History
from tagwatch.model.lineage import Accepted
from tagwatch.monitor.alarm import Alarm
from tagwatch.monitor.override import Spell
from tagwatch.sampling.columns import Column
from tagwatch.sampling.grid import Times, rows_between
from tagwatch.sampling.labels import class_name, label_key
from tagwatch.sampling.timestamps import read_timestamp
from tagwatch.sampling.values import tag_key
from tagwatch.training.labels import UNLABELLED, Labels

Flags = NDArray[np.bool_]


def span_of(alarm: Alarm) -> tuple[int, int | None]:
    return read_timestamp(alarm.start), read_timestamp(alarm.end) if alarm.end else None


def with_marks(labels: Labels, times: Times, decisions: Decisions) -> tuple[Labels, Flags]:
    """The labels with the marked alarms', and the rows that a person has said are normal.

    The rows of an alarm that nobody judged lose their label, unless a range of the labels file has them. A
    true fault wins over all else, and the later of two over the earlier.
    """
    y, classes = labels.y.copy(), list(labels.classes)
    is_false, is_unjudged, is_named = np.zeros((3, len(times)), np.bool_)
    for each in decisions.ranges:
        is_named[rows_between(times, each.start_ms, each.end_ms)] = True
    for alarm in sorted(decisions.alarms, key=lambda each: read_timestamp(each.start)):
        rows = rows_between(times, *span_of(alarm))
        if alarm.mark is None:
            is_unjudged[rows] = True
        elif alarm.mark.outcome == "false_alarm":
            is_false[rows] = True
        elif rows.start < rows.stop:
            y[rows] = _index_of(alarm.mark.label or "fault", classes)
    y[is_unjudged & ~is_named & (y == 0)] = UNLABELLED
    return replace(labels, y=y, classes=tuple(classes)), (is_false | is_named) & (y == 0)


def _index_of(label: str, classes: list[str]) -> int:
    keys = [label_key(name) for name in classes]
    if label_key(label) in keys:
        return keys.index(label_key(label))
    classes.append(class_name(label))
    return len(classes) - 1


def lasting_acceptances(spells: Sequence[Spell]) -> tuple[Accepted, ...]:
    """Those that have been measured, and that nobody has taken back."""
    return tuple(
        Accepted(each.tag, each.start_ms, each.offset if each.values is None else None, each.values)
        for each in spells
        if each.kind == "accept"
        and (each.end_ms is None or each.is_learnt)
        and (each.offset is not None or each.values is not None)
    )


def without_muted(history: History, spells: Sequence[Spell]) -> tuple[History, dict[str, int]]:
    """Tags are missing while they were muted, or at a level whose acceptance was taken back.

    Also gives, by tag, how many values that took.
    """
    hidden: dict[str, Flags] = {}
    for each in spells:
        if each.kind == "mute" or (each.end_ms is not None and not each.is_learnt):
            flags = hidden.setdefault(tag_key(each.tag), np.zeros(len(history.times), np.bool_))
            flags[rows_between(history.times, each.start_ms, each.end_ms)] = True
    columns, counts = [], {}
    for column in history.columns:
        rows = hidden.get(tag_key(column.name))
        if rows is not None and (count := int(np.count_nonzero(rows & ~column.missing()))):
            counts[column.name] = count
            columns.append(replace(column, data=np.where(rows, column.filler, column.data)).spilled())
        else:
            columns.append(column)
    return replace(history, columns=tuple(columns)), counts


def at_accepted_levels(history: History, accepted: Sequence[Accepted]) -> History:
    """As if each tag had always read as it does since its offset was accepted.

    A year at the old level would otherwise outweigh the weeks at the new one, and the model fit neither.
    """

    def shifted(column: Column) -> Column:
        for each in accepted:
            if each.offset is not None and tag_key(each.tag) == tag_key(column.name):
                numbers = column.numbers() + each.offset * (history.times < each.start_ms)
                column = replace(column, data=numbers, states=None).spilled()
        return column

    return replace(history, columns=tuple(map(shifted, history.columns)))


def stretches_of(times: Times, rows: Flags) -> tuple[tuple[int, int], ...]:
    """The first and last time of each run of these rows."""
    edges = np.flatnonzero(np.diff(rows, prepend=False, append=False)).reshape(-1, 2)
    return tuple((int(times[start]), int(times[stop - 1])) for start, stop in edges)
