"""tagwatch models schedule"""

import json
from typing import TYPE_CHECKING, Annotated

import typer

from tagwatch.cli import output
from tagwatch.cli.assets import All, watched_names
from tagwatch.cli.flags import AsJson, SomeAsset, duration_ms
from tagwatch.cli.signing import By, signer
from tagwatch.cli.store import DataDir, RedisUrl, with_store
from tagwatch.errors import InputError
from tagwatch.sampling.durations import DAY_MS

if TYPE_CHECKING:
    from tagwatch.modelling.schedule import Retraining
    from tagwatch.store.connection import Connection

_WORDS = {"daily": 1.0, "weekly": 7.0, "monthly": 30.0, "off": None}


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
        for name in await watched_names(redis, asset):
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
