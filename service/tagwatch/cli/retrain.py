"""tagwatch retrain, and tagwatch models schedule"""

import json
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tagwatch.cli import output
from tagwatch.cli.archiving import ArchiveDir, NoArchive, site_with_archive
from tagwatch.cli.flags import AsJson, SomeAsset, duration_ms, option
from tagwatch.cli.modelling import Ranges
from tagwatch.cli.reading import load_calendar, reads_exports
from tagwatch.cli.signing import By, signer
from tagwatch.cli.store import DataDir, RedisUrl, store_address, use_store, with_store
from tagwatch.errors import InputError
from tagwatch.history.options import ReadOptions
from tagwatch.names import check_asset_name
from tagwatch.sampling.durations import DAY_MS

if TYPE_CHECKING:
    from tagwatch.jobs.site import Site
    from tagwatch.modelling.retraining import Extras
    from tagwatch.modelling.runs import Run
    from tagwatch.modelling.schedule import Order, Retraining
    from tagwatch.store.connection import Connection

# These have no variables of their own, since one left set would turn a slip into a change to the whole plant.
All = Annotated[bool, typer.Option("--all", help="Every asset that is watched.")]
NewReference = Annotated[
    bool, typer.Option("--new-reference", help="The machine is well as it runs now: measure drift from here.")
]

_WORDS = {"daily": 1.0, "weekly": 7.0, "monthly": 30.0, "off": None}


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
        names = use_store(address, lambda redis: _chosen(redis, asset))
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

    with output.progress(f"Retraining {asset}", 1) as advance:

        def stage(_: str, start: float, end: float) -> Callable[[float], None]:
            return lambda share: advance(share * (end - start))

        return retraining.retrain(site, asset, order, extras, stage)


def _show(asset: str, run: "Run", *, is_alone: bool) -> None:
    if not is_alone:
        output.say(f"{asset}: {run.why}")
    elif run.outcome != "failed":
        output.table(None, run.details.items())
        output.say(f"\n{asset}: {run.why}")


async def _chosen(redis: "Connection", asset: str | None) -> list[str]:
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


def schedule(
    every: Annotated[
        str | None,
        typer.Argument(
            help="monthly, weekly, daily, days such as 14d, or off. Without it, show the schedule."
        ),
    ] = None,
    asset: SomeAsset = None,
    every_asset: All = False,
    by: By = None,
    as_json: AsJson = False,
    redis_url: RedisUrl = None,
    data_dir: DataDir = None,
) -> None:
    """Show or set how often `tagwatch serve` retrains an asset."""
    import msgspec

    from tagwatch.modelling.schedule import read_retraining, set_schedule
    from tagwatch.modelling.versions import models_of

    if (asset is not None) == every_asset and (every_asset or every is not None):
        raise InputError("give either --asset NAME or --all")
    days = None if every is None else _days(every)

    async def work(redis: "Connection") -> dict[str, "Retraining"]:
        found = {}
        for name in await _chosen(redis, asset):
            await models_of(redis, name)  # Refuses an unknown name.
            if every is not None:
                await set_schedule(redis, name, days, signer(by))
            found[name] = await read_retraining(redis, name)
        return found

    found = with_store(redis_url, data_dir, work)
    if as_json:
        print(json.dumps(msgspec.to_builtins(found), indent=2))
    else:
        output.table(["asset", "every", "next run", "last run", "outcome"], map(_row, found, found.values()))


def _days(text: str) -> float | None:
    if (word := text.strip().lower()) in _WORDS:
        return _WORDS[word]
    try:
        return (duration_ms("", word + "d" * word.isdigit()) or 0) / DAY_MS
    except InputError:
        raise InputError(f"give monthly, weekly, daily, days such as 14d, or off; not {text!r}") from None


def _row(asset: str, found: "Retraining") -> list[str]:
    from tagwatch.modelling.schedule import interval

    every = "off" if found.every_days is None else interval(found.every_days)
    last = [found.last.time, found.last.why] if found.last else ["", ""]
    return [asset, every, "under way" if found.job else found.next_run or "", *last]
