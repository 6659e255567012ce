"""Which assets exist, and their numbered model versions."""

from collections.abc import Sequence
from itertools import compress
from typing import Any, NamedTuple

import msgspec

from tagwatch.errors import ConflictError, NoAssetError, NotFoundError, RetiredError
from tagwatch.model.document import load_model
from tagwatch.model.trained import Model
from tagwatch.store import keys
from tagwatch.store.changes import Change
from tagwatch.store.connection import Command, Connection
from tagwatch.store.keys import AssetKeys, new_revision
from tagwatch.store.outbox import Outboxes
from tagwatch.store.writer import Writer, check_format

# `active` lists the activated versions, newest first. A new revision makes every worker's next write
# fail its check, so none stores another verdict from the model before. A retired asset has no
# revision, so nothing is written to it and no worker holds it.
_ACTIVATE = """
local function set_active(versions)
  redis.call('HSET', KEYS[1], 'active', versions, 'activation', ARGV[1])
  if redis.call('HEXISTS', KEYS[1], 'retired') == 0 then redis.call('HSET', KEYS[1], 'revision', ARGV[1]) end
end
local function without(version)
  local rest = ''
  for each in string.gmatch(redis.call('HGET', KEYS[1], 'active') or '', '%d+') do
    if each ~= tostring(version) then rest = rest .. ' ' .. each end
  end
  return rest
end
"""
_PUBLISH = f"""#!lua{_ACTIVATE}
local version = redis.call('HINCRBY', KEYS[1], 'latest', 1)
redis.call('HSET', KEYS[2], version, ARGV[2])
if ARGV[3] == '1' then
  redis.call('HDEL', KEYS[1], 'retired')
  set_active(version .. without(version))
end
return version
"""
_SWITCH = f"""#!lua{_ACTIVATE}
if redis.call('HEXISTS', KEYS[2], ARGV[2]) == 0 then return 0 end
set_active(ARGV[2] .. without(ARGV[2]))
return 1
"""
_SUCCEED = f"""#!lua{_ACTIVATE}
if redis.call('HEXISTS', KEYS[2], ARGV[2]) == 0 or redis.call('HEXISTS', KEYS[1], 'retired') == 1
  or string.match(redis.call('HGET', KEYS[1], 'active') or '', '%d+') ~= ARGV[3] then return 0 end
set_active(ARGV[2] .. without(ARGV[2]))
return 1
"""
_ROLL_BACK = f"""#!lua{_ACTIVATE}
local rest = without(string.match(redis.call('HGET', KEYS[1], 'active') or '', '%d+'))
local previous = string.match(rest, '%d+')
if previous and (not ARGV[2] or previous == ARGV[2]) then set_active(rest) end
return previous
"""
_DELETE = f"""#!lua flags=allow-oom{_ACTIVATE}
if string.match(redis.call('HGET', KEYS[1], 'active') or '', '%d+') == ARGV[2] then return -1 end
if redis.call('HDEL', KEYS[2], ARGV[2]) == 0 then return 0 end
set_active(without(ARGV[2]))
return 1
"""
_RETIRE = """#!lua
if redis.call('HDEL', KEYS[1], 'revision') == 0 then return 0 end
redis.call('HSET', KEYS[1], 'retired', ARGV[2])
return 1
"""
_RESTORE = f"""#!lua{_ACTIVATE}
if redis.call('HDEL', KEYS[1], 'retired') == 0 then return 0 end
set_active(redis.call('HGET', KEYS[1], 'active'))
return 1
"""


class Versions(NamedTuple):
    stored: list[int]
    active: int | None


