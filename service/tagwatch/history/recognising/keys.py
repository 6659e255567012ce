"""Finding the columns that say which tag, or which machine, a row is of.

A key and a status both repeat a few values. A status lasts a while, and the table keeps its beat through
each change. The rows of two keys lie among each other, and each key keeps a beat and a level of its own.
"""

import shlex
from itertools import combinations
from typing import NamedTuple

from tagwatch.history.notes import quoted
from tagwatch.history.recognising.description import Clock
from tagwatch.history.recognising.qualities import Candidate
from tagwatch.history.recognising.rhythm import Excerpt, Rhythm
from tagwatch.history.recognising.survey import Field, Survey
from tagwatch.sampling import vocabulary
from tagwatch.sampling.quality import is_unmistakable

Keys = dict[Field, str]
"""Each with the reason for it."""

_EDGE = 20
"""Keys are looked for in this many columns on each side."""
_KEY_NAMES = vocabulary.TAG | vocabulary.PLACE
_NO_KEY_NAMES = vocabulary.VALUE | (vocabulary.QUALITY - {"status"})
_NO_VALUE_NAMES = (
    vocabulary.QUALITY | vocabulary.REMARK | vocabulary.ROW_NUMBER | vocabulary.UNIT | _KEY_NAMES
)


class _Verdict(NamedTuple):
    why: str
    is_sure: bool = True


def find_keys(survey: Survey, clock: Clock, free: list[Field], is_cautious: bool) -> Keys:
    """In the order of a tag's name. `is_cautious` says that other columns may have times of their own."""
    given = dict.fromkeys(survey.find(survey.options.tag_columns, "--tag-column"), "named by --tag-column")
    search = _Search(survey, clock, [field for field in free if field not in given], is_cautious)
    keys = search.beyond(given or search.by_name())
    search.refuse_doubts(keys)
    found = sorted(
        keys.keys() - given.keys(), key=lambda key: (key.word in vocabulary.QUANTITY, key.position)
    )
    if given and found:
        survey.notes.warn(f"{quoted(key.name for key in found)} tells rows apart too, so it is in the names.")
    order = [*found, *given] if any(key.word in vocabulary.QUANTITY for key in given) else [*given, *found]
    return {key: keys[key] for key in order}


