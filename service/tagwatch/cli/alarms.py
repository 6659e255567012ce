"""tagwatch alarms"""

import sys
from typing import TYPE_CHECKING, Annotated

import typer

from tagwatch.cli import output
from tagwatch.cli.assets import with_assets
from tagwatch.cli.flags import Asset, OffDelay, OnDelay, SomeAsset, StaleAfter, checked_delays, option
from tagwatch.cli.store import DataDir, RedisUrl

if TYPE_CHECKING:
    from tagwatch.fleet.asset import Asset as Watched
    from tagwatch.monitor.delays import Delays

app = typer.Typer(
    help="Export the journal and operators' marks, and set an asset's delays.", no_args_is_help=True
)


@app.command()
def journal(
    asset: SomeAsset = None,
    redis_url: RedisUrl = None,
    data_dir: DataDir = None,
) -> None:
    """Write the journal of alarms, tags and models as CSV."""
    from tagwatch.fleet.journal import journal_csv

    sys.stdout.buffer.write(with_assets(redis_url, data_dir, asset, journal_csv, with_retired=True).encode())


@app.command()
def labels(asset: Asset, redis_url: RedisUrl = None, data_dir: DataDir = None) -> None:
    """Write the alarms that operators marked, as ranges for train --labels."""
    from tagwatch.fleet.labels import labels_csv

    sys.stdout.buffer.write(
        with_assets(
            redis_url, data_dir, asset, lambda found: labels_csv(found[0]), with_retired=True
        ).encode()
    )


@app.command()
def delays(
    asset: Asset,
    on_delay: OnDelay = None,
    off_delay: OffDelay = None,
    stale_after: StaleAfter = None,
    reset: Annotated[bool, option("reset", "Drop the asset's own delays first.")] = False,
    redis_url: RedisUrl = None,
    data_dir: DataDir = None,
) -> None:
    """Show or set an asset's own delays."""
    given = checked_delays(on_delay, off_delay, stale_after)

    async def update(found: list["Watched"]) -> "Delays":
        await found[0].change(
            lambda draft: draft.set_delays(given if reset else given.over(draft.state.delays))
        )
        return found[0].state.delays

    own = with_assets(redis_url, data_dir, asset, update)
    rows = {"on-delay": own.on_delay, "off-delay": own.off_delay, "stale-after": own.stale_after}
    output.table(None, ([name, "the server's" if s is None else f"{s:g} s"] for name, s in rows.items()))
