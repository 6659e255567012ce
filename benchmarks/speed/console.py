"""What the console costs: a month's trend, and its pages left open on a large fleet."""

import time
from concurrent.futures import ThreadPoolExecutor
from itertools import cycle
from statistics import median, quantiles
from threading import Event

import httpx
import polars as pl
import psutil

from benchmarks.markdown import percent, print_table
from benchmarks.speed.common import duration, fan, fan_model, resident_bytes, size, timed
from benchmarks.speed.serving import fleet
from tagwatch.archive import columns as c
from tagwatch.archive import tables
from tagwatch.archive.archive import Archive
from tagwatch.archive.layout import AssetFolder
from tagwatch.client import samples_of
from tagwatch.sampling.durations import DAY_MS
from tagwatch.store.address import Address
from tagwatch.store.session import use_store
from tests.support import ok

_DAY_ROWS = 17_280
_ROUNDS = 5
_PROBE_SECONDS = 0.02
_PAGES = {
    "none": (),
    "Overview": ("/v1/summary", "/v1/overview", "/v1/collectors?cached=true"),
    "Alarms, all": ("/v1/summary", "/v1/alarms?limit=100&cached=true"),
    "`GET /v1/assets`, for comparison": ("/v1/assets",),
}


def run_trend(folder, days=30):
    """One day goes the whole way from socket to table, and is copied to the days before."""
    with fleet(folder, 2) as (store, worker):
        history = fan(_DAY_ROWS, 70, seed=1)
        midnight_ms = (int(time.time() * 1000) // DAY_MS - 1) * DAY_MS
        for first in range(0, _DAY_ROWS, 1000):
            worker.send(
                "fan-0", samples_of(history, slice(first, first + 1000), midnight_ms - history.times[0])
            )
        copy_day(store, "fan-0", midnight_ms, days - 1)
        tags = fan_model(70).tags.names[:3]

        def open_trend(span_days):
            trend = worker.get("/v1/assets/fan-0/past", seconds=span_days * 86_400, tag=tags)
            assert trend["samples"] >= span_days * _DAY_ROWS, trend["note"]
            assert all(any(series["expected"]) for series in trend["tags"])

        def row(name, work, rounds):
            seconds, p99 = _beside_samples(
                worker, "fan-1", lambda: median(timed(work) for _ in range(rounds))
            )
            return name, duration(seconds), duration(p99), size(resident_bytes(worker.process.pid))

        cases = [
            ("none, for 5 s", lambda: time.sleep(5), 1),
            (f"{days} days, the worker's first", lambda: open_trend(days), 1),
            (f"{days} days", lambda: open_trend(days), _ROUNDS),
            ("1 day", lambda: open_trend(1), _ROUNDS),
        ]
        header = ["trend", "opens in", "p99 of samples meanwhile", "worker's memory after"]
        print_table("Three of 70 tags at 5 s, with expected values", header, (row(*case) for case in cases))


def copy_day(store, asset, midnight_ms, copies):
    archive, span = Archive(store.data_dir / "archive"), (midnight_ms, midnight_ms + DAY_MS)
    archive = use_store(Address(store.url), lambda redis: archive.caught_up(redis, asset, *span))
    day, folder = archive.read(asset, *span, columns=list(tables.TYPES)), AssetFolder(archive.folder, asset)
    with folder.locked():
        for back in range(1, copies + 1):
            earlier = day.with_columns(pl.col(c.TIME) - pl.duration(days=back, time_unit="ms"))
            tables.write_table(folder.file("samples", midnight_ms // DAY_MS - back), earlier)


def run_console(folder, assets=5000, seconds=10):
    """Every asset has had a sample and then fallen silent, so each has an alarm: the worst morning."""
    with fleet(folder, assets, "--stale-after", 5) as (_, worker):
        [sample] = samples_of(fan(1000, 70, faults=False, seed=1), slice(1))
        for number in range(1, assets):
            worker.send(f"fan-{number}", {"values": sample["values"]})
        while worker.get("/v1/summary")["standing"] < assets - 1:
            time.sleep(1)
        process = psutil.Process(worker.process.pid)

        def poll(paths):
            """Once a second, which is the console's quickest pace."""
            before, began = sum(process.cpu_times()[:2]), time.monotonic()
            while time.monotonic() < began + seconds:
                for path in paths:
                    worker.http.get(path).raise_for_status()
                time.sleep(1)
            return (sum(process.cpu_times()[:2]) - before) / (time.monotonic() - began)

        def row(name, paths):
            load, p99 = _beside_samples(worker, "fan-0", lambda: poll(paths))
            return name, percent(load, 0), duration(p99)

        header = ["open page", "worker's share of a core", "p99 of samples"]
        print_table(f"{assets:,} assets, each in alarm", header, (row(*page) for page in _PAGES.items()))
        review, p99 = _beside_samples(worker, "fan-0", lambda: timed(lambda: worker.get("/v1/review")))
        print(
            f"The review opens in {duration(review)}, and samples meanwhile have a p99 of {duration(p99)}.\n"
        )


def _beside_samples(worker, asset, work):
    """The result of `work`, and the 99th percentile of the samples that were sent while it ran."""
    samples = cycle(samples_of(fan(1000, 70, faults=False, seed=2), slice(None)))
    latencies, is_done = [], Event()

    def send():
        with httpx.Client(base_url=worker.url, timeout=60, trust_env=False) as http:
            due = time.perf_counter()
            while not is_done.is_set() or len(latencies) < 2:
                ok(http.post(f"/v1/assets/{asset}/samples", json={"values": next(samples)["values"]}))
                # From when it was due, so that a stall counts for every sample that it held up.
                latencies.append(time.perf_counter() - due)
                due += _PROBE_SECONDS
                time.sleep(max(0, due - time.perf_counter()))

    with ThreadPoolExecutor(1) as pool:
        sending = pool.submit(send)
        try:
            result = work()
        finally:
            is_done.set()
        sending.result()
    return result, quantiles(latencies, n=100, method="inclusive")[-1]
