"""tagwatch replay"""

import time
from collections import Counter
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Annotated

from tagwatch.cli import output
from tagwatch.cli.flags import Asset, option
from tagwatch.cli.reading import Files, load_history, reads_exports
from tagwatch.errors import InputError
from tagwatch.history.options import ReadOptions
from tagwatch.names import check_asset_name


@reads_exports
def replay(
    files: Files,
    asset: Asset,
    options: ReadOptions,
    url: Annotated[str, option("url", "The worker.")] = "http://127.0.0.1:8000",
    speed: Annotated[
        float, option("speed", "Times real time; 0 is as fast as it goes.", min=0, metavar="X")
    ] = 0,
    end_now: Annotated[
        bool, option("end-now", "Shift the times, so that the last sample is sent on time.")
    ] = False,
    ingest_token: Annotated[
        str | None, option("ingest-token", "If the worker has tokens.", metavar="TOKEN")
    ] = None,
    ca_file: Annotated[
        Path | None, option("ca-file", "Trust this authority for HTTPS.", metavar="FILE")
    ] = None,
) -> None:
    """Send an export to a running worker, as live samples."""
    from tagwatch.client import Client, paced, samples_of
    from tagwatch.sampling.grid import Grid

    if not speed >= 0:
        raise InputError("--speed takes a number")
    statuses = Counter[str]()
    late = alarms = calls = 0
    in_alarm = False
    with closing(Client(url, ingest_token, ca_file)) as client:
        model = client.wanted(check_asset_name(asset))
        grid = Grid(model.period_ms, model.phase_ms)
        history = load_history(files, replace(options, only=model.tags, grid=grid))
        first_ms, last_ms = int(history.times[0]), int(history.times[-1])
        takes_ms = (last_ms - first_ms) / max(speed, 1) if speed else 0
        shift_ms = int(time.time() + takes_ms / 1000) * 1000 - last_ms if end_now else 0
        with output.progress("Replaying", len(history.times)) as advance:
            for rows in paced(history, speed):
                for verdict in client.post(asset, samples_of(history, rows, shift_ms)):
                    statuses[verdict["status"]] += 1
                    late += verdict["late"]
                    alarms += verdict["alarm"] and not in_alarm
                    in_alarm = verdict["alarm"]
                    calls += verdict.get("raised", False)
                advance(rows.stop - rows.start)
    counts = ", ".join(f"{count:,} {status}" for status, count in statuses.most_common())
    output.say(f"{asset}: sent {statuses.total():,} samples ({counts}); alarms: {alarms}; calls: {calls}")
    if late:
        output.warn(f"{late:,} samples were older than the asset's newest, so moved no alarm; see --end-now")
