"""Many assets, each on a connection of its own, each sending one sample every 5 s.

The archive and a receiver of notifications are on, Prometheus scrapes, and a console is open.
"""

import asyncio
import os
import re
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack, contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from multiprocessing import get_context
from statistics import median, quantiles
from threading import Thread

import httpx
import psutil
import uvloop

from benchmarks.markdown import percent, print_table
from benchmarks.speed.common import against, duration, fan, size, timed
from benchmarks.speed.serving import publish_fans, write_bodies
from tagwatch.api.connections import allow_connections
from tests.clusters import redis_cluster
from tests.support import Redis, Worker, eventually

PERIOD = 5
MINUTES = float(os.environ.get("MINUTES_A_RUN", 10))
_SCRAPE_SECONDS = 15
_HEADER = [
    "assets",
    "on",
    "minutes",
    "sent",
    "dropped",
    "p50",
    "p99",
    "scrape",
    "of a core",
    "workers",
    "Redis",
]


def run(folder):
    """How latency grows with the fleet."""
    (few, few_p99), (many, many_p99) = (_measure(folder, assets, min(MINUTES, 2)) for assets in (100, 1000))
    print_table("A fleet of 70-tag assets", _HEADER, [few, many])
    print("The p99 of 1,000 assets is {} that of 100 ({}).\n".format(*against(many_p99 / few_p99, at_most=3)))


def run_full(folder):
    print_table("As many assets as two cores take", _HEADER, [_measure(folder, 5000, MINUTES, workers=2)[0]])


def run_scaled_out(folder):
    row, _ = _measure(folder, 1000, min(MINUTES, 2), workers=2, is_clustered=True)
    print_table("Scaled out", _HEADER, [row])


def _measure(folder, assets, minutes, workers=1, is_clustered=False):
    """The table's row, and the p99."""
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

        cpu = _cpu_seconds(servers, nodes)
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            onlookers = pool.submit(_look_on, servers[0].url, minutes * 60)
            latencies, failures = uvloop.run(
                _send([each.port for each in servers], bodies, assets, minutes * 60)
            )
            scrapes = onlookers.result()
        cpu = _cpu_seconds(servers, nodes) - cpu

        kept = sum(
            sum(each["samples"].values()) - each["late"] for each in servers[0].get("/v1/assets")["assets"]
        )
        memory = (
            sum(each.memory_info().rss for each in _processes(servers)),
            sum(node.client.info("memory")["used_memory"] for node in nodes),
        )
    p99 = quantiles(latencies, n=100)[-1]
    return (
        *(
            f"{assets:,}",
            f"{workers} worker{'s' * (workers > 1)}{', 3 nodes' * is_clustered}",
            f"{minutes:g}",
        ),
        *(f"{len(latencies):,}", str(max(failures, len(latencies) - kept))),
        *map(duration, (median(latencies), p99, median(scrapes))),
        *(percent(cpu / minutes / 60, 0), *map(size, memory)),
    ), p99


def _processes(servers):
    parents = [psutil.Process(server.process.pid) for server in servers]
    return [each for parent in parents for each in (parent, *parent.children(recursive=True))]


def _cpu_seconds(servers, nodes):
    return sum(sum(each.cpu_times()[:2]) for each in _processes([*servers, *nodes]))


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
    """The console's overview at its quickest pace, and Prometheus. Gives the time of each scrape."""
    scrapes, began = [], time.monotonic()
    with httpx.Client(base_url=url, timeout=120, trust_env=False) as http:
        while time.monotonic() < began + seconds:
            for path in ("/v1/summary", "/v1/overview", "/v1/collectors?cached=true"):
                http.get(path).raise_for_status()
            if time.monotonic() > began + _SCRAPE_SECONDS * (len(scrapes) + 0.5):
                scrapes.append(timed(lambda: http.get("/metrics").raise_for_status()))
            time.sleep(1)
    return scrapes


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
