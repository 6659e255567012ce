"""What is remembered of an asset's retraining: when it is next due, and how the runs have gone."""

import time
from collections.abc import Callable, Sequence
from typing import Literal

import msgspec

from tagwatch.errors import FormatError
from tagwatch.fleet.pacing import paced
from tagwatch.sampling.durations import DAY_MS
from tagwatch.sampling.timestamps import format_timestamp, read_timestamp
from tagwatch.store.changes import note_change
from tagwatch.store.connection import Connection
from tagwatch.store.retraining import read_records, replace_record

Outcome = Literal["activated", "held_back", "failed"]

_ACTIONS: dict[Outcome, str] = {
    "activated": "retrained",
    "held_back": "held_back",
    "failed": "retrain_failed",
}


class Run(msgspec.Struct, frozen=True):
    time: str
    """When it ended."""
    by: str | None
    """Null for the schedule."""
    outcome: Outcome
    version: int | None
    """The one that it stored."""
    why: str
    details: dict[str, str] = {}
    """Sentences by heading."""
    needs_person: bool = False
    """Whether it was held back for a reason that more data will not remove."""


def now_ms() -> int:
    """In whole seconds, which are all that a person reads."""
    return int(time.time()) * 1000


def failed_run(error: str, by: str | None, time_ms: int) -> Run:
    return Run(format_timestamp(time_ms), by, "failed", None, f"Retraining failed: {error}")


class Record(msgspec.Struct, omit_defaults=True):
    """The store's format version covers it."""

    every_days: float | None = None
    counted_from_ms: int = 0
    """When the schedule was set, or a run was last queued or ended."""
    last: Run | None = None
    last_job: str | None = None
    """The id of the last job whose outcome has been counted."""
    asked_job: str | None = None
    asked_by: str | None = None
    """The id of the newest job, and who queued it."""
    runs: dict[Outcome, int] = {}
    failures: int = 0
    """In a row."""
    held_back: int = 0
    """Runs in a row that need a person. A failure does not end the row."""
    scheduled_versions: list[int] = []
    """Those that the schedule has stored and not yet deleted."""

    @property
    def due_ms(self) -> int | None:
        """What failed is tried again the next day."""
        if self.every_days is None:
            return None
        return self.counted_from_ms + round(DAY_MS * (1 if self.failures else self.every_days))


async def records_of(redis: Connection, assets: Sequence[str]) -> tuple[dict[str, Record], list[FormatError]]:
    """By asset, those that can be read; and what is wrong with each of the others."""
    records, damage = {}, []
    async for asset, stored in paced(zip(assets, await read_records(redis, assets), strict=True)):
        try:
            records[asset] = _decode(stored, asset)
        except FormatError as error:
            damage.append(error)
    return records, damage


async def record_of(redis: Connection, asset: str) -> Record:
    (stored,) = await read_records(redis, [asset])
    return _decode(stored, asset)


async def change_record(redis: Connection, asset: str, change: Callable[[Record], None]) -> Record:
    """`change` alters the record in place, and may be called more than once."""
    while True:
        (stored,) = await read_records(redis, [asset])
        change(record := _decode(stored, asset))
        if await replace_record(redis, asset, stored, msgspec.json.encode(record)):
            return record


async def discard_if_damaged(redis: Connection, asset: str) -> bool:
    """Whether it was. Only on a person's word, since the schedule goes with it."""
    (stored,) = await read_records(redis, [asset])
    try:
        _decode(stored, asset)
    except FormatError:
        return await replace_record(redis, asset, stored, msgspec.json.encode(Record()))
    return False


async def note_run(redis: Connection, asset: str, run: Run, job: str | None = None) -> None:
    """Count it and journal it, once for each `job`."""
    is_news = False

    def count(record: Record) -> None:
        nonlocal is_news
        if not (is_news := job is None or job != record.last_job):
            return
        record.last, record.last_job = run, job or record.last_job
        record.counted_from_ms = read_timestamp(run.time)
        record.runs[run.outcome] = record.runs.get(run.outcome, 0) + 1
        record.failures = record.failures + 1 if run.outcome == "failed" else 0
        if run.outcome != "failed":
            record.held_back = record.held_back + 1 if run.needs_person else 0
        if run.by is None and run.version is not None:
            record.scheduled_versions.append(run.version)

    await change_record(redis, asset, count)
    if is_news:
        await note_change(redis, asset, _ACTIONS[run.outcome], run.by, run.why)


def _decode(stored: bytes, asset: str) -> Record:
    try:
        return msgspec.json.decode(stored, type=Record) if stored else Record()
    except msgspec.DecodeError as error:
        raise FormatError(
            f"the retraining record of {asset!r} is damaged ({error}); setting its schedule, even to off, "
            "with `tagwatch models schedule` starts a new one"
        ) from None
