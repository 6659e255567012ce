"""Calls on BATADAL with one pressure transmitter dead: `python -m benchmarks.detection.dead_sensor`."""

import argparse
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from benchmarks.detection import datasets, product
from benchmarks.markdown import print_table
from tagwatch.history.table import History
from tagwatch.model.trained import Model
from tagwatch.monitor.delays import Delays
from tagwatch.monitor.monitor import score_history
from tagwatch.monitor.scoring import Scorer

_DIES_AT_ROW = 100


def _with_dead(history: History, tag: str) -> History:
    columns = [replace(column, data=column.data.copy()) for column in history.columns]
    next(column for column in columns if column.name == tag).data[_DIES_AT_ROW:] = 0
    return replace(history, columns=tuple(columns))


def _row(model: Model, split: datasets.Split, dead: str | None) -> list[str]:
    history = split.test if dead is None else _with_dead(split.test, dead)
    blocks = score_history(Scorer("", model, 0), history.times, history.columns, Delays())
    verdicts = [verdict for block in blocks for verdict in block]
    calls = [
        (split.truth[row], each.contributions[0].tag) for row, each in enumerate(verdicts) if each.raised
    ]
    attacks = {attack for attack, tag in calls if attack and tag != dead}
    own = sum(tag == dead for _, tag in calls)
    outside = sum(not attack and tag != dead for attack, tag in calls)
    found = f"{len(attacks)} of {split.truth.max()}"
    return [dead or "none", str(len(calls)), found, str(own) if dead else "", str(outside)]


def _rows(data: Path) -> Iterator[list[str]]:
    split = datasets.batadal(data)
    model = product.fit(split, "auto")
    for dead in (None, *(column.name for column in split.test.columns if column.name.startswith("P_"))):
        yield _row(model, split, dead)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.detection.dead_sensor", description=__doc__)
    parser.add_argument("--data", type=Path, default=Path("../shared/data"), help="default: %(default)s")
    print_table(
        f"BATADAL, with a tag at 0 from row {_DIES_AT_ROW} on",
        ["dead tag", "calls", "attacks called for", "calls for the dead tag", "other calls outside attacks"],
        _rows(parser.parse_args().data),
    )


if __name__ == "__main__":
    main()
