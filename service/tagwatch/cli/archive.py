"""tagwatch archive"""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tagwatch.cli import output
from tagwatch.cli.archiving import ArchiveDir, archive_folder
from tagwatch.cli.flags import Asset, SomeAsset, option
from tagwatch.cli.store import DataDir, RedisUrl, store_address, use_store
from tagwatch.errors import InputError, NotFoundError
from tagwatch.names import check_asset_name, likely_meant
from tagwatch.store.address import Address

if TYPE_CHECKING:
    from tagwatch.archive.archive import Archive
    from tagwatch.archive.layout import Gap

app = typer.Typer(help="Read assets' past samples.", no_args_is_help=True)


@app.command()
def export(
    asset: Asset,
    out: Annotated[Path, option("out", "A .csv or .parquet file.", metavar="FILE", dir_okay=False)],
    start: Annotated[
        str | None, option("from", "The first time; UTC unless it names a zone.", metavar="TIME")
    ] = None,
    end: Annotated[
        str | None, option("to", "The last time. A date alone is that whole day.", metavar="TIME")
    ] = None,
    verdicts: Annotated[bool, option("verdicts", "Add each sample's verdict. Not for training.")] = False,
    live_only: Annotated[bool, option("live-only", "Leave out the history that was given to train.")] = False,
    redis_url: RedisUrl = None,
    data_dir: DataDir = None,
    archive_dir: ArchiveDir = None,
) -> None:
    """Write an asset's samples, one a row, in a form that train reads."""
    from tagwatch.archive.exporting import Export, writer_for
    from tagwatch.history.notes import counted

    write, span = writer_for(out), _span(start, end)
    with store_address(redis_url, data_dir) as address:
        archive = _archive(address, data_dir, archive_dir)
        _require(address, archive, check_asset_name(asset))
        with output.progress("Fetching the newest samples"):
            archive = use_store(address, lambda redis: archive.caught_up(redis, asset, *span))
    with output.progress("Exporting", _days_on_disk(archive, asset, *span)) as advance:
        rows = Export(archive, asset, *span, with_verdicts=verdicts, live_only=live_only, advance=advance)
        with output.replacing(out) as file:
            write(rows, file)
    for gap in archive.gaps(asset):
        if gap.end_ms >= (span[0] or 0) and (span[1] is None or gap.start_ms < span[1]):
            output.warn(_gap_text(gap))
    output.say(f"{asset}: wrote {counted(rows.count, 'sample')} of {counted(len(rows.tags), 'tag')} to {out}")


@app.command("list")
def list_assets(
    asset: SomeAsset = None,
    redis_url: RedisUrl = None,
    data_dir: DataDir = None,
    archive_dir: ArchiveDir = None,
) -> None:
    """Show how far back each asset's archive goes, its folder, and any gaps."""
    from tagwatch.archive.bounds import sizes_by_day
    from tagwatch.archive.layout import AssetFolder, asset_folders, date_of
    from tagwatch.archive.status import read_status
    from tagwatch.store.catalog import Catalog
    from tagwatch.store.outbox import Outboxes

    with store_address(redis_url, data_dir) as address:
        archive = _archive(address, data_dir, archive_dir)
        if asset is None:
            stored = use_store(address, lambda redis: Catalog(redis).assets())
            names = sorted({*stored, *(folder.asset for folder in asset_folders(archive.folder))})
        else:
            names = [_require(address, archive, check_asset_name(asset))]
        ledgers = use_store(address, lambda redis: Outboxes(redis).ledgers(names))
        trouble = use_store(address, read_status).trouble
    rows = []
    for name in names:
        folder = AssetFolder(archive.folder, name)
        sizes = sizes_by_day(folder)
        first, last = (date_of(min(sizes)), date_of(max(sizes))) if sizes else ("-", "-")
        size, waiting = f"{sum(sizes.values()) / 1e6:,.1f}", f"{ledgers[name].waiting.samples:,}"
        rows.append((name, first, last, len(sizes), size, waiting, folder.path.name))
    output.say(f"The archive is in {archive.folder}")
    output.table(("asset", "from", "to", "days", "MB", "waiting", "folder"), rows)
    for name in names:
        for gap in archive.gaps(name, ledgers[name]):
            output.warn(f"{name}: {_gap_text(gap)}")
    if trouble:
        output.warn(f"samples are not being archived: {trouble}")


@app.command()
def backup(redis_url: RedisUrl = None, data_dir: DataDir = None, archive_dir: ArchiveDir = None) -> None:
    """Write the whole archive to standard output, as a tar file. Back up Redis first."""
    from tagwatch.archive.backup import write_tar
    from tagwatch.history.notes import counted

    if sys.stdout.isatty():
        raise InputError("this writes a tar file, so send it to one: tagwatch archive backup > archive.tar")
    with store_address(redis_url, data_dir) as address:
        folder = _archive(address, data_dir, archive_dir).folder
    if not folder.is_dir():
        raise NotFoundError(f"there is no archive in {folder}")
    with output.progress("Backing up", 1) as advance:
        count = write_tar(folder, sys.stdout.buffer, advance)
    output.stderr.print(f"Backed up the archive of {counted(count, 'asset')}.")


def _archive(address: Address, data_dir: Path | None, archive_dir: Path | None) -> "Archive":
    from tagwatch.archive.archive import Archive
    from tagwatch.archive.status import read_place

    if use_store(address, read_place).is_off:
        output.warn("the worker runs with --no-archive, so its newer samples are only those in Redis")
    return Archive(archive_folder(address, data_dir, archive_dir))


def _require(address: Address, archive: "Archive", asset: str) -> str:
    from tagwatch.archive.layout import AssetFolder
    from tagwatch.store.catalog import Catalog

    stored = use_store(address, lambda redis: Catalog(redis).assets())
    if not (asset in stored or AssetFolder(archive.folder, asset).exists):
        hint = f"; did you mean {meant!r}?" if (meant := likely_meant(asset, stored)) else ""
        raise NotFoundError(
            f"there is no asset {asset!r} in the store, nor in the archive {archive.folder}{hint}"
        )
    return asset


def _span(start: str | None, end: str | None) -> tuple[int | None, int | None]:
    from tagwatch.history.bounds import read_bounds

    first, last = read_bounds(start, end)
    return None if first is None else first.ms, None if last is None else last.ms + 1


def _days_on_disk(archive: "Archive", asset: str, start_ms: int | None, end_ms: int | None) -> int:
    from tagwatch.archive.bounds import sizes_by_day
    from tagwatch.archive.layout import AssetFolder
    from tagwatch.sampling.durations import DAY_MS

    starts = (day * DAY_MS for day in sizes_by_day(AssetFolder(archive.folder, asset)))
    return sum(
        (start_ms is None or start_ms < ms + DAY_MS) and (end_ms is None or ms < end_ms) for ms in starts
    )


def _gap_text(gap: "Gap") -> str:
    from tagwatch.sampling.timestamps import format_timestamp

    count = "Samples" if gap.samples is None else f"Up to {gap.samples:,} samples"
    span = f"from {format_timestamp(gap.start_ms)} to {format_timestamp(gap.end_ms)}"
    return f"{count} {span} are missing from the archive: {gap.why}."
