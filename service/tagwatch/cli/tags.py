"""tagwatch tags"""

from collections.abc import Awaitable, Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeVar

import typer

from tagwatch.cli import output
from tagwatch.cli.assets import with_assets
from tagwatch.cli.describe import describe
from tagwatch.cli.flags import Asset, SomeAsset, duration_ms, option
from tagwatch.cli.signing import By, Reason, signed
from tagwatch.cli.store import DataDir, RedisUrl
from tagwatch.sampling.info import name_of

if TYPE_CHECKING:
    from tagwatch.fleet.asset import Asset as Watched
    from tagwatch.fleet.tags import TagOverrides
    from tagwatch.monitor.override import Override

T = TypeVar("T")
app = typer.Typer(
    help="Describe a tag, mute it, or accept its present level as normal.", no_args_is_help=True
)
app.command()(describe)

Tags = Annotated[list[str], typer.Argument(metavar="TAG...", help="As the asset's model names them.")]


@app.command()
def mute(
    names: Tags,
    asset: Asset,
    reason: Reason,
    length: Annotated[
        str | None, option("for", "Such as 8h or 30d.", metavar="TIME", show_default="until undone")
    ] = None,
    by: By = None,
    redis_url: RedisUrl = None,
    data_dir: DataDir = None,
) -> None:
    """Treat tags as missing, as while a sensor awaits repair."""
    from tagwatch.fleet import tags

    length_ms = duration_ms("--for", length, least=1)
    order = _order(tags.Muting, names, by, reason=reason, minutes=length_ms and length_ms / 60_000)
    _act(redis_url, data_dir, asset, lambda found: tags.mute(found, order))


@app.command()
def accept(
    names: Tags,
    asset: Asset,
    reason: Reason,
    by: By = None,
    redis_url: RedisUrl = None,
    data_dir: DataDir = None,
) -> None:
    """Take the present level or state of tags as normal, as after a recalibration."""
    from tagwatch.fleet import tags

    order = _order(tags.Accepting, names, by, reason=reason)
    _act(redis_url, data_dir, asset, lambda found: tags.accept(found, order))


@app.command()
def undo(
    names: Tags,
    asset: Asset,
    reason: Reason = "",
    by: By = None,
    redis_url: RedisUrl = None,
    data_dir: DataDir = None,
) -> None:
    """Judge muted or accepted tags as the model was trained to."""
    from tagwatch.fleet import tags

    order = _order(tags.Undoing, names, by, note=reason)
    _act(redis_url, data_dir, asset, lambda found: tags.undo(found, order))


@app.command("list")
def show(asset: SomeAsset = None, redis_url: RedisUrl = None, data_dir: DataDir = None) -> None:
    """Show the tags that are muted or accepted."""
    from tagwatch.fleet.tags import overrides_of

    async def read(found: list["Watched"]) -> dict[str, "TagOverrides"]:
        return {each.name: overrides_of(each) for each in found}

    _show(with_assets(redis_url, data_dir, asset, read))


def _order(shape: type[T], names: list[str], by: str | None, **fields: object) -> T:
    return signed(shape, by, "--for is 366d at most", tags=names, **fields)


def _act(
    redis_url: str | None,
    data_dir: Path | None,
    asset: str,
    action: Callable[["Watched"], Awaitable["TagOverrides"]],
) -> None:
    _show({asset: with_assets(redis_url, data_dir, asset, lambda found: action(found[0]))})


def _show(by_asset: dict[str, "TagOverrides"]) -> None:
    rows = [
        [
            asset,
            name_of(each.tag, each.description or None),
            _decision(each),
            each.since,
            each.by,
            each.reason,
        ]
        for asset, found in by_asset.items()
        for each in found.overrides
    ]
    if rows:
        output.table(["asset", "tag", "is", "since", "by", "reason"], rows)
    else:
        output.say("No tag is muted or accepted.")
    for found in by_asset.values():
        if found.warning:
            output.warn(found.warning)


def _decision(override: "Override") -> str:
    if override.kind == "mute":
        return f"muted until {override.until or 'undone'}"
    if override.values is not None:
        ends = dict.fromkeys(f"{end:.4g}" if isinstance(end, float) else end for end in override.values)
        return f"accepted at {' to '.join(ends)}"
    if override.offset is not None:
        amount = f"{override.offset:+.3g} {override.unit or ''}".rstrip()
        return f"accepted at {amount} from the model"
    return "accepted; its level is being measured"
