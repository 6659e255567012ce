"""From a sheet to its description."""

from dataclasses import replace

from tagwatch.history.opening.sheet import Sheet
from tagwatch.history.recognising import RoleOptions
from tagwatch.history.recognising.clocks import is_date_alone, refuse_unread_times
from tagwatch.history.recognising.description import Description, TimeColumns
from tagwatch.history.recognising.keys import find_keys
from tagwatch.history.recognising.long import describe_long, incomplete
from tagwatch.history.recognising.survey import Survey
from tagwatch.history.recognising.wide import describe_pairs, describe_wide, find_pairs, right_of_each


def describe(sheet: Sheet, clocks: list[TimeColumns], options: RoleOptions) -> Description:
    """`clocks` are those that `find_clocks` gives."""
    survey = Survey(sheet, options)
    survey.find(options.quality_columns, "--quality-column")
    if not options.time_columns and (not clocks or _is_repeated_date(survey, clocks)):
        refuse_unread_times(sheet, options, clocks[0] if clocks else ())
    description = _layout(survey, clocks)
    for i in (i for group in description.groups if group.clock for i in group.clock.positions):
        survey.fields[i].assign(
            "time", "named by --time-column" if options.time_columns else "it reads as times"
        )
    for field, name in zip(survey.fields, sheet.names, strict=True):
        if options.is_label(name):
            field.assign("label", "named by --label")
        elif options.is_ignored(name):
            field.assign("unused", "named by --ignore")
        elif name and field.role is None:
            is_time = any(field.position in clock for clock in clocks)
            field.assign("unused", "dates or times" if is_time else "empty, or not needed")
    return replace(description, roles=tuple(field.role for field in survey.fields if field.role))


def _layout(survey: Survey, clocks: list[TimeColumns]) -> Description:
    sheet, options = survey.sheet, survey.options
    must_be_long = options.layout == "long" or bool(options.tag_columns or options.value_columns)
    sides = right_of_each(sheet, clocks) if len(clocks) > 1 else {}
    repeats_its_names = len({sheet.names[clock[0]] for clock in sides}) < len(sides)
    if clocks and (must_be_long or not (options.layout or repeats_its_names)):
        timed = {i for clock in clocks for i in clock}
        free = [
            field
            for field in survey.fields
            if field.position not in timed
            and not options.is_ignored(field.name)
            and not options.is_label(field.name)
        ]
        clock = survey.clock(clocks[0])
        if keys := find_keys(survey, clock, free, is_cautious=len(sides) > 1):
            return describe_long(survey, clock, keys, free)
    if must_be_long:
        raise incomplete(survey)
    pairs = find_pairs(sheet, clocks, options)
    return describe_pairs(survey, pairs) if pairs else describe_wide(survey, clocks)


def _is_repeated_date(survey: Survey, clocks: list[TimeColumns]) -> bool:
    """Whether the only time is a date that many rows share, so that the time of day is somewhere else."""
    field = survey.fields[clocks[0][0]]
    if len(clocks) > 1 or len(clocks[0]) > 1 or field.is_numeric:
        return False
    return is_date_alone(field.cells) and field.cells.n_unique() < len(field.cells) / 2
