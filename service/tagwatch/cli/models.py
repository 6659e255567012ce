"""tagwatch models"""

import json
import sys
import textwrap
from itertools import zip_longest
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from tagwatch.cli import output
from tagwatch.cli.archiving import ArchiveDir, archive_folder
from tagwatch.cli.assets import with_assets
from tagwatch.cli.flags import AsJson, Asset, SomeAsset, option
from tagwatch.cli.signing import By, Reason, signed, signer
from tagwatch.cli.store import DataDir, RedisUrl, store_address, use_store, with_store
from tagwatch.errors import FormatError, InputError
from tagwatch.names import check_asset_name
from tagwatch.sampling.info import one_line

if TYPE_CHECKING:
    from tagwatch.model.trained import Model
    from tagwatch.store.connection import Connection

app = typer.Typer(help="Look after an asset's model versions, and retire it.", no_args_is_help=True)

_COLUMN = 40
_HEADINGS = {"alarm_budget": "budget of calls a month", "held_out_calls": "held-out calls a month"}

Version = Annotated[int, typer.Argument(min=1, help="The version's number.")]
SomeVersion = Annotated[int | None, typer.Argument(min=1, help="Otherwise the active one.")]


@app.command("list")
def list_models(
    asset: SomeAsset = None,
    as_json: AsJson = False,
    redis_url: RedisUrl = None,
    data_dir: DataDir = None,
) -> None:
    """List every version, and mark the active ones."""
    from tagwatch.modelling.facts import facts_of
    from tagwatch.store.catalog import Catalog, no_asset

    async def collect(redis: "Connection") -> list[dict[str, Any]]:
        catalog = Catalog(redis)
        rows = []
        for name in await catalog.assets() if asset is None else [check_asset_name(asset)]:
            stored, active = await catalog.versions(name)
            is_retired = await catalog.retirement(name) is not None
            for version in stored:
                try:
                    facts = facts_of(await catalog.model(name, version))
                except FormatError as error:
                    facts = {"error": str(error)}
                state = {"active": version == active, "retired": is_retired}
                rows.append({"asset": name, "version": version, **state, **facts})
        if asset is not None and not rows:
            raise no_asset(asset)
        return rows

    rows = with_store(redis_url, data_dir, collect)
    if as_json:
        print(json.dumps(rows, indent=2))
    elif rows:
        output.table(
            ["asset", "version", "active", "method", "tags", "trained", "classes"], map(_listed, rows)
        )
    else:
        output.stderr.print("There are no models yet. Make one with: tagwatch train FILE --asset NAME")


def _listed(row: dict[str, Any]) -> list[object]:
    start = [row["asset"], row["version"], ("retired" if row["retired"] else "active") * row["active"]]
    if "error" in row:
        return [*start, "", "", "", row["error"]]
    return [*start, row["method"], row["tag_count"], row["trained_at"], ", ".join(row["classes"])]


@app.command()
def show(
    asset: Asset,
    version: SomeVersion = None,
    as_json: AsJson = False,
    redis_url: RedisUrl = None,
    data_dir: DataDir = None,
) -> None:
    """Show a version's tags, classes and provenance, and how it was trained."""
    import msgspec

    from tagwatch.modelling.facts import facts_of, how_trained
    from tagwatch.monitor.legend import Legend

    number, model = with_store(redis_url, data_dir, lambda redis: _described(redis, asset, version))
    facts = {"asset": asset, "version": number, **facts_of(model), "tags": list(model.tags.names)}
    if as_json:
        print(json.dumps(facts | {"recipe": msgspec.to_builtins(model.recipe)}, indent=2))
        return
    name = Legend(model.info).name
    facts |= {"tags": list(map(name, model.tags.names)), "context": list(map(name, model.context))}
    shown = {key: _plain(value) for key, value in facts.items() if value is not None}
    output.table(
        None, ([_HEADINGS.get(key, key.replace("_", " ")), text] for key, text in shown.items() if text)
    )
    output.say("\nHow it was trained")
    output.table(None, ([heading.lower(), text] for heading, text in how_trained(model).items()))


@app.command()
def compare(
    asset: Asset,
    versions: Annotated[
        list[int] | None, typer.Argument(min=1, help="Otherwise the newest and the one before it.")
    ] = None,
    redis_url: RedisUrl = None,
    data_dir: DataDir = None,
) -> None:
    """Show versions side by side. A * marks what differs."""
    from tagwatch.modelling.facts import Comparison, compare_versions
    from tagwatch.modelling.versions import models_of

    async def read(redis: "Connection") -> Comparison:
        return await compare_versions(redis, asset, versions or (await models_of(redis, asset)).versions[-2:])

    found = with_store(redis_url, data_dir, read)
    rows: list[tuple[str, ...]] = []
    for line in found.lines:
        cells = [["*" * line.differs], [line.heading], *(textwrap.wrap(text, _COLUMN) for text in line.texts)]
        rows += zip_longest(*cells, fillvalue="")
    output.table(["", "", *(f"version {version}" for version in found.versions)], rows)


