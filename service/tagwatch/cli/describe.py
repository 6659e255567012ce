"""tagwatch tags describe"""

from typing import TYPE_CHECKING, Annotated

import typer

from tagwatch.cli import output
from tagwatch.cli.assets import with_assets
from tagwatch.cli.flags import SomeAsset
from tagwatch.cli.signing import By, signed
from tagwatch.cli.store import DataDir, RedisUrl
from tagwatch.errors import InputError
from tagwatch.sampling.info import DESCRIPTION_LENGTH, UNIT_LENGTH

if TYPE_CHECKING:
    from tagwatch.fleet.asset import Asset as Watched

_LIMITS = f"--description and --unit have {DESCRIPTION_LENGTH} and {UNIT_LENGTH} characters at most"


def describe(
    patterns: Annotated[
        list[str] | None, typer.Argument(metavar="[TAG]...", help="Names, or patterns such as 'TT*'.")
    ] = None,
    asset: SomeAsset = None,
    # These have no variables of their own, since one left set would rewrite every tag that is looked at.
    description: Annotated[str | None, typer.Option(help="'' shows none.", metavar="TEXT")] = None,
    unit: Annotated[str | None, typer.Option(help="'' shows none.", metavar="TEXT")] = None,
    reset: Annotated[bool, typer.Option("--reset", help="Go back to what the exports said.")] = False,
    by: By = None,
    redis_url: RedisUrl = None,
    data_dir: DataDir = None,
) -> None:
    """Show or change tags' descriptions and units, with no retraining."""
    from tagwatch.modelling.describing import Describing, edit_tags, list_tags
    from tagwatch.sampling.patterns import match_tags

    is_change = description is not None or unit is not None or reset
    if (is_change or patterns) and not (patterns and asset):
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
