"""Retraining in the background: on each asset's schedule, or as soon as may be."""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import msgspec

from tagwatch.errors import ConflictError, FormatError, InputError
from tagwatch.jobs.queue import Job, JobKind, JobQueue
from tagwatch.jobs.site import Site
from tagwatch.modelling.runs import (
    Record,
    Run,
    change_record,
    discard_if_damaged,
    failed_run,
    note_run,
    now_ms,
    record_of,
    records_of,
)
from tagwatch.sampling.timestamps import format_timestamp
from tagwatch.store.catalog import Catalog
from tagwatch.store.changes import note_change
from tagwatch.store.connection import Connection

RETRAIN = JobKind("retrain", "tagwatch.modelling.retraining:retrain_job", "schedule", 3 * 2**30, 12 * 3600)
LEAST_DAYS, MOST_DAYS = 1, 366

_LOOK_SECONDS = 5
_CLOCK_SLACK_MS = 3_600_000
"""Hosts' clocks may differ a little, and that is no jump."""


class Order(msgspec.Struct, frozen=True):
    """A job's parameters."""

    by: str | None = None
    new_reference: bool = False


class Retraining(msgspec.Struct):
    every_days: float | None
    """Null while there is no schedule."""
    next_run: str | None
    job: Job | None
    """The one that waits or runs."""
    last: Run | None
    failures: int
    """Runs in a row that failed."""
    held_back: int
    """Runs in a row that were held back until a person judges an alarm."""


async def read_retraining(redis: Connection, asset: str) -> Retraining:
    job = await JobQueue(redis).get(RETRAIN.name, asset)
    record = await record_of(redis, asset)
    next_run = None if record.due_ms is None else format_timestamp(record.due_ms)
    open_job = job if job and job.is_open else None
    return Retraining(record.every_days, next_run, open_job, record.last, record.failures, record.held_back)


async def set_schedule(
    redis: Connection, asset: str, every_days: float | None, by: str, clock: Callable[[], int] = now_ms
) -> Retraining:
    """None turns it off. The first run is a whole interval after it is turned on.

    A damaged record is replaced, and its past runs are then only in the journal.
    """
    if every_days is not None and not LEAST_DAYS <= every_days <= MOST_DAYS:
        raise InputError(f"retraining can be every {LEAST_DAYS} to {MOST_DAYS} days, not {every_days:g}")
    await _require_watched(redis, asset)

    def change(record: Record) -> None:
        if record.every_days is None:
            record.counted_from_ms = clock()
        record.every_days = every_days

    was_damaged = await discard_if_damaged(redis, asset)
    if was_damaged or (await record_of(redis, asset)).every_days != every_days:
        await change_record(redis, asset, change)
        note = "off" if every_days is None else f"retrain every {interval(every_days)}"
        await note_change(
            redis, asset, "scheduled", by, note + "; a damaged record was replaced" * was_damaged
        )
    return await read_retraining(redis, asset)


def interval(days: float) -> str:
    return "day" if days == 1 else f"{days:g} days"


async def retrain_soon(redis: Connection, asset: str, by: str, new_reference: bool = False) -> Retraining:
    """With `new_reference`, the person vouches that the machine is well as it now runs."""
    await _require_watched(redis, asset)
    if (await read_retraining(redis, asset)).job is not None:
        raise ConflictError(f"{asset!r} is being retrained already; wait for that, or cancel it")
    await _queue(redis, asset, Order(by, new_reference), now_ms())
    return await read_retraining(redis, asset)


@dataclass(frozen=True)
class Scheduler:
    """The duty. All that it knows is in the store, so a run that fell due while it was down is made once."""

    name: str = "retraining"

    async def run(self, site: Site, redis: Connection) -> None:
        while True:
            await keep_schedules(redis, now_ms())
            await asyncio.sleep(_LOOK_SECONDS)


async def keep_schedules(redis: Connection, time_ms: int) -> None:
    """Count the jobs that died, and queue the run that is longest overdue.

    One at a time, so that a person's own job never waits behind a whole plant. A damaged record is
    raised only once the other assets have been seen to.
    """
    assets = await Catalog(redis).assets()
    jobs = [job for job in await JobQueue(redis).all() if job.kind == RETRAIN.name]
    for job in jobs:
        if job.state == "failed" and job.subject in assets:
            with suppress(FormatError):
                await _count_if_killed(redis, job, time_ms)
    records, damage = await records_of(redis, assets)
    due = []
    for asset, record in records.items():
        if record.due_ms is not None and record.counted_from_ms > time_ms + _CLOCK_SLACK_MS:
            # The clock was ahead, or is behind. Waiting for it to catch up might take years.
            await change_record(redis, asset, lambda record: setattr(record, "counted_from_ms", time_ms))
        elif record.due_ms is not None and record.due_ms <= time_ms:
            due.append((record.due_ms, asset))
    if not any(job.is_open for job in jobs):
        await _queue_first_watched(redis, [asset for _, asset in sorted(due)], time_ms)
    if damage:
        raise damage[0]


async def _queue_first_watched(redis: Connection, assets: list[str], time_ms: int) -> None:
    for asset in assets:
        if await _is_watched(redis, asset):
            await _queue(redis, asset, Order(), time_ms)
            return


async def _count_if_killed(redis: Connection, job: Job, time_ms: int) -> None:
    """A job that passed its cap on memory or time could not say so itself."""
    record = await record_of(redis, job.subject)
    if record.asked_job == job.id != record.last_job:
        run = failed_run(str(job.error), record.asked_by, time_ms)
        await note_run(redis, job.subject, run, job.id)


async def _queue(redis: Connection, asset: str, order: Order, time_ms: int) -> None:
    job = await JobQueue(redis).submit(RETRAIN, asset, order)

    def change(record: Record) -> None:
        # From now rather than from its end, so that a run that is cancelled is not queued again at once.
        record.counted_from_ms, record.asked_job, record.asked_by = time_ms, job.id, order.by

    await change_record(redis, asset, change)


async def _is_watched(redis: Connection, asset: str) -> bool:
    return (await Catalog(redis).revisions([asset]))[0] is not None


async def _require_watched(redis: Connection, asset: str) -> None:
    if not await _is_watched(redis, asset):
        raise await Catalog(redis).why_absent(asset)
