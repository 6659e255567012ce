"""Descriptions and units, put on evidence as it is shown.

Verdicts and alarms are made and stored without them. So they cost a normal sample nothing, and a change
shows at once on all that is kept.
"""

from collections.abc import Iterable, Mapping
from typing import TypeVar

import msgspec
from msgspec.structs import replace

from tagwatch.monitor.alarm import Alarm
from tagwatch.monitor.sentences import describe, summarise
from tagwatch.monitor.verdict import Contribution, Verdict
from tagwatch.sampling.info import TagInfo, name_of
from tagwatch.sampling.values import tag_key

AboutTag = TypeVar("AboutTag", bound=msgspec.Struct)

_UNKNOWN = TagInfo()
_NO_CONTRIBUTIONS = b'"contributions":[]'
_encode = msgspec.json.Encoder().encode
_decode_verdict = msgspec.json.Decoder(Verdict).decode


class Legend:
    """Nothing that it is given is changed."""

    def __init__(self, info: Mapping[str, TagInfo] | None = None) -> None:
        self._by_key = {tag_key(tag): each for tag, each in (info or {}).items()}

    def of(self, tag: str) -> TagInfo:
        return self._by_key.get(tag_key(tag), _UNKNOWN) if self._by_key else _UNKNOWN

    def among(self, tags: Iterable[str]) -> dict[str, TagInfo]:
        """By name, for those of `tags` of which something is known."""
        return {tag: info for tag in tags if any(info := self.of(tag))}

    def descriptions(self, tags: Iterable[str]) -> dict[str, str]:
        """By name, for those of `tags` that have one."""
        return {tag: info.description for tag, info in self.among(tags).items() if info.description}

    def name(self, tag: str) -> str:
        return name_of(tag, self.of(tag).description)

    def put_on(self, item: AboutTag) -> AboutTag:
        """For any record with the fields `tag`, `description` and `unit`."""
        info = self.of(item.tag)  # type: ignore[attr-defined]
        return replace(item, **{part: text for part, text in info._asdict().items() if text})

    def alarm(self, alarm: Alarm) -> Alarm:
        if not alarm.summary:  # A version 1 store kept none.
            alarm = replace(alarm, summary=summarise(alarm))
        if not (self._by_key and alarm.contributions):
            return alarm
        top = tuple(map(self.put_on, alarm.contributions))
        return replace(alarm, contributions=top, summary=_reworded(alarm.summary, alarm.contributions, top))

    def verdict(self, verdict: Verdict) -> Verdict:
        if not (self._by_key and verdict.contributions):
            return verdict
        top, call = tuple(map(self.put_on, verdict.contributions)), verdict.call
        if call is not msgspec.UNSET:
            call = replace(call, summary=_reworded(call.summary, verdict.contributions, top))
        return replace(verdict, contributions=top, call=call)

    def verdicts_json(self, verdicts: list[bytes]) -> list[bytes]:
        """One that names no tag is not even decoded."""
        if not self._by_key:
            return verdicts
        return [
            each if _NO_CONTRIBUTIONS in each else _encode(self.verdict(_decode_verdict(each)))
            for each in verdicts
        ]


def _reworded(summary: str, before: tuple[Contribution, ...], after: tuple[Contribution, ...]) -> str:
    """Only the clause about the leading tag: the rest comes from facts that a verdict does not hold."""
    return summary.replace(describe(before[0]), describe(after[0]), 1)
