"""Taking an asset out of service, and back into it. Nothing that was recorded is touched."""

from contextlib import suppress

from tagwatch.errors import ConflictError, FormatError, NotFoundError
from tagwatch.fleet.asset import Asset
from tagwatch.fleet.draft import Draft
from tagwatch.jobs.queue import JobQueue
from tagwatch.modelling.schedule import RETRAIN
from tagwatch.modelling.versions import Models, models_of
from tagwatch.sampling.timestamps import format_timestamp, read_timestamp
from tagwatch.store.catalog import Catalog
from tagwatch.store.changes import Change, note_change
from tagwatch.store.connection import Connection

_RETIRED = "retired"


async def retire(asset: Asset, by: str, reason: str) -> Models:
    """Its alarms end, its samples are refused, and it leaves the console's lists and the metrics."""
    link = asset.link
    with suppress(NotFoundError, ConflictError):  # The version that it activated would end the retirement.
        await JobQueue(link.connection).cancel(RETRAIN.name, asset.name)
    with suppress(FormatError):  # An asset whose model or state is damaged must be able to go too.
        await asset.change(lambda draft: _stand_down(draft, by))
    if await link.catalog.retire(Change(format_timestamp(link.clock()), _RETIRED, by, reason, asset.name)):
        await note_change(link.connection, asset.name, _RETIRED, by, reason)
    await asset.reload()
    return await models_of(link.connection, asset.name)


async def restore(redis: Connection, asset: str, by: str, note: str = "") -> Models:
    """It is watched again from its next sample, by the version that it had."""
    await models_of(redis, asset)
    if not await Catalog(redis).restore(asset):
        raise ConflictError(f"asset {asset!r} is not retired")
    await note_change(redis, asset, "restored", by, note)
    return await models_of(redis, asset)


async def retirements(redis: Connection) -> list[Change]:
    """Of the assets that are retired now, newest first."""
    found = await Catalog(redis).retirements()
    return sorted(found, key=lambda change: read_timestamp(change.time), reverse=True)


async def _stand_down(draft: Draft, by: str) -> None:
    state, alarms = draft.state, draft.monitor.alarms
    ended = [await draft.alarm(number) for number in state.alarms.returned]
    for alarm in ended:
        alarms.acknowledge(alarm, by, _RETIRED)
    for alarm in list(state.alarms.standing.values()):
        case = state.cases.pop(alarm.number, None)
        alarms.acknowledge(alarm, by, _RETIRED)
        alarms.end(alarm, case.seen_ms if case else max(draft.now_ms, read_timestamp(alarm.start)), _RETIRED)
    state.run, state.votes, state.blind_since_ms = None, {}, None
    # As for a new asset, silence raises no alarm until a sample has come. Updates that wait are no such
    # sample, so they go on waiting until the next ones arrive.
    state.received_ms = state.buffer_due_ms = state.backlog_due_ms = None
