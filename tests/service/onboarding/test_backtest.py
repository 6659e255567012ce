from dataclasses import replace

import msgspec
import numpy as np
import pytest

from tagwatch.evaluation.trace import trace_history
from tagwatch.model.document import load_model
from tagwatch.monitor.delays import Delays
from tagwatch.onboarding import backtest
from tagwatch.onboarding.results import TestedCall as Listed
from tests import mill, pump
from tests.service.onboarding.bench import Bench, csv_of

DAYS = 40
FAULT, UNMARKED, SUSPECT = (slice(day * mill.DAY_ROWS, day * mill.DAY_ROWS + 30) for day in (33, 37, 10))


def span(history, rows):
    return {"start": int(history.times[rows][0]) / 1000, "end": int(history.times[rows][-1]) / 1000}


def model_of(bench):
    trained = bench.folder.path / bench.folder.read().plans[1].trained
    return load_model((trained / "model.json").read_bytes(), "the draft")


@pytest.fixture(scope="module")
def past():
    history = mill.history(DAYS, first_day=0)
    columns = {column.name: column.data for column in history.columns}
    for tag, rows in (("bearing_temp", FAULT), ("winding_temp", UNMARKED), ("pressure", SUSPECT)):
        columns[tag][rows] += 15
    return history


@pytest.fixture(scope="module")
def trained(past, tmp_path_factory):
    bench = Bench(tmp_path_factory.mktemp("mill")).upload("mill.csv", csv_of(past))
    bench.read()
    bench.choose(
        context=["load"],
        faults=[span(past, FAULT) | {"label": "hot bearing"}],
        calls_per_month=2,
        descriptions={"winding_temp": {"description": "Stator", "unit": "°C"}},
    )
    bench.train()
    return bench


def test_the_backtest_tells_calls_in_marked_faults_from_the_others(past, trained):
    tested = trained.view.asset(1).result.backtest
    assert (tested.start, tested.end) == tuple(span(past, slice(30 * mill.DAY_ROWS, None)).values())
    assert [(call.tags[0], call.fault) for call in tested.calls] == [
        ("bearing_temp", "hot bearing"),
        ("winding_temp", None),
    ]
    assert tested.calls[1].summary.startswith("Stator (winding_temp) is")
    assert [(fault.label, fault.found) for fault in tested.faults] == [("hot bearing", True)]
    assert [(each.budget, each.chosen) for each in tested.budgets] == [
        (0.25, False),
        (1, False),
        (2, True),
        (4, False),
    ]
    assert tested.days == pytest.approx(10 - 30 / mill.DAY_ROWS)
    assert tested.budgets[2].per_month == pytest.approx(30 / tested.days)
    assert tested.is_short
    assert "too short to know" in tested.text


def test_a_call_comes_with_actual_against_expected(past, trained):
    trend = trained.view.call(1, 2)
    top, at = trend.tags[0], trend.times.index(trend.time)
    assert span(past, UNMARKED)["start"] <= trend.time < span(past, UNMARKED)["end"] < trend.end
    assert (top.tag, top.unit) == ("winding_temp", "°C")
    assert top.values[at] - top.expected[at] == pytest.approx(15, abs=2.5)
    assert np.abs(np.subtract(top.values[:200], top.expected[:200])).max() < 2.5


def test_suspects_are_offered_and_the_model_that_goes_live_has_the_whole_history(past, trained):
    result, model = trained.view.asset(1).result, model_of(trained)
    assert {each.tag: each.start for each in result.suspects} == {
        "pressure": span(past, SUSPECT)["start"],
        "winding_temp": span(past, UNMARKED)["start"],
    }
    assert "--" not in msgspec.json.encode(result).decode()
    assert model.classes == ("normal", "hot bearing")
    assert (model.recipe.context, model.recipe.alarm_budget) == (("load",), "2/month")
    assert [source.name for source in model.provenance.sources] == ["mill.csv"]


def test_no_model_of_the_backtest_has_seen_the_held_out_time(bench, monkeypatch):
    models, trace = [], backtest.trace_history
    monkeypatch.setattr(
        backtest, "trace_history", lambda model, *more: models.append(model) or trace(model, *more)
    )
    past = pump.history()
    fault = span(past, slice(2400, 2600))
    bench.upload("pump.csv", csv_of(past)).read()
    bench.choose(faults=[fault])
    tested = bench.train().backtest
    assert tested.start == fault["start"], "the last quarter begins within this fault"
    assert [model.provenance.alarm_budget for model in models] == [0.25, 1, 4]
    assert {
        sum(model.provenance.rows.values()) + sum(each.rows for each in model.provenance.suspects)
        for model in models
    } == {2400}


def test_an_hour_without_calls_gives_no_rate_and_too_few_rows_give_no_backtest(bench):
    past = pump.history()
    bench.upload("pump.csv", csv_of(past)).read()
    bench.choose(excluded=[span(past, slice(500, None))])
    tested = bench.train().backtest
    assert [(each.calls, each.per_month) for each in tested.budgets] == [(0, None)] * 3
    assert "does not show what it would find" in tested.text
    stale = bench.choose(excluded=[span(past, slice(24, None))])
    assert (stale.state, stale.is_stale, stale.result.backtest) == ("choosing", True, tested)
    tested = bench.train().backtest
    assert (tested.start, tested.budgets) == (None, [])
    assert "Nothing could be held out" in tested.text
    assert bench.files() == ["file", "read", "trained"]


def test_a_slow_machine_beside_a_quick_one_is_trained_at_its_own_period(bench):
    quick, slow = pump.history(), mill.history(1)
    slow = replace(slow, times=quick.times[0] + 60_000 * np.arange(len(slow.times)))
    assert (
        bench.upload("pump.csv", csv_of(quick))
        .upload("mill.csv", csv_of(slow))
        .read()
        .understood.period_seconds
        == 5
    )
    bench.choose(tags=["load", "current", "pressure"])
    bench.train()
    assert model_of(bench).grid.period_ms == 60_000


def test_the_trend_of_a_call_reaches_back_to_before_its_evidence_began():
    past = pump.history()
    past = replace(
        past, times=past.times[:500], columns=tuple(each.take(slice(500)) for each in past.columns)
    )
    past.columns[0].data[400:] = 50.2
    trace = trace_history(pump.model(), past, Delays())
    row, call = next(iter(trace.calls.items()))
    assert "temp has not moved" in call.summary
    assert 0 < trace.evidence_seconds[row] <= (row - 399) * 5

    listed = Listed(1, past.times[row] / 1000, None, call.summary, None, ["temp"], None)
    trend = backtest._trend(replace(trace, evidence_seconds={row: 1000}), past, listed, row)
    assert listed.time in trend.times
    assert trend.times[0] <= listed.time - 2000
    assert len(trend.times) == len(trend.tags[0].expected) <= 450
