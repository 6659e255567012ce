"""What a sample writes to Redis's log and holds in its memory, beside the first release."""

import json
import subprocess
from functools import cache
from itertools import count

from benchmarks.markdown import print_table
from benchmarks.speed.common import fan
from tagwatch.client import samples_of
from tagwatch.sampling.timestamps import read_timestamp
from tagwatch.simulation import write_csv
from tests.support import ROOT, Redis, Worker, cli, ok

RELEASE = "781d656"
_WARM_UP, _SAMPLES = 120, 720
"""An hour, so that what is written only now and then is counted in."""
_A_DAY = 86_400 / 5
_numbers = count()


def run(folder):
    cases = [
        ("70 tags", 70, _whole, _post_sample),
        ("755 tags", 755, _whole, _post_sample),
        ("755 tags, a third missing", 755, _a_third_missing, _post_sample),
        ("755 tags, one stuck in alarm", 755, _one_stuck, _post_sample),
        ("755 tags from a collector", 755, _whole, _post_updates),
    ]
    header = [
        "sample",
        f"log at {RELEASE}",
        "log now",
        "ratio",
        "a day",
        f"memory at {RELEASE}",
        "memory now",
    ]
    print_table("Bytes for each sample", header, (_row(folder, *case) for case in cases))


def _row(folder, name, *case):
    (log_then, memory_then), (log, memory) = (
        _measure(folder, code, *case) for code in (_release(folder), ROOT)
    )
    sizes = f"{log_then:,.0f} B", f"{log:,.0f} B", f"{log / log_then:.2f}×", f"{log * _A_DAY / 1e6:.0f} MB"
    return name, *sizes, f"{memory_then:,.0f} B", f"{memory:,.0f} B"


def _measure(folder, code, tags, change, post):
    samples = samples_of(fan(_WARM_UP + _SAMPLES, tags, faults=False, seed=1), slice(None))
    here = folder / f"redis-{next(_numbers)}"
    with Redis(here, "--auto-aof-rewrite-percentage", 0) as store:
        settings = {"TAGWATCH_REDIS_URL": store.url, **_running(code)}
        cli("models", "import", _model(folder, code, tags), "--asset", "fan", **settings)
        with Worker(here, **settings) as worker:
            for i, sample in enumerate(samples):
                if i == _WARM_UP:
                    before = store.client.info("persistence")["aof_current_size"]
                post(worker, sample | {"values": change(sample["values"])})
            written = store.client.info("persistence")["aof_current_size"] - before
        verdicts = "tagwatch:{fan}:verdicts"
        if (kept := store.client.xlen(verdicts)) < len(samples) - 3:
            raise RuntimeError("some samples were not stored, so the figure would flatter")
        return written / _SAMPLES, store.client.memory_usage(verdicts, samples=0) / kept


@cache
def _release(folder):
    (code := folder / RELEASE).mkdir()
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True, check=True).stdout
    subprocess.run(["tar", "-x", "-C", code], input=archive, check=True)
    return code


def _running(code):
    return {"PYTHONPATH": f"{code / 'service'}:{code / 'model'}"}


@cache
def _model(folder, code, tags):
    """Each release trains its own, from the same export."""
    export, model = folder / f"fan-{tags}.csv", folder / f"model-{next(_numbers)}.json"
    if not export.exists():
        write_csv(fan(32_000, tags), export)
    cli("train", export, "--label", "label", "--out", model, **_running(code))
    return model


def _whole(values):
    return values


def _a_third_missing(values):
    return {tag: value for i, (tag, value) in enumerate(values.items()) if i % 3}


def _one_stuck(values):
    return values | {next(iter(values)): 9999.0}


def _post_sample(worker, sample):
    worker.send("fan", sample)


def _post_updates(worker, sample):
    """One poll of every tag in each period, as Telegraf sends it."""
    metric = {
        "name": "fan",
        "tags": {},
        "fields": sample["values"],
        "timestamp": read_timestamp(sample["timestamp"]),
    }
    ok(worker.http.post("/v1/ingest/telegraf?asset=fan", content=json.dumps({"metrics": [metric]})))
