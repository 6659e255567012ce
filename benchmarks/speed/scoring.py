"""Scoring arrays in memory, in processor time, which other work on the machine changes least."""

import time
import timeit
from itertools import count, cycle

import numpy as np

from benchmarks.markdown import print_table
from benchmarks.speed.common import against, duration, fan, fan_model, peer, save_arrays
from tagwatch.monitor.delays import Delays
from tagwatch.monitor.monitor import Monitor
from tagwatch.monitor.scoring import Scorer
from tagwatch.monitor.state import AssetState

ROWS = 32_000
ROUNDS = 6


def run(folder):
    header = ["work", "scikit-learn", "river", "tagwatch", "ratio", "target", "with verdict and alarm"]
    print_table("Scoring", header, _rows(folder))


def _rows(folder):
    for tags in (70, 755):
        history = fan(ROWS, tags)
        path = save_arrays(history, folder / "arrays.npz")
        # In turns, and the best of each, since the speed of a shared machine drifts.
        rounds = [peer("score", path) | _ours(history, tags) for _ in range(ROUNDS)]
        best = {name: min(each[name] for each in rounds) for name in rounds[0]}
        for method, target in (("paper", 30), ("auto", 8 if tags == 70 else None)):
            ratio, verdict = against(best["one"] / best[method], at_least=target or 0)
            times = (duration(best[name]) for name in ("one", "river", method))
            whole = duration(best[f"{method} monitor"])
            yield f"one sample, {tags} tags, `{method}`", *times, ratio, verdict if target else "", whole
    times = duration(best["all"]), "", duration(best["paper all"])
    yield (
        f"{ROWS:,} rows, 755 tags, `paper`",
        *times,
        *against(best["all"] / best["paper all"], at_least=8),
        "",
    )


def _ours(history, tags):
    seconds = {}
    for method in ("auto", "paper"):
        model = fan_model(tags, method)
        readings = np.ascontiguousarray(model.tags.read_columns(history.columns, slice(None), ROWS))
        seconds[method], seconds[f"{method} monitor"] = _one_by_one(model, readings)
    return seconds | {"paper all": _at_once(model, readings)}


def _one_by_one(model, readings):
    """Seconds for the detector alone, and for the whole monitor."""
    rows = [readings[i : i + 1] for i in range(2000)]
    inputs, step, memory = cycle([np.ascontiguousarray(model.inputs(row)) for row in rows]), np.ones(1), None

    def assess():
        nonlocal memory
        memory = model.detector.assess(next(inputs), step, memory).memory

    monitor = Monitor(Scorer("fan", model, 1), AssetState(), Delays(), 0)
    times, samples = count(0, 5000), cycle(rows)
    return _best(assess, 1000), _best(lambda: monitor.observe([next(times)], next(samples)), 1000)


def _at_once(model, readings):
    steps = np.ones(len(readings))
    return _best(lambda: model.detector.assess(readings, steps), 1)


def _best(work, number):
    return min(timeit.repeat(work, timer=time.process_time, number=number, repeat=15)) / number
