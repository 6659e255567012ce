"""An asset's descriptions and units. They are kept apart from its models, and so outlast each of them."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain
from typing import NamedTuple

from tagwatch.sampling.info import TagInfo
from tagwatch.sampling.values import tag_key
from tagwatch.store.connection import Connection, by_field
from tagwatch.store.keys import AssetKeys, new_revision
from tagwatch.store.writer import Writer

# A new revision makes every worker read the head again. A retired asset has none, and must not get one.
_WRITE = """#!lua
local changed, first_pair = 0, 3 + tonumber(ARGV[2])
for i = 3, first_pair - 1 do changed = changed + redis.call('HDEL', KEYS[2], ARGV[i]) end
for i = first_pair, #ARGV, 2 do
  if redis.call('HGET', KEYS[2], ARGV[i]) ~= ARGV[i + 1] then
    redis.call('HSET', KEYS[2], ARGV[i], ARGV[i + 1])
    changed = changed + 1
  end
end
if changed > 0 and redis.call('HEXISTS', KEYS[1], 'revision') == 1 then
  redis.call('HSET', KEYS[1], 'described', ARGV[1], 'revision', ARGV[1])
end
"""
_EXPORT, _PERSON = "export", "person"


class Said(NamedTuple):
    """Of one tag. A person's empty text hides what the export said."""

    by_export: TagInfo = TagInfo()
    by_person: TagInfo = TagInfo()

    @property
    def in_force(self) -> TagInfo:
        pairs = zip(self.by_export, self.by_person, strict=True)
        return TagInfo(*((theirs if own is None else own) or None for theirs, own in pairs))


class Descriptions:
    def __init__(self, connection: Connection, asset: str) -> None:
        self._redis = connection
        self._keys = AssetKeys.of(asset)

    async def read(self) -> dict[str, TagInfo]:
        """Those in force, by `tag_key`."""
        in_force = ((key, said.in_force) for key, said in (await self.read_sources()).items())
        return {key: info for key, info in in_force if any(info)}

    async def read_sources(self) -> dict[str, Said]:
        """By `tag_key`."""
        fields = by_field(await self._redis.call("HGETALL", self._keys.descriptions))
        texts = defaultdict[str, dict[str, str]](dict)
        for field, text in fields.items():
            kind, _, key = field.partition(":")
            texts[key][kind] = text.decode(errors="replace")
        return {key: Said(_info(found, _EXPORT), _info(found, _PERSON)) for key, found in texts.items()}

    async def keep_export(self, info: Mapping[str, TagInfo]) -> None:
        """What this export does not say stays as an earlier one said it. What a person said comes first."""
        await self._write(_fields(_EXPORT, {tag: each.tidied() for tag, each in info.items()}))

    async def keep_person(self, info: Mapping[str, TagInfo], reset: Iterable[str] = ()) -> None:
        """Where a text is None, the one before it stays. What was said of the tags in `reset` goes first."""
        gone = _fields(_PERSON, dict.fromkeys(reset, TagInfo("", "")))
        await self._write(_fields(_PERSON, info), list(gone))

    async def _write(self, fields: Mapping[str, str], gone: Sequence[str] = ()) -> None:
        if not (fields or gone):
            return
        keys, pairs = self._keys, chain.from_iterable(fields.items())
        script = "EVAL", _WRITE, 2, keys.head, keys.descriptions
        await Writer(self._redis).write(keys.head, (*script, new_revision(), len(gone), *gone, *pairs))


def _fields(source: str, info: Mapping[str, TagInfo]) -> dict[str, str]:
    return {
        f"{source}/{part}:{tag_key(tag)}": text
        for tag, each in info.items()
        for part, text in each._asdict().items()
        if text is not None
    }


def _info(texts: Mapping[str, str], source: str) -> TagInfo:
    return TagInfo(*(texts.get(f"{source}/{part}") for part in TagInfo._fields))
