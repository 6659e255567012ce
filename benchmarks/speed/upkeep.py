"""Memory over a long run, what Redis needs, and how long the service takes to react."""

import signal
import time
import timeit

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.markdown import print_table
from benchmarks.speed.common import duration, fan, fan_model, measure, resident_bytes, size, timed
from benchmarks.speed.serving import fleet, send, stored, write_bodies
from tagwatch.client import samples_of
from tests.support import TAGWATCH, eventually


def run(folder):
    print_table("Memory over a long run", ["samples", "worker", "Redis"], _long_run(folder))
    header = ["tags", "in the model", "model version", "asset at default retention"]
    print_table("Redis memory", header, (_sizing(folder, tags) for tags in (70, 755)))
    print_table("Reactions", ["what", "time"], _reactions(folder))


def _long_run(folder):
    bodies = write_bodies(fan(5000, 70, seed=1), folder)
    with fleet(folder, 16) as (store, worker):
        for goal in (200_000, 600_000, 1_200_000):
            while stored(worker) < goal:
                send(worker, bodies, 16, batch=20, seconds=3)
            memory = resident_bytes(worker.process.pid), store.client.info("memory")["used_memory"]
            yield f"{stored(worker):,}", *map(size, memory)


def _sizing(folder, tags):
    history = fan(10_000, tags, seed=1)
    with fleet(folder, 1, tags=tags) as (store, worker):
        for start in range(0, 10_000, 500):
            worker.send("fan-0", samples_of(history, slice(start, start + 500)))
        used = {
            key.rpartition(b":")[2]: store.client.memory_usage(key, samples=0)
            for key in store.client.scan_iter()
        }
    model = f"{used[b'models'] / 1e3:,.0f} kB"
    return str(tags), str(len(fan_model(tags).tags)), model, f"{sum(used.values()) / 1e6:.1f} MB"


def _reactions(folder):
    yield "`tagwatch --help`", duration(min(measure(*TAGWATCH, "--help").seconds for _ in range(5)))
    with fleet(folder, 1) as (store, worker):
        version = store.publish("fan-0", fan_model(70))
        taken = timed(lambda: eventually(lambda: worker.metric("model_version", asset="fan-0") == version))
        yield "a new model is in use", duration(taken)
        store.signal(signal.SIGSTOP)
        for what in ("the first 503 when Redis hangs", "each later one"):
            yield what, duration(timed(lambda: worker.post("fan-0", {"values": {}})))
        store.signal(signal.SIGCONT)
        yield "recovery", duration(timed(lambda: eventually(lambda: worker.http.get("/readyz").is_success)))
    yield from _blas_threads()


def _blas_threads():
    model = fan_model(70)
    x = np.ascontiguousarray(model.inputs(model.tags.read_columns(fan(1000, 70).columns, slice(None), 1000)))
    for threads, what in ((1, "one BLAS thread, as the worker runs"), (2, "two")):
        with threadpool_limits(threads):
            started = time.process_time()
            wall = timeit.timeit(lambda: model.detector.assess(x, np.ones(1000)), number=300) / 300
            processor = (time.process_time() - started) / 300
        yield f"assess 1,000 rows with {what}", f"{duration(wall)} ({duration(processor)} of processor)"
