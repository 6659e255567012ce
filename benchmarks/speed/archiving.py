"""What the archive costs: in HTTP rate, in processor time, and in bytes."""

import os
from statistics import median

import polars as pl
import psutil

from benchmarks.markdown import print_table
from benchmarks.speed.common import against, duration, fan
from benchmarks.speed.serving import CONNECTIONS, fleet, send, stored, write_bodies
from tagwatch.archive.layout import AssetFolder
from tagwatch.archive.shelving import merge_day
from tagwatch.archive.waiting import LOAD_BYTES
from tagwatch.client import samples_of
from tagwatch.store import keys
from tests.support import eventually

SECONDS = int(os.environ.get("SECONDS_A_RUN", 5))
ROUNDS = 3
_A_DAY = 86_400 // 5


def run(folder):
    run_rate(folder)
    run_bytes(folder)


def run_rate(folder):
    bodies, rows = write_bodies(fan(5000, 70, faults=False, seed=1), folder), []
    with (
        fleet(folder, CONNECTIONS, "--no-archive") as without,
        fleet(folder, CONNECTIONS, "--archive-dir", folder / "archive") as having,
    ):
        for name, connections, batch in (("one sample", CONNECTIONS, 1), ("1,000 samples", 4, 1000)):
            _load(*having, bodies, connections, batch)
            # In turns, so that a slow spell of the machine falls on both.
            rounds = [
                [_load(*each, bodies, connections, batch) for each in (without, having)]
                for _ in range(ROUNDS)
            ]
            (rate, cpu), (own_rate, own_cpu) = (
                [median(x) for x in zip(*runs, strict=True)] for runs in zip(*rounds, strict=True)
            )
            rates = f"{rate:,.0f}", f"{own_rate:,.0f}", *against(own_rate / rate, at_least=0.9)
            rows.append((f"{name} a request", *rates, duration(cpu), duration(own_cpu)))
        _drain(having[0])
        archived = pl.scan_parquet(folder / "archive/*/samples/*.parquet").select(pl.len()).collect().item()
        if archived != stored(having[1]):
            raise RuntimeError("some samples were not archived, so the figure would flatter")
    header = ["work", "samples/s without", "with", "ratio", "target", "processor time without", "with"]
    print_table("HTTP with and without the archive, 70 tags", header, rows)


def run_bytes(folder):
    rows = []
    for tags in (70, 755):
        samples, root = samples_of(fan(_A_DAY, tags, faults=False, seed=1), slice(None)), folder / f"{tags}"
        with fleet(folder, 1, "--archive-dir", root, tags=tags) as (store, worker):
            for start in range(0, _A_DAY, 720):
                worker.send("fan-0", samples[start : start + 720])
            _drain(store)
        files = AssetFolder(root, "fan-0")
        with files.locked() as notes:
            for day in files.files("samples"):
                merge_day(files, notes, day)
        size = sum(path.stat().st_size for path in root.rglob("*.parquet"))
        rows.append((f"{tags} tags", f"{size / _A_DAY:,.0f} B", f"{size / 1e6:.1f} MB"))
    print_table("A day of the simulated fan in the archive", ["asset", "a sample", "a day at 5 s"], rows)


def _load(store, worker, bodies, connections, batch):
    """The rate, and the processor time of all processes for each sample.

    The archiver would wait for longer than a run lasts. So it is told to take what the run before left.
    """
    cpu, count = _cpu_seconds(store, worker), stored(worker)
    _hurry(store)
    rate, _ = send(worker, bodies, connections, batch, SECONDS)
    names = store.client.keys("*:outbox")
    # What is due already must not slow the other worker's run.
    eventually(
        lambda: (
            all(store.client.memory_usage(name, samples=0) < LOAD_BYTES for name in names) or _hurry(store)
        )
    )
    return rate, (_cpu_seconds(store, worker) - cpu) / (stored(worker) - count)


def _hurry(store):
    store.client.hset(keys.ARCHIVE, "room", "wanted")


def _drain(store):
    outboxes = store.client.keys("*:outbox")
    eventually(lambda: not any(map(store.client.xlen, outboxes)) or _hurry(store), 120)


def _cpu_seconds(store, worker):
    serving = psutil.Process(worker.process.pid)
    processes = [psutil.Process(store.process.pid), serving, *serving.children(recursive=True)]
    return sum(sum(each.cpu_times()[:2]) for each in processes)
