"""Reaching assets in the store, for commands that read or change their running state."""

from collections.abc import Awaitable, Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeVar

import typer

from tagwatch.cli.store import with_store
from tagwatch.errors import InputError
from tagwatch.names import check_asset_name

if TYPE_CHECKING:
    from tagwatch.fleet.asset import Asset
    from tagwatch.store.connection import Connection

T = TypeVar("T")

# With no variable of its own, since one left set would turn a slip into a change to the whole plant.
All = Annotated[bool, typer.Option("--all", help="Every asset that is watched.")]
_EVERYTHING = 10**9
"""How much to keep is the worker's setting, which a command does not know. So it drops nothing."""


def with_assets(
    redis_url: str | None,
    data_dir: Path | None,
    name: str | None,
    work: Callable[[list["Asset"]], Awaitable[T]],
    *,
    with_retired: bool = False,
) -> T:
    """`work` gets the asset of that name, or all of them."""
    from tagwatch.fleet.fleet import Fleet
    from tagwatch.fleet.link import Link
    from tagwatch.fleet.policy import Policy
    from tagwatch.store.records import Retention

    async def run(redis: "Connection") -> T:
        fleet = Fleet(Link(redis), Policy(retention=Retention(_EVERYTHING, _EVERYTHING)))
        select = fleet.select_with_retired if with_retired else fleet.select
        return await work(await select(None if name is None else check_asset_name(name)))

    return with_store(redis_url, data_dir, run)


async def watched_names(redis: "Connection", asset: str | None) -> list[str]:
    """The one that is named, or else all that are watched."""
    from tagwatch.store.catalog import Catalog

    if asset is not None:
        return [check_asset_name(asset)]
    names = await Catalog(redis).assets()
    revisions = await Catalog(redis).revisions(names)
    if not any(revisions):
        raise InputError(
            "no asset is watched; restore a retired one, or make one with: tagwatch train FILE --asset NAME"
        )
    return [name for name, revision in zip(names, revisions, strict=True) if revision]
