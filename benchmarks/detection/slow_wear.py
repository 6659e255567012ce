"""Wear that ramps over six months, under monthly retraining: `python -m benchmarks.detection.slow_wear`.

The machine is simulated, so it needs no data.
"""

from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from benchmarks.detection.watching import (
    Renewal,
    Watch,
    always_activate,
    history_of,
    never,
    retrain,
    train_afresh,
)
from benchmarks.markdown import print_table
from tagwatch.model.recipe import Recipe
from tagwatch.modelling.fitting import train_asset
from tagwatch.monitor.drift import drift_of

WORN_TAG = "bearing_temp"
_TRAINED_DAYS, _HEALTHY_DAYS, _RAMP_DAYS = 365, 60, 180
_SEEDS = range(3)
_WAYS = {
    "never": never,
    "monthly `retrain`": retrain,
    "the same, every version activated": always_activate,
    "monthly `train`, with no guard": train_afresh,
}


class Outcome(NamedTuple):
    call_day: float | None
    """Of the ramp, when a call named the worn tag first or second."""
    drift: float
    """The tag's offset at the end, as the drift page shows it."""
    activations: int


def machine(wear: float, seed: int) -> pl.DataFrame:
    """A pump, hourly, through the seasons and a wandering load. In the end its bearing runs `wear` K hot."""
    random = np.random.default_rng(seed)
    days = np.arange(24 * (_TRAINED_DAYS + _HEALTHY_DAYS + _RAMP_DAYS)) / 24

    def wander(hours: int, spread: float) -> NDArray[np.float64]:
        kernel = np.exp(-np.arange(8 * hours) / hours)
        steps = random.normal(size=len(days) + len(kernel) - 1)
        return spread * np.convolve(steps, kernel / np.linalg.norm(kernel), "valid")

    def noise(spread: float) -> NDArray[np.float64]:
        return wander(1, 0.9 * spread) + wander(48, 0.4 * spread)

    ambient = 12 - 10 * np.cos(2 * np.pi * days / 365) - 3 * np.cos(2 * np.pi * days) + wander(48, 3)
    load = 70 + 8 * np.sin(2 * np.pi * days) + wander(24, 8)
    worn = np.clip((days - _TRAINED_DAYS - _HEALTHY_DAYS) / _RAMP_DAYS, 0, 1)
    start = datetime(2024, 1, 1, tzinfo=UTC)
    return pl.DataFrame(
        {
            "time": [start + timedelta(hours=hour) for hour in range(len(days))],
            "ambient": ambient + noise(0.3),
            "current": 1.2 * load + noise(1),
            "flow": 4 * load + noise(4),
            "pressure": 3 + load**2 / 2000 + noise(0.08),
            "winding_temp": 40 + 0.8 * ambient + 0.5 * load + noise(0.8),
            WORN_TAG: 35 + 0.6 * ambient + 0.25 * load + noise(0.5) + wear * worn,
        }
    )


def watch_wear(wear: float, seed: int, renew: Renewal) -> Outcome:
    rows, live_from = machine(wear, seed), 24 * _TRAINED_DAYS
    watch = Watch(train_asset(history_of(rows[:live_from]), Recipe()).model, renew)
    verdicts = watch.run(history_of(rows), live_from)[24 * _HEALTHY_DAYS :].with_row_index("hour")
    calls = verdicts.filter(
        (pl.col("raised") == 1) & ((pl.col("tag_1") == WORN_TAG) | (pl.col("tag_2") == WORN_TAG))
    )
    drift = drift_of(watch.scorer.model, watch.state.context)
    offset = next(each.offset for each in drift.tags if each.tag == WORN_TAG)
    return Outcome(calls["hour"][0] / 24 if len(calls) else None, offset, watch.scorer.version - 1)


def _rows() -> Iterator[list[str]]:
    for wear in (3, 6):
        for way, renew in _WAYS.items():
            outcomes = [watch_wear(wear, seed, renew) for seed in _SEEDS]
            days = sorted(each.call_day for each in outcomes if each.call_day is not None)
            yield [
                f"{wear} K",
                way,
                f"{len(days)} of {len(outcomes)}",
                ", ".join(f"{day:.0f}" for day in days),
                f"{np.mean([each.drift for each in outcomes]):.1f} K",
                f"{np.mean([each.activations for each in outcomes]):.1f}",
            ]


if __name__ == "__main__":
    header = ["wear", "retrained", "called", "on day", "drift shown at the end", "models activated"]
    print_table("A bearing that warms over 180 days", header, _rows())
