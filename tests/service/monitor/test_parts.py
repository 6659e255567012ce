"""The quick ways through long histories give what one sample at a time gives."""

import csv
import io
from dataclasses import replace

import numpy as np
import pytest

from tagwatch.evaluation.verdict_csv import csv_lines
from tagwatch.monitor.delays import Delays
from tagwatch.monitor.monitor import Monitor, score_in_parts
from tagwatch.monitor.scores import Calm, each_verdict
from tagwatch.monitor.scoring import Scorer
from tagwatch.monitor.state import AssetState
from tests import fan

ROWS = 900


@pytest.fixture(scope="module")
def history():
    """With a fault, a stop, a tag that is missing for a while, a slow spell and times that are not whole."""
    made = fan.history(ROWS, ("bearing", 300, 60), ("stop", 600, 30))
    next(each for each in made.columns if each.name == "lube_oil_pressure_kpa").data[100:200] = np.nan
    steps = np.full(ROWS, 5000)
    steps[750:760], steps[800] = 300_000, 5250
    return replace(made, times=made.times[0] + steps.cumsum())


def test_calm_runs_leave_the_verdicts_and_alarms_that_single_samples_do(history):
    scorer = Scorer("fan", fan.model(), 1)
    readings, times = (
        scorer.model.tags.read_columns(history.columns, slice(None), ROWS),
        history.times.tolist(),
    )
    whole, single = (Monitor(scorer, AssetState(), Delays(), 0) for _ in range(2))
    parts = list(whole.observe_in_parts(times, readings))
    one_by_one = [single.observe([time], readings[row : row + 1])[0] for row, time in enumerate(times)]

    assert sum(part.size for part in parts if isinstance(part, Calm)) > ROWS / 2
    for ours, theirs in zip(each_verdict(parts), one_by_one, strict=True):
        assert (ours.novelty or 0) == pytest.approx(theirs.novelty or 0, abs=2e-4, rel=1e-5)
        for field in ("timestamp", "status", "label", "alarm", "raised", "missing"):
            assert getattr(ours, field) == getattr(theirs, field)
    ours, theirs = (
        [
            (event.action, event.alarm.cause, event.alarm.start, event.alarm.end)
            for event in each.alarms.events
        ]
        for each in (whole, single)
    )
    assert ours == theirs
    assert {"slow_feed", "fault"} <= {cause for _, cause, _, _ in ours}
    assert (whole.state.samples, whole.state.feed) == (single.state.samples, single.state.feed)


def test_a_calm_row_is_written_as_its_verdict_would_be(history):
    model = fan.model()
    model = replace(model, classes=(model.classes[0], '=a "b", c', *model.classes[2:]))
    parts = [
        part
        for block in score_in_parts(Scorer("", model, 0), history.times, history.columns, Delays())
        for part in block
    ]
    quick, plain = (
        list(csv.reader(io.StringIO(csv_lines(model, history.times, each))))
        for each in (parts, each_verdict(parts))
    )
    assert len(quick) == ROWS
    assert quick == plain
    assert any("e-0" in row[3] for row in quick if row[1] == "normal")
