"""Tables with a row for each event: which columns say when it began and ended, and what it was."""

from typing import NamedTuple

from tagwatch.history.notes import quoted
from tagwatch.history.opening.sheet import Sheet
from tagwatch.history.recognising.clocks import (
    EPOCH_SECONDS,
    SERIAL_DAYS,
    is_date_alone,
    is_zone_column,
    shape_of,
)
from tagwatch.history.recognising.description import TimeColumns
from tagwatch.history.spelling.numbers import PLAIN
from tagwatch.history.spelling.text import sample
from tagwatch.sampling import vocabulary
from tagwatch.sampling.vocabulary import word_set

_START = word_set(
    "start starttime startdate started begin began from since onset raised von beginn anfang startzeit"
    " startdatum début debut inicio início desde inizio van начало 开始 开始时间 開始 시작"
)
_END = word_set(
    "end endtime enddate ended stop stopped finish finished to until till cleared restored bis ende endzeit"
    " enddatum fin fim hasta fine einde tot конец окончание 结束 结束时间 終了 종료"
)
_DURATION = word_set("duration downtime length dauer durée duración durata duur 时长 minutes hours")
_LABELS = (
    word_set("label"),
    word_set("class"),
    word_set("fault failure failuremode fehler störung défaut panne fallo falla guasto 故障"),
    word_set("reason cause grund ursache causa motif motivo причина 原因"),
    word_set("type category event kind problem typ art kategorie ereignis tipo 类型"),
    vocabulary.DESCRIPTION,
)
"""The likeliest first."""
_PLACES = vocabulary.PLACE | word_set("assets assetname machinename equipmentname")
_HEADER = "Label ranges need the header start,end,label."
_BARE_HEADER = "Ranges need the header start,end."


class Log(NamedTuple):
    start: TimeColumns
    end: TimeColumns
    """Empty if there is a `duration` instead."""
    duration: int | None
    label: int | None
    zone: int | None
    """A column that gives each row's zone."""
    places: tuple[int, ...] = ()
    """Columns that may say which asset each row is about."""


def describe_log(sheet: Sheet, labelled: bool = True) -> Log:
    start, end = _named(sheet, _START), _named(sheet, _END)
    duration = next((i for i, name in enumerate(sheet.names) if vocabulary.mentions(name, _DURATION)), None)
    found = [clock for clock in _clocks(sheet, duration) if set(clock).isdisjoint(start + end)]
    if not end and duration is not None and (start or len(found) == 1):
        start, found = start or found[0], []
    else:
        duration = None
    missing = [role for role, clock in (("start", start), ("end", end or duration is not None)) if not clock]
    days = [clock for clock in found if len(clock) == 1 and _shape(sheet, clock[0]) == "date"]
    found = (
        [clock for clock in found if clock not in days[:1]]
        if len(found) > len(missing) and _need_a_date(sheet, [start, end, *found])
        else found
    )
    if len(found) < len(missing):
        raise sheet.notes.error(
            f"there is no column {missing[-1]!r}. {_HEADER if labelled else _BARE_HEADER}"
        )
    if missing and len(found) > len(missing):
        raise sheet.notes.error(
            f"several columns hold times: {quoted(sheet.shown(clock[0]) for clock in found)}. "
            "Name the two that bound each range 'start' and 'end'."
        )
    start, end = start or found[0], end or (found[-1] if duration is None else ())
    start = _dated(sheet, start, days[0][0] if days else None)
    end = end and _dated(sheet, end, start[0])
    others = [i for i in range(len(sheet.names)) if i not in (*start, *end, duration)]
    zone = next((i for i in others if is_zone_column(sheet.names[i], sheet.column(i))), None)
    others = [i for i in others if i != zone]
    places = tuple(i for i in others if vocabulary.word(sheet.names[i]) in _PLACES)
    return Log(start, end, duration, _label(sheet, others, places) if labelled else None, zone, places)


