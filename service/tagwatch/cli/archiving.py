"""The flags of every command that uses the archive, and where they lead."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from tagwatch.cli.flags import option
from tagwatch.cli.store import site_at
from tagwatch.store.address import Address

if TYPE_CHECKING:
    from tagwatch.jobs.site import Site

ArchiveDir = Annotated[
    Path | None,
    option(
        "archive-dir",
        "Where past samples are kept.",
        metavar="DIR",
        file_okay=False,
        show_default="archive, in the data folder",
        rich_help_panel="Archive",
    ),
]
NoArchive = Annotated[bool, option("no-archive", "Keep no past samples.", rich_help_panel="Archive")]


def site_with_archive(
    address: Address, data_dir: Path | None, archive_dir: Path | None, no_archive: bool = False
) -> "Site":
    site = site_at(address, data_dir)
    if no_archive:
        return replace(site, archive_dir=None)
    return replace(site, archive_dir=archive_dir.expanduser().absolute()) if archive_dir else site
