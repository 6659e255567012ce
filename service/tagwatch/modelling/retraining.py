"""Retraining one asset, for the command line and for the background job alike."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import msgspec
import numpy as np

from tagwatch.archive.archive import Archive
from tagwatch.errors import FormatError, InputError, NotFoundError, TagwatchError
from tagwatch.evaluation.decisions import Decisions, read_decisions
from tagwatch.history.table import History
from tagwatch.jobs.assignment import Assignment
from tagwatch.jobs.site import Site
from tagwatch.model.document import dump_model
from tagwatch.model.recipe import Recipe
from tagwatch.model.trained import Model
from tagwatch.modelling.calendar import Calendar
from tagwatch.modelling.describing import keep_from_export
from tagwatch.modelling.exports import Exports
from tagwatch.modelling.gathering import Past, material_of, read_past
from tagwatch.modelling.recipes import recipe_of
from tagwatch.modelling.ruling import Ruling, details_of, rule_on
from tagwatch.modelling.runs import Record, Run, change_record, failed_run, note_run, now_ms, record_of
from tagwatch.modelling.schedule import Order
from tagwatch.modelling.succession import find_successor
from tagwatch.modelling.versions import models_of, read_active
from tagwatch.monitor.state import load_state
from tagwatch.names import check_asset_name
from tagwatch.sampling.timestamps import format_timestamp
from tagwatch.store.catalog import Catalog
from tagwatch.store.connection import Connection
from tagwatch.store.session import use_store

Stage = Callable[[str, float, float], Callable[[float], None]]
"""As `Assignment.stage`."""

_SCHEDULED_KEPT = 12
"""A daily schedule would otherwise fill the store with models."""


class Extras(NamedTuple):
    """What a person adds to the archive and the recipe."""

    exports: Exports | None = None
    calendar: Calendar | None = None
    """Its labels and excluded ranges count."""


class _Active(NamedTuple):
    version: int
    model: Model
    decisions: Decisions
    newest_ms: int


_NO_EXTRAS = Extras()
_OVERTAKEN = Ruling(False, "the asset's active model changed while it was being trained")


def retrain(
    site: Site,
    asset: str,
    order: Order,
    extras: Extras = _NO_EXTRAS,
    stage: Stage = lambda *_: lambda _: None,
    job: str | None = None,
) -> Run:
    """Store the asset's next version, and activate it if that is safe. The run is journalled and counted.

    A run that fails is given like any other. It raises only if there is no such asset, or no store.
    """
    try:
        active = use_store(site.address, lambda redis: _read_active(redis, check_asset_name(asset)))
        run = _retrain(site, asset, active, order, extras, stage)
    except NotFoundError:
        raise
    except (TagwatchError, OSError) as error:
        run = failed_run(str(error), order.by, now_ms())

    async def finish(redis: Connection) -> None:
        with suppress(FormatError):  # The run has failed on a damaged record, and says so.
            await note_run(redis, asset, run, job)
            await _delete_old_versions(redis, asset)

    use_store(site.address, finish)
    return run


def retrain_job(assignment: Assignment) -> Run:
    site, job = assignment.site, assignment.job
    record = use_store(site.address, lambda redis: record_of(redis, job.subject))
    if record.last is not None and record.last_job == job.id:  # It was cut short at its very end.
        run = record.last
    else:
        run = retrain(site, job.subject, assignment.parameters(Order), stage=assignment.stage, job=job.id)
    if run.outcome == "failed":
        raise TagwatchError(run.why)
    return run


def _retrain(site: Site, asset: str, active: _Active, order: Order, extras: Extras, stage: Stage) -> Run:
    recipe = _next_recipe(asset, active.model, extras)
    given = None
    if extras.exports:
        given = extras.exports.history_for(recipe, active.model, stage("Reading the exports", 0.0, 0.05))
    sources = extras.exports.sources if extras.exports and given else ()
    past = _past(site, asset, active, recipe, given, stage)
    material = material_of(past, recipe, active.decisions, sources)
    del past  # Its excluded rows would stay in memory through the training.
    warnings = list(given.warnings if given else ())
    warnings += extras.calendar.zone_warnings(given or material.history) if extras.calendar else ()
    advance = stage("Training", 0.2, 0.95)
    successor = find_successor(
        active.model, active.version, material, new_reference=order.new_reference, advance=advance
    )
    ruling = rule_on(successor, has_files=given is not None)
    stage("Storing", 0.95, 1.0)
    model = replace(successor.to_store(), recipe=recipe, info={**active.model.info, **successor.model.info})

    async def store(redis: Connection) -> tuple[int, Ruling]:
        catalog = Catalog(redis)
        await models_of(redis, asset)  # An asset that was deleted meanwhile must not come back.
        version = await catalog.publish(asset, dump_model(model), activate=False)
        await keep_from_export(redis, asset, given.info if given else {})
        now = await models_of(redis, asset)
        is_unchanged = now.active == active.version and not now.retired
        if is_unchanged and ruling.activates:
            is_unchanged = await catalog.activate_in_place_of(asset, version, active.version)
        return version, ruling if is_unchanged else _OVERTAKEN

    version, ruling = use_store(site.address, store)
    fate = "is now active" if ruling.activates else "is stored but not activated"
    return Run(
        format_timestamp(now_ms()),
        order.by,
        "activated" if ruling.activates else "held_back",
        version,
        f"Version {version} {fate}: {ruling.why}.",
        details_of(successor, warnings),
        ruling.needs_person,
    )


async def _read_active(redis: Connection, asset: str) -> _Active:
    if (active := await read_active(redis, asset)) is None:
        raise await Catalog(redis).why_absent(asset)
    await record_of(redis, asset)  # If it is damaged, no model must be activated that cannot be noted.
    decisions = await read_decisions(active.records)
    return _Active(active.version, active.model, decisions, load_state(active.state).newest_ms)


def _next_recipe(asset: str, active: Model, extras: Extras) -> Recipe:
    """`--to` chose among the rows of an export, and does not hold for what has come since."""
    recipe, added = recipe_of(active), (extras.calendar or Calendar()).put_on(Recipe(), asset)
    label = extras.exports.given.label if extras.exports else None
    labels = tuple(dict.fromkeys((*(recipe.labels or ()), *(added.labels or ()))))
    return msgspec.structs.replace(
        recipe,
        to_ms=None,
        labels=labels or recipe.labels,
        excluded=tuple(dict.fromkeys((*recipe.excluded, *added.excluded))),
        reading=msgspec.structs.replace(recipe.reading, label=label or recipe.reading.label),
    )


def _past(
    site: Site, asset: str, active: _Active, recipe: Recipe, given: History | None, stage: Stage
) -> Past:
    """Exports join the archive, so that later runs build on them too."""
    if site.archive_dir is None:
        if given is None:
            raise InputError("no archive is kept, so there is nothing to retrain on; give an export")
        return Past(given, np.empty(0, np.int64))
    archive = Archive(site.archive_dir)
    if given is not None:
        archive.keep_history(asset, given, stage("Archiving the exports", 0.05, 0.1))
    stage("Reading", 0.1, 0.2)
    whole = use_store(site.address, lambda redis: archive.caught_up(redis, asset))
    return read_past(whole, asset, active.model, recipe, active.decisions, max(now_ms(), active.newest_ms))


async def _delete_old_versions(redis: Connection, asset: str) -> None:
    """Only those that the schedule stored, and never the active one or the one to roll back to."""
    models = await models_of(redis, asset)
    old = set((await record_of(redis, asset)).scheduled_versions[:-_SCHEDULED_KEPT])
    old -= {models.active, models.previous}
    for version in old:
        with suppress(NotFoundError):
            await Catalog(redis).delete_version(asset, version)

    def forget(record: Record) -> None:
        record.scheduled_versions = [each for each in record.scheduled_versions if each not in old]

    if old:
        await change_record(redis, asset, forget)
