"""Samples over HTTP, beside MLServer. The server, Redis and wrk share the machine."""

import asyncio
import json
import subprocess
from contextlib import ExitStack, contextmanager
from functools import partial
from itertools import count
from statistics import median

import httpx

from benchmarks.markdown import print_table
from benchmarks.speed.common import (
    HERE,
    against,
    duration,
    fan,
    fan_model,
    matrix,
    peer,
    peers_bin,
    save_arrays,
)
from tagwatch.client import samples_of
from tagwatch.model.document import dump_model
from tagwatch.store.address import Address
from tagwatch.store.catalog import Catalog
from tagwatch.store.session import use_store
from tests.support import Process, Redis, Worker, eventually, free_port

CONNECTIONS = 16
SECONDS = 8
ROUNDS = 3
_POOL_ROWS = 5000
_MLSERVERS = {
    "in one process": {},
    "batching requests": {"max_batch_size": CONNECTIONS, "max_batch_time": 0.002},
    "batching, with a process for the model": {
        "parallel_workers": 1,
        "max_batch_size": CONNECTIONS // 2,
        "max_batch_time": 0.002,
    },
}
_ticks = count(200_000_000, 10_000_000)
"""Each run's first sample time, later than all of the run before."""


def run(folder):
    normal = fan(_POOL_ROWS, 70, faults=False, seed=1)
    ours, theirs = write_bodies(normal, folder), folder / "tensors.txt"
    tensors = (
        {"name": "x", "shape": [1, 70], "datatype": "FP64", "data": row} for row in matrix(normal).tolist()
    )
    theirs.write_text("".join(json.dumps({"inputs": [tensor]}) + "\n" for tensor in tensors))

    with ExitStack() as stack:
        loads = {}
        for name, settings in _MLSERVERS.items():
            url = stack.enter_context(_mlserver(folder, **settings))
            loads[f"MLServer, {name}"] = partial(wrk, url, theirs, "/v2/models/fan/infer", CONNECTIONS)
        peers = list(loads)
        _, one = stack.enter_context(fleet(folder, CONNECTIONS))
        _, two = stack.enter_context(fleet(folder, CONNECTIONS, "--workers", 2))
        loads["tagwatch"] = partial(send, one, ours, CONNECTIONS)
        loads["tagwatch, `--workers 2`"] = partial(send, two, ours, CONNECTIONS)
        loads["tagwatch, 1,000 samples a request"] = partial(send, one, ours, 4, batch=1000)
        # In turns, so that a slow spell of the machine falls on all.
        rounds = [{name: load() for name, load in loads.items()} for _ in range(ROUNDS)]
    results = {name: [median(each[name][i] for each in rounds) for i in (0, 1)] for name in loads}
    best, best_p99 = max(results[name] for name in peers)
    rows = []
    for name, (rate, p99) in results.items():
        ratio, target = against(rate / best, at_least=15 if "1,000" in name else 2.5)
        if "1,000" not in name:
            target += f"; lower p99: {'met' if p99 < best_p99 else '**missed**'}"
        rows.append((name, f"{rate:,.0f}", duration(p99), ratio, "" if name in peers else target))
    header = ["one sample a request", "samples/s", "p99", "of MLServer's best", "target"]
    print_table("HTTP, 70 tags", header, rows)


def write_bodies(history, folder):
    path = folder / "samples.txt"
    lines = (
        json.dumps(sample["values"], separators=(",", ":")) for sample in samples_of(history, slice(None))
    )
    path.write_text("".join(f'{{"timestamp":@,"values":{line}}}\n' for line in lines))
    return path


@contextmanager
def fleet(folder, assets, *flags, tags=70):
    """A Redis that syncs every write, with that many assets, and one worker with an archive."""
    folder = folder / f"redis-{next(_ticks)}"
    with Redis(folder) as store:
        publish_fans(store, assets, tags)
        with Worker(folder, "--redis-url", store.url, "--data-dir", store.data_dir, *flags) as worker:
            yield store, worker


def publish_fans(store, assets, tags=70):
    document = dump_model(fan_model(tags))

    async def fill(redis):
        catalog = Catalog(redis)
        for first in range(0, assets, 50):
            names = (f"fan-{number}" for number in range(first, min(first + 50, assets)))
            await asyncio.gather(*(catalog.publish(name, document, activate=True) for name in names))

    use_store(Address(store.url), fill)


def send(worker, bodies, connections, batch=1, seconds=SECONDS):
    """Load a worker, and check that no sample took the short way of a repeat or a late one."""
    before = stored(worker)
    rate, p99 = wrk(worker.url, bodies, "/v1/assets/fan-@/samples", connections, batch, seconds)
    if stored(worker) - before < 0.98 * rate * seconds:
        raise RuntimeError("some samples were repeats or late, so the figure would flatter")
    return rate, p99


def stored(worker):
    return sum(sum(asset["samples"].values()) - asset["late"] for asset in worker.get("/v1/assets")["assets"])


def wrk(url, bodies, path, connections, batch=1, seconds=SECONDS):
    """Samples a second, and the 99th percentile of latency."""
    load = [
        f"-t{connections}",
        f"-c{connections}",
        f"-d{seconds}s",
        "--timeout",
        "10s",
        "-s",
        HERE / "load.lua",
    ]
    command = ["wrk", *load, url, "--", bodies, path, batch, next(_ticks)]
    output = subprocess.run(list(map(str, command)), capture_output=True, text=True, check=True).stdout
    result = json.loads(output.splitlines()[-1])
    if result["errors"]:
        raise RuntimeError(f"requests failed:\n{output}")
    return batch * result["requests"] / result["seconds"], result["p99"]


@contextmanager
def _mlserver(folder, parallel_workers=0, **of_model):
    """With no access log and no metrics."""
    port = free_port()
    home = folder / f"mlserver-{port}"
    home.mkdir()
    peer("save_model", save_arrays(fan(32_000, 70), folder / "arrays.npz"), home / "model.joblib")
    settings = {"host": "127.0.0.1", "http_port": port, "grpc_port": free_port(), "metrics_endpoint": None}
    settings |= {"parallel_workers": parallel_workers, "debug": False}
    (home / "settings.json").write_text(json.dumps(settings))
    model = {"name": "fan", "implementation": "mlserver_sklearn.SKLearnModel", **of_model}
    (home / "model-settings.json").write_text(json.dumps(model))
    unchecked = "env", "SKLEARN_ASSUME_FINITE=1"
    with Process([*unchecked, peers_bin() / "mlserver", "start", home], home / "log"):
        url = f"http://127.0.0.1:{port}"
        eventually(lambda: httpx.get(f"{url}/v2/models/fan/ready", trust_env=False).is_success, 120)
        yield url
