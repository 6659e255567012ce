"""The geometry of the report's timeline. Rows are evenly spaced, so a gap in time takes no room."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tagwatch.evaluation.measures import runs
from tagwatch.evaluation.trace import Trace
from tagwatch.sampling.timestamps import format_timestamp
from tagwatch.training.labels import UNLABELLED, Labels

WIDTH = 900
_TICKS = 5
_MOST_FAULT_LANES = 24
_GAP_STEPS = 10
_NOVELTY_DECADES = (-1, 2)


class Lane(NamedTuple):
    name: str
    style: str
    bars: list[tuple[float, float]]
    """Each one's left edge and width."""


class Curve(NamedTuple):
    name: str
    path: str
    """The band from the lowest to the highest value, in a box `WIDTH` wide and 1 high."""
    levels: dict[str, float]
    """Labels on the axis, by distance from the top."""


class Timeline(NamedTuple):
    lanes: list[Lane]
    curves: list[Curve]
    ticks: list[tuple[float, str]]
    gaps: list[tuple[float, float]]


def lay_out(trace: Trace, labels: Labels) -> Timeline:
    n = len(trace.times)
    # Each column of pixels sums up its rows, which keeps the page small for any length of history.
    starts = np.unique(np.arange(WIDTH) * n // WIDTH)
    edges = np.append(starts, n) * WIDTH / n

    def bars(mask: NDArray[np.bool_]) -> list[tuple[float, float]]:
        shown = runs(np.logical_or.reduceat(mask, starts))
        return [(round(edges[a], 1), round(edges[b] - edges[a], 1)) for a, b in shown]

    faults = {f"Labelled: {name}": labels.y == k for k, name in enumerate(labels.classes) if k}
    if len(faults) > _MOST_FAULT_LANES:
        faults = {"Labelled: any fault": labels.y > 0}
    lanes = [
        *(Lane(name, "labelled", bars(mask)) for name, mask in faults.items()),
        Lane("Unlabelled", "quiet", bars(labels.y == UNLABELLED)),
        Lane("Off", "quiet", bars(trace.has_status("off"))),
        Lane("Too little data", "quiet", bars(trace.has_status("insufficient_data"))),
        Lane("Verdict: fault", "flagged", bars(trace.has_status("fault"))),
        Lane("Verdict: unusual", "flagged", bars(trace.has_status("unusual"))),
        Lane("Alarm", "alarm", bars(trace.rows["alarm"])),
        Lane("Call", "alarm", bars(trace.rows["raised"])),
    ]
    steps = np.diff(trace.times, prepend=trace.times[0])
    ticks = np.unique(np.linspace(0, n - 1, _TICKS).astype(int)).tolist()
    return Timeline(
        lanes=[lane for lane in lanes if lane.bars or lane.style == "alarm"],
        curves=_curves(trace, starts, edges),
        ticks=[(round(row * WIDTH / n, 1), format_timestamp(trace.times[row])) for row in ticks],
        gaps=bars(steps > _GAP_STEPS * max(np.median(steps), trace.model.grid.period_ms)),
    )


def _curves(trace: Trace, starts: NDArray[Any], edges: NDArray[Any]) -> list[Curve]:
    curves = []
    if trace.model.method != "paper":
        low, high = _NOVELTY_DECADES
        heights = (np.log10(trace.rows["novelty"].clip(10.0**low, 10.0**high)) - low) / (high - low)
        levels = {"100": 0.0, "limit 1": high / (high - low), "0.1": 1.0}
        curves.append(Curve("Novelty", _band(heights, starts, edges), levels))
    if len(trace.model.classes) > 1:
        path = _band(trace.rows["fault_probability"], starts, edges)
        curves.append(Curve("Fault probability", path, {"1": 0.0, "0.5": 0.5, "0": 1.0}))
    return curves


def _band(heights: NDArray[Any], starts: NDArray[Any], edges: NDArray[Any]) -> str:
    x = (edges[:-1] + edges[1:]) / 2
    tops, bottoms = 1 - np.maximum.reduceat(heights, starts), 1 - np.minimum.reduceat(heights, starts)
    points = zip([*x, *x[::-1]], [*tops, *bottoms[::-1]], strict=True)
    return "M" + " ".join(f"{left:.1f},{top:.3f}" for left, top in points) + "Z"
