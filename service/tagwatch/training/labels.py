"""Each row's class, from a label column or from ranges of time."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tagwatch import limits
from tagwatch.errors import InputError
from tagwatch.history.notes import counted, quoted
from tagwatch.history.ranges import LabelRange, zone_warnings
from tagwatch.history.table import History
from tagwatch.model.trained import NORMAL, NORMAL_WORDS
from tagwatch.sampling.grid import Times
from tagwatch.sampling.labels import class_name, is_one_of, label_key
from tagwatch.sampling.timestamps import format_timestamp

UNLABELLED = -1
MOST_CLASSES = 100

_BLANKS = ("", "nan", "null", "n/a", "#n/a")
_PLACEHOLDER = re.compile(r"-9{2,}")


@dataclass(frozen=True)
class LabelOptions:
    ranges: Sequence[LabelRange] | None = None
    normal: Sequence[str] = ()
    """In place of 0, ok and false."""
    unlabelled: Sequence[str] = ()
    """Labels that say only that the row's class is not known."""


@dataclass(frozen=True)
class Labels:
    y: NDArray[np.intp]
    """(n,) indices into `classes`, or `UNLABELLED`."""
    classes: tuple[str, ...] = (NORMAL,)
    """`NORMAL`, then the faults."""
    warnings: tuple[str, ...] = ()


class _Classes:
    """Numbers the classes as they are met. Spellings that differ in case or padding are one class."""

    def __init__(self, options: LabelOptions, known: Sequence[str]) -> None:
        self.names = [NORMAL]
        self._known = {label_key(name): name for name in known}
        self._normal = (NORMAL, *(options.normal or NORMAL_WORDS))
        self._indices = dict.fromkeys(map(label_key, (*_BLANKS, *options.unlabelled)), UNLABELLED)

    def index(self, label: str | None) -> int:
        if is_one_of(label or "", self._normal):
            return 0
        key = label_key(label or "")
        if key not in self._indices:
            self._indices[key] = len(self.names)
            self.names.append(self._known.get(key) or class_name(label or ""))
            if len(key) > limits.NAME_LENGTH:
                raise InputError(f"the label {key[:40]!r}... is longer than {limits.NAME_LENGTH} characters")
            if len(self.names) > MOST_CLASSES:
                raise InputError(
                    f"the labels take more than {MOST_CLASSES} values, such as {quoted(self.names[1:4])}, "
                    "so they look like a measurement or free text; give one label for each kind of fault"
                )
        return self._indices[key]


_DEFAULTS = LabelOptions()


def find_labels(history: History, options: LabelOptions = _DEFAULTS, known: Sequence[str] = ()) -> Labels:
    """With neither a label column nor ranges, every row is normal.

    `known` are the classes of a model under test. Their spelling wins, and they need no normal rows
    beside them.
    """
    classes = _Classes(options, known)
    if options.ranges is not None:
        y, warnings = _from_ranges(history.times, options.ranges, classes)
        warnings += zone_warnings(history, options.ranges, "the label ranges")
    elif history.labels is not None:
        y, warnings = _from_column(history.labels.tolist(), classes, known)
    else:
        return Labels(np.zeros(len(history.times), np.intp))
    warnings += (
        f"the label {name} is taken as a kind of fault; if it means 'not known', give --unlabelled={name}"
        for name in classes.names
        if _PLACEHOLDER.fullmatch(name)
    )
    return Labels(y, tuple(classes.names), tuple(warnings))


def _from_column(
    cells: list[str | None], classes: _Classes, known: Sequence[str]
) -> tuple[NDArray[np.intp], list[str]]:
    counts = Counter(cells)
    indices = {cell: classes.index(cell) for cell in counts}
    blanks = [cell for cell in counts if label_key(cell or "") in _BLANKS and indices[cell] == UNLABELLED]
    blank_rows = sum(counts[cell] for cell in blanks)
    faults = classes.names[1:]
    warnings = []
    if 0 not in indices.values() and faults and 2 * blank_rows > len(cells):
        indices.update(dict.fromkeys(blanks, 0))
        warnings.append("only faults are labelled, so the rows with a blank label are taken as normal")
    elif 0 not in indices.values() and not (faults and set(faults) <= set(known)):
        raise InputError(
            f"the label column has no normal class, and holds {quoted(faults) or 'no labels'}; "
            "name the label of normal running with --normal VALUE"
        )
    elif blank_rows:
        warnings.append(
            f"left out {counted(blank_rows, 'row')} with a blank label; if they are normal, "
            "give --normal twice, with '' and with the label of the other normal rows"
        )
    return np.array([indices[cell] for cell in cells], np.intp), warnings


def _from_ranges(
    times: Times, ranges: Sequence[LabelRange], classes: _Classes
) -> tuple[NDArray[np.intp], list[str]]:
    y = np.zeros(len(times), np.intp)
    source = np.full(len(times), -1)
    unmatched = []
    for number, each in enumerate(ranges):
        rows = slice(np.searchsorted(times, each.start_ms), np.searchsorted(times, each.end_ms, "right"))
        if rows.start >= rows.stop:
            unmatched.append(each)
            continue
        index = classes.index(each.label)
        clashes = source[rows][(source[rows] >= 0) & (y[rows] != index)]
        if len(clashes):
            raise InputError(
                f"the label ranges {_shown(ranges[clashes[0]])} and {_shown(each)} overlap and disagree; "
                "shorten one of them (both ends are inclusive)"
            )
        y[rows], source[rows] = index, number
    if not unmatched:
        return y, []
    problem = (
        f"no row lies in {len(unmatched)} of the {counted(len(ranges), 'label range')}, such as "
        f"{_shown(unmatched[0])}; the rows run from {format_timestamp(times[0])} to "
        f"{format_timestamp(times[-1])}"
    )
    if len(unmatched) == len(ranges):
        raise InputError(f"{problem}; check the files, --timezone and --date-order")
    return y, [problem]


def _shown(each: LabelRange) -> str:
    return f"{each.label!r} from {format_timestamp(each.start_ms)} to {format_timestamp(each.end_ms)}"
