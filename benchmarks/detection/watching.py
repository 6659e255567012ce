"""A record that the live monitor watches for months in this process, and that is retrained every 30 days."""

import tempfile
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import polars as pl

from tagwatch.evaluation.decisions import Decisions
from tagwatch.history.cutting import with_rows
from tagwatch.history.options import ReadOptions
from tagwatch.history.reader import read_history
from tagwatch.history.table import History
from tagwatch.model.document import dump_model, load_model
from tagwatch.model.recipe import Recipe
from tagwatch.model.trained import Model
from tagwatch.modelling.fitting import train_asset
from tagwatch.modelling.gathering import Past, material_of
from tagwatch.modelling.ruling import rule_on
from tagwatch.modelling.succession import find_successor
from tagwatch.monitor.alarm import Alarm, Mark
from tagwatch.monitor.delays import Delays
from tagwatch.monitor.monitor import Monitor
from tagwatch.monitor.scoring import Scorer
from tagwatch.monitor.state import AssetState
from tagwatch.monitor.verdict import Verdict

_MONTH_MS = 30 * 86_400_000
_BLOCK_ROWS = 2048
_VERDICTS = {"alarm": pl.Int64, "raised": pl.Int64, "tag_1": pl.String, "tag_2": pl.String}

Renewal = Callable[[Scorer, Past, Decisions], Model | None]
"""The model to activate at a month's end, if any."""


def never(*_: object) -> None:
    return None


def retrain(active: Scorer, past: Past, decisions: Decisions) -> Model | None:
    """All that `tagwatch retrain` does between reading the archive and storing the model."""
    successor = find_successor(active.model, active.version, material_of(past, Recipe(), decisions, ()))
    return successor.to_store() if rule_on(successor, has_files=False).activates else None


def always_activate(active: Scorer, past: Past, decisions: Decisions) -> Model:
    """As if somebody overruled every version that is held back."""
    return find_successor(active.model, active.version, material_of(past, Recipe(), decisions, ())).to_store()


def train_afresh(active: Scorer, past: Past, decisions: Decisions) -> Model:
    """With no guard: `tagwatch train` on all that there has been."""
    return train_asset(past.history, Recipe()).model


def history_of(*parts: pl.DataFrame) -> History:
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "rows.parquet")
        pl.concat(parts, how="vertical_relaxed").write_parquet(path)
        return read_history([path])


@dataclass
class Watch:
    """One asset, from the day that it goes live with `first`."""

    first: Model
    renew: Renewal
    is_false: Callable[[Alarm], bool] = lambda _: False
    """Whether an operator marks an alarm as false once it has ended."""
    state: AssetState = field(default_factory=AssetState)
    alarms: dict[int, Alarm] = field(default_factory=dict)
    runs: int = 0

    def __post_init__(self) -> None:
        self.scorer = Scorer("asset", self.first, 1)

    def run(self, history: History, live_from: int) -> pl.DataFrame:
        """The verdicts from that row on, with the columns of `tagwatch score` that the long runs read."""
        times = history.times
        months = (times[live_from:] - times[live_from]) // _MONTH_MS
        starts = (live_from + np.unique(months, return_index=True)[1]).tolist()
        rows = []
        for start, stop in zip(starts, [*starts[1:], len(times)], strict=True):
            if start > live_from:
                so_far = with_rows(history, times < times[start], ReadOptions())
                self._renew(Past(so_far, times[live_from:start]))
            for block in range(start, stop, _BLOCK_ROWS):
                rows += map(_row, self._observe(history, slice(block, min(block + _BLOCK_ROWS, stop))))
        return pl.DataFrame(rows, _VERDICTS, orient="row")

    def _renew(self, past: Past) -> None:
        self.runs += 1
        if model := self.renew(self.scorer, past, Decisions(list(self.alarms.values()))):
            self.scorer = Scorer("asset", load_model(dump_model(model)), self.scorer.version + 1)

    def _observe(self, history: History, rows: slice) -> list[Verdict]:
        times = history.times[rows].tolist()
        monitor = Monitor(self.scorer, self.state, Delays(), times[-1])
        verdicts = monitor.observe(
            times, self.scorer.model.tags.read_columns(history.columns, rows, len(times))
        )
        for alarm in (event.alarm for event in monitor.alarms.events if event.alarm.kind == "abnormal"):
            if alarm.end and self.is_false(alarm):
                alarm.mark = Mark("false_alarm", None, "simulated")
            self.alarms[alarm.number] = alarm
        return verdicts


def _row(verdict: Verdict) -> tuple[int, int, str | None, str | None]:
    first, second, *_ = *(each.tag for each in verdict.contributions), None, None
    return int(verdict.alarm), int(verdict.raised), first, second
