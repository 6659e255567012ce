"""Tables whose keys say which tag, or which machine, each row is of."""

import shlex

import polars as pl

from tagwatch.errors import InputError
from tagwatch.history.notes import quoted
from tagwatch.history.recognising.description import Clock, Description, Group, Signal
from tagwatch.history.recognising.hints import tag_info
from tagwatch.history.recognising.keys import Keys
from tagwatch.history.recognising.partners import attach_qualities
from tagwatch.history.recognising.qualities import MARKS, Candidate
from tagwatch.history.recognising.survey import Field, Survey
from tagwatch.history.spelling.text import NULLS, as_text
from tagwatch.sampling import vocabulary

_ASIDES = vocabulary.REMARK | vocabulary.UNIT | vocabulary.DESCRIPTION | vocabulary.ROW_NUMBER
_IDENTIFIERS = vocabulary.TAG | vocabulary.PLACE | {"table", "no", "nr", "number"}
_CHECKED_ROWS = 20_000
_CHECKED_COLUMNS = 40


def describe_long(survey: Survey, clock: Clock, keys: Keys, free: list[Field]) -> Description:
    options = survey.options
    for key, why in keys.items():
        key.assign("key", why)
    rest = [field for field in free if field not in keys]
    given = survey.find(options.value_columns, "--value-column")
    named = given or [field for field in rest if field.word in vocabulary.VALUE]
    fixed = _fixed_by(keys, [field for field in rest if field not in named])
    values = named or _values_by_content(survey, clock, rest, fixed)
    if not values:
        raise incomplete(survey)
    if len(values) == 1 or _are_one_value(keys, values, is_given=bool(given)):
        signals = [_lone_signal(survey, values, [field for field in rest if field not in values], fixed)]
    else:
        names = {field: field.name for field in rest if field in values or field not in fixed}
        qualities = attach_qualities(survey, names, named)
        values, info = [field for field in values if field.role is None], tag_info(survey.sheet)
        signals = [
            Signal(each.name, (each.position,), qualities.get(each, ()), info=info[each.position])
            for each in values
        ]
    why = (
        "named by --value-column"
        if given
        else "it is named like a value"
        if named
        else "it changes within a tag's rows"
    )
    for field in values:
        field.assign("value", why)

    unused = [field for field in rest if field.role is None and field.sample]
    for field in unused:
        field.assign(
            "unused", "it is the same in all rows of a tag" if field in fixed else "it is not the value"
        )
    descriptions = next((field for field in unused if field.word in vocabulary.DESCRIPTION), None)
    if descriptions:
        descriptions.assign("description", "it is named like one")
    lost = [field.name for field in unused if field not in fixed and _may_be_values(field)]
    if lost and not options.only:
        survey.notes.warn(
            f"passed over {quoted(lost)}.",
            "--value-column names the columns that hold values.",
            value_columns=(),
        )
    label = next(
        (field for field in survey.fields if options.is_label(field.name) and field not in keys), None
    )
    return Description(
        "long",
        (Group(clock, tuple(signals)),),
        tuple(key.position for key in keys),
        label.position if label else None,
        descriptions.position if descriptions else None,
    )


def incomplete(survey: Survey) -> InputError:
    return survey.notes.error(
        "a long table needs a tag, a time and a value in each row.",
        "Name them with --tag-column, --time-column and --value-column.",
        tag_columns=(),
        time_columns=(),
        value_columns=(),
    )


def _lone_signal(survey: Survey, values: list[Field], others: list[Field], fixed: set[Field]) -> Signal:
    """A row's one value, with the columns that judge it and give its unit."""
    unit, qualities = None, []
    for field in others:
        candidate = Candidate(survey, field)
        why = candidate.why_of_lone_value()
        if (
            not why
            and unit is None
            and field.holds_units
            and (field in fixed or field.word in vocabulary.UNIT)
        ):
            field.assign("unit", "it holds units")
            unit = field.position
        elif why or (field not in fixed and not _is_state(candidate) and candidate.marks(values)):
            field.assign("quality", why or MARKS)
            qualities.append(candidate.quality(values))
    info = tag_info(survey.sheet)[values[0].position]
    return Signal("", tuple(field.position for field in values), tuple(qualities), unit, info)


