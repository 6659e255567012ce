"""Prometheus metrics of the store, as this worker sees it."""

from collections.abc import Iterator
from typing import get_args

from tagwatch.api.exposition import Series
from tagwatch.fleet.link import Link
from tagwatch.store.room import Resource

FAMILIES = {
    "store_up": ("gauge", "1 while this worker can read Redis and store samples in it."),
    "store_recent_outages": ("gauge", "Times that this worker lost Redis in the last ten minutes."),
    "store_filling": ("gauge", "1 while Redis's memory or disk is nearly full."),
    "store_memory_used_bytes": ("gauge", "Memory in use on Redis's fullest node."),
    "store_memory_limit_bytes": ("gauge", "That node's maxmemory; 0 if it has none."),
    "store_disk_used_bytes": ("gauge", "What Redis's disk holds, or keeps for root."),
    "store_disk_limit_bytes": ("gauge", "The size of Redis's disk."),
    "store_shed_verdicts": ("counter", "Verdicts dropped before their time, to make room in Redis."),
}


def store_series(link: Link) -> Iterator[Series]:
    room = link.writer.room
    yield "store_up", {}, link.outage is None
    yield "store_recent_outages", {}, link.recent_outages()
    if room.shed_verdicts is not None:
        yield "store_shed_verdicts_total", {}, room.shed_verdicts
    warnings = room.warnings()
    for resource, space in zip(get_args(Resource), (room.memory, room.disk()), strict=True):
        if space is not None:
            yield "store_filling", {"resource": resource}, resource in warnings
            yield f"store_{resource}_used_bytes", {}, space.used
            yield f"store_{resource}_limit_bytes", {}, space.limit
