"""The flags of every command that uses the archive, and where they lead."""

import re
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from tagwatch.cli import output
from tagwatch.cli.flags import option
from tagwatch.cli.store import site_at, use_store
from tagwatch.errors import InputError
from tagwatch.store.address import Address

if TYPE_CHECKING:
    from tagwatch.archive.status import Place
    from tagwatch.jobs.site import Site

_UNIT_BYTES = {"kb": 10**3, "mb": 10**6, "gb": 10**9, "tb": 10**12}


def _archive(name: str, text: str, **more: Any) -> Any:
    return option(name, text, rich_help_panel="Archive", **more)


ArchiveDir = Annotated[
    Path | None,
    _archive("archive-dir", "Where past samples are kept.", metavar="DIR", show_default="in the data folder"),
]
NoArchive = Annotated[bool, _archive("no-archive", "Keep no past samples.")]
ArchiveDays = Annotated[int, _archive("archive-days", "Days kept for each asset.", metavar="N", min=1)]
ArchiveSize = Annotated[
    str | None,
    _archive(
        "archive-size", "For all assets.", metavar="SIZE", show_default="20GB, or a quarter of the disk"
    ),
]
ArchiveTags = Annotated[
    int, _archive("archive-tags", "Tags kept beside those of an asset's model.", metavar="N", min=0)
]
ArchiveBacklog = Annotated[
    int | None,
    _archive(
        "archive-backlog",
        "Samples of each asset that Redis holds while the archive cannot take them.",
        metavar="N",
        min=1,
        max=10**10,
        show_default="100,000, or 5 times --keep-verdicts",
    ),
]


def size_bytes(text: str | None) -> int | None:
    if text is None:
        return None
    match = re.fullmatch(r"(\d{1,9}(?:\.\d*)?) *([kmgt]b)", text.strip().lower())
    if not match or not float(match[1]):
        raise InputError(f"--archive-size takes a size such as 500MB or 20GB, not {text!r}.")
    return round(float(match[1]) * _UNIT_BYTES[match[2]])


def site_to_serve(
    address: Address, data_dir: Path | None, archive_dir: Path | None, no_archive: bool
) -> tuple["Site", "Place"]:
    """Also what to tell other commands. An embedded store may move with its folder, and the archive too."""
    from tagwatch.archive.status import Place

    site = site_at(address, data_dir)
    if no_archive:
        return replace(site, archive_dir=None), Place(is_off=True)
    if archive_dir is None and address.folder == site.work_dir.parent.resolve() / "redis":
        return site, Place()
    folder = archive_dir.expanduser().absolute() if archive_dir else site.archive_dir
    return replace(site, archive_dir=folder), Place(str(folder))


def site_with_archive(
    address: Address, data_dir: Path | None, archive_dir: Path | None, no_archive: bool = False
) -> "Site":
    """Without a flag, the archive is where `serve` last had it."""
    from tagwatch.archive.status import read_place

    if no_archive or archive_dir is not None:
        return site_to_serve(address, data_dir, archive_dir, no_archive)[0]
    site, place = site_at(address, data_dir), use_store(address, read_place)
    if place.is_off:
        return replace(site, archive_dir=None)
    if place.folder is None:
        return site
    if Path(place.folder).is_dir():
        return replace(site, archive_dir=Path(place.folder))
    if Path(place.folder) != site.archive_dir:
        output.warn(
            f"the worker keeps its archive in {place.folder}, which is not on this computer, so "
            f"{site.archive_dir} is used; run this where the worker runs, or give --archive-dir"
        )
    return site


def archive_folder(address: Address, data_dir: Path | None, archive_dir: Path | None) -> Path:
    """Also of an archive that has been turned off, and may still hold what it kept before."""
    folder = (
        site_with_archive(address, data_dir, archive_dir).archive_dir
        or site_at(address, data_dir).archive_dir
    )
    assert folder is not None
    return folder
