"""The flags of every command that uses the store, and short ways to use it."""

import os
import sys
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeVar

from tagwatch.cli.flags import data_folder, option, read_secret
from tagwatch.errors import InputError, NoAssetError, NotFoundError
from tagwatch.names import check_asset_name, likely_meant
from tagwatch.store.address import Address

if TYPE_CHECKING:
    from tagwatch.jobs.site import Site
    from tagwatch.model.trained import Model
    from tagwatch.monitor.delays import Delays
    from tagwatch.store.connection import Connection

T = TypeVar("T")


RedisUrl = Annotated[
    str | None,
    option(
        "redis-url",
        "A Redis, its sentinels, or a Redis Cluster. Without it, the embedded server.",
        metavar="URL",
        rich_help_panel="Store",
    ),
]
DataDir = Annotated[
    Path | None,
    option(
        "data-dir",
        "For the embedded server, the archive and uploads.",
        metavar="DIR",
        show_default="~/.local/share/tagwatch",
        rich_help_panel="Store",
    ),
]


@contextmanager
def store_address(redis_url: str | None, data_dir: Path | None) -> Iterator[Address]:
    if redis_url:
        password_file = os.environ.get("TAGWATCH_REDIS_PASSWORD_FILE")
        yield Address(redis_url, read_secret(password_file) if password_file else None)
    elif sys.platform == "win32":
        raise InputError("the embedded server does not run on Windows; name a Redis with --redis-url")
    else:
        from tagwatch.store.embedded import embedded_server

        with embedded_server(data_folder(data_dir)) as address:
            yield address


def site_at(address: Address, data_dir: Path | None) -> "Site":
    from tagwatch.jobs.site import Site

    folder = data_folder(data_dir).absolute()
    return Site(address, folder / "work", folder / "archive")


def use_store(address: Address, work: Callable[["Connection"], Awaitable[T]], timeout: float = 30) -> T:
    from tagwatch.store import session
    from tagwatch.store.catalog import Catalog

    try:
        return session.use_store(address, work, timeout)
    except NoAssetError as error:
        # Workers do not look for a near name: a sender may repeat its mistake many times a second.
        assets = session.use_store(address, lambda redis: Catalog(redis).assets(), timeout)
        if meant := likely_meant(error.asset, assets):
            raise NotFoundError(f"there is no asset {error.asset!r}; did you mean {meant!r}?") from error
        raise


def with_store(
    redis_url: str | None, data_dir: Path | None, work: Callable[["Connection"], Awaitable[T]]
) -> T:
    with store_address(redis_url, data_dir) as address:
        return use_store(address, work)


def publish_model(
    redis_url: str | None, data_dir: Path | None, asset: str, model: "Model", *, activate: bool = True
) -> int:
    """Returns the new version's number."""
    from tagwatch.model.document import dump_model
    from tagwatch.modelling.describing import keep_from_export
    from tagwatch.store.catalog import Catalog

    name, document = check_asset_name(asset), dump_model(model)

    async def publish(redis: "Connection") -> int:
        version = await Catalog(redis).publish(name, document, activate=activate)
        await keep_from_export(redis, name, model.info)
        return version

    return with_store(redis_url, data_dir, publish)


def load_active(redis_url: str | None, data_dir: Path | None, asset: str) -> tuple["Model", "Delays"]:
    """The active model with the asset's descriptions, and its own delays.

    Raises NotFoundError if there is none.
    """
    from tagwatch.modelling.versions import read_active
    from tagwatch.monitor.state import load_state
    from tagwatch.store.catalog import Catalog

    async def load(redis: "Connection") -> tuple["Model", "Delays"]:
        if (active := await read_active(redis, asset)) is None:
            raise await Catalog(redis).why_absent(asset)
        return active.model, load_state(active.state).delays

    return with_store(redis_url, data_dir, load)
