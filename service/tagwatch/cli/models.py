"""tagwatch models"""

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from tagwatch.cli import output
from tagwatch.cli.flags import AsJson, Asset, SomeAsset, option
from tagwatch.cli.store import DataDir, RedisUrl, publish_model, with_store
from tagwatch.errors import FormatError, InputError
from tagwatch.names import check_asset_name

if TYPE_CHECKING:
    from tagwatch.model.trained import Model
    from tagwatch.store.catalog import Catalog
    from tagwatch.store.connection import Connection

app = typer.Typer(help="List, switch, export and import an asset's model versions.", no_args_is_help=True)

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
    from tagwatch.store.catalog import Catalog, no_asset

    async def collect(redis: "Connection") -> list[dict[str, Any]]:
        catalog = Catalog(redis)
        rows = []
        for name in await catalog.assets() if asset is None else [check_asset_name(asset)]:
            stored, active = await catalog.versions(name)
            for version in stored:
                try:
                    facts = _facts(await catalog.model(name, version))
                except FormatError as error:
                    facts = {"error": str(error)}
                rows.append({"asset": name, "version": version, "active": version == active, **facts})
        return rows

    rows = with_store(redis_url, data_dir, collect)
    if asset is not None and not rows:
        raise no_asset(asset)
    if as_json:
        print(json.dumps(rows, indent=2))
    elif rows:
        output.table(
            ["asset", "version", "active", "method", "tags", "trained", "classes"], map(_listed, rows)
        )
    else:
        output.stderr.print("There are no models yet. Make one with: tagwatch train FILE --asset NAME")


def _listed(row: dict[str, Any]) -> list[object]:
    start = [row["asset"], row["version"], "active" * row["active"]]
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
    """Show a version's tags, classes and provenance."""
    from tagwatch.store.catalog import Catalog

    number, model = with_store(redis_url, data_dir, lambda redis: _load(Catalog(redis), asset, version))
    facts = {"asset": asset, "version": number, **_facts(model), "tags": list(model.tags.names)}
    if as_json:
        print(json.dumps(facts, indent=2))
    else:
        shown = {key: _plain(value) for key, value in facts.items() if value is not None}
        output.table(
            None, ([_HEADINGS.get(key, key.replace("_", " ")), text] for key, text in shown.items() if text)
        )


@app.command()
def activate(asset: Asset, version: Version, redis_url: RedisUrl = None, data_dir: DataDir = None) -> None:
    """Make a version the one that workers use."""
    from tagwatch.store.catalog import Catalog

    async def switch(redis: "Connection") -> None:
        await _load(Catalog(redis), asset, version)  # A damaged version is refused here, not by the workers.
        await Catalog(redis).activate(asset, version)

    with_store(redis_url, data_dir, switch)
    output.say(f"{asset}: version {version} is active")


@app.command()
def rollback(asset: Asset, redis_url: RedisUrl = None, data_dir: DataDir = None) -> None:
    """Go back to the version that was active before."""
    from tagwatch.store.catalog import Catalog

    version = with_store(redis_url, data_dir, lambda redis: Catalog(redis).roll_back(check_asset_name(asset)))
    output.say(f"{asset}: version {version} is active")


@app.command()
def export(
    asset: Asset,
    version: SomeVersion = None,
    out: Annotated[Path | None, option("out", "Otherwise standard output.", metavar="MODEL.json")] = None,
    redis_url: RedisUrl = None,
    data_dir: DataDir = None,
) -> None:
    """Write a version as a model file."""
    from tagwatch.model.document import dump_model
    from tagwatch.store.catalog import Catalog

    _, model = with_store(redis_url, data_dir, lambda redis: _load(Catalog(redis), asset, version))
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
) -> None:
    """Store a model file as an asset's next version, and activate it."""
    from tagwatch.model.document import load_model

    model = load_model(file.read_bytes(), str(file))
    version = publish_model(redis_url, data_dir, asset, model, activate=not no_activate)
    output.say(f"{asset}: version {version} is {'stored' if no_activate else 'active'}")


@app.command()
def delete(
    asset: Asset,
    version: Annotated[int | None, typer.Argument(min=1, help="A version that is not active.")] = None,
    # With no variable of its own, since one left set would turn a slip into a loss.
    everything: Annotated[
        bool, typer.Option("--everything", help="The asset, its verdicts and its journal.")
    ] = False,
    redis_url: RedisUrl = None,
    data_dir: DataDir = None,
) -> None:
    """Delete an old version, or a whole asset."""
    from tagwatch.store.catalog import Catalog

    check_asset_name(asset)
    if (version is None) != everything:
        raise InputError("give either a version to delete, or --everything to delete the whole asset")
    if version is None:
        with_store(redis_url, data_dir, lambda redis: Catalog(redis).delete_asset(asset))
    else:
        with_store(redis_url, data_dir, lambda redis: Catalog(redis).delete_version(asset, version))
    output.say(f"{asset}: deleted" + ("" if version is None else f" version {version}"))


async def _load(catalog: "Catalog", asset: str, version: int | None) -> tuple[int, "Model"]:
    from tagwatch.store.catalog import no_asset

    version = version or (await catalog.versions(check_asset_name(asset))).active
    if version is None:
        raise no_asset(asset)
    return version, await catalog.model(asset, version)


def _facts(model: "Model") -> dict[str, Any]:
    import msgspec

    return {
        "method": model.method,
        "classes": list(model.classes),
        "tag_count": len(model.tags),
        "period_seconds": model.grid.period_ms / 1000,
        "off_condition": model.off.text if model.off else None,
        "context": list(model.context),
        **msgspec.to_builtins(model.provenance),
    }


def _plain(value: object) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key} {each}" for key, each in value.items())
    return ", ".join(map(_plain, value)) if isinstance(value, list | tuple) else str(value)
