"""A judgement's verdicts, kept as arrays until each is wanted. Most of a long history's never are."""

from collections.abc import Iterable
from itertools import compress
from typing import NamedTuple

import numpy as np

from tagwatch.model.trained import Model
from tagwatch.monitor.judgement import Judgement
from tagwatch.monitor.verdict import STATUSES, Contribution, Verdict
from tagwatch.sampling.tags import Floats
from tagwatch.sampling.timestamps import format_timestamp
from tagwatch_model import Finding
from tagwatch_model.auto.familiarity import HOLD
from tagwatch_model.fit import Indices

NOVELTY_DIGITS, PROBABILITY_DIGITS = 4, 9
_FLAGGED = (int(Finding.FAULT), int(Finding.UNUSUAL))


class Scores:
    def __init__(self, asset: str, version: int, judgement: Judgement) -> None:
        self.judgement = judgement
        self._asset, self._version, self._model = asset, version, judgement.model
        findings, self.probabilities, self.novelty = judgement.whole[:3]
        if (drift := judgement.drift) is not None:
            findings = np.where((findings == Finding.NORMAL) & (drift > 1), Finding.UNUSUAL, findings)
            self.novelty = np.maximum(self.novelty, np.where(drift > HOLD, drift, 0.0))
        self._findings = findings
        self._outside = judgement.outside() if self._model.context else None
        self._top_tags: dict[int, tuple[Contribution, ...]] = {}

    def eventful_rows(self) -> list[int]:
        """Those that are not `Calm`."""
        is_eventful = self._findings != Finding.NORMAL
        if self._outside is not None:
            is_eventful |= self._outside.any(axis=1)
        return np.flatnonzero(is_eventful).tolist()

    def verdict(self, row: int) -> Verdict:
        """The alarm is decided elsewhere, so `alarm` is false."""
        model, finding = self._model, self._findings.item(row)
        time, status = format_timestamp(self.judgement.times[row]), STATUSES[finding]
        missing = missing_tags(model, self.judgement.readings[row])
        verdict = Verdict(self._asset, time, self._version, status, None, {}, None, False, (), missing)
        if status != "insufficient_data":
            chances = self.probabilities[row].tolist()
            verdict.label = model.classes[chances.index(max(chances))]
            verdict.probabilities = {
                name: round(chance, PROBABILITY_DIGITS)
                for name, chance in zip(model.classes, chances, strict=True)
            }
            verdict.novelty = round(self.novelty.item(row), NOVELTY_DIGITS)
        if finding in _FLAGGED:
            verdict.contributions = self._top_tags_of(row)
        if self._outside is not None and self._outside[row].any():
            verdict.outside = tuple(compress(model.tags.names, self._outside[row]))
        return verdict

    def _top_tags_of(self, row: int) -> tuple[Contribution, ...]:
        """Found for all the flagged rows at once, which costs little more than one."""
        if not self._top_tags:
            rows = np.flatnonzero((self._findings == Finding.FAULT) | (self._findings == Finding.UNUSUAL))
            self._top_tags = dict(zip(rows.tolist(), self.judgement.top_tags(rows), strict=True))
        return self._top_tags[row]


class Calm(NamedTuple):
    """Samples in a row that are normal and within the known context, while no alarm stands."""

    scores: Scores
    rows: slice

    @property
    def size(self) -> int:
        return int(self.rows.stop - self.rows.start)

    def verdicts(self) -> list[Verdict]:
        return [self.scores.verdict(row) for row in range(self.rows.start, self.rows.stop)]

    def labels(self) -> Indices:
        """Into the model's classes."""
        labels: Indices = self.scores.probabilities[self.rows].argmax(axis=1)
        return labels

    def fault_probabilities(self) -> Floats:
        return (1 - self.scores.probabilities[self.rows, 0].round(PROBABILITY_DIGITS)).round(
            PROBABILITY_DIGITS
        )

    def novelty(self) -> Floats:
        return self.scores.novelty[self.rows].round(NOVELTY_DIGITS)

    def missing_counts(self) -> Indices:
        counts: Indices = np.isnan(self.scores.judgement.readings[self.rows]).sum(axis=1)
        return counts


def size_of(part: Verdict | Calm) -> int:
    return part.size if isinstance(part, Calm) else 1


def each_verdict(parts: Iterable[Verdict | Calm]) -> list[Verdict]:
    verdicts: list[Verdict] = []
    for part in parts:
        verdicts += part.verdicts() if isinstance(part, Calm) else (part,)
    return verdicts


def missing_tags(model: Model, readings: Floats) -> tuple[str, ...]:
    """Of one sample (tags,)."""
    return tuple(map(model.tags.names.__getitem__, np.isnan(readings).nonzero()[0].tolist()))
