"""Giving an asset's tags their descriptions and units. Every worker shows them within a second."""

import asyncio
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

import msgspec

from tagwatch.errors import InputError
from tagwatch.fleet.asset import Asset
from tagwatch.fleet.signing import Name, Signed
from tagwatch.model.trained import Model
from tagwatch.monitor.legend import Legend
from tagwatch.sampling.info import DESCRIPTION_LENGTH, UNIT_LENGTH, TagInfo, one_line
from tagwatch.sampling.listing import first_few
from tagwatch.sampling.patterns import is_glob
from tagwatch.sampling.values import tag_key
from tagwatch.store.changes import note_change
from tagwatch.store.connection import Connection
from tagwatch.store.descriptions import Descriptions, Said

if TYPE_CHECKING:
    from tagwatch.modelling.taglist import ListedAsset

_MOST_IN_A_NOTE = 5


class Texts(msgspec.Struct, forbid_unknown_fields=True):
    """One that is left out stays as it is. An empty one shows nothing, whatever an export says."""

    description: Annotated[str, msgspec.Meta(max_length=DESCRIPTION_LENGTH)] | None = None
    unit: Annotated[str, msgspec.Meta(max_length=UNIT_LENGTH)] | None = None


class Describing(Signed, kw_only=True):
    """The tags in `reset` go back to what the exports said."""

    tags: dict[str, Texts] = msgspec.field(default_factory=dict)
    reset: tuple[str, ...] = ()
    by: Name = "engineer"


class DescribedTag(msgspec.Struct):
    tag: str
    description: str | None
    unit: str | None
    edited: bool
    """Whether a person has set either."""


async def list_tags(asset: Asset, search: str = "") -> list[DescribedTag]:
    """Those of the active model that hold all the words of `search`."""
    asset.link.require()
    sources = await Descriptions(asset.link.connection, asset.name).read_sources()
    return await asyncio.to_thread(_matching, asset.require_scorer().model.tags.names, sources, search)


async def edit_tags(asset: Asset, order: Describing) -> int:
    """All of the order or, if it names an unknown tag, none. Returns how many tags now read otherwise."""
    asset.link.require()
    redis, known = asset.link.connection, asset.require_scorer().model.tags
    for tag in (*order.tags, *order.reset):
        if known.position(tag) is None and not any(asset.legend.of(tag)):
            raise InputError(f"the model of {asset.name!r} does not use the tag {tag!r:.300}")
    texts = {tag: TagInfo(each.description, each.unit) for tag, each in order.tags.items()}
    changed = await describe_tags(redis, asset.name, texts, order.by, reset=order.reset)
    await asset.reload()
    return changed


async def describe_from_list(asset: Asset, listed: "ListedAsset", by: str) -> tuple[int, list[str]]:
    """Returns how many tags now read otherwise, and the described ones that the model does not use.

    Those are described too, since a later version may use them.
    """
    used = asset.require_scorer().model.tags
    named = dict.fromkeys(entry.tag for entry in listed.entries if entry.tag and not is_glob(entry.tag))
    info = listed.descriptions([*used.names, *(tag for tag in named if used.position(tag) is None)])
    changed = await describe_tags(asset.link.connection, asset.name, info, by)
    return changed, [tag for tag in info if used.position(tag) is None]


async def keep_from_export(redis: Connection, asset: str, info: Mapping[str, TagInfo]) -> None:
    """What an export or a model file says. It never replaces what a person has said."""
    await Descriptions(redis, asset).keep_export(info)


async def describe_tags(
    redis: Connection, asset: str, info: Mapping[str, TagInfo], by: str | None, *, reset: Sequence[str] = ()
) -> int:
    """What a person says. None leaves a text as it is, and an empty one shows nothing in its place.

    The tags in `reset` first go back to what the exports said. Returns how many tags now read otherwise.
    """
    stored = Descriptions(redis, asset)
    before = await stored.read()
    await stored.keep_person({tag: _tidied(each) for tag, each in info.items()}, reset)
    changes = _changes(dict.fromkeys([*info, *reset]), Legend(before), Legend(await stored.read()))
    if changes:
        note = first_few(changes, _MOST_IN_A_NOTE, "; ", "; ")
        await note_change(redis, asset, "described", by, note)
    return len(changes)


async def with_descriptions(redis: Connection, asset: str, model: Model) -> Model:
    """The model with the asset's descriptions in place of its own, for use away from the store."""
    return replace(model, info=Legend(await Descriptions(redis, asset).read()).among(model.tags.names))


def _tidied(info: TagInfo) -> TagInfo:
    return TagInfo(
        *(None if given is None else tidy or "" for given, tidy in zip(info, info.tidied(), strict=True))
    )


def _matching(names: Iterable[str], sources: Mapping[str, Said], search: str) -> list[DescribedTag]:
    words, found = tag_key(search).split(), []
    for name in names:
        said = sources.get(tag_key(name), Said())
        info = said.in_force
        text = tag_key(" ".join(filter(None, (name, *info))))
        if all(word in text for word in words):
            found.append(DescribedTag(name, *info, edited=said.by_person != TagInfo()))
    return found


def _changes(tags: Iterable[str], before: Legend, after: Legend) -> list[str]:
    return [
        f"{one_line(tag)} is {_text(after.of(tag))}, and was {_text(before.of(tag))}"
        for tag in tags
        if after.of(tag) != before.of(tag)
    ]


def _text(info: TagInfo) -> str:
    parts = (info.description and f'"{info.description}"', info.unit and f"in {info.unit}")
    return " ".join(filter(None, parts)) or "undescribed"
