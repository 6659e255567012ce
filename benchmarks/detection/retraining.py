"""The long runs with and without monthly retraining: `python -m benchmarks.detection.retraining`."""

import argparse
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.detection.long_runs import Result, Score, events_of, measure, overall, records_in
from benchmarks.detection.watching import Renewal, Watch, history_of, never, retrain
from benchmarks.markdown import percent, print_table
from tagwatch.model.recipe import Recipe
from tagwatch.modelling.fitting import train_asset
from tagwatch.modelling.marks import span_of
from tagwatch.monitor.alarm import Alarm
from tagwatch.sampling.grid import rows_between

WAYS: dict[str, tuple[Renewal, bool]] = {
    "never": (never, False),
    "monthly": (retrain, False),
    "marked": (retrain, True),
}
"""How the model is renewed, and whether a simulated operator marks the false alarms."""


def measure_with(folder: Path, renew: Renewal, is_marked: bool) -> tuple[Result, Watch]:
    """Also gives the watch of the untouched record."""
    watches = []

    def fit(train: pl.DataFrame) -> Score:
        first = train_asset(history_of(train), Recipe()).model

        def score(rows: pl.DataFrame) -> pl.DataFrame:
            watches.append(Watch(first, renew, _operator(folder, rows)) if is_marked else Watch(first, renew))
            return watches[-1].run(history_of(train, rows), len(train))

        return score

    return measure(folder, fit), watches[0]


def _operator(folder: Path, rows: pl.DataFrame) -> Callable[[Alarm], bool]:
    """Takes an alarm for false unless it overlaps a real event or an added fault."""
    untouched = pl.read_parquet(folder / "test.parquet").fill_nan(None)
    is_faulty = np.any([rows[tag].ne_missing(untouched[tag]) for tag in rows.columns], axis=0)
    for start, end in events_of(folder):
        is_faulty |= rows["time"].is_between(start, end).to_numpy()
    times = rows["time"].dt.epoch("ms").to_numpy()
    return lambda alarm: not is_faulty[rows_between(times, *span_of(alarm))].any()


def _row(name: str, result: Result, calls: int, activated: int, runs: int) -> list[str]:
    added = "" if result.added_found is None else percent(result.added_found)
    real = f"{result.events_found} of {result.events}" if result.events else ""
    return [
        name,
        str(calls),
        f"{result.calls:.2f}",
        percent(result.in_alarm),
        added,
        real,
        f"{activated} of {runs}",
    ]


def _rows(folders: list[Path], way: str) -> Iterator[list[str]]:
    results, counts = [], []
    for folder in folders:
        result, watch = measure_with(folder, *WAYS[way])
        results.append(result)
        counts.append((watch.state.alarms.calls, watch.scorer.version - 1, watch.runs))
        yield _row(folder.name, result, *counts[-1])
    yield _row("all: median rate, mean shares", overall(results), *np.sum(counts, axis=0))


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.detection.retraining", description=__doc__)
    parser.add_argument("--data", type=Path, default=Path("../shared/data"), help="default: %(default)s")
    parser.add_argument("--way", choices=WAYS, action="append", help="default: all three")
    parser.add_argument("--record", action="append", help="default: all")
    given = parser.parse_args()
    folders = [each for each in records_in(given.data) if not given.record or each.name in given.record]
    for way in given.way or WAYS:
        print_table(
            f"Long runs, retrained: {way}",
            [
                "record",
                "all calls",
                "calls in 30 days",
                "in alarm",
                "added found",
                "real events",
                "activated",
            ],
            _rows(folders, way),
        )


if __name__ == "__main__":
    main()
