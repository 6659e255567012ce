"""Many assets, each on a connection of its own, each sending one sample every 5 s.

The archive and a receiver of notifications are on, Prometheus scrapes, and a console is open.
"""

import asyncio
import math
import os
import re
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from multiprocessing import get_context
from statistics import median, quantiles
from threading import Thread
from typing import NamedTuple

import httpx
import psutil
import uvloop

from benchmarks.markdown import percent, print_table
from benchmarks.speed.common import against, duration, fan, size, timed
from benchmarks.speed.serving import publish_fans, write_bodies
from tagwatch.api.connections import allow_connections
from tests.clusters import redis_cluster
from tests.support import Redis, Worker, eventually, ok

PERIOD = 5
MINUTES = float(os.environ.get("MINUTES_A_RUN", 10))
_SCRAPE_SECONDS = 15
_PATIENCE_SECONDS = 120
_PAGES = ("/v1/summary", "/v1/overview", "/v1/collectors?cached=true")
_KINDS = ("workers", "background", "Redis", "senders")


class Result(NamedTuple):
    assets: int
    on: str
    minutes: float
    latencies: list[float]
    dropped: int
    scrapes: list[float]
    pages: list[float]
    cores: dict[str, float]
    """The share of a core that each kind of process took."""
    worker_bytes: int
    redis_bytes: int

    @property
    def p99(self):
        return quantiles(self.latencies, n=100)[-1]


def run(folder):
    """How latency grows with the fleet."""
    few, many = (_measure(folder, assets, min(MINUTES, 2)) for assets in (100, 1000))
    _report("A fleet of 70-tag assets", [few, many])
    print("The p99 of 1,000 assets is {} that of 100 ({}).\n".format(*against(many.p99 / few.p99, at_most=3)))


def run_full(folder):
    _report("As many assets as two cores take", [_measure(folder, 5000, MINUTES, workers=2)])


def run_scaled_out(folder):
    _report("Scaled out", [_measure(folder, 1000, min(MINUTES, 2), workers=2, is_clustered=True)])


def _report(title, results):
    print_table(
        title,
        ["assets", "on", "minutes", "sent", "dropped", "p50", "p99", "scrape", "slowest page"],
        [
            (
                *(f"{each.assets:,}", each.on, f"{each.minutes:g}", f"{len(each.latencies):,}"),
                *(str(each.dropped), duration(median(each.latencies)), duration(each.p99)),
                *(_waited(each.scrapes, median), _waited(each.pages, max)),
            )
            for each in results
        ],
    )
    print_table(
        "Its share of a core, and its memory",
        ["assets", "on", *_KINDS, "memory of tagwatch", "of Redis"],
        [
            (
                *(f"{each.assets:,}", each.on, *(percent(each.cores[kind], 0) for kind in _KINDS)),
                *(size(each.worker_bytes), size(each.redis_bytes)),
            )
            for each in results
        ],
    )


def _waited(seconds, summary):
    if starved := seconds.count(math.inf):
        return f"**{starved} of {len(seconds)} starved**"
    return duration(summary(seconds)) if seconds else "**none made**"


