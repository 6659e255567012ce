"""All that is remembered of an asset between samples. The store's format version covers it."""

import msgspec

from tagwatch.errors import FormatError
from tagwatch.monitor.context import Context
from tagwatch.monitor.delays import Delays
from tagwatch.monitor.evidence import Case, Cleared, Run
from tagwatch.monitor.feed_state import FeedState
from tagwatch.monitor.lifecycle import AlarmState
from tagwatch.monitor.override import Override
from tagwatch.monitor.verdict import Status, Verdict
from tagwatch.sampling.timestamps import read_timestamp


class AssetState(msgspec.Struct, omit_defaults=True):
    newest_ms: int = -1
    """The time of the newest sample."""
    received_ms: int | None = None
    """When it arrived, on this computer's clock."""
    verdict: Verdict | None = None
    context: Context = Context()

    run: Run | None = None
    """Of samples with evidence that no standing alarm accounts for."""
    last_abnormal_ms: int = 0
    votes: dict[str, int] = {}
    """The samples of that run by class; the unusual ones are under "normal"."""
    blind_since_ms: int | None = None
    alarms: AlarmState = msgspec.field(default_factory=AlarmState)
    delays: Delays = Delays()

    samples: dict[Status, int] = {}
    late: int = 0
    rejected: dict[str, int] = {}
    scoring_seconds: float = 0.0
    buffer: bytes = b""
    """Collectors' updates that are held, or wait for their period to close."""
    buffer_due_ms: int | None = None
    buffer_arrived_ms: int | None = None
    backlog: bytes = b""
    """Updates for a gap in the past, which wait for the rest of their samples."""
    backlog_due_ms: int | None = None
    unscored: bytes = b""
    """Updates that only the archive wants."""

    cases: dict[int, Case] = {}
    """By the number of each standing abnormal alarm."""
    cleared: list[Cleared] = []
    overrides: dict[str, Override] = {}
    feed: FeedState = msgspec.field(default_factory=FeedState)

    def buffer_is_due(self, now_ms: int) -> bool:
        return self.buffer_due_ms is not None and self.buffer_due_ms <= now_ms

    def expired_overrides(self, now_ms: int) -> list[Override]:
        return [
            each for each in self.overrides.values() if each.until and read_timestamp(each.until) <= now_ms
        ]


_encode = msgspec.msgpack.Encoder().encode
_decode = msgspec.msgpack.Decoder(AssetState).decode


def dump_state(state: AssetState) -> bytes:
    return _encode(state)


def load_state(data: bytes) -> AssetState:
    try:
        return _decode(data) if data else AssetState()
    except msgspec.DecodeError as error:
        raise FormatError(f"the asset's state in Redis is damaged: {error}") from None
