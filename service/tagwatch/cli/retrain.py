"""tagwatch retrain"""

import json
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tagwatch.cli import output
from tagwatch.cli.archiving import ArchiveDir, NoArchive, site_with_archive
from tagwatch.cli.assets import All, watched_names
from tagwatch.cli.flags import AsJson, SomeAsset, option
from tagwatch.cli.modelling import Ranges
from tagwatch.cli.reading import load_calendar, reads_exports
from tagwatch.cli.signing import By, signer
from tagwatch.cli.store import DataDir, RedisUrl, store_address, use_store
from tagwatch.errors import InputError
from tagwatch.history.options import ReadOptions

if TYPE_CHECKING:
    from tagwatch.jobs.site import Site
    from tagwatch.modelling.retraining import Extras
    from tagwatch.modelling.runs import Run
    from tagwatch.modelling.schedule import Order

# With no variable of its own, since one left set would vouch for every machine that is retrained.
NewReference = Annotated[
    bool, typer.Option("--new-reference", help="The machine is well as it runs now: measure drift from here.")
]


@reads_exports
def retrain(
    reading: ReadOptions,
    files: Annotated[
        list[Path] | None, typer.Argument(metavar="[FILE...]", help="Exports to add to the archive first.")
    ] = None,
    asset: SomeAsset = None,
    every_asset: All = False,
    new_reference: NewReference = False,
    ranges: Ranges = None,
    exclude: Annotated[
        Path | None, option("exclude", "start,end of more times to leave out.", metavar="RANGES.csv")
    ] = None,
    by: By = None,
    as_json: AsJson = False,
    archive_dir: ArchiveDir = None,
    no_archive: NoArchive = False,
    redis_url: RedisUrl = None,
    data_dir: DataDir = None,
) -> None:
    """Train an asset again as it was trained before, on its archive. Activate the model if that is safe."""
    import msgspec

    from tagwatch.modelling.exports import Exports
    from tagwatch.modelling.retraining import Extras
    from tagwatch.modelling.schedule import Order

    if (asset is not None) == every_asset:
        raise InputError("give either --asset NAME or --all")
    order = Order(signer(by), new_reference)
    exports = Exports(files, reading, is_for_plant=every_asset) if files else None
    runs = {}
    with store_address(redis_url, data_dir) as address:
        site = site_with_archive(address, data_dir, archive_dir, no_archive)
        names = use_store(address, lambda redis: watched_names(redis, asset))
        extras = Extras(exports, load_calendar(reading, names, None, None, exclude, ranges))
        for name in names:
            runs[name] = _retrain_one(site, name, order, extras)
            if not as_json:
                _show(name, runs[name], is_alone=not every_asset)
    if as_json:
        print(json.dumps(msgspec.to_builtins(runs), indent=2))
    if failed := [name for name, run in runs.items() if run.outcome == "failed"]:
        counts = f"{len(failed):,} of {len(runs):,} assets could not be retrained: {', '.join(failed)}"
        raise InputError(counts if every_asset else runs[failed[0]].why)


def _retrain_one(site: "Site", asset: str, order: "Order", extras: "Extras") -> "Run":
    from tagwatch.modelling import retraining

    with ExitStack() as shown:

        def stage(doing: str, _start: float, _end: float) -> Callable[[float], None]:
            shown.close()
            return shown.enter_context(output.progress(f"{asset}: {doing.lower()}", 1))

        return retraining.retrain(site, asset, order, extras, stage)


def _show(asset: str, run: "Run", *, is_alone: bool) -> None:
    if not is_alone:
        output.say(f"{asset}: {run.why}")
    elif run.outcome != "failed":
        output.table(None, run.details.items())
        output.say(f"\n{asset}: {run.why}")