def _measure(folder, assets, minutes, workers=1, is_clustered=False):
    bodies = write_bodies(fan(5000, 70, faults=False, seed=1), folder).read_text().splitlines()
    folder, room = folder / str(assets), allow_connections(assets + 100)
    with ExitStack() as stack:
        nodes = (
            stack.enter_context(redis_cluster(folder))
            if is_clustered
            else [stack.enter_context(Redis(folder))]
        )
        flags = "--redis-url", nodes[0].url, "--data-dir", nodes[0].data_dir, "--max-connections", room
        flags += "--notify", stack.enter_context(_webhook())
        servers = [stack.enter_context(Worker(folder, *flags)) for _ in range(workers)]
        publish_fans(nodes[0], assets)
        for server in servers:
            eventually(lambda server=server: server.get("/v1/summary")["assets"]["all"] == assets, 600)

        before, began = _cpu_seconds(servers, nodes), time.monotonic()
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            onlookers = pool.submit(_look_on, servers[0].url, minutes * 60)
            latencies, failures = uvloop.run(
                _send([each.port for each in servers], bodies, assets, minutes * 60)
            )
            scrapes, pages = onlookers.result()
        used, seconds = _cpu_seconds(servers, nodes) - before, time.monotonic() - began

        views = ok(servers[0].http.get("/v1/assets", timeout=_PATIENCE_SECONDS))["assets"]
        kept = sum(sum(each["samples"].values()) - each["late"] for each in views)
        return Result(
            assets,
            f"{workers} worker{'s' * (workers > 1)}{', 3 nodes' * is_clustered}",
            minutes,
            latencies,
            max(failures, len(latencies) - kept),
            scrapes,
            pages,
            {kind: used[kind] / seconds for kind in _KINDS},
            sum(each.memory_info().rss for each in _processes(servers)),
            sum(node.client.info("memory")["used_memory"] for node in nodes),
        )


def _processes(servers):
    parents = [psutil.Process(server.process.pid) for server in servers]
    return [each for parent in parents for each in (parent, *parent.children(recursive=True))]


def _cpu_seconds(servers, nodes):
    """With those of the children that have ended, such as the ones that send notifications."""
    used, pids = Counter(senders=sum(os.times()[:4])), {server.process.pid for server in servers}
    for kind, processes in (("background", _processes(servers)), ("Redis", _processes(nodes))):
        for each in processes:
            with suppress(psutil.NoSuchProcess):
                used["workers" if each.pid in pids else kind] += sum(each.cpu_times()[:4])
    return used


@contextmanager
def _webhook():
    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            self.rfile.read(int(self.headers["content-length"]))
            self.send_response(204)
            self.end_headers()

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        Thread(target=server.serve_forever).start()
        try:
            yield f"json://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


def _look_on(url, seconds):
    """The console's overview at its quickest pace, and Prometheus. Gives how long scrapes and pages took."""
    scrapes, pages, began = [], [], time.monotonic()
    with httpx.Client(base_url=url, timeout=_PATIENCE_SECONDS, trust_env=False) as http:

        def fetch(path):
            try:
                return timed(lambda: http.get(path).raise_for_status())
            except httpx.TimeoutException:
                return math.inf

        while time.monotonic() < began + seconds:
            pages += map(fetch, _PAGES)
            if time.monotonic() > began + _SCRAPE_SECONDS * (len(scrapes) + 0.5):
                scrapes.append(fetch("/metrics"))
            time.sleep(1)
    return scrapes, pages


async def _send(ports, bodies, assets, seconds):
    start = time.time() + 2
    latencies, statuses = [], []

    async def collector(number):
        await asyncio.sleep(start - 1 + PERIOD * number / assets - time.time())
        reader, writer = await asyncio.open_connection("127.0.0.1", ports[number % len(ports)])
        for step in range(int(seconds / PERIOD)):
            due = start + PERIOD * (step + number / assets)
            await asyncio.sleep(due - time.time())
            body = bodies[(4 * number % (len(bodies) - 200)) + step].replace("@", f"{due:.3f}")
            head = f"POST /v1/assets/fan-{number}/samples HTTP/1.1\r\nHost: localhost"
            writer.write(f"{head}\r\nContent-Length: {len(body)}\r\n\r\n{body}".encode())
            reply = await reader.readuntil(b"\r\n\r\n")
            await reader.readexactly(int(re.search(rb"content-length: (\d+)", reply)[1]))
            # From when it was due, so that a stall counts for every sample that it held up.
            latencies.append(time.time() - due)
            statuses.append(reply[9:12])
        writer.close()

    await asyncio.gather(*map(collector, range(assets)))
    return latencies, len(statuses) - statuses.count(b"200")