def _values_by_content(survey: Survey, clock: Clock, rest: list[Field], fixed: set[Field]) -> list[Field]:
    """What is left without the columns that describe the tag or judge its value."""
    known = [field for field in rest if survey.options.is_known_part(field.name)]
    filled = [field for field in rest if field.sample and not field.is_among(survey.options.quality_columns)]
    plain = [
        field
        for field in filled
        if (field.is_analog or not field.word or field.word not in _ASIDES)
        and not field.numbers_rows(clock, field.word, is_long=True)
    ]
    values = [field for field in plain if field not in fixed or field in known]
    if not values:  # Each tag is steady throughout.
        return sorted(plain, key=lambda field: field.is_numeric)[-1:]
    # The value is the column with the most to say. With several, `attach_qualities` decides.
    richest = max(values, key=lambda field: (field.is_analog, len(field.sample)))
    others = [field for field in values if field is not richest]
    is_lone = all(
        field not in known and _judges(survey, Candidate(survey, field), richest, len(values))
        for field in others
    )
    return [richest] if is_lone else values


def _judges(survey: Survey, candidate: Candidate, value: Field, count: int) -> bool:
    """Whether it is the quality of `value`, among `count` columns that may all be signals."""
    field = candidate.field
    is_bit = set(candidate.counts) == {"0", "1"}
    # A status in numbers may be each machine's own.
    is_telling = candidate.is_named or candidate.speaks_of_quality or not candidate.holds_codes
    if is_telling and candidate.why_of_lone_value():
        return True
    if _is_state(candidate) or not candidate.marks([value]):
        return False
    if is_bit and count == 2:
        first, second = shlex.quote(value.name), shlex.quote(field.name)
        raise survey.notes.error(
            f"{quoted([field.name])} may be the quality of {quoted([value.name])}, or a signal of its own.",
            f"Give --quality-column {second}, or else --value-column {first} --value-column {second}.",
            quality_columns=[field.name],
            value_columns=[value.name, field.name],
        )
    return not is_bit


def _is_state(candidate: Candidate) -> bool:
    """Running and Stopped are, whatever their column is called. True and false may be said of a value."""
    field = candidate.field
    return field.is_named_as_mode or (
        field.holds_modes and not (candidate.holds_codes or candidate.is_readable)
    )


def _fixed_by(keys: Keys, fields: list[Field]) -> set[Field]:
    """The columns that never change within a tag's rows, such as its unit or its number."""
    step = len(next(iter(keys)).cells) // _CHECKED_ROWS + 1
    rows = pl.DataFrame([key.cells.gather_every(step).rename(str(key.position)) for key in keys])
    count = rows.n_unique()
    fixed = set()
    for field in fields[:_CHECKED_COLUMNS] if count < rows.height else ():
        cells = field.cells.gather_every(step)
        if rows.with_columns(cells.rename("own")).n_unique() > count:
            continue
        # A bit or a set point that is steady for each machine is a tag still.
        if field.is_numeric:
            is_signal = not field.mentions(_IDENTIFIERS)
        else:
            is_signal = bool(field.sample) and field.holds_modes
        if not is_signal:
            fixed.add(field)
    return fixed


def _are_one_value(keys: Keys, values: list[Field], is_given: bool) -> bool:
    """Some databases have a column for each type of value, and a tag uses one of them."""
    if all(field.word in vocabulary.VALUE for field in values):
        return True
    if is_given or len(values) > 4:
        return False
    names = {f"key {key.position}": key.cells for key in keys}
    filled = {
        str(field.position): as_text(field.cells).replace(NULLS, None).is_not_null() for field in values
    }
    uses = pl.DataFrame(names | filled).group_by(list(names)).agg(pl.all().any())
    return bool((uses.select(list(filled)).sum_horizontal() <= 1).all())


def _may_be_values(field: Field) -> bool:
    return (
        field.is_numeric
        and field.word not in _ASIDES | vocabulary.TAG
        and not field.mentions(vocabulary.TIME)
    )
