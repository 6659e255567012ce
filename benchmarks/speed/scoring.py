"""Scoring arrays in memory, in processor time, which other work on the machine changes least."""

import json
import sys
from itertools import count, cycle

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.markdown import print_table
from benchmarks.speed.common import (
    HERE,
    against,
    check_out,
    duration,
    fan,
    fan_model,
    measure,
    peer,
    save_arrays,
)
from benchmarks.speed.peers.detectors import at_once, best, one_by_one
from benchmarks.speed.year import RELEASE
from tagwatch.monitor.delays import Delays
from tagwatch.monitor.monitor import Monitor
from tagwatch.monitor.scoring import Scorer
from tagwatch.monitor.state import AssetState

ROWS = 32_000
ROUNDS = 6
_LOST = "lube_oil_pressure_kpa"


def run(folder):
    check_out(RELEASE, folder)
    with threadpool_limits(1):
        narrow, wide = (_best_of_rounds(folder, tags) for tags in (70, 755))
    rows = [
        _one(narrow, 70, "paper", at_most=0.85),
        _one(narrow, 70, "auto", at_most=5),
        _one(wide, 755, "paper"),
        _one(wide, 755, "auto"),
        (
            f"{ROWS:,} rows, 755 tags, `paper`",
            *(duration(wide["onnx all"]), duration(wide["sklearn all"]), "", duration(wide["paper all"])),
            *(*against(wide["paper all"] / wide["onnx all"], at_most=0.46), ""),
        ),
    ]
    header = ["work", "ONNX Runtime", "scikit-learn", "river", "tagwatch", "of ONNX Runtime's time", "target"]
    print_table("Scoring", [*header, "with verdict and alarm"], rows)

    rows = [
        (
            what,
            duration(each[f"released {key}"]),
            duration(each[key]),
            *against(each[key] / each[f"released {key}"], at_most=1),
        )
        for what, each, key in (
            ("one sample, 70 tags", narrow, "paper"),
            ("one sample, 755 tags", wide, "paper"),
            (f"{ROWS:,} rows, 755 tags", wide, "paper all"),
        )
    ]
    print_table("`paper` beside the first release", ["work", RELEASE, "now", "ratio", "target"], rows)

    rows = [
        (what, duration(narrow[key]), *against(narrow[key] / narrow[whole], at_most=1.3))
        for what, key, whole in (
            ("missing", "missing", "auto"),
            ("missing, with verdict and alarm", "missing monitor", "auto monitor"),
            ("muted, with verdict and alarm", "muted monitor", "auto monitor"),
        )
    ]
    print_table("One of 70 tags lost, `auto`", ["the tag is", "time", "of a whole sample's", "target"], rows)


def _one(seconds, tags, method, **target):
    ratio = seconds[method] / seconds["onnx"]
    return (
        f"one sample, {tags} tags, `{method}`",
        *(duration(seconds[name]) for name in ("onnx", "sklearn", "river", method)),
        *(against(ratio, **target) if target else (f"{ratio:.2f}×", "")),
        duration(seconds[f"{method} monitor"]),
    )


def _best_of_rounds(folder, tags):
    """In turns, and the best of each, since the speed of a shared machine drifts."""
    history = fan(ROWS, tags)
    path = save_arrays(history, folder / "arrays.npz")
    rounds = [
        peer("score", path) | _released(folder, history, tags) | _ours(history, tags) for _ in range(ROUNDS)
    ]
    return {name: min(each[name] for each in rounds) for name in rounds[0]}


def _released(folder, history, tags):
    """The same parameters and rows, in the code that is checked out in `folder`."""
    model, path = fan_model(tags, "paper"), folder / "paper.npz"
    np.savez(path, x=_readings(model, history), **model.detector.to_arrays())
    run = measure("env", f"PYTHONPATH={folder}/model", sys.executable, HERE / "peers" / "detectors.py", path)
    return {f"released {name}": seconds for name, seconds in json.loads(run.output).items()}


def _readings(model, history):
    return np.ascontiguousarray(model.tags.read_columns(history.columns, slice(None), ROWS))


def _ours(history, tags):
    seconds = {}
    for method in ("paper", "auto"):
        model = fan_model(tags, method)
        readings = _readings(model, history)
        seconds |= {method: _detector(model, readings), f"{method} monitor": _monitor(model, readings)}
        if method == "paper":
            seconds["paper all"] = at_once(model.detector, readings)
    if tags == 70:
        holed = np.where(model.tag_mask([_LOST]), np.nan, readings)
        seconds |= {"missing": _detector(model, holed), "missing monitor": _monitor(model, holed)}
        seconds["muted monitor"] = _monitor(model, readings, _LOST)
    return seconds


def _detector(model, readings):
    return one_by_one(model.detector, model.inputs(readings))


def _monitor(model, readings, *muted):
    monitor = Monitor(Scorer("fan", model, 1), AssetState(), Delays(), 0)
    monitor.process.overrides.mute(*muted, by="benchmark", reason="broken")
    times, samples = count(0, 5000), cycle([readings[i : i + 1] for i in range(2000)])
    return best(lambda: monitor.observe([next(times)], next(samples)), 500)
