"""Whether a column says if a value is good, and which of its cells say that it is not."""

from collections import Counter
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from tagwatch.history.notes import quoted
from tagwatch.history.recognising.description import Quality
from tagwatch.history.recognising.survey import Field, Survey
from tagwatch.history.spelling.text import as_text, spelled
from tagwatch.sampling import vocabulary
from tagwatch.sampling.quality import code_of, is_unmistakable, read_quality

MARKS = "its rare values stand beside zeros and blanks"
FEW_CODES = 8

_MOST_CODES = 2000
"""Of a confidence, which has more than a few."""
_DA_CODES = {0, 4, 8, 12, 16, 20, 24, 28, 32, 64, 68, 80, 84, 88, 192, 216}


class Candidate:
    """A column that may hold qualities."""

    def __init__(self, survey: Survey, field: Field) -> None:
        self.field = field
        self.is_given = field.is_among(survey.options.quality_columns)
        self._survey = survey
        # "Flow valid" is read as "Valid" is, but "Good parts" is a count.
        last = [word for word in vocabulary.words(field.name) if word not in ("code", "flag", "cd")][-1:]
        self._kind = next((word for word in (field.word, *last) if word in vocabulary.QUALITY), "")

    @cached_property
    def counts(self) -> dict[str, int]:
        """Of each text, the commonest first."""
        counted = self.field.cells.drop_nulls().rename("cell").value_counts(sort=True).head(_MOST_CODES + 1)
        counts = Counter[str]()
        for text, count in zip(as_text(counted["cell"]), counted["count"], strict=True):
            counts[text] += count
        return {text: count for text, count in counts.most_common() if text is not None}

    @cached_property
    def _codes(self) -> list[float]:
        return [code for text in self.counts if (code := code_of(text)) is not None]

    @cached_property
    def _verdicts(self) -> dict[str, bool | None]:
        codes = frozenset(self._codes)
        return {text: read_quality(text, self._kind, codes) for text in self.counts}

    @property
    def is_named(self) -> bool:
        """As nothing but a quality is. A status may be a machine's, and Q a flow."""
        return self._kind not in ("", "status", "q")

    @property
    def is_hinted(self) -> bool:
        return bool(self._kind) or self.field.mentions(vocabulary.STATUS | vocabulary.QUALITY)

    @property
    def is_sparse(self) -> bool:
        """As a column is that is filled in only when something is wrong, or only on change."""
        return sum(self.counts.values()) < len(self.field.cells) / 2

    @property
    def usual(self) -> str:
        return "" if self.is_sparse else next(iter(self.counts), "")

    @property
    def holds_codes(self) -> bool:
        return len(self._codes) == len(self.counts)

    @property
    def has_few_codes(self) -> bool:
        """Unlike a measured quality, such as that of air."""
        if self._kind in vocabulary.CONFIDENCE:
            return len(self.counts) <= _MOST_CODES and all(-1 <= code <= 100 for code in self._codes)
        return len(self.counts) <= FEW_CODES and all(code % 1 == 0 for code in self._codes)

    @property
    def is_readable(self) -> bool:
        """Whether it holds words, each of which is known to mean good or bad."""
        return not self.holds_codes and None not in self._verdicts.values()

    @cached_property
    def speaks_of_quality(self) -> bool:
        """Whether it holds qualities that could not be a machine's states."""
        plain = set(filter(is_unmistakable, self.counts))
        if any(code >= 2**30 and code % 2**16 == 0 for code in self._codes):
            plain |= {text for text in self.counts if (code_of(text) or 0) % 2**16 == 0}
        known = (
            n
            for text, n in self.counts.items()
            if text in plain or code_of(text) in _DA_CODES or text[0] == "{"
        )
        # Bad Homburg is a place.
        is_likely = bool(plain) and (self.is_hinted or any(self._verdicts.values()))
        return is_likely and sum(known) > 0.9 * sum(self.counts.values())

    def why_of_lone_value(self) -> str | None:
        """Why it is a quality, where a row has one value and so all else is about that. None if it is not."""
        if self.is_given:
            return "named by --quality-column"
        if not 0 < len(self.counts) <= _MOST_CODES:
            return None
        if self.speaks_of_quality and (self.is_hinted or not self.holds_codes or len(self.counts) > 1):
            return "it holds qualities"
        if self.is_named and (self.has_few_codes or self.field.word in vocabulary.QUALITY):
            return "it is named like a quality"
        if self.field.word in ("status", "q") and self.has_few_codes and self.holds_codes:
            return "it holds the value's status codes"
        if self.is_hinted and self.is_readable and (self.field.word == "q" or not self.field.holds_modes):
            return "its words say good or bad"
        return None

    def marks(self, values: Sequence[Field]) -> set[str]:
        """Its rare texts that stand only beside zeros and blanks in all of `values`, if the others do not."""
        is_remark = self.field.word in vocabulary.REMARK
        if not values or is_remark or not 0 < len(self.counts) <= (101 if self.holds_codes else FEW_CODES):
            return set()
        # A column that is logged on change has rows of its own, in which all others are blank.
        dead = np.ones(len(self.field.cells), dtype=bool)
        for each in values:
            dead &= each.is_dead & each.cells.is_not_null().to_numpy() if self.is_sparse else each.is_dead
            if not dead.any():
                return set()
        spellings, places = spelled(self.field.cells)
        rows, dead_rows = (np.bincount(places + 1, weights, len(spellings) + 1) for weights in (None, dead))
        is_mark = (dead_rows >= 0.9 * rows) & (rows > 0)
        is_mark[0] = False  # A blank says nothing against its value.
        marked, others = rows[is_mark].sum(), rows[~is_mark].sum()
        usual = rows[~is_mark][0 if self.is_sparse else 1 :].max(initial=0)
        if not 0 < marked <= others or usual < max(2, others / 3):
            return set()
        chance = dead_rows[~is_mark].sum() / others
        if chance > 0.6 or chance**marked > 0.02:
            return set()
        return {text for text, flag in zip(spellings, is_mark[1:], strict=True) if flag}

    def quality(self, values: Sequence[Field]) -> Quality:
        good = self._good(values)
        if good >= self.counts.keys():
            return Quality(self.field.position, ())
        distinct = self.field.cells.drop_nulls().unique()
        pairs = zip(distinct, as_text(distinct), strict=True)
        return Quality(self.field.position, tuple(cell for cell, text in pairs if text and text not in good))

    def _good(self, values: Sequence[Field]) -> set[str]:
        given = {each.strip().casefold() for each in self._survey.options.good_quality}
        if given:
            codes = set(map(code_of, given)) - {None}
            good = {text for text in self.counts if text.casefold() in given or code_of(text) in codes}
        else:
            good = {text for text, verdict in self._verdicts.items() if verdict}
            good |= self._guessed(values, has_good=bool(good))
        is_all_bad = not good and all(verdict is False for verdict in self._verdicts.values())
        if good or is_all_bad or (self.is_sparse and self.marks(values) == self.counts.keys()):
            return good
        raise self._survey.notes.error(
            f"none of the values of {quoted([self.field.name])} is known to mean good: "
            f"{quoted(self.counts)}.",
            "Name those that do with --good-quality, or pass the column over with --ignore.",
            good_quality=self.counts,
            ignore=[self.field.name],
        )

    def _guessed(self, values: Sequence[Field], has_good: bool) -> set[str]:
        """Which of the texts of unknown meaning the values show to be good."""
        unknown = [text for text, verdict in self._verdicts.items() if verdict is None]
        marks = self.marks(values) if unknown else set()
        live = [text for text in unknown if text not in marks]
        if marks and not self.is_named:
            good = live
        elif has_good or not live:
            good = []
        else:
            is_most = self.counts[live[0]] > sum(self.counts.values()) / 2
            is_usual = is_most and (self.holds_codes or (len(self.counts) == 1 and not self.is_sparse))
            good = live[:1] if marks or is_usual else []
        if good and (len(self.counts) > 1 or good[0] == "0" or not self.holds_codes):
            self._survey.notes.warn(
                f"in {quoted([self.field.name])}, only {quoted(good)} was taken to mean good.",
                "If wrong, give --good-quality.",
                good_quality=self.counts,
            )
        return set(good)
