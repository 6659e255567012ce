"""Giving an asset's tags their descriptions and units. Every worker shows them within a second."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

from tagwatch.model.trained import Model
from tagwatch.monitor.legend import Legend
from tagwatch.sampling.info import TagInfo, one_line
from tagwatch.sampling.values import tag_key
from tagwatch.store.changes import note_change
from tagwatch.store.connection import Connection
from tagwatch.store.descriptions import Descriptions, Said

_MOST_IN_A_NOTE = 5


async def keep_from_export(redis: Connection, asset: str, info: Mapping[str, TagInfo]) -> None:
    """What an export or a model file says. It never replaces what a person has said."""
    await Descriptions(redis, asset).keep_export(info)


async def describe_tags(redis: Connection, asset: str, info: Mapping[str, TagInfo], by: str | None) -> int:
    """What a person says. None leaves a text as it is, and an empty one shows nothing in its place.

    Returns the number of tags that now read otherwise.
    """
    stored = Descriptions(redis, asset)
    before = await stored.read_sources()
    await stored.keep_person({tag: _tidied(each) for tag, each in info.items()})
    return await _journal(redis, asset, info, before, by)


async def reset_tags(redis: Connection, asset: str, tags: Iterable[str], by: str | None) -> int:
    """Go back to what the exports said. Returns the number of tags that now read otherwise."""
    stored, names = Descriptions(redis, asset), list(tags)
    before = await stored.read_sources()
    await stored.forget_person(names)
    return await _journal(redis, asset, names, before, by)


async def with_descriptions(redis: Connection, asset: str, model: Model) -> Model:
    """The model with the asset's descriptions in place of its own, for use away from the store."""
    return replace(model, info=Legend(await Descriptions(redis, asset).read()).among(model.tags.names))


def _tidied(info: TagInfo) -> TagInfo:
    return TagInfo(
        *(None if given is None else tidy or "" for given, tidy in zip(info, info.tidied(), strict=True))
    )


async def _journal(
    redis: Connection, asset: str, tags: Iterable[str], before: Mapping[str, Said], by: str | None
) -> int:
    after = await Descriptions(redis, asset).read_sources()
    changes = []
    for tag in tags:
        old, new = (said.get(tag_key(tag), Said()).in_force for said in (before, after))
        if old != new:
            changes.append(f"{one_line(tag)}: {_text(new)}, was {_text(old)}")
    if changes:
        more = len(changes) - _MOST_IN_A_NOTE
        note = "; ".join(changes[:_MOST_IN_A_NOTE]) + (f"; and {more:,} more" if more > 0 else "")
        await note_change(redis, asset, "described", by, note)
    return len(changes)


def _text(info: TagInfo) -> str:
    return " ".join(filter(None, (info.description, info.unit and f"[{info.unit}]"))) or "nothing"
