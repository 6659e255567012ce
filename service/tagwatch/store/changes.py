"""The journal's entries for what is done to an asset itself: to its models, its descriptions and so on."""

import msgspec

from tagwatch.sampling.timestamps import format_timestamp, wall_clock
from tagwatch.store.connection import Connection
from tagwatch.store.keys import AssetKeys
from tagwatch.store.writer import Writer

# A change that finishes after its asset was deleted must not leave a key behind.
_NOTE = """#!lua
if redis.call('EXISTS', KEYS[1]) == 1 then redis.call('XADD', KEYS[2], '*', 'e', ARGV[1]) end
"""
_PAGE = 500
_OF_ALARMS_AND_TAGS = (b'"alarm":{', b'"override":{')
"""A quote within a text is escaped, so these can only be keys."""


class Change(msgspec.Struct, frozen=True):
    """What happened at `time` on this computer's clock. `by` is null if no person did it."""

    time: str
    action: str
    by: str | None
    note: str
    asset: str


async def note_change(redis: Connection, asset: str, action: str, by: str | None, note: str = "") -> None:
    keys = AssetKeys.of(asset)
    change = Change(format_timestamp(wall_clock()), action, by, note, asset)
    command = "EVAL", _NOTE, 2, keys.head, keys.journal, msgspec.json.encode(change)
    await Writer(redis).write(keys.head, command)


async def read_changes(redis: Connection, asset: str, limit: int) -> list[Change]:
    """Newest first."""
    changes: list[Change] = []
    end = "+"
    while len(changes) < limit:
        page = await redis.call("XREVRANGE", AssetKeys.of(asset).journal, end, "-", "COUNT", _PAGE)
        entries = (entry for _, (_, entry) in page if not any(key in entry for key in _OF_ALARMS_AND_TAGS))
        changes += (msgspec.json.decode(entry, type=Change) for entry in entries)
        if len(page) < _PAGE:
            break
        end = "(" + page[-1][0].decode()
    return changes[:limit]
