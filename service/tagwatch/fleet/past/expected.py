"""What a model expected of past samples. It is worked out again, which halves what is stored."""

import math
from collections.abc import Callable, Iterable, Sequence
from itertools import groupby

import numpy as np
from numpy.typing import NDArray

from tagwatch.fleet.asset import Asset
from tagwatch.fleet.past.rows import Rows
from tagwatch.model.trained import Model
from tagwatch.monitor.alarm import Alarm
from tagwatch.monitor.lens import Lens
from tagwatch.monitor.scoring import Scorer
from tagwatch.monitor.verdict import STATUSES
from tagwatch.sampling.grid import Times
from tagwatch.sampling.tags import Floats, Tag
from tagwatch.sampling.timestamps import read_timestamp
from tagwatch.sampling.values import Value

AsJudged = Callable[[Times, int, Model], Floats]
"""All the readings of the samples at these times, which this version judged."""


class Lenses:
    """How the monitor saw the tags at each time: without those of the alarms that stood then."""

    def __init__(self, asset: Asset, alarms: Iterable[Alarm]) -> None:
        monitor, scorer = asset.monitor(), asset.require_scorer()
        self._version = scorer.version
        self._present = monitor.process.overrides.lens() if monitor else Lens()
        self._spans = [
            (read_timestamp(alarm.start), read_timestamp(alarm.end) if alarm.end else math.inf, alarm.tags)
            for alarm in alarms
        ]
        self._accepted_after = {
            scorer.model.tags.position(each.tag): read_timestamp(each.after_sample)
            for each in asset.state.overrides.values()
            if each.after_sample
        }

    def at(self, time: int, version: int) -> Lens:
        of_alarms = tuple(tag for start, end, names in self._spans if start <= time <= end for tag in names)
        if version != self._version:  # What operators have accepted is known for the present model only.
            return Lens(aside=of_alarms)
        present = self._present
        in_force = {position for position, after in self._accepted_after.items() if time > after}
        return Lens(
            aside=(*present.aside, *of_alarms),
            offsets=tuple(each for each in present.offsets if each[0] in in_force),
            accepted=tuple(each for each in present.accepted if each[0] in in_force),
        )


def expected_of(
    rows: Rows, tags: Sequence[Tag], scorers: Iterable[Scorer], as_judged: AsJudged, lenses: Lenses
) -> NDArray[np.object_]:
    """(rows, tags), for `rows` in time order, each by the version that judged it. Otherwise None."""
    expected = np.full((len(rows.times), len(tags)), None, dtype=object)
    for scorer in scorers:
        running = np.flatnonzero((rows.version == scorer.version) & (rows.status != STATUSES.index("off")))
        found = {column: scorer.model.tags.position(tag.name) for column, tag in enumerate(tags)}
        positions = {column: position for column, position in found.items() if position is not None}
        if len(running) and positions:
            times = rows.times[running]
            readings = as_judged(times, scorer.version, scorer.model)
            values = _by_one_model(scorer, times.tolist(), readings, list(positions.values()), lenses)
            expected[running[:, None], [*positions]] = np.array(values, dtype=object)
    return expected


def _by_one_model(
    scorer: Scorer, times: list[int], readings: Floats, positions: list[int], lenses: Lenses
) -> list[tuple[Value | None, ...]]:
    values: list[tuple[Value | None, ...]] = []
    for lens, alike in groupby(times, lambda time: lenses.at(time, scorer.version)):
        stretch = slice(len(values), len(values) + len(list(alike)))
        values += zip(*scorer.expected(times[stretch], readings[stretch], positions, lens), strict=True)
    return values