class _Search:
    def __init__(self, survey: Survey, clock: Clock, free: list[Field], is_cautious: bool) -> None:
        self._survey = survey
        self._notes = survey.notes
        self._options = survey.options
        self._is_cautious = is_cautious
        self._fields = free[:_EDGE] + free[_EDGE:][-_EDGE:]
        self._values = [field for field in self._fields if field.word not in _NO_VALUE_NAMES]
        self._has_value = bool(self._options.value_columns) or any(
            field.word in vocabulary.VALUE for field in self._values
        )
        self._excerpt = Excerpt(clock.wall, self._values)
        # The likeliest first, since of two columns that part the rows alike only the first is kept.
        self._candidates = sorted(filter(self._may_be_key, self._fields), key=self._rank)

    def by_name(self) -> Keys:
        """The key that names alone show: "Tag" beside "Value", or one that begins a known tag's name."""
        size = self._excerpt.size
        free = [field for field in self._fields if self._options.is_free(field.name)]
        if known := [field for field in free if self._begins_known_tags(field)]:
            return {known[0]: "its value is in the names of the model's tags"}
        is_long = self._has_value or self._options.layout == "long"
        named = [
            field for field in free if field.word in vocabulary.TAG and (is_long or not field.is_numeric)
        ]
        # An "ID" that never repeats numbers the rows.
        named = [field for field in named if 0 < size(field) < self._excerpt.height + (field.word != "id")]
        if not named:
            return {}
        best = min(named, key=lambda field: (-size(field), field.is_numeric))
        if is_long:
            # A wide table may have a "Name" and a "Value" too, but then with other tags beside them.
            others = (field for field in self._values if field.word not in vocabulary.VALUE)
            fits = size(best) > 1 or not any(field.is_numeric and field.is_analog for field in others)
        else:
            fits = len(self._values) == 1 and (size(best) > 1 or best.word in vocabulary.QUANTITY)
        return {best: "it is named like a tag, beside one column of values"} if fits else {}

    def beyond(self, start: Keys) -> Keys:
        """`start`, and each further column that parts the rows into signals."""
        keys = dict(start)
        for field in self._candidates:
            if (verdict := self._judge(field, keys)) and verdict.is_sure:
                keys[field] = verdict.why
        keys |= self._pair(keys)
        if len(keys) > len(start):
            for field in reversed([*keys]):
                if self._is_spare(field, keys, start):
                    del keys[field]
            *earlier, last = keys
            keys = start if self._excerpt.rhythm((last,), (*earlier,)).still_clashes else keys
        if keys and "block" in self._notes.facts:  # Another block may hold the same machines' other signals.
            quantities = (field for field in self._fields if field.word in vocabulary.QUANTITY)
            keys = dict.fromkeys(quantities, "it names what is measured") | keys
        return keys

    def refuse_doubts(self, keys: Keys) -> None:
        if self._options.only and any(self._options.is_wanted(field.name) for field in self._values):
            return  # The model has these columns as its tags, so training settled it.
        for field in self._candidates:
            if (verdict := self._judge(field, keys)) and not verdict.is_sure:
                flags = " ".join(f"--tag-column {shlex.quote(key.name)}" for key in (*keys, field))
                otherwise = f"--ignore {shlex.quote(field.name)}" if keys else "--layout wide"
                if_not = {"ignore": [field.name]} if keys else {"layout": ["wide"]}
                raise self._notes.error(
                    f"{quoted([field.name])} may be a status, or say which tag or machine a row is of: "
                    f"{verdict.why}.",
                    f"If it tells rows apart, give {flags}; if not, give {otherwise}.",
                    tag_columns=[key.name for key in (*keys, field)],
                    **if_not,
                )
        if not keys and not self._is_cautious and self._excerpt.has_separate_passes:
            raise self._notes.error(
                "the rows pass through the same times more than once, at separate levels, but no column "
                "tells them apart. Save each signal in a file of its own.",
                "Or else give --layout wide.",
                layout=["wide"],
            )

    def _pair(self, keys: Keys) -> Keys:
        """Two columns that keep a beat only together, as when each machine's tags are polled in turn."""
        texts = [
            field
            for field in self._candidates
            if field not in keys and not field.is_numeric and not field.holds_modes
        ]
        for pair in combinations(texts[:4], 2) if not self._is_cautious else ():
            rhythm = self._excerpt.rhythm(pair, (*keys,))
            if rhythm.changes and rhythm.keeps_beat:
                return dict.fromkeys(
                    pair, "with another column, its values take turns at a beat of their own"
                )
        return {}

    def _is_spare(self, field: Field, keys: Keys, start: Keys) -> bool:
        """A status may have parted some rows before the true key was tried."""
        others = {key: why for key, why in keys.items() if key is not field}
        if field in start:
            is_given = bool(self._options.tag_columns)
            return not is_given and field.word not in vocabulary.QUANTITY and self._excerpt.size(field) == 1
        return bool(others) and not self._judge(field, others)

    def _judge(self, field: Field, keys: Keys) -> _Verdict | None:
        """Whether a column parts the rows of each of `keys` further. None if it does not."""
        if field in keys or all(each is field or each in keys for each in self._fields):
            return None
        rhythm = self._excerpt.rhythm((field,), (*keys,))
        if not rhythm.changes:
            return None
        is_named = field.mentions(_KEY_NAMES)
        # Whole numbers may be a counter, a code or the seconds that the time lacks.
        is_plain = is_named or not field.is_numeric
        if rhythm.shares_times:
            fits = is_plain or rhythm.is_complete
            return _Verdict("it tells rows of one time apart", is_plain or rhythm.hops) if fits else None
        if keys and field.word in vocabulary.QUANTITY:
            return _Verdict("it names what is measured")
        if not is_named and (self._is_cautious or field.holds_modes or _is_aside(field)):
            return None
        if rhythm.lies_in_blocks and (rhythm.keeps_beat or not rhythm.is_regular):
            return _Verdict("the times start again with each of its values", is_plain or rhythm.hops)
        if rhythm.keeps_beat and (is_plain or rhythm.hops or not rhythm.is_regular):
            is_sure = (
                is_named or rhythm.hops or (is_plain and (self._has_value or not self._excerpt.is_steady))
            )
            return _Verdict("its values take turns, each at a beat of its own", is_sure)
        verdict = self._judge_by_levels(field, keys, rhythm)
        # The values hop with a quality too: to zero.
        analogs = [each for each in self._values if each.is_analog] if verdict and not is_named else []
        return None if Candidate(self._survey, field).marks(analogs[:1]) else verdict

    def _judge_by_levels(self, field: Field, keys: Keys, rhythm: Rhythm) -> _Verdict | None:
        """For signals that are logged on change, and so have no beat."""
        is_named, is_text = field.mentions(_KEY_NAMES), not field.is_numeric
        if (is_named or is_text) and rhythm.hops and rhythm.busiest_keeps_beat:
            return _Verdict("its rare values are extra rows, at another level")
        if not rhythm.is_restless or (not is_named and field.mentions(vocabulary.STATUS)):
            return None
        has_one_value = sum(each is not field and each not in keys for each in self._values) == 1
        is_like_a_log = has_one_value and not rhythm.is_regular
        if rhythm.hops and (is_named or is_text or is_like_a_log):
            is_sure = is_named or (is_text and is_like_a_log)
            return _Verdict("the values hop between levels in step with it", is_sure)
        if not rhythm.is_regular and (is_named or (is_text and not keys)):
            return _Verdict("its values take turns", is_named or self._has_value)
        return None

    def _may_be_key(self, field: Field) -> bool:
        options, excerpt = self._options, self._excerpt
        if field.word in _NO_KEY_NAMES or field.is_among(options.value_columns + options.quality_columns):
            return False
        if not options.is_free(field.name) or Candidate(self._survey, field).is_named:
            return False
        if not field.mentions(_KEY_NAMES):
            # Most wide tables end here, without a look at their numbers.
            if (field.is_numeric and excerpt.is_steady) or (not excerpt.has_ties and field.holds_modes):
                return False
            numbers = field.sampled_numbers
            if field.is_numeric:
                return all(map(str.isdecimal, numbers)) and 1 < excerpt.size(field) <= excerpt.height / 3
            if len(numbers) > len(field.sample) / 2 or all(map(is_unmistakable, field.sample)):
                return False
        is_measured = field.is_numeric and not all(map(str.isdecimal, field.sampled_numbers))
        return not is_measured and 1 < excerpt.size(field) <= 0.75 * excerpt.height

    def _rank(self, field: Field) -> tuple[int, ...]:
        is_prose = sum(" " in cell for cell in field.sample) > len(field.sample) / 2
        doubts = (field.is_numeric, not field.mentions(_KEY_NAMES), field.holds_units, _is_aside(field))
        return *doubts, field.holds_modes, -self._excerpt.size(field), is_prose

    def _begins_known_tags(self, field: Field) -> bool:
        """A file with one machine's rows does not show that they were told apart in training."""
        if not self._options.only or (field.is_numeric and field.word not in _KEY_NAMES):
            return False
        if len(field.sample) != 1:
            return False
        endings = ["", *(f".{other.name}" for other in self._fields)]
        return any(self._options.is_known_tag(min(field.sample) + ending) for ending in endings)


def _is_aside(field: Field) -> bool:
    """A remark or a unit, which goes with a tag but seldom names it. A "Unit" may be a machine."""
    if field.word in vocabulary.UNIT:
        return field.holds_units
    return field.word in vocabulary.REMARK - vocabulary.DESCRIPTION
