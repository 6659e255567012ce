"""Where a row has several values: which columns are qualities, and of which values.

More proof is needed here than in a long table, because a stopped pump's bit stands beside zeros too.
"""

import re
from collections.abc import Collection, Iterator
from typing import NamedTuple

from tagwatch.history.notes import quoted
from tagwatch.history.recognising.description import Quality
from tagwatch.history.recognising.qualities import FEW_CODES, MARKS, Candidate
from tagwatch.history.recognising.survey import Field, Survey
from tagwatch.sampling import vocabulary
from tagwatch.sampling.values import tag_key

VALUE_SUFFIX = re.compile(r"[ ._:/-]+value ?y?$", re.IGNORECASE)

_HINTS = vocabulary.QUALITY | vocabulary.STATUS
_ENDINGS = (*_HINTS, "cd")
_FLAGS = vocabulary.word_set("status flag err error code fehler q")
_HINT = "|".join(sorted(_HINTS | {"status code", "quality code", "cd"}, key=len, reverse=True))
_AFFIXED = re.compile(rf"(.*?)[ ._:/(\[-]*(?:{_HINT})[)\]]?|(?:{_HINT})[ ._:/-]+(.+)")
_WITHOUT_LAST_PART = re.compile(r"(.+?)[ ._:/(\[-]+[^ ._:/(\[-]+")
_NARROW = 64
"""In a wider table, a column is looked at only if its name hints at a quality."""
_COMPARED = 20


class _Scope(NamedTuple):
    """The values that a column would judge, if it were a quality."""

    candidate: Candidate
    values: list[Field]
    is_linked: bool
    """Whether names or places already tie it to them."""
    twins: Collection["_Scope"] = ()
    """Columns like it, beside other values. What shows one to be a quality shows them all."""


def attach_qualities(
    survey: Survey, names: dict[Field, str], values: Collection[Field] = ()
) -> dict[Field, tuple[Quality, ...]]:
    """For each value that has any. `names` are the columns' names as tags; `values` are known to be such."""
    options = survey.options
    free = [field for field, name in names.items() if field not in values and options.is_free(name)]
    if len(names) > _NARROW:
        free = [
            field
            for field in free
            if field.word.endswith(_ENDINGS) or field.is_among(options.quality_columns)
        ]
    used = {
        field for field, name in names.items() if options.is_wanted(name) and not options.is_ignored(name)
    }
    attached: dict[Field, tuple[Quality, ...]] = {}
    for scope in _scopes(survey, names, free) if free else ():
        candidate, field = scope.candidate, scope.candidate.field
        why = next(filter(None, (_why(survey, each) for each in (scope, *scope.twins))), None)
        if why is None:
            _warn_if_suspect(survey, scope)
            continue
        field.assign("quality", f"{why}, for {quoted(names[each] or each.name for each in scope.values)}")
        if why == MARKS:
            survey.notes.warn(
                f"{quoted([field.name])} was taken as a quality: {why}.",
                "--two-valued keeps it.",
                two_valued=[field.name],
            )
        if used and used.isdisjoint(
            scope.values
        ):  # A fault in a column that is not used must not stop the rest.
            continue
        quality = candidate.quality(_analogs(scope.values))
        attached |= {each: (*attached.get(each, ()), quality) for each in scope.values}
    return attached


def _may_be_quality(candidate: Candidate) -> bool:
    field = candidate.field
    if candidate.is_given or field.word in vocabulary.VALUE:
        return candidate.is_given
    if not candidate.is_named:
        # A plant is full of bits called "Fault" or "OK" that are tags.
        is_flag = not _FLAGS.isdisjoint(vocabulary.words(field.name)[-1:])
        if len(field.sample) > FEW_CODES or (field.holds_modes and not is_flag):
            return False
        if field.is_numeric and (
            any("." in cell for cell in field.sample) or field.cells.n_unique() > 4 * FEW_CODES
        ):
            return False
    return bool(field.sample) and (candidate.has_few_codes or candidate.speaks_of_quality)


