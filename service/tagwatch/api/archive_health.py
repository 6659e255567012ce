"""The archive's metrics, and what the console says when it is in trouble."""

from collections.abc import Iterator
from contextlib import suppress

from fastapi import Request

from tagwatch.api.exposition import Series
from tagwatch.api.notice import Notice
from tagwatch.api.requests import fleet_of
from tagwatch.archive.status import BEHIND_SECONDS, Status, read_status
from tagwatch.errors import StoreUnavailableError
from tagwatch.sampling.durations import DAY_MS

FAMILIES = {
    "archive_failing": ("gauge", "1 while the archive cannot be written."),
    "archive_lag_seconds": ("gauge", "How long the oldest sample that is not yet archived has waited."),
    "archive_lost_samples": ("gauge", "Samples of the present assets that left Redis unarchived."),
    "archive_last_loss_timestamp_seconds": ("gauge", "When samples last did so; 0 if never."),
    "archive_used_bytes": ("gauge", "The size of the archive."),
    "archive_limit_bytes": ("gauge", "The size at which its oldest days are dropped."),
    "archive_cuts": ("counter", "Days of any asset that were dropped for that reason."),
}
_LOSS_SHOWN_MS = DAY_MS


async def archive_series(request: Request) -> list[Series]:
    with suppress(StoreUnavailableError):
        if status := await _status(request):
            return [(name, {}, value) for name, value in _values(status, fleet_of(request).link.clock())]
    return []


async def archive_notices(request: Request) -> list[Notice]:
    status, now_ms, texts = await _status(request) or Status(), fleet_of(request).link.clock(), []
    if status.trouble:
        texts.append(
            f"Samples are not being archived, and wait in Redis. Alarms go on. Why: {status.trouble}."
        )
    elif (lag := status.lag_seconds(now_ms)) > BEHIND_SECONDS:
        texts.append(f"The archive is {lag / 3600:,.1f} hours behind, and samples wait in Redis.")
    if status.lost_at_ms is not None and abs(now_ms - status.lost_at_ms) < _LOSS_SHOWN_MS:
        texts.append("Some samples left Redis before they were archived. See: tagwatch archive list")
    return list(map(Notice, texts))


async def _status(request: Request) -> Status | None:
    fleet = fleet_of(request)
    is_readable = fleet.policy.retention.unarchived and fleet.link.outage is None
    return await read_status(fleet.link.connection) if is_readable else None


def _values(status: Status, now_ms: int) -> Iterator[tuple[str, float]]:
    yield "archive_failing", status.trouble is not None
    yield "archive_lag_seconds", status.lag_seconds(now_ms)
    yield "archive_lost_samples", status.lost_samples
    yield "archive_last_loss_timestamp_seconds", (status.lost_at_ms or 0) / 1000
    yield "archive_used_bytes", status.used_bytes
    yield "archive_limit_bytes", status.limit_bytes
    yield "archive_cuts_total", status.days_cut
