"""tagwatch tags describe"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tagwatch.cli import output
from tagwatch.cli.assets import with_assets
from tagwatch.cli.flags import SomeAsset
from tagwatch.cli.signing import By, signed, signer
from tagwatch.cli.store import DataDir, RedisUrl
from tagwatch.errors import InputError
from tagwatch.sampling.info import DESCRIPTION_LENGTH, UNIT_LENGTH

if TYPE_CHECKING:
    from tagwatch.fleet.asset import Asset as Watched

_LIMITS = f"--description and --unit have {DESCRIPTION_LENGTH} and {UNIT_LENGTH} characters at most"


def describe(
    patterns: Annotated[
        list[str] | None, typer.Argument(metavar="TAG", help="Names, or patterns such as 'TT*'.")
    ] = None,
    asset: SomeAsset = None,
    # These have no variables of their own, since one left set would rewrite every tag that is looked at.
    description: Annotated[str | None, typer.Option(help="'' shows none.", metavar="TEXT")] = None,
    unit: Annotated[str | None, typer.Option(help="'' shows none.", metavar="TEXT")] = None,
    reset: Annotated[bool, typer.Option("--reset", help="Go back to what the exports said.")] = False,
    plant: Annotated[
        Path | None, typer.Option(help="Take them from a plant's tag list.", metavar="TAGS.csv")
    ] = None,
    by: By = None,
    redis_url: RedisUrl = None,
    data_dir: DataDir = None,
) -> None:
    """Show or change tags' descriptions and units, with no retraining."""
    from tagwatch.modelling.describing import Describing, edit_tags, list_tags
    from tagwatch.sampling.patterns import match_tags

    is_change = description is not None or unit is not None or reset
    if plant is not None:
        if is_change or patterns:
            raise InputError("--plant takes the tags and their texts from the list, so give no others")
        _from_list(plant, asset, signer(by), redis_url, data_dir)
        return
    if (is_change and not patterns) or (patterns and not asset):
        raise InputError("name the tags and their --asset, or give a tag list with --plant")

    async def work(assets: list["Watched"]) -> list[list[str]]:
        rows = []
        for each in assets:
            names = each.require_scorer().model.tags.names
            chosen = dict.fromkeys(match_tags(patterns, names, "the pattern") if patterns else names)
            if is_change:
                texts = {tag: {"description": description, "unit": unit} for tag in chosen}
                await edit_tags(each, signed(Describing, by, _LIMITS, tags=texts, reset=list(chosen) * reset))
            rows += [
                [each.name, tag.tag, tag.description or "", tag.unit or "", "edited" * tag.edited]
                for tag in await list_tags(each)
                if tag.tag in chosen
            ]
        return rows

    output.table(["asset", "tag", "description", "unit", ""], with_assets(redis_url, data_dir, asset, work))


def _from_list(path: Path, asset: str | None, by: str, redis_url: str | None, data_dir: Path | None) -> None:
    from tagwatch.history.notes import counted, quoted
    from tagwatch.modelling.describing import describe_from_list
    from tagwatch.modelling.taglist import read_tag_list
    from tagwatch.sampling.values import tag_key

    tag_list = read_tag_list(path)
    for warning in tag_list.warnings:
        output.warn(warning)
    listed = {tag_key(each.name): each for each in tag_list.assets}

    async def work(assets: list["Watched"]) -> None:
        found = [each for each in assets if tag_key(each.name) in listed]
        if not found:
            wanted = "an asset that is being watched" if asset is None else repr(asset)
            raise InputError(
                f"{path} lists {quoted(each.name for each in listed.values())}, but not {wanted}"
            )
        for each in found:
            changed, unused = await describe_from_list(each, listed[tag_key(each.name)], by)
            output.say(f"{each.name}: {counted(changed, 'tag')} changed")
            if unused:
                output.warn(f"the model of {each.name} does not use {quoted(unused)}")
        known = {tag_key(each.name) for each in found}
        if asset is None and (others := [each.name for key, each in listed.items() if key not in known]):
            output.warn(f"passed over {quoted(others)}: no such asset is being watched")

    with_assets(redis_url, data_dir, asset, work)