def _scopes(survey: Survey, names: dict[Field, str], fields: list[Field]) -> Iterator[_Scope]:
    """For each of `fields` that may be a quality."""
    stems = {vocabulary.word(name): field for field, name in reversed(names.items())}
    stems |= {tag_key(VALUE_SUFFIX.sub("", name)): field for field, name in reversed(names.items())}
    bare = []
    for field in fields:
        owner = _owner(field, stems)
        is_hinted = field.word in _HINTS or (owner and _AFFIXED.fullmatch(tag_key(field.name)))
        is_given = field.is_among(survey.options.quality_columns)
        if not (is_given or is_hinted or len(names) <= _NARROW) or not _may_be_quality(
            candidate := Candidate(survey, field)
        ):
            continue
        if owner:
            yield _Scope(candidate, [owner], is_linked=True)
        else:
            bare.append(candidate)
    tags = {field.position: field for field in names if not survey.options.is_label(field.name)}
    has_lone_value = sum(field.word in vocabulary.VALUE for field in tags.values()) == 1
    beside = [] if has_lone_value else _side_by_side(bare, tags)
    yield from beside
    for candidate in (each for each in bare if all(scope.candidate is not each for scope in beside)):
        row = [field for field in tags.values() if field is not candidate.field and field.role is None]
        row = [field for field in row if not (has_lone_value and field.holds_flags)]
        analogs, left = _analogs(row), tags.get(candidate.field.position - 1)
        if left in analogs and left and candidate.marks([left]) and not candidate.marks(analogs):
            yield _Scope(candidate, [left], is_linked=False)
        elif row:
            yield _Scope(candidate, row, is_linked=has_lone_value or len(row) == 1)


def _owner(field: Field, stems: dict[str, Field]) -> Field | None:
    """The column whose name this one's adds a word to, as "Flow Quality" does to "Flow"."""
    key = tag_key(field.name)
    affixed, parted = _AFFIXED.fullmatch(key), _WITHOUT_LAST_PART.fullmatch(key)
    for stem in filter(None, (affixed and (affixed[1] or affixed[2]), parted and parted[1])):
        owner = stems.get(stem) or stems.get(vocabulary.word(stem))
        if owner and owner is not field and owner.word not in _HINTS:
            return owner
    return None


def _side_by_side(candidates: list[Candidate], tags: dict[int, Field]) -> list[_Scope]:
    """Several columns that are alike, each next to its value."""
    alike: dict[str, dict[int, Candidate]] = {}
    for each in candidates:
        kind = "quality" if each.speaks_of_quality or each.is_named else each.usual
        alike.setdefault(kind, {})[each.field.position] = each
    scopes = []
    for group in (group for group in alike.values() if len(group) > 1):
        sides = (side for side in (-1, 1) if all(i + side in tags and i + side not in group for i in group))
        if side := next(sides, 0):
            own = [_Scope(each, [tags[i + side]], is_linked=True) for i, each in group.items()]
            twins = [scope for scope in own[:_COMPARED] if not scope.candidate.field.holds_modes]
            scopes += [scope._replace(twins=twins) for scope in own]
    return scopes


def _why(survey: Survey, scope: _Scope) -> str | None:
    candidate, field = scope.candidate, scope.candidate.field
    if candidate.is_given:
        return "named by --quality-column"
    if candidate.speaks_of_quality and (
        candidate.is_hinted or (scope.is_linked and not candidate.holds_codes)
    ):
        return "it holds qualities"
    if candidate.is_named and (scope.is_linked or survey.options.good_quality):
        return "it is named like a quality"
    if candidate.is_named or candidate.speaks_of_quality:
        return MARKS if candidate.marks(_analogs(scope.values)) else None
    is_of_value = (
        any(each.word in vocabulary.VALUE for each in scope.values) and len(_analogs(scope.values)) == 1
    )
    is_bit = set(candidate.counts) == {"0", "1"}
    if is_of_value and not is_bit and (why := candidate.why_of_lone_value()):
        return why
    if candidate.holds_codes:
        # A valve at 100 or 0 looks the same as a confidence, and 1 is how a running machine's status reads.
        is_state = not is_of_value and (not candidate.is_hinted or candidate.usual in ("1", ""))
        is_state |= field.is_named_as_mode
    else:
        # A state that zeroes one analog of several is an everyday thing.
        is_state = field.holds_modes or (
            len(scope.values) == 1 and not scope.is_linked and not candidate.is_readable
        )
    return MARKS if not is_state and candidate.marks(_analogs(scope.values)) else None


def _warn_if_suspect(survey: Survey, scope: _Scope) -> None:
    candidate, field = scope.candidate, scope.candidate.field
    if survey.options.only is not None or len(candidate.counts) < 2:
        return
    is_like_one = candidate.speaks_of_quality or candidate.is_named
    if is_like_one or (not field.holds_modes and candidate.marks(_analogs(scope.values))):
        survey.notes.warn(
            f"{quoted([field.name])} was taken as a tag.",
            "If it says which values are good, give --quality-column.",
            quality_columns=[field.name],
        )


def _analogs(fields: list[Field]) -> list[Field]:
    """A bit is zero half the time, and so proves nothing."""
    return [field for field in fields[:_COMPARED] if field.is_analog] or fields[:1]