def _shape(sheet: Sheet, position: int) -> str | None:
    cells = sample(sheet.column(position))
    shape = shape_of(cells)
    if shape != "number":
        return shape
    numbers = [float(text) for cell in cells if PLAIN.fullmatch(text := cell.replace(",", "."))]
    if all(number >= EPOCH_SECONDS[0] for number in numbers):
        return "epoch"
    # A spreadsheet's day numbers. Whole ones may as well number the work orders.
    is_likely = vocabulary.mentions_time(sheet.names[position]) or any(number % 1 for number in numbers)
    return (
        "date" if is_likely and all(SERIAL_DAYS[0] < number < SERIAL_DAYS[1] for number in numbers) else shape
    )


def _named(sheet: Sheet, words: frozenset[str]) -> TimeColumns:
    """A column such as "Start", or a pair such as "Start date" and "Start time"."""
    shapes = {i: _shape(sheet, i) for i, name in enumerate(sheet.names) if vocabulary.mentions(name, words)}
    # A column called just that counts whatever it holds, so that the error can name the line.
    exact = [i for i in shapes if vocabulary.word(sheet.names[i]) in words]
    timed = sorted((i for i in shapes if shapes[i] in ("date", "epoch")), key=lambda i: i not in exact)
    clocks = [i for i in shapes if shapes[i] == "time of day"]
    if timed and clocks and is_date_alone(sheet.column(timed[0])):
        return timed[0], clocks[0]
    own = (timed or clocks or exact)[:1]
    return next((clock for clock in _clocks(sheet, None) if own == [clock[0]]), tuple(own))


def _clocks(sheet: Sheet, duration: int | None) -> list[TimeColumns]:
    """In the table's order. A date takes the time of day to its right, unless a second one shares it."""
    shapes = [None if i == duration else _shape(sheet, i) for i in range(len(sheet.names))] + [None] * 2
    clocks: list[TimeColumns] = []
    for i, shape in enumerate(shapes):
        if shape in ("date", "epoch", "time of day") and not (clocks and i in clocks[-1]):
            is_pair = shapes[i : i + 2] == ["date", "time of day"] and shapes[i + 2] != "time of day"
            clocks.append((i, i + 1) if is_pair and is_date_alone(sheet.column(i)) else (i,))
    return clocks


def _need_a_date(sheet: Sheet, clocks: list[TimeColumns]) -> bool:
    return sum(len(clock) == 1 and _shape(sheet, clock[0]) == "time of day" for clock in clocks) > 1


def _dated(sheet: Sheet, clock: TimeColumns, date: int | None) -> TimeColumns:
    """A time of day, with the date that it belongs to."""
    if len(clock) > 1 or _shape(sheet, clock[0]) != "time of day":
        return clock
    if clock[0] and _shape(sheet, clock[0] - 1) == "date":
        date = clock[0] - 1
    if date is None or not is_date_alone(sheet.column(date)):
        raise sheet.notes.error(
            f"{quoted([sheet.shown(clock[0])])} has times of day, but no date. Write both in one cell."
        )
    return date, clock[0]


def _label(sheet: Sheet, others: list[int], places: tuple[int, ...]) -> int | None:
    for words in _LABELS:
        named = [i for i in others if vocabulary.mentions(sheet.names[i], words)]
        if named:
            return min(named, key=lambda i: (vocabulary.word(sheet.names[i]) not in words, sheet.numeric[i]))
    texts = [i for i in others if i not in places and sample(sheet.column(i)) and _shape(sheet, i) is None]
    filled = [i for i in others if sample(sheet.column(i))]
    if len(filled) == 1 and sheet.notes.facts.get("header") == "none":
        return filled[0]
    if len(texts) > 1:
        raise sheet.notes.error(
            f"any of {quoted(map(sheet.shown, texts))} may hold the labels. Name that column 'label'."
        )
    sheet.notes.warn(
        f"the labels were taken from {quoted([sheet.shown(texts[0])])}."
        if texts
        else "no column holds labels, so each range is a fault."
    )
    return texts[0] if texts else None
