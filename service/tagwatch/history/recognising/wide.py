"""Tables with a column for each tag: under one time column, or side by side with a time column each."""

import re
from collections import Counter

from tagwatch.errors import Doubt
from tagwatch.history.notes import quoted
from tagwatch.history.opening.sheet import Sheet
from tagwatch.history.recognising import RoleOptions
from tagwatch.history.recognising.description import Clock, Description, Group, Signal, TimeColumns
from tagwatch.history.recognising.hints import tag_info
from tagwatch.history.recognising.partners import VALUE_SUFFIX, attach_qualities
from tagwatch.history.recognising.survey import Field, Survey
from tagwatch.history.spelling.text import as_text
from tagwatch.history.table import TagInfo
from tagwatch.sampling import vocabulary
from tagwatch.sampling.values import tag_key

_TIME_NAMES = vocabulary.TIME - {"t", "ts"}


def describe_wide(survey: Survey, clocks: list[TimeColumns]) -> Description:
    own = clocks[0] if clocks else ()
    timed = {i for clock in clocks for i in clock}
    for i in sorted(timed - set(own)):
        survey.leave_out(survey.fields[i], "dates or times")
    names = _distinct(
        {field: survey.sheet.names[i] for i, field in enumerate(survey.fields) if i not in timed}
    )
    group = _group(survey, survey.clock(own) if own else None, names, tag_info(survey.sheet))
    return Description("wide", (group,), left_out=tuple(survey.left_out))


def describe_pairs(survey: Survey, pairs: dict[TimeColumns, list[int]]) -> Description:
    sheet, options, fields = survey.sheet, survey.options, survey.fields
    names = _distinct({fields[i]: _pair_name(sheet, clock, i) for clock, own in pairs.items() for i in own})
    groups, info = [], tag_info(sheet)
    for clock, positions in pairs.items():
        own = {fields[i]: names[fields[i]] for i in positions}
        # A fault in the times of a tag that is not used must not stop the others.
        if any(
            options.is_label(name) or (options.is_wanted(name) and not options.is_ignored(name))
            for name in own.values()
        ):
            groups.append(_group(survey, survey.clock(clock), own, info))
        else:
            groups.append(Group(None, tuple(Signal(name, (field.position,)) for field, name in own.items())))
    return Description("pairs", tuple(groups), left_out=tuple(survey.left_out))


def find_pairs(sheet: Sheet, clocks: list[TimeColumns], options: RoleOptions) -> dict[TimeColumns, list[int]]:
    """The columns to the right of each time column; nothing if the table has one time for all."""
    if options.layout == "wide" or (len(clocks) < 2 and options.layout is None):
        return {}
    groups = right_of_each(sheet, clocks)
    if options.layout == "pairs" and not groups:
        need = "needs a time column to the left of each column of values."
        raise sheet.notes.refusal(Doubt(f"--layout pairs {need}", f"a table of pairs {need}", {"layout": ()}))
    if options.layout == "pairs":
        return groups
    texts = [as_text(sheet.column(clock[-1])) for clock in groups]
    if len(groups) < 2:
        return {}
    named_alike = len({tuple(vocabulary.words(sheet.names[clock[-1]])[-1:]) for clock in groups}) == 1
    is_axis = all(text.n_unique() > text.count() / 2 for text in texts)
    if named_alike or (is_axis and len({len(positions) for positions in groups.values()}) == 1):
        return groups
    if is_axis and not all(text.equals(texts[0]) for text in texts):
        raise sheet.notes.error(
            f"several columns hold times: {quoted(sheet.names[clock[0]] for clock in groups)}.",
            "If each is for the columns to its right, give --layout pairs; if one is for all, "
            "give --time-column.",
            layout=["pairs"],
            time_columns=[sheet.shown(i) for clock in groups for i in clock],
        )
    return {}


def right_of_each(sheet: Sheet, clocks: list[TimeColumns]) -> dict[TimeColumns, list[int]]:
    alike = [clock for clock in clocks if sheet.numeric[clock[0]] == sheet.numeric[clocks[0][0]]]
    starts = {min(clock): clock for clock in alike}
    timed = {i for clock in clocks for i in clock}
    groups: dict[TimeColumns, list[int]] = {}
    current = None
    for i, name in enumerate(sheet.names):
        current = starts.get(i, current)
        if current and i not in timed and (name or as_text(sheet.column(i)).count()):
            groups.setdefault(current, []).append(i)
    return groups


def _pair_name(sheet: Sheet, clock: TimeColumns, position: int) -> str:
    """WinCC writes "Fan Time, Fan ValueY"; PI DataLink puts the tag's name above its times."""
    name, above_times = sheet.names[position], sheet.names[clock[0]]
    if name and vocabulary.word(name) not in vocabulary.VALUE:
        stem = VALUE_SUFFIX.sub("", name)
        return stem if above_times.startswith(stem) else name
    if position != max(clock) + 1 or vocabulary.word(above_times) in vocabulary.TIME:
        return name
    return re.sub(r"(?i)[ ._:/-]+(time|timestamp|date)$", "", above_times)


def _distinct(names: dict[Field, str]) -> dict[Field, str]:
    seen: Counter[str] = Counter()
    distinct = {}
    for field, name in names.items():
        seen[key := tag_key(name)] += 1
        distinct[field] = f"{name} ({seen[key]})" if name and seen[key] > 1 else name
    return distinct


def _group(survey: Survey, clock: Clock | None, names: dict[Field, str], info: list[TagInfo]) -> Group:
    """The signals among the columns that share a clock. `names` are what they would be called as tags."""
    options = survey.options
    names = {field: name for field, name in names.items() if name or field.sample}
    free = [field for field, name in names.items() if options.is_free(name or field.name)]
    values = [field for field in names if field.word in vocabulary.VALUE]
    lone = values[0] if len(values) == 1 else None
    units = {}
    for field in free:
        if field.numbers_rows(
            clock, field.word if names[field] == field.name else vocabulary.word(names[field])
        ):
            survey.leave_out(field, "row numbers (--continuous keeps them)")
        elif options.time_columns and field.word in _TIME_NAMES:
            survey.leave_out(field, "dates or times")
        elif field.word in vocabulary.UNIT and field.holds_units:
            field.assign("unit", "it holds units")
            units[lone.position if lone else field.position - 1] = field.position
    qualities = attach_qualities(survey, {field: name for field, name in names.items() if field.role is None})
    if lone:
        _pass_over_asides([field for field in free if field.role is None and field is not lone])
    signals = []
    for field, name in names.items():
        if field.role is None:
            i = field.position
            _warn_of_new_name(survey, field, name)
            field.assign("value", "a tag of its own")
            signals.append(Signal(name or field.name, (i,), qualities.get(field, ()), units.get(i), info[i]))
    return Group(clock, tuple(signals))


def _pass_over_asides(fields: list[Field]) -> None:
    """In the log of one value, sets of flags, and text that never changes, are about that value."""
    for field in (field for field in fields if not field.is_numeric and field.sample):
        if field.holds_flags:
            field.assign("unused", "flags of the value")
        elif field.cells.n_unique() == 1 and not field.holds_modes:
            field.assign("unused", "the same text in every row")


def _warn_of_new_name(survey: Survey, field: Field, name: str) -> None:
    if not name and survey.options.is_wanted(field.name):
        survey.notes.warn(f"column {field.position + 1} has no name, so it is called {quoted([field.name])}.")
    elif name.startswith(f"{field.name} (") and survey.options.is_wanted(field.name):
        survey.notes.warn(
            f"several columns are named {quoted([field.name])}; a later one is {quoted([name])}."
        )
