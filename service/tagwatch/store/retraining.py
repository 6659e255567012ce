"""Each asset's record of retraining: its schedule, and how its runs went."""

from collections.abc import Sequence

from tagwatch.store.connection import Connection
from tagwatch.store.keys import AssetKeys
from tagwatch.store.writer import Writer

# A run that ends after its asset was deleted must not leave a key behind.
_REPLACE = """#!lua
if (redis.call('GET', KEYS[2]) or '') ~= ARGV[1] then return 0 end
if redis.call('EXISTS', KEYS[1]) == 1 then redis.call('SET', KEYS[2], ARGV[2]) end
return 1
"""


async def read_records(redis: Connection, assets: Sequence[str]) -> list[bytes]:
    """Empty for an asset that has none."""
    found = await redis.call_in_turns(("GET", AssetKeys.of(asset).retraining) for asset in assets)
    return [each or b"" for each in found]


async def replace_record(redis: Connection, asset: str, before: bytes, after: bytes) -> bool:
    """False if it is no longer as `before`."""
    keys = AssetKeys.of(asset)
    command = "EVAL", _REPLACE, 2, keys.head, keys.retraining, before, after
    return bool(await Writer(redis).write(keys.head, command))
