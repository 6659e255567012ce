"""The alarms of one asset or of many, most pressing first, reading no more of them than are shown."""

import asyncio
import heapq
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple
from weakref import WeakKeyDictionary

import msgspec

from tagwatch.fleet.asset import Asset
from tagwatch.fleet.pacing import paced
from tagwatch.monitor.alarm import Alarm, Shelf
from tagwatch.sampling.timestamps import read_timestamp
from tagwatch.store.turns import in_turns

decode_alarm = msgspec.json.Decoder(Alarm).decode

_MOST_CONSIDERED = 10_000
"""Shared out among the assets of one listing, which bounds its cost in a large fleet."""
_READ_TOGETHER = 20

_starts = WeakKeyDictionary[Asset, dict[int, int | None]]()
"""By number, when each ended alarm that has been seen began, which never changes. None if it is not kept."""


class _Key(NamedTuple):
    """The greatest comes first."""

    stands: bool
    is_open: bool
    start_ms: int
    number: int
    place: int
    """Of its asset among those listed, negated."""


async def list_alarms(assets: Sequence[Asset], limit: int, *, only_open: bool) -> list[Alarm]:
    """Those that stand, then those that await acknowledgement, then the rest; newest first within each."""
    each = min(limit, max(10, _MOST_CONSIDERED // max(len(assets), 1)))
    keys: list[_Key] = []
    async for place, asset in paced(enumerate(assets)):
        if asset.stored.alarms.raised:
            keys += await _keys_of(asset, -place, each, 0 if only_open else each)
            if len(keys) > 2 * limit:
                keys = heapq.nlargest(limit, keys)
    chosen = [(assets[-key.place], key.number) for key in heapq.nlargest(limit, keys)]

    wanted = defaultdict[Asset, list[int]](list)
    for asset, number in chosen:
        wanted[asset].append(number)
    found: dict[tuple[str, int], Alarm] = {}
    for reads in in_turns(wanted.items(), _READ_TOGETHER):
        for alarms in await asyncio.gather(*(find_alarms(*one) for one in reads)):
            found |= {(alarm.asset, alarm.number): alarm for alarm in alarms}
    return [alarm for asset, number in chosen if (alarm := found.get((asset.name, number)))]


async def find_alarms(asset: Asset, numbers: Iterable[int]) -> list[Alarm]:
    """Those of them that are kept, as they are shown."""
    wanted = set(numbers)
    standing = [alarm for alarm in asset.stored.alarms.standing.values() if alarm.number in wanted]
    ended = await asset.records.alarms(wanted.difference(alarm.number for alarm in standing))
    return [asset.legend.alarm(alarm) async for alarm in paced([*standing, *map(decode_alarm, ended)])]


async def alarms_between(asset: Asset, start_ms: int, end_ms: int) -> list[Alarm]:
    """Those that reach into the span, oldest first, as they are shown."""
    stored = await asset.records.all_alarms() if asset.stored.alarms.raised else []
    standing = {alarm.number: alarm for alarm in asset.stored.alarms.standing.values()}
    alarms = {alarm.number: alarm async for alarm in paced(map(decode_alarm, stored))} | standing
    return [
        asset.legend.alarm(alarm)
        async for _, alarm in paced(sorted(alarms.items()))
        if read_timestamp(alarm.start) <= end_ms and not (alarm.end and read_timestamp(alarm.end) < start_ms)
    ]


def shelves_of(asset: Asset) -> dict[int, Shelf]:
    """By the number of each alarm that one covers."""
    state = asset.stored.alarms
    return {number: state.shelves[key] for number, key in state.shelf_of().items()}


async def _keys_of(asset: Asset, place: int, most_returned: int, most_recent: int) -> list[_Key]:
    state = asset.stored.alarms
    keys = [_Key(True, True, read_timestamp(a.start), a.number, place) for a in state.standing.values()]
    ended = {
        *sorted(state.returned)[-most_returned:],
        *(shelf.alarm for shelf in state.shelves.values()),
        *range(state.count, max(0, state.count - most_recent), -1),
    }.difference(key.number for key in keys)
    starts = _starts.get(asset, {})
    if unknown := ended - starts.keys():
        alarms = map(decode_alarm, await asset.records.alarms(unknown))
        read = dict.fromkeys(unknown) | {alarm.number: read_timestamp(alarm.start) for alarm in alarms}
        starts = _starts[asset] = {number: starts[number] for number in ended - unknown} | read
    return keys + [
        _Key(False, number in state.returned, start_ms, number, place)
        for number in ended
        if (start_ms := starts[number]) is not None
    ]
