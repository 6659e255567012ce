"""A long history fitted from stretches, beside the same fitted whole. Run it as a module."""

from typing import get_args
from unittest.mock import patch

import numpy as np

from benchmarks.markdown import print_table
from tagwatch.evaluation import trace_history
from tagwatch.monitor.delays import Delays
from tagwatch.simulation import Episode, simulate_fan
from tagwatch.simulation.schedule import Kind
from tagwatch.training import find_labels, train
from tagwatch_model.auto import stretches

DAY = 17_280
KINDS = [kind for kind in get_args(Kind) if kind != "stop"]
FAULT_ROWS = 720


def fan(days, episodes, seed):
    return simulate_fan(days * DAY, episodes, seed=seed, continuous=35, two_valued=35)


def row(name, history):
    model = train(history, find_labels(history)).model
    normal = trace_history(model, fan(30, (), 1), Delays())
    episodes = [Episode(kind, DAY // 2 * (i + 1), FAULT_ROWS) for i, kind in enumerate(2 * KINDS)]
    later = fan(8, episodes, 2)
    faulty = trace_history(model, later, Delays())
    delays = [
        min(
            (call - each.start for call in faulty.calls if 0 <= call - each.start < FAULT_ROWS),
            default=np.inf,
        )
        for each in episodes
    ]
    return (
        *(name, f"{normal.flagged.mean():.2%}", str(len(normal.calls))),
        f"{faulty.flagged[later.labels != 'normal'].mean():.1%}",
        *(f"{np.isfinite(delays).sum()} of {len(delays)}", f"{5 * np.median(delays):.0f} s"),
    )


def rows():
    history = fan(90, (), 0)
    yield row("stretches", history)
    with patch.object(stretches, "_LEAST_ROWS", len(history.times)):
        yield row("every row", history)


if __name__ == "__main__":
    header = [
        "fitted to",
        "normal rows flagged",
        "calls in 30 days",
        "fault rows flagged",
        "faults called for",
    ]
    print_table("90 days of the simulated fan", [*header, "median delay"], rows())
