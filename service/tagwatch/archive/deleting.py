"""Deleting an asset, with all that is kept of it."""

import asyncio
from pathlib import Path

from tagwatch.archive.layout import AssetFolder
from tagwatch.errors import NotFoundError
from tagwatch.store.catalog import Catalog
from tagwatch.store.connection import Connection


async def delete_asset(redis: Connection, asset: str, archive_dir: Path) -> None:
    """If the archive is really elsewhere, the archiver removes the asset's files when it next runs."""
    folder = AssetFolder(archive_dir, asset)
    try:
        await Catalog(redis).delete_asset(asset)
    except NotFoundError:
        if not folder.exists:  # Files may outlive a store.
            raise
    await asyncio.to_thread(folder.remove)
