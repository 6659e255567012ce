"""Which assets an update is for, and under which of their tags."""

from collections import defaultdict
from collections.abc import Mapping, Sequence, Set

from tagwatch import limits
from tagwatch.errors import TooLargeError
from tagwatch.ingest.aliases import Aliases
from tagwatch.ingest.batch import Batch, Source, path_context
from tagwatch.ingest.metric import names_from_labels
from tagwatch.ingest.unknown import UnknownName
from tagwatch.ingest.updates import Update
from tagwatch.sampling.tags import Tag, TagSet
from tagwatch.sampling.values import tag_key

_DELIVERIES = 2 * limits.BATCH_UPDATES
"""Of one request, since a tag that many assets share multiplies its updates."""


class Router:
    """An index of the fleet's tags. Make another when a model changes."""

    def __init__(
        self,
        tags: Mapping[str, TagSet],
        aliases: Aliases,
        left_out: Mapping[str, Sequence[str]] | None = None,
    ) -> None:
        """An update goes to the tags in `left_out` only if no model has a use for it."""
        self.tags = dict(tags)
        self._spare = None
        if left_out and any(left_out.values()):
            spare = {
                asset: TagSet(Tag(name, "continuous") for name in left_out.get(asset, ())) for asset in tags
            }
            self._spare = Router(spare, aliases)
        self._aliases = aliases
        self._assets = {tag_key(asset): asset for asset in tags}
        self._users: dict[str, dict[str, str]] = {}
        for asset, tag_set in tags.items():
            for name in tag_set.names:
                self._users.setdefault(tag_key(name), {})[asset] = name

    def route(self, batch: Batch, asset: str | None = None) -> dict[str, list[Update]]:
        """Updates by asset. Those for none are rejected in the batch's report.

        `asset` is for the sources that name none themselves.
        """
        routed: defaultdict[str, list[Update]] = defaultdict(list)
        deliveries = 0
        for source, series in batch.series.items():
            named = source.asset or asset
            if named and self._asset(named) is None:
                batch.report.reject("unknown_asset", named, len(series))
                batch.unknown.append(UnknownName(f"{named}/{source.names[0]}", "updates", None))
                continue
            only = self._asset(named) if named else None
            targets = self._targets(source, only) or (
                self._spare._targets(source, only) if self._spare else []
            )
            if not targets:
                batch.report.reject("unknown_tag", " or ".join(source.names), len(series))
                batch.unknown.append(UnknownName(source.names[0], "updates", only))
            deliveries += len(targets) * len(series)
            if deliveries > _DELIVERIES:
                raise TooLargeError(f"Shared tags make this over {_DELIVERIES:,} updates: send less at once.")
            for target, tag in targets:
                routed[target] += [Update(tag, time_ms, value, source.origin) for time_ms, value in series]
        return routed

    def _asset(self, name: str) -> str | None:
        return name if name in self.tags else self._assets.get(tag_key(name))

    def _targets(self, source: Source, named: str | None) -> list[tuple[str, str]]:
        """Pairs of asset and tag."""
        keys = [tag_key(name) for name in source.names]
        # Labels say all sorts of things, so they name only what nothing else does.
        if source.parts and not self._aliases.find(keys) and not self._is_used(keys, named):
            keys += map(tag_key, names_from_labels(source))
        scope = {named} if named else {self._asset(word) for word in source.context} - {None}
        if aliases := self._aliases.find(keys):
            pairs = (
                pair
                for alias in aliases
                for pair in self._using(
                    tag_key(alias.tag), {self._asset(alias.asset)} if alias.asset else scope
                )
            )
            return [pair for pair in dict.fromkeys(pairs) if named in (None, pair[0])]
        tags: dict[str, str] = {}
        for key in reversed(keys):  # So that a more specific name has the last word.
            # A name such as fan-1.Ambient cannot be mistaken, so another asset's model may use it too.
            is_qualified = not named and key in self._users and any(map(self._asset, path_context(key)))
            tags.update(self._using(key, set() if is_qualified else scope))
        return list(tags.items())

    def _is_used(self, keys: list[str], named: str | None) -> bool:
        return any(key in self._users and (named is None or named in self._users[key]) for key in keys)

    def _using(self, key: str, scope: Set[str | None]) -> list[tuple[str, str]]:
        """The assets in the scope that have this tag. An empty scope is the whole fleet."""
        users = self._users.get(key, {})
        return [(asset, users[asset]) for asset in scope or users if asset is not None and asset in users]
