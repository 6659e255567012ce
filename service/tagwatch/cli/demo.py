"""tagwatch demo"""

import math
import signal
import sys
import tempfile
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import Annotated

from tagwatch.cli import output
from tagwatch.cli.flags import option, token_from
from tagwatch.cli.store import publish_model, site_at, store_address
from tagwatch.errors import InputError

_USUAL_PORT = 8000
_UNATTENDED_SECONDS = 40


def demo(
    port: Annotated[
        int | None, option("port", "Otherwise 8000, or any that is free.", min=0, max=65535)
    ] = None,
    seconds: Annotated[
        float | None,
        option(
            "seconds",
            f"How long to stream. Otherwise until Ctrl-C, or {_UNATTENDED_SECONDS} with no terminal.",
            min=0,
        ),
    ] = None,
    worker_url: Annotated[
        str | None,
        option("worker-url", "Feed this worker rather than start one. Needs --redis-url.", metavar="URL"),
    ] = None,
    redis_url: Annotated[str | None, option("redis-url", "That worker's Redis.", metavar="URL")] = None,
    ingest_token: Annotated[
        str | None, option("ingest-token", "That worker's token.", metavar="TOKEN")
    ] = None,
    ingest_token_file: Annotated[
        Path | None, option("ingest-token-file", "Holds that token.", metavar="FILE")
    ] = None,
) -> None:
    """Train on a simulated fan, serve it, and show faults and a dead sensor as alarms."""
    from tagwatch import demo as plant
    from tagwatch import limits
    from tagwatch.api import server
    from tagwatch.archive.archiver import Archiver
    from tagwatch.cli.background import background_of
    from tagwatch.client import Client
    from tagwatch.fleet.policy import Policy
    from tagwatch.notify.duties import Notifier
    from tagwatch.onboarding.simulator import Simulator
    from tagwatch.store.records import Retention

    if seconds is None:
        seconds = math.inf if sys.stdout.isatty() else _UNATTENDED_SECONDS
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt), ExitStack() as stack:
        token = None
        if worker_url is None:
            try:
                listener = server.listen("127.0.0.1", _USUAL_PORT if port is None else port)
            except InputError:
                if port is not None:
                    raise
                listener = server.listen("127.0.0.1", 0)
            # Never the user's own store, whatever the environment names.
            scratch = stack.enter_context(tempfile.TemporaryDirectory(prefix="tagwatch-demo-"))
            address = stack.enter_context(store_address(None, Path(scratch)))
            redis_url, worker_url = address.url, server.url_of(listener)
            policy = Policy(retention=Retention(unarchived=limits.ARCHIVE_BACKLOG))
            site = site_at(address, Path(scratch))
            background = background_of(site, Notifier(worker_url), Simulator(policy), Archiver())
            stack.enter_context(background.running())
            worker = server.Worker(address, policy, background=background)
            stack.enter_context(server.in_background(server.configure(worker), listener))
        elif redis_url is None:
            raise InputError("--worker-url needs --redis-url, so that the demo can store its models")
        else:
            token = token_from("ingest", ingest_token, ingest_token_file)

        output.say(
            "Training on 28 hours of a simulated primary air fan: 260 continuous and 495 two-valued tags."
        )
        model = plant.train_fan()
        for asset in plant.ASSETS:
            publish_model(redis_url, None, asset, model)
        output.say(f"Console: {worker_url}/\nMetrics: {worker_url}/metrics")
        end = "Ctrl-C stops." if math.isinf(seconds) else f"It stops after {seconds:g} s; see --seconds."
        output.say(f"Streaming {len(plant.ASSETS)} simulated fans over HTTP, quickly at first. {end}")
        for line in plant.feed(stack.enter_context(closing(Client(worker_url, token))), seconds):
            output.say(line)
