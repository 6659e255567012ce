"""How long a sample waits for its verdict while another asset is retrained in the background."""

import os
from dataclasses import replace
from statistics import median

from benchmarks.markdown import print_table
from benchmarks.speed.common import against, duration, fan
from benchmarks.speed.serving import CONNECTIONS, fleet, send, write_bodies
from tagwatch.archive.archive import Archive
from tagwatch.model.recipe import Recipe
from tagwatch.modelling.fitting import train_asset
from tests.support import eventually, ok

SECONDS = int(os.environ.get("SECONDS_A_RUN", 4))
ROUNDS = 3
DAYS = int(os.environ.get("DAYS_TO_RETRAIN", 20))
_RUNS = "/v1/assets/retrained/retraining"


def run(folder):
    bodies = write_bodies(fan(5000, 70, faults=False, seed=1), folder)
    past = replace(fan(DAYS * 86_400 // 5, 70, faults=False), labels=None)
    Archive(folder / "archive").keep_history("retrained", past)
    first = train_asset(past, Recipe(to_ms=int(past.times[20_000]))).model
    rows = []
    with fleet(folder, CONNECTIONS, "--archive-dir", folder / "archive") as (store, worker):
        store.publish("retrained", first)
        for name, connections in (("one client", 1), (f"{CONNECTIONS} clients", CONNECTIONS)):
            # In turns, so that a slow spell of the machine falls on both.
            rounds = [
                (send(worker, bodies, connections, seconds=SECONDS)[1], _beside(worker, bodies, connections))
                for _ in range(ROUNDS)
            ]
            idle, busy = map(median, zip(*rounds, strict=True))
            rows.append((name, duration(idle), duration(busy), *against(busy / idle, at_most=2)))
    header = ["load, as fast as it is answered", "p99 idle", "while retraining", "ratio", "target"]
    print_table(f"Scoring beside a retraining on {DAYS} days of 70 tags", header, rows)


def _beside(worker, bodies, connections):
    """The p99 while the job trains."""
    ok(worker.http.post(_RUNS, json={}))
    eventually(lambda: worker.get(_RUNS)["job"]["doing"] == "Training", 300)
    _, p99 = send(worker, bodies, connections, seconds=SECONDS)
    if worker.get(_RUNS)["job"] is None:
        raise RuntimeError("the retraining ended before the load did, so the figure would flatter")
    ok(worker.http.post("/v1/jobs/retrain/retrained/cancel", json={}))
    return p99
