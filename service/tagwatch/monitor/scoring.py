"""Readings to verdicts: the one scoring path, for live samples and for files."""

from collections.abc import Sequence
from itertools import compress, pairwise
from typing import NamedTuple

import numpy as np

from tagwatch.model.trained import Model
from tagwatch.monitor.context import Context
from tagwatch.monitor.explaining import TOP_TAGS, shown
from tagwatch.monitor.judgement import Judgement
from tagwatch.monitor.lens import Lens
from tagwatch.monitor.verdict import ABNORMAL, STATUSES, Verdict
from tagwatch.sampling.tags import Floats
from tagwatch.sampling.timestamps import format_timestamp
from tagwatch.sampling.values import Value
from tagwatch_model import Finding
from tagwatch_model.auto.familiarity import HOLD

__all__ = ["TOP_TAGS", "Context", "Scorer"]

_PLAIN = Lens()


class Scorer(NamedTuple):
    asset: str
    model: Model
    version: int

    def score(
        self, times: Sequence[int], readings: Floats, context: Context, lens: Lens = _PLAIN
    ) -> tuple[list[Verdict], Context]:
        """Score one or more samples in time order. The alarm is decided elsewhere, so `alarm` is false."""
        context = self.own(context)
        verdicts: list[Verdict] = []
        for rows, is_off in self.stretches(readings, context):
            if is_off:
                scored, context = self.score_off(times[rows], readings[rows], context)
            else:
                judgement = Judgement(self.model, times[rows], readings[rows], context, lens)
                scored = self.verdicts(judgement)
                context = judgement.context_after(len(scored))
            verdicts += scored
        return verdicts, context

    def expected(
        self, times: Sequence[int], readings: Floats, tags: Sequence[int], lens: Lens = _PLAIN
    ) -> list[list[Value | None]]:
        """For each of `tags`, by position, its value in normal running at each of the samples."""
        expected = Judgement(self.model, times, readings, Context(), lens).expected(np.arange(len(times)))
        return [[shown(self.model.tags[tag], each) for each in expected[:, tag].tolist()] for tag in tags]

    def own(self, context: Context) -> Context:
        """Another model's memory means nothing to this one."""
        return context if context.model_version == self.version else Context(self.version)

    def stretches(self, readings: Floats, context: Context) -> list[tuple[slice, bool]]:
        """The rows of each stretch of running or of standing still, and whether the asset is off in it."""
        if self.model.off is None:
            return [(slice(0, len(readings)), False)]
        off = self.model.off.holds(self.model.tags, readings, context.off).tolist()
        edges = [0, *(i for i in range(1, len(off)) if off[i] != off[i - 1]), len(off)]
        return [(slice(start, stop), off[start]) for start, stop in pairwise(edges)]

    def score_off(
        self, times: Sequence[int], readings: Floats, context: Context
    ) -> tuple[list[Verdict], Context]:
        verdicts = [
            Verdict(self.asset, format_timestamp(time), self.version, "off", None, {}, None, False, (), gone)
            for time, gone in zip(times, self._missing(readings), strict=True)
        ]
        return verdicts, context.after_break(off=True)

    def verdicts(self, judgement: Judgement) -> list[Verdict]:
        asset, version, classes = self.asset, self.version, self.model.classes
        whole = judgement.whole
        findings, probabilities, novelties = whole.findings, whole.probabilities, whole.novelty
        if judgement.drift is not None:
            findings = np.where(
                (findings == Finding.NORMAL) & (judgement.drift > 1), Finding.UNUSUAL, findings
            )
            novelties = np.maximum(novelties, np.where(judgement.drift > HOLD, judgement.drift, 0.0))
        verdicts: list[Verdict] = []
        abnormal = []
        for time, finding, chances, novelty, missing in zip(
            judgement.times,
            findings.tolist(),
            probabilities.tolist(),
            novelties.tolist(),
            self._missing(judgement.readings),
            strict=True,
        ):
            status = STATUSES[finding]
            verdict = Verdict(
                asset, format_timestamp(time), version, status, None, {}, None, False, (), missing
            )
            if status != "insufficient_data":
                verdict.label = classes[chances.index(max(chances))]
                verdict.probabilities = {c: round(p, 9) for c, p in zip(classes, chances, strict=True)}
                verdict.novelty = round(novelty, 4)
            if status in ABNORMAL:
                abnormal.append(len(verdicts))
            verdicts.append(verdict)
        if abnormal:
            for row, top in zip(abnormal, judgement.top_tags(np.array(abnormal)), strict=True):
                verdicts[row].contributions = top
        if self.model.context:
            outside = judgement.outside()
            for row in np.flatnonzero(outside.any(axis=1)).tolist():
                verdicts[row].outside = tuple(compress(self.model.tags.names, outside[row]))
        return verdicts

    def _missing(self, readings: Floats) -> list[tuple[str, ...]]:
        gone = np.isnan(readings)
        if not np.count_nonzero(gone):
            return [()] * len(readings)
        return [tuple(compress(self.model.tags.names, row)) for row in gone.tolist()]
