"""tagwatch train"""

from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from tagwatch.cli import modelling, output
from tagwatch.cli.archiving import ArchiveDir, NoArchive, site_with_archive
from tagwatch.cli.delivering import Delivery, Destination
from tagwatch.cli.flags import option
from tagwatch.cli.modelling import Normal, Ranges, Report, Unlabelled
from tagwatch.cli.plant import only_asset, paths_for, train_plant
from tagwatch.cli.reading import (
    Excluded,
    Files,
    FromTime,
    TagPatterns,
    ToTime,
    load_calendar,
    load_export,
    reads_exports,
)
from tagwatch.cli.signing import By, signer
from tagwatch.cli.store import DataDir, RedisUrl, store_address
from tagwatch.errors import InputError
from tagwatch.history.options import ReadOptions
from tagwatch.names import check_asset_name

if TYPE_CHECKING:
    from tagwatch.history.export import Export
    from tagwatch.model.recipe import Recipe
    from tagwatch.model.trained import Source
    from tagwatch.modelling.calendar import Calendar


@reads_exports
def train(
    files: Files,
    reading: ReadOptions,
    asset: Annotated[
        str | None, option("asset", "Store the model for this asset, and activate it.", metavar="NAME")
    ] = None,
    out: Annotated[Path | None, option("out", "Write the model to a file.", metavar="MODEL.json")] = None,
    report: Report = None,
    method: Annotated[
        Literal["auto", "paper"], option("method", "'paper' is the published model, and needs labels.")
    ] = "auto",
    off: Annotated[
        str | None, option("off", "When the asset is off, such as 'fan_running == 0'.", metavar="CONDITION")
    ] = None,
    false_alarms: Annotated[
        str | None,
        option("false-alarms", "Normal samples that may be flagged: 0.5%, or 20/day.", metavar="BUDGET"),
    ] = None,
    max_tags: Annotated[
        int | None, option("max-tags", "Keep only the most informative tags.", metavar="N", min=1)
    ] = None,
    if_better: Annotated[
        bool, option("if-better", "Activate only if it beats the active model, and has learnt no fault.")
    ] = False,
    no_activate: Annotated[bool, option("no-activate", "Store the model without activating it.")] = False,
    ranges: Ranges = None,
    normal: Normal = None,
    unlabelled: Unlabelled = None,
    redis_url: RedisUrl = None,
    data_dir: DataDir = None,
    alarm_budget: Annotated[
        str | None,
        option("alarm-budget", "Calls while nothing is wrong.", metavar="BUDGET", show_default="1/month"),
    ] = None,
    context: Annotated[
        list[str] | None,
        option("context", "A tag that explains others and is never at fault. Repeatable.", metavar="PATTERN"),
    ] = None,
    keep_suspects: Annotated[
        bool, option("keep-suspects", "Learn as normal the stretches that look like unlabelled faults.")
    ] = False,
    tags: TagPatterns = None,
    start: FromTime = None,
    end: ToTime = None,
    exclude: Excluded = None,
    plant: Annotated[
        Path | None,
        option(
            "plant",
            "Train every asset of this tag list, or the one that --asset names. "
            "--out and --report then name folders.",
            metavar="TAGS.csv",
        ),
    ] = None,
    archive_dir: ArchiveDir = None,
    no_archive: NoArchive = False,
    by: By = None,
) -> None:
    """Train a model on historian exports. With no labels, every row is taken as normal running."""
    from tagwatch.model.recipe import Recipe
    from tagwatch.modelling.fitting import sources_of
    from tagwatch.modelling.plant import Plant
    from tagwatch.modelling.recipes import reading_of, train_options, unread
    from tagwatch.modelling.taglist import off_conditions, read_tag_list

    is_stored = asset is not None or (plant is not None and out is None)
    _check_destination(asset, is_stored, out, if_better, no_activate)
    if plant is not None and tags:
        raise InputError("give --plant or --tags, not both: the tag list chooses each asset's tags")
    modelling.check_labelling(reading, ranges, normal, unlabelled)
    recipe = Recipe(
        tags=tuple(tags or ()),
        ignore=reading.ignore,
        context=tuple(context or ()),
        off=off,
        method=method,
        alarm_budget=alarm_budget,
        false_alarms=false_alarms,
        max_tags=max_tags,
        keep_suspects=keep_suspects,
        reading=reading_of(reading),
        normal=tuple(normal or ()),
        unlabelled=tuple(unlabelled or ()),
    )
    train_options(recipe)
    signature = signer(by)

    if plant is None:
        names, listed, destinations = [asset] if asset else [], [], [Destination(asset, out, report)]
    else:
        everyone, warnings = read_tag_list(plant, reading)
        modelling.warn(warnings)
        names = [each.name for each in everyone]
        listed = everyone if asset is None else [only_asset(everyone, asset)]
        outs, reports = paths_for(out, ".json", everyone), paths_for(report, ".html", everyone)
        destinations = [
            Destination(each.name, outs.get(each.name), reports.get(each.name)) for each in listed
        ]
    inputs = [path for path in (*files, ranges, exclude, plant) if path]
    modelling.check_outputs([path for each in destinations for path in (each.out, each.report)], inputs)
    calendar = load_calendar(reading, names, start, end, exclude, ranges)

    # The store comes first: if it is out of reach, that should not take an hour's training to find.
    with store_address(redis_url, data_dir) if is_stored else nullcontext() as address:
        site = None if address is None else site_with_archive(address, data_dir, archive_dir, no_archive)
        delivery = Delivery(site, if_better, no_activate, signature)
        ignore = unread(reading.ignore, [off, *off_conditions(listed)])
        export = load_export(files, replace(reading, ignore=ignore))
        with output.progress("Taking checksums"):
            sources = sources_of([*files, ranges] if ranges else files)
        if plant is None:
            _train_one(export, calendar.put_on(recipe, asset), calendar, sources, destinations[0], delivery)
        else:
            whole = Plant(export, recipe, calendar, sources)
            modelling.warn(whole.unused_warnings(listed) if asset is None else [])
            train_plant(whole, listed, destinations, delivery)


def _check_destination(
    asset: str | None, is_stored: bool, out: Path | None, if_better: bool, no_activate: bool
) -> None:
    if asset is not None:
        check_asset_name(asset)
    if not is_stored and out is None:
        raise InputError("say where the model goes: --asset NAME, --out MODEL.json, or both")
    if not is_stored and (if_better or no_activate):
        raise InputError("--if-better and --no-activate need --asset NAME, or --plant without --out")
    if if_better and no_activate:
        raise InputError("give --if-better or --no-activate, not both")


def _train_one(
    export: "Export",
    recipe: "Recipe",
    calendar: "Calendar",
    sources: Sequence["Source"],
    destination: Destination,
    delivery: Delivery,
) -> None:
    from tagwatch.modelling.fitting import prepare_export

    with output.progress("Choosing samples"):
        prepared = prepare_export(export, recipe, calendar, sources=sources, is_last=True)
    modelling.warn(prepared.warnings)
    trained = delivery.fit(prepared, destination)
    modelling.warn(trained.training.warnings)
    lines, warnings = delivery.deliver(trained, destination)
    modelling.warn(warnings)
    output.table(None, (trained.summary | lines).items())
