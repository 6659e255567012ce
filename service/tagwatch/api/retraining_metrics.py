"""Prometheus metrics of how retraining is going."""

from collections.abc import Iterator
from typing import get_args

from tagwatch.api.exposition import Series
from tagwatch.errors import TagwatchError
from tagwatch.fleet.fleet import Fleet
from tagwatch.fleet.pacing import paced
from tagwatch.modelling.runs import Outcome, Record, records_of
from tagwatch.sampling.timestamps import read_timestamp

FAMILIES = {
    "retrain_runs": ("counter", "Times that the asset was retrained, by outcome."),
    "retrain_last_timestamp_seconds": ("gauge", "When the last run ended."),
    "retrain_due_timestamp_seconds": ("gauge", "When the next run is due, if there is a schedule."),
    "retrain_failures": ("gauge", "Runs in a row that failed."),
    "retrain_held_back": ("gauge", "Runs in a row that were held back until a person judges an alarm."),
}


async def retraining_series(fleet: Fleet) -> list[Series]:
    """An asset that has never been retrained, and has no schedule, has none."""
    if fleet.link.outage is not None:
        return []
    try:
        records, _ = await records_of(fleet.link.connection, [asset.name for asset in fleet.assets()])
    except TagwatchError:  # The scrape must go on. The worker reports an outage, and the duty any damage.
        return []
    return [
        (name, {"asset": asset, **labels}, value)
        async for asset, record in paced(records.items())
        if record.last or record.every_days
        for name, labels, value in _series(record)
    ]


def _series(record: Record) -> Iterator[Series]:
    for outcome in get_args(Outcome):
        yield "retrain_runs_total", {"outcome": outcome}, record.runs.get(outcome, 0)
    yield "retrain_failures", {}, record.failures
    yield "retrain_held_back", {}, record.held_back
    if record.last is not None:
        yield "retrain_last_timestamp_seconds", {}, read_timestamp(record.last.time) / 1000
    if record.due_ms is not None:
        yield "retrain_due_timestamp_seconds", {}, record.due_ms / 1000