class Catalog:
    def __init__(self, connection: Connection) -> None:
        self.writer = Writer(connection)
        self._redis = connection

    async def assets(self) -> list[str]:
        """Their names. Also refuses a store that a newer release wrote."""
        version, names = await self._redis.call_all([("GET", keys.FORMAT), ("SMEMBERS", keys.ASSETS)])
        check_format(version)
        return sorted(name.decode(errors="replace") for name in names)

    async def count(self) -> int:
        """How many names `assets` would give, at a cost that does not grow with them."""
        version, count = await self._redis.call_all([("GET", keys.FORMAT), ("SCARD", keys.ASSETS)])
        check_format(version)
        return int(count)

    async def existing(self, names: Sequence[str]) -> set[str]:
        """Those of the names that `assets` would give, at a cost that does not grow with the others."""
        check_format(await self._redis.call("GET", keys.FORMAT))
        found = await self._redis.call("SMISMEMBER", keys.ASSETS, *names) if names else []
        return set(compress(names, found))

    async def check_writable(self) -> None:
        """A Redis that is full or has been demoted still answers reads."""
        await self.writer.mark()

    async def revisions(self, assets: Sequence[str]) -> list[bytes | None]:
        return await self._redis.call_all(
            [("HGET", AssetKeys.of(asset).head, "revision") for asset in assets]
        )

    async def publish(self, asset: str, document: bytes, *, activate: bool) -> int:
        """Store a model under the next number, and perhaps activate it, in one atomic write.

        Activating it also ends the asset's retirement.
        """
        await self.check_writable()
        # The list is in another cluster slot. It goes first, since a name without a model is harmless.
        await self.writer.write(keys.ASSETS, ("SADD", keys.ASSETS, asset))
        version: int = await self._run(_PUBLISH, asset, document, int(activate))
        return version

    async def versions(self, asset: str) -> Versions:
        names = AssetKeys.of(asset)
        stored, active = await self._redis.call_all([("HKEYS", names.models), ("HGET", names.head, "active")])
        return Versions(sorted(map(int, stored)), next(map(int, (active or b"").split()), None))

    async def activated(self, asset: str) -> list[int]:
        """The active version, then those that were active before it."""
        active = await self._redis.call("HGET", AssetKeys.of(asset).head, "active")
        return list(map(int, (active or b"").split()))

    async def document(self, asset: str, version: int) -> bytes:
        document: bytes | None = await self._redis.call("HGET", AssetKeys.of(asset).models, version)
        if document is None:
            raise _no_version(asset, version)
        return document

    async def model(self, asset: str, version: int) -> Model:
        return load_model(await self.document(asset, version), f"version {version} of {asset!r}")

    async def activate(self, asset: str, version: int) -> None:
        if not await self._run(_SWITCH, asset, version):
            raise _no_version(asset, version)

    async def activate_in_place_of(self, asset: str, version: int, before: int) -> bool:
        """False, and nothing changes, unless `before` is still active and the asset is not retired."""
        return bool(await self._run(_SUCCEED, asset, version, before))

    async def roll_back(self, asset: str, to: int | None = None) -> int:
        """Go back to the version that was active before this one, and return its number.

        With `to`, only if it is that one.
        """
        previous = await self._run(_ROLL_BACK, asset, *([] if to is None else [to]))
        if previous is None:
            raise ConflictError(f"asset {asset!r} had no model active before this one, so cannot roll back")
        if to not in (None, int(previous)):
            raise ConflictError(f"the active model of {asset!r} has just changed, so nothing was rolled back")
        return int(previous)

    async def delete_version(self, asset: str, version: int) -> None:
        outcome = await self._redis.call(*_command(_DELETE, asset, version))  # Also when Redis is full.
        if outcome == 0:
            raise _no_version(asset, version)
        if outcome == -1:
            raise ConflictError(f"version {version} of {asset!r} is active; activate another first")

    async def retire(self, change: Change) -> bool:
        """Take the change's asset from the workers, and keep all that it has. False if they lacked it."""
        return bool(await self._run(_RETIRE, change.asset, msgspec.json.encode(change)))

    async def restore(self, asset: str) -> bool:
        """False if it was not retired."""
        return bool(await self._run(_RESTORE, asset))

    async def retirement(self, asset: str) -> Change | None:
        """When, why and by whom it was retired, if it is."""
        stored = await self._redis.call("HGET", AssetKeys.of(asset).head, "retired")
        return msgspec.json.decode(stored, type=Change) if stored else None

    async def retirements(self) -> list[Change]:
        """Of all the assets that are retired."""
        heads = (AssetKeys.of(asset).head for asset in await self.assets())
        found = await self._redis.call_in_turns(("HGET", head, "retired") for head in heads)
        return [msgspec.json.decode(stored, type=Change) for stored in found if stored]

    async def why_absent(self, asset: str) -> NotFoundError:
        """For a name that the workers do not serve."""
        if (retired := await self.retirement(asset)) is None:
            return no_asset(asset)
        return RetiredError(
            f"asset {asset!r} was retired on {retired.time[:10]} by {retired.by}; to watch it again, restore "
            "it on its models page or with: tagwatch models restore --asset"
        )

    async def delete_asset(self, asset: str) -> None:
        await Outboxes(self._redis).mark_deleted(asset)
        await self._redis.call("DEL", *AssetKeys.of(asset))
        if not await self._redis.call("SREM", keys.ASSETS, asset):
            raise no_asset(asset)

    async def _run(self, script: str, asset: str, *arguments: bytes | int) -> Any:
        return await self.writer.write(AssetKeys.of(asset).head, _command(script, asset, *arguments))


def _command(script: str, asset: str, *arguments: bytes | int) -> Command:
    names = AssetKeys.of(asset)
    return "EVAL", script, 2, names.head, names.models, new_revision(), *arguments


def no_asset(asset: str) -> NotFoundError:
    return NoAssetError(
        f"no asset {asset!r:.300} has an active model; train one with: tagwatch train --asset", asset
    )


def _no_version(asset: str, version: int) -> NotFoundError:
    return NotFoundError(f"asset {asset!r} has no model version {version}; see: tagwatch models list")
