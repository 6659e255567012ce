"""Readings to verdicts: the one scoring path, for live samples and for files."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from tagwatch.model.trained import Model
from tagwatch.monitor.context import Context, pack, unpack
from tagwatch.monitor.explaining import TOP_TAGS, shown
from tagwatch.monitor.judgement import Judgement
from tagwatch.monitor.lens import PLAIN, Lens
from tagwatch.monitor.scores import Scores, missing_tags
from tagwatch.monitor.verdict import Verdict
from tagwatch.sampling.tags import Floats
from tagwatch.sampling.timestamps import format_timestamp
from tagwatch.sampling.values import Value

__all__ = ["TOP_TAGS", "Context", "Scorer"]

_HANDOVER_MS = 7 * 86_400_000
"""After longer, as when an old version is activated again, its handover says nothing of the present."""


class Scorer(NamedTuple):
    asset: str
    model: Model
    version: int

    def score(
        self, times: Sequence[int], readings: Floats, context: Context, lens: Lens = PLAIN
    ) -> tuple[list[Verdict], Context]:
        """Score one or more samples in time order. The alarm is decided elsewhere, so `alarm` is false."""
        context = self.own(context)
        verdicts: list[Verdict] = []
        for rows, is_off in self.stretches(readings, context):
            if is_off:
                scored, context = self.score_off(times[rows], readings[rows], context)
            else:
                judgement = Judgement(self.model, times[rows], readings[rows], context, lens)
                scores = Scores(self.asset, self.version, judgement)
                scored = [scores.verdict(row) for row in range(len(judgement.times))]
                context = judgement.context_after(len(scored))
            verdicts += scored
        return verdicts, context

    def expected(
        self, times: Sequence[int], readings: Floats, tags: Sequence[int], lens: Lens = PLAIN
    ) -> list[list[Value | None]]:
        """For each of `tags`, by position, its value in normal running at each of the samples."""
        expected = Judgement(self.model, times, readings, Context(), lens).expected(np.arange(len(times)))
        return [[shown(self.model.tags[tag], each) for each in expected[:, tag].tolist()] for tag in tags]

    def own(self, context: Context) -> Context:
        """Another model's memory means nothing to this one."""
        return context if context.model_version == self.version else Context(self.version)

    def first_context(self, time: int, before: Context) -> Context:
        """For the model's first sample. A retrained one goes on from the end of its history.

        From nothing, its slow checks would take wherever the residuals have wandered for a fresh change.
        Evidence stays familiar only as far as it was `before`, since nobody has been told of the rest.
        """
        handover = self.model.handover
        if handover is None or not 0 < time - handover.time_ms <= _HANDOVER_MS:
            return Context(self.version)
        own, told = unpack(handover.familiar), unpack(before.familiar)
        familiar = b""
        if own is not None and told is not None and before.model_version == handover.follows:
            familiar = pack(np.minimum(own, told)) if own.shape == told.shape else b""
        return Context(
            self.version,
            slow_memory=handover.slow_memory,
            slow_peak=handover.slow_peak,
            familiar=familiar,
            usual=handover.usual,
            reference_memory=handover.reference_memory,
        )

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
        missing = (missing_tags(self.model, sample) for sample in readings)
        verdicts = [
            Verdict(self.asset, format_timestamp(time), self.version, "off", None, {}, None, False, (), gone)
            for time, gone in zip(times, missing, strict=True)
        ]
        return verdicts, context.after_break(off=True)