@app.command()
def activate(
    asset: Asset,
    version: Version,
    redis_url: RedisUrl = None,
    data_dir: DataDir = None,
    reason: Reason = "",
    by: By = None,
) -> None:
    """Make a version the one that workers use."""
    from tagwatch.fleet.signing import Noted
    from tagwatch.modelling import versions

    order = signed(Noted, by, note=reason)
    with_store(
        redis_url, data_dir, lambda redis: versions.activate(redis, asset, version, order.by, order.note)
    )
    output.say(f"{asset}: version {version} is active")


@app.command()
def rollback(
    asset: Asset, redis_url: RedisUrl = None, data_dir: DataDir = None, reason: Reason = "", by: By = None
) -> None:
    """Go back to the version that was active before."""
    from tagwatch.fleet.signing import Noted
    from tagwatch.modelling.versions import roll_back

    order = signed(Noted, by, note=reason)
    models = with_store(redis_url, data_dir, lambda redis: roll_back(redis, asset, order.by, order.note))
    output.say(f"{asset}: version {models.active} is active")


@app.command()
def retire(
    asset: Asset, reason: Reason, by: By = None, redis_url: RedisUrl = None, data_dir: DataDir = None
) -> None:
    """Stop watching an asset, and end its alarms. All that was recorded is kept."""
    from tagwatch.fleet.signing import Reasoned
    from tagwatch.modelling import retiring

    order = signed(Reasoned, by, reason=reason)
    with_assets(redis_url, data_dir, asset, lambda found: retiring.retire(found[0], order.by, order.reason))
    output.say(f"{asset}: retired, with its models, journal and archive kept; `models restore` undoes it")


@app.command()
def restore(
    asset: Asset, reason: Reason = "", by: By = None, redis_url: RedisUrl = None, data_dir: DataDir = None
) -> None:
    """Watch a retired asset again."""
    from tagwatch.fleet.signing import Noted
    from tagwatch.modelling import retiring

    order = signed(Noted, by, note=reason)
    models = with_store(
        redis_url, data_dir, lambda redis: retiring.restore(redis, asset, order.by, order.note)
    )
    output.say(f"{asset}: restored; version {models.active} is active")


@app.command()
def export(
    asset: Asset,
    version: SomeVersion = None,
    out: Annotated[Path | None, option("out", "Otherwise standard output.", metavar="MODEL.json")] = None,
    redis_url: RedisUrl = None,
    data_dir: DataDir = None,
) -> None:
    """Write a version as a model file, with the asset's descriptions and units."""
    from tagwatch.model.document import dump_model

    _, model = with_store(redis_url, data_dir, lambda redis: _described(redis, asset, version))
    if out is None:
        sys.stdout.buffer.write(dump_model(model))
    else:
        output.write_file(out, dump_model(model))


@app.command("import")
def import_model(
    file: Annotated[Path, typer.Argument(metavar="MODEL.json")],
    asset: Asset,
    no_activate: Annotated[bool, option("no-activate", "Store it, but keep the active version.")] = False,
    redis_url: RedisUrl = None,
    data_dir: DataDir = None,
    by: By = None,
) -> None:
    """Store a model file as an asset's next version, and activate it."""
    from tagwatch.model.document import load_model
    from tagwatch.modelling.versions import add_version

    model, name, who = load_model(file.read_bytes(), str(file)), one_line(file.name), signer(by)
    version = with_store(
        redis_url,
        data_dir,
        lambda redis: add_version(redis, asset, model, name, who, activate=not no_activate),
    )
    output.say(f"{asset}: version {version} is {'stored' if no_activate else 'active'}")


@app.command()
def delete(
    asset: Asset,
    version: Annotated[int | None, typer.Argument(min=1, help="A version that is not active.")] = None,
    # With no variable of its own, since one left set would turn a slip into a loss.
    everything: Annotated[
        bool, typer.Option("--everything", help="The asset, its verdicts, its journal and its archive.")
    ] = False,
    redis_url: RedisUrl = None,
    data_dir: DataDir = None,
    by: By = None,
    archive_dir: ArchiveDir = None,
) -> None:
    """Delete an old version, or a whole asset."""
    from tagwatch.archive.deleting import delete_asset
    from tagwatch.modelling.versions import delete_version

    check_asset_name(asset)
    if (version is None) != everything:
        raise InputError("give either a version to delete, or --everything to delete the whole asset")
    if version is None:
        with store_address(redis_url, data_dir) as address:
            folder = archive_folder(address, data_dir, archive_dir)
            use_store(address, lambda redis: delete_asset(redis, asset, folder))
    else:
        with_store(redis_url, data_dir, lambda redis: delete_version(redis, asset, version, signer(by)))
    output.say(f"{asset}: deleted" + ("" if version is None else f" version {version}"))


async def _described(redis: "Connection", asset: str, version: int | None) -> tuple[int, "Model"]:
    from tagwatch.modelling.describing import with_descriptions
    from tagwatch.modelling.versions import load_version

    number, model = await load_version(redis, asset, version)
    return number, await with_descriptions(redis, asset, model)


def _plain(value: object) -> str:
    if isinstance(value, float):
        return f"{value:g}"
    if isinstance(value, dict):
        return ", ".join(f"{key} {each}" for key, each in value.items())
    return ", ".join(map(_plain, value)) if isinstance(value, list | tuple) else str(value)
