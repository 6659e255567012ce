"""What became of a request's updates. One bad record must not make a collector resend all the others."""

from collections.abc import Mapping, Sequence

import msgspec

from tagwatch.ingest.updates import Update
from tagwatch.sampling.timestamps import format_timestamp

_EXAMPLES = 3
_EXAMPLE_LENGTH = 400


class Report(msgspec.Struct):
    """An update that serves several assets is counted once for each."""

    accepted: int = 0
    """Stored by this request or an earlier one."""
    late: int = 0
    """Of the accepted: came after their period had closed, and are scored late or held for later samples."""
    repeated: int = 0
    """Of the accepted: changed nothing."""
    rejected: int = 0
    reasons: dict[str, int] = {}
    examples: dict[str, list[str]] = {}
    """The first few for each reason."""

    def count(self, asset: str, updates: Sequence[Update], outcomes: Mapping[str, int]) -> None:
        """Add the outcomes that one asset's buffer gave to its updates."""
        for outcome, count in outcomes.items():
            if outcome in ("accepted", "late", "repeated"):
                self.accepted += count
            else:
                self.reject(outcome, f"{asset}: {_explain(outcome, updates)}", count)
        self.late += outcomes.get("late", 0)
        self.repeated += outcomes.get("repeated", 0)

    def reject(self, reason: str, example: str, count: int = 1) -> None:
        self.rejected += count
        self.note(reason, example, count)

    def note(self, reason: str, example: str, count: int = 1) -> None:
        """Give a reason without a rejection, for updates that are stored as missing."""
        self.reasons[reason] = self.reasons.get(reason, 0) + count
        examples, example = self.examples.setdefault(reason, []), example[:_EXAMPLE_LENGTH]
        if len(examples) < _EXAMPLES and example not in examples:
            examples.append(example)


def _explain(outcome: str, updates: Sequence[Update]) -> str:
    if outcome == "ahead_of_clock":
        newest = max(updates, key=lambda update: update.time_ms)
        return f"{newest.tag} is stamped {format_timestamp(newest.time_ms)}; check both clocks and time zones"
    if outcome == "ambiguous_source":
        origins: dict[str, int] = {}
        tag = next((u.tag for u in updates if origins.setdefault(u.tag, u.origin) != u.origin), "a tag")
        return f"two signals disagree on {tag}; tell them apart by an asset label, ?asset= or --aliases"
    if outcome == "too_late":
        return "their periods were scored without them; send a backlog before live data, in order of time"
    if outcome == "buffer_full":
        return "a backlog arrives faster than it is scored; send it more slowly"
    return "a model without some of these tags has just been activated"
