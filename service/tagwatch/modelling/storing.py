"""A trained model's way into the store, as its asset's next version."""

import asyncio
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import NamedTuple

from tagwatch.archive.archive import Archive
from tagwatch.errors import TagwatchError
from tagwatch.evaluation.decisions import read_decisions
from tagwatch.history.table import History
from tagwatch.model.document import dump_model
from tagwatch.model.trained import Model
from tagwatch.modelling.describing import describe_tags, keep_from_export
from tagwatch.modelling.fitting import Rival
from tagwatch.modelling.versions import read_active
from tagwatch.names import check_asset_name
from tagwatch.sampling.info import TagInfo
from tagwatch.store.catalog import Catalog
from tagwatch.store.changes import note_change
from tagwatch.store.connection import Connection


class Stored(NamedTuple):
    version: int
    warnings: tuple[str, ...]
    is_active: bool


async def find_rival(redis: Connection, asset: str) -> Rival | None:
    """None if the asset has no active model."""
    active = await read_active(redis, asset)
    return Rival(active.model, await read_decisions(active.records), active.version) if active else None


async def store_version(
    redis: Connection,
    asset: str,
    model: Model,
    *,
    activate: bool,
    by: str | None = None,
    history: History | None = None,
    archive_dir: Path | None = None,
    described: Mapping[str, TagInfo] | None = None,
    in_place_of: int | None = None,
    advance: Callable[[float], None] = lambda _: None,
) -> Stored:
    """Store a model, with its tags' descriptions and a line in the journal.

    `history` is what files gave, and is kept in the archive if there is one. `described` is what a person
    said of the tags. Once the model is stored, whatever else fails is only a warning. With `in_place_of`, it
    is activated only if that version is still active. `advance` is told each share of the history kept.
    """
    catalog, warnings = Catalog(redis), []
    at_once = activate and in_place_of is None
    version = await catalog.publish(check_asset_name(asset), dump_model(model), activate=at_once)
    if activate and in_place_of is not None:
        activate = await catalog.activate_in_place_of(asset, version, in_place_of)
        if not activate:
            warnings.append(f"it beat version {in_place_of}, which is no longer in use; so it is only stored")
    try:
        await keep_from_export(redis, asset, model.info if history is None else history.info)
        span = f"{model.provenance.start} to {model.provenance.end}"
        fate = "activated" if activate else "not activated"
        await note_change(redis, asset, "trained", by, f"version {version}, on {span}; {fate}")
        if described:
            await describe_tags(redis, asset, described, by)
    except TagwatchError as error:
        warnings.append(f"the model is stored, but its descriptions or journal entry may not be: {error}")
    if history is not None and archive_dir is not None:
        try:
            await asyncio.to_thread(Archive(archive_dir).keep_history, asset, history, advance)
        except (TagwatchError, OSError) as error:
            warnings.append(f"the model is stored, but retraining will lack its history: {error}")
    return Stored(version, tuple(warnings), activate)
