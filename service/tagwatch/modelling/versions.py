"""An asset's model versions: which there are, and choosing among them. Each change goes in the journal."""

import asyncio
from contextlib import suppress
from typing import NamedTuple

import msgspec

from tagwatch.errors import ConflictError, FormatError
from tagwatch.model.document import dump_model, load_model
from tagwatch.model.trained import Model
from tagwatch.modelling.describing import keep_from_export, with_descriptions
from tagwatch.names import check_asset_name
from tagwatch.store.catalog import Catalog, no_asset
from tagwatch.store.changes import Change, note_change
from tagwatch.store.connection import Connection, StoreFullError
from tagwatch.store.records import Records, Retention


class Models(msgspec.Struct):
    asset: str
    versions: list[int]
    """All that are stored, oldest first."""
    active: int | None
    previous: int | None
    """The one that rolling back would activate."""
    retired: Change | None


class Active(NamedTuple):
    version: int
    model: Model
    """With the asset's descriptions."""
    state: bytes
    records: Records


async def models_of(redis: Connection, asset: str) -> Models:
    catalog = Catalog(redis)
    (stored, _), activated, retired = await asyncio.gather(
        catalog.versions(check_asset_name(asset)), catalog.activated(asset), catalog.retirement(asset)
    )
    if not stored:
        raise no_asset(asset)
    active, previous, *_ = *activated, None, None
    return Models(asset, stored, active, previous, retired)


async def load_version(redis: Connection, asset: str, version: int | None) -> tuple[int, Model]:
    """Without `version`, the active one."""
    catalog = Catalog(redis)
    version = version or (await catalog.versions(check_asset_name(asset))).active
    if version is None:
        raise no_asset(asset)
    document = await catalog.document(asset, version)
    return version, await asyncio.to_thread(load_model, document, f"version {version} of {asset!r}")


async def read_active(redis: Connection, asset: str) -> Active | None:
    """None if the asset is not watched, and `Catalog.why_absent` then says why."""
    records = Records(redis, check_asset_name(asset), Retention())
    if (head := await records.head()) is None:
        return None
    version, model = await load_version(redis, asset, head.versions[0])
    return Active(version, await with_descriptions(redis, asset, model), head.state, records)


async def add_version(
    redis: Connection, asset: str, model: Model, origin: str, by: str | None, *, activate: bool
) -> int:
    """Store a model that was trained elsewhere, and return its number. `origin` is for the journal."""
    version = await Catalog(redis).publish(check_asset_name(asset), dump_model(model), activate=activate)
    await keep_from_export(redis, asset, model.info)
    note = f"version {version} from {origin}, {'active' if activate else 'not activated'}"
    await note_change(redis, asset, "imported", by, note)
    return version


async def activate(redis: Connection, asset: str, version: int, by: str, note: str = "") -> Models:
    """Activating the active version changes nothing, so a client may retry."""
    before = await _in_service(redis, asset)
    await _require_whole(redis, asset, version)
    if version != before.active:
        await Catalog(redis).activate(asset, version)
        await note_change(redis, asset, "activated", by, _switch(version, before.active, note))
    return await models_of(redis, asset)


async def roll_back(redis: Connection, asset: str, by: str, note: str = "", to: int | None = None) -> Models:
    """With `to`, only if that is where it leads: a retry, or a stale page, could go elsewhere."""
    before = await _in_service(redis, asset)
    if to is not None and to != before.previous:
        raise ConflictError(
            f"version {before.active} of {asset!r} is now active; rolling back would not lead to version {to}"
        )
    if before.previous is not None:
        await _require_whole(redis, asset, before.previous)
    version = await Catalog(redis).roll_back(asset, to)
    await note_change(redis, asset, "rolled_back", by, _switch(version, before.active, note))
    return await models_of(redis, asset)


async def delete_version(redis: Connection, asset: str, version: int, by: str) -> None:
    await Catalog(redis).delete_version(check_asset_name(asset), version)
    with suppress(StoreFullError):  # Deleting is how a full store is mended.
        await note_change(redis, asset, "deleted", by, f"version {version}")


async def _in_service(redis: Connection, asset: str) -> Models:
    """Nobody must be told that a version is active while the asset is not watched."""
    models = await models_of(redis, asset)
    if models.retired:
        raise ConflictError(f"asset {asset!r} is retired; restore it first")
    return models


async def _require_whole(redis: Connection, asset: str, version: int) -> None:
    """A damaged version is refused here, not by the workers. Trying again would not help."""
    try:
        await load_version(redis, asset, version)
    except FormatError as error:
        raise ConflictError(str(error)) from None


def _switch(version: int, before: int | None, note: str) -> str:
    instead = "" if before is None else f" in place of {before}"
    return f"version {version}{instead}" + (note.strip() and f": {note.strip()}")
