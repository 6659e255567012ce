"""Muting a tag, and accepting its present level or state as normal."""

import math
from copy import copy
from difflib import get_close_matches
from statistics import fmean, pstdev

import numpy as np

from tagwatch.errors import ConflictError, NotFoundError
from tagwatch.monitor.causes import Causes
from tagwatch.monitor.judgement import Judgement, Lens
from tagwatch.monitor.override import Override, TagAction, TagEvent
from tagwatch.monitor.scoring import Scorer
from tagwatch.monitor.state import AssetState
from tagwatch.sampling.tags import Floats, Tag
from tagwatch.sampling.timestamps import format_timestamp, read_timestamp
from tagwatch_model import Finding

MEASURED_SAMPLES = 12
"""An analog's new level is the mean of this many, so that one sample's noise is not built into it."""
_ROUGHER = 3.0
"""A tag that scatters this many times more than it should is in another state, and no offset would fit."""
_STATE_WIDTH = 6.0
"""Standard deviations on either side of such a state's mean."""


class Overrides:
    """Changes `state` in place and lists what happened in `events`."""

    def __init__(self, scorer: Scorer, state: AssetState, causes: Causes, now_ms: int) -> None:
        self._asset, self._model = scorer.asset, scorer.model
        self._state, self._causes, self._now_ms = state, causes, now_ms
        self.events: list[TagEvent] = []

    def mute(self, tag: str, by: str, reason: str, until_ms: int | None = None) -> Override:
        """Replaces whatever was decided about the tag before."""
        until = None if until_ms is None else format_timestamp(until_ms)
        override = Override(
            tag=self._known(tag), kind="mute", reason=reason, by=by, since=self._now, until=until
        )
        return self._begin(override, "muted", f"{reason} (until {until})" if until else reason)

    def accept(self, tag: str, by: str, reason: str) -> Override:
        """The level is measured over the next samples, in which the other tags are judged without it."""
        override = Override(
            tag=self._known(tag), kind="accept", reason=reason, by=by, since=self._now, measuring=[]
        )
        return self._begin(override, "accepted", reason)

    def undo(self, tag: str, by: str | None, note: str = "") -> Override:
        name = tag if tag in self._state.overrides else self._known(tag)
        if name not in self._state.overrides:
            raise ConflictError(f"tag {name!r} is neither muted nor accepted")
        override = self._state.overrides.pop(name)
        self._record("unmuted" if override.kind == "mute" else "unaccepted", override, by, note)
        return override

    def expire(self) -> None:
        for override in self._state.expired_overrides(self._now_ms):
            self.undo(override.tag, None, "expired")

    def follow_new_model(self) -> None:
        """A model that was trained on the accepted level would see the offset as a fault."""
        trained_until = read_timestamp(self._model.provenance.end)
        for override in list(self._state.overrides.values()):
            if override.kind == "accept" and read_timestamp(override.since) < trained_until:
                self.undo(override.tag, None, "the new model was trained on samples since")

    @property
    def leave_too_little(self) -> bool:
        """Whether so much is muted that even a sample with every tag cannot be judged."""
        if not self._state.overrides:
            return False
        x = self._model.inputs(self.without_muted(np.zeros((1, len(self._model.tags)))))
        return bool(self._model.detector.assess(x, np.ones(1)).findings[0] == Finding.INSUFFICIENT_DATA)

    def without_muted(self, readings: Floats) -> Floats:
        muted = [tag for tag, override in self._state.overrides.items() if override.kind == "mute"]
        return np.where(self._model.tag_mask(muted), np.nan, readings) if muted else readings

    def lens(self) -> Lens:
        """What accepted tags need, and the tags that are aside while their level is measured."""
        aside, offsets, accepted = [], [], []
        for name, override in self._state.overrides.items():
            if (position := self._model.tags.position(name)) is None:
                continue
            tag = self._model.tags[position]
            if override.measuring is not None:
                aside.append(name)
            elif override.values is not None:
                low, high = map(tag.reading, override.values)
                accepted.append((position, low, high))
            elif override.offset is not None and tag.kind == "continuous":
                offsets.append((position, override.offset))
        return Lens(tuple(aside), False, tuple(offsets), tuple(accepted))

    def measure(self, judgement: Judgement, row: int) -> None:
        """Take a sample towards the levels that are being accepted."""
        for name, override in self._state.overrides.items():
            position = self._model.tags.position(name)
            if override.measuring is None or position is None:
                continue
            reading = float(judgement.readings[row, position])
            if math.isnan(reading):
                continue
            override.measuring.append((reading, float(judgement.expected(np.array([row]))[0, position])))
            tag = self._model.tags[position]
            if tag.kind != "continuous" or len(override.measuring) >= MEASURED_SAMPLES:
                _settle(
                    override,
                    tag,
                    float(self._model.by_tag(self._model.detector.tolerance[None])[0, position]),
                )

    @property
    def _now(self) -> str:
        return format_timestamp(self._now_ms)

    def _known(self, tag: str) -> str:
        tags = self._model.tags
        if (position := tags.position(tag)) is None:
            near = "".join(f"; did you mean {name!r}?" for name in get_close_matches(tag, tags.names, 1))
            raise NotFoundError(f"the model of {self._asset!r} does not use the tag {tag!r:.300}{near}")
        return tags.names[position]

    def _begin(self, override: Override, action: TagAction, note: str) -> Override:
        self._state.overrides[override.tag] = override
        self._record(action, override, override.by, note)
        self._causes.release(override.tag, f"{override.tag} was {action}", override.by)
        return override

    def _record(self, action: TagAction, override: Override, by: str | None, note: str) -> None:
        kept = copy(override)
        kept.measuring = None
        self.events.append(TagEvent(self._now, action, by, note, self._asset, kept))


def _settle(override: Override, tag: Tag, tolerance: float) -> None:
    measured, override.measuring = override.measuring or [], None
    readings = [reading for reading, _ in measured]
    gaps = [reading - expected for reading, expected in measured]
    if tag.kind != "continuous":
        state = tag.value(readings[0])
        override.values = None if state is None else (state, state)
    elif min(readings) < max(readings) and pstdev(gaps) <= _ROUGHER * tolerance:
        override.offset = fmean(gaps)
    else:
        middle, reach = fmean(readings), _STATE_WIDTH * pstdev(readings)
        override.values = min(*readings, middle - reach), max(*readings, middle + reach)
