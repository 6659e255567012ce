"""Muting a tag, and accepting its present level or state as normal."""

import math
from collections.abc import Iterable
from copy import copy
from difflib import get_close_matches
from statistics import fmean, pstdev

import numpy as np

from tagwatch.errors import ConflictError, NotFoundError
from tagwatch.monitor.causes import Causes
from tagwatch.monitor.drift import without_drift
from tagwatch.monitor.judgement import Judgement
from tagwatch.monitor.lens import Lens
from tagwatch.monitor.override import Override, Spell, TagAction, TagEvent
from tagwatch.monitor.scoring import Scorer
from tagwatch.monitor.state import AssetState
from tagwatch.sampling.tags import Floats, Tag
from tagwatch.sampling.timestamps import format_timestamp, read_timestamp
from tagwatch_model import Finding

MEASURED_SAMPLES = 12
"""An analog's new level is the mean of this many, so that one sample's noise is not built into it."""
_SETTLING_SAMPLES = 8
"""Smoothing remembers what a wild tag did to the others. It stays aside until that has faded."""
_ROUGHER = 3.0
"""A tag that scatters this many times more than it should is in another state, and no offset would fit."""
_STATE_WIDTH = 6.0
"""Standard deviations on either side of such a state's mean."""


class Overrides:
    """Changes `state` in place and lists what happened in `events`, and what no longer holds in `ended`."""

    def __init__(self, scorer: Scorer, state: AssetState, causes: Causes, now_ms: int) -> None:
        self._asset, self._model, self._version = scorer
        self._state, self._causes, self._now_ms = state, causes, now_ms
        self.events: list[TagEvent] = []
        self.ended: list[Spell] = []

    def mute(self, *tags: str, by: str, reason: str, until_ms: int | None = None) -> None:
        """Replaces whatever was decided about the tags before."""
        names = self._known(tags)
        self._check_none_decides_stops(names)
        until = None if until_ms is None else format_timestamp(until_ms)
        for name in names:
            override = Override(tag=name, kind="mute", reason=reason, by=by, since=self._now, until=until)
            override.settling = _SETTLING_SAMPLES
            self._begin(override, "muted", f"{reason} (until {until})" if until else reason)

    def accept(self, *tags: str, by: str, reason: str) -> None:
        """The levels are measured over the next samples, in which the other tags are judged without them."""
        names = self._known(tags)
        if self._state.verdict is None:
            raise ConflictError(f"{self._asset!r} has had no sample, so its tags have no level to accept")
        for name in names:
            override = Override(tag=name, kind="accept", reason=reason, by=by, since=self._now, measuring=[])
            self._begin(override, "accepted", reason)

    def undo(self, *tags: str, by: str | None, note: str = "") -> None:
        """Also for a tag that only an earlier model had."""
        overrides = self._state.overrides
        names = dict.fromkeys(tag if tag in overrides else self._name_of(tag) for tag in tags)
        for name in names:
            if name not in overrides:
                raise ConflictError(f"tag {name!r} is neither muted nor accepted")
        for name in names:
            self._end(name, by, note)

    def expire(self) -> None:
        for override in self._state.expired_overrides(self._now_ms):
            self.undo(override.tag, by=None, note="expired")

    def follow_new_model(self) -> None:
        """A model that was trained on the accepted level would see the offset as a fault."""
        trained_until = read_timestamp(self._model.provenance.end)
        shifted = {(each.tag, each.start_ms) for each in self._model.shifted}
        for spell in [each.spell() for each in self._state.overrides.values() if each.kind == "accept"]:
            if spell.start_ms <= trained_until or (spell.tag, spell.start_ms) in shifted:
                self._end(spell.tag, None, "the new model was trained on samples since", is_learnt=True)
        # A new off condition may read a tag that is muted.
        for name in self._deciding_stops(self._muted):
            self.undo(name, by=None, note="the new model needs it to tell when the asset is off")

    @property
    def leave_too_little(self) -> bool:
        """Whether so much is muted that even a sample with every tag cannot be judged."""
        if not self._muted:
            return False
        x = self._model.inputs(self.without_muted(np.zeros((1, len(self._model.tags)))))
        return bool(self._model.detector.assess(x, np.ones(1)).findings[0] == Finding.INSUFFICIENT_DATA)

    def without_muted(self, readings: Floats) -> Floats:
        muted = self._muted
        return np.where(self._model.tag_mask(muted), np.nan, readings) if muted else readings

    def lens(self) -> Lens:
        """What accepted tags need, and the tags that are aside until they have been measured or settled."""
        aside, offsets, accepted = [], [], []
        for name, override in self._state.overrides.items():
            if (position := self._model.tags.position(name)) is None:
                continue
            tag = self._model.tags[position]
            if override.measuring is not None or override.settling:
                aside.append(name)
            if override.measuring is not None:
                accepted.append((position, -math.inf, math.inf))
            elif override.values is not None:
                low, high = map(tag.reading, override.values)
                accepted.append((position, low, high))
            elif override.offset is not None and tag.kind == "continuous":
                offsets.append((position, override.offset))
        return Lens(tuple(aside), (), tuple(offsets), tuple(accepted))

    def measure(self, judgement: Judgement, row: int) -> None:
        """Take a sample towards the levels that are being accepted."""
        for name, override in self._state.overrides.items():
            override.settling = max(0, override.settling - 1)
            position = self._model.tags.position(name)
            if position is None or math.isnan(reading := float(judgement.readings[row, position])):
                continue
            if override.measuring is None:
                _follow_first_move(override, reading)
                continue
            override.measuring.append((reading, float(judgement.expected(np.array([row]))[0, position])))
            tag = self._model.tags[position]
            if tag.kind != "continuous" or len(override.measuring) >= MEASURED_SAMPLES:
                tolerances = self._model.by_tag(self._model.detector.tolerance[None])[0]
                _settle(override, tag, float(tolerances[position]))

    @property
    def _now(self) -> str:
        return format_timestamp(self._now_ms)

    @property
    def _muted(self) -> list[str]:
        return [tag for tag, override in self._state.overrides.items() if override.kind == "mute"]

    def _known(self, tags: Iterable[str]) -> list[str]:
        return list(dict.fromkeys(map(self._name_of, tags)))

    def _name_of(self, tag: str) -> str:
        tags = self._model.tags
        if (position := tags.position(tag)) is None:
            near = "".join(f"; did you mean {name!r}?" for name in get_close_matches(tag, tags.names, 1))
            raise NotFoundError(f"the model of {self._asset!r} does not use the tag {tag!r:.300}{near}")
        return tags.names[position]

    def _deciding_stops(self, names: Iterable[str]) -> list[str]:
        off, tags = self._model.off, self._model.tags
        read = {tags.position(each.tag) for each in off.comparisons()} if off else set()
        return [name for name in names if tags.position(name) in read]

    def _check_none_decides_stops(self, names: Iterable[str]) -> None:
        """Without such a tag the last answer stands, and an asset could pass for off while it runs."""
        for name in self._deciding_stops(names):
            raise ConflictError(
                f"{name!r} tells when {self._asset!r} is off, so it cannot be muted; "
                "if it has failed, train with an --off condition on another tag"
            )

    def _begin(self, override: Override, action: TagAction, note: str) -> None:
        if replaced := self._state.overrides.pop(override.tag, None):  # They are kept oldest first.
            self.ended.append(replaced.spell(self._state.newest_ms))
        override.after_sample = self._state.verdict.timestamp if self._state.verdict else None
        self._state.overrides[override.tag] = override
        self._record(action, override, override.by, note)
        if self._state.context.model_version == self._version:
            self._state.context = without_drift(self._model, self._state.context, [override.tag])
        self._causes.release(override.tag, f"{override.tag} was {action}", override.by)

    def _end(self, name: str, by: str | None, note: str, *, is_learnt: bool = False) -> None:
        override = self._state.overrides.pop(name)
        self.ended.append(override.spell(self._state.newest_ms, is_learnt=is_learnt))
        self._record("unmuted" if override.kind == "mute" else "unaccepted", override, by, note)

    def _record(self, action: TagAction, override: Override, by: str | None, note: str) -> None:
        kept = copy(override)
        kept.measuring, kept.settling = None, 0
        self.events.append(TagEvent(self._now, action, by, note, self._asset, kept))


def _settle(override: Override, tag: Tag, tolerance: float) -> None:
    measured, override.measuring = override.measuring or [], None
    override.settling = _SETTLING_SAMPLES
    readings = [reading for reading, _ in measured]
    gaps = [reading - expected for reading, expected in measured]
    if tag.kind != "continuous":
        state = tag.value(readings[0])
        override.values = None if state is None else (state, state)
    elif min(readings) == max(readings):
        override.values, override.offset = (readings[0], readings[0]), fmean(gaps)
    elif pstdev(gaps) <= _ROUGHER * tolerance:
        override.offset = fmean(gaps)
    else:
        middle, reach = fmean(readings), _STATE_WIDTH * pstdev(readings)
        override.values = min(*readings, middle - reach), max(*readings, middle + reach)


def _follow_first_move(override: Override, reading: float) -> None:
    """A tag that stood still while it was measured is either in a state, such as a flow of 0, or coarse.

    A coarse one shows itself by a step that leaves it near the accepted level, and then takes the offset.
    """
    if override.values is None or override.offset is None:
        return
    step = abs(reading - float(override.values[0]))
    if step > abs(override.offset) / 2:
        override.offset = None
    elif step:
        override.values = None
