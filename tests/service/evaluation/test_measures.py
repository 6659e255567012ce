from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tagwatch.evaluation import measure, trace_history
from tagwatch.history.table import History
from tagwatch.model.off import OffCondition
from tagwatch.monitor.delays import Delays
from tagwatch.sampling.columns import Column
from tagwatch.sampling.grid import Grid
from tagwatch.training import TrainOptions, find_labels, train
from tests import fan

READINGS = {".": 0.0, "x": 10.0, "?": np.nan, "o": -10.0}
LABELS = {".": "normal", "x": "hot", "n": "new", "?": None}


def history(readings, labels, times=None):
    """One character a row, 5 s apart."""
    values = np.array([READINGS[each] for each in readings]) + np.arange(len(readings)) % 3 / 10
    times = 5000 * np.arange(len(readings)) if times is None else times
    cells = np.array([LABELS[each] for each in labels], dtype=object)
    return History(times, Grid(5000), (Column("temp", values),), cells)


@pytest.fixture(scope="module")
def evaluate():
    past = history(*["." * 30 + "x" * 30] * 2)
    options = TrainOptions(method="paper", off=OffCondition.parse("temp < -5"))
    model = train(past, find_labels(past), options).model

    def run(readings, labels, times=None, on_delay=10):
        test = history(readings, labels, times)
        trace = trace_history(model, test, Delays(on_delay, 5))
        return measure(trace, find_labels(test, known=model.classes))

    return run


def test_rates_and_counts_of_a_short_timeline(evaluate):
    result = evaluate(
        ".x..o...xxx?xx",
        "......xxxxxx??",
    )
    assert (result.far, result.fdr) == (1 / 6, 3 / 6)
    assert result.balanced_accuracy == pytest.approx((4 / 6 + 3 / 6) / 2)
    assert result.confusion == {
        "normal": {"normal": 4, "hot": 1, "(unscored)": 1},
        "hot": {"normal": 2, "hot": 3, "(unscored)": 1},
    }
    assert (result.statuses["normal"]["off"], result.statuses["hot"]["insufficient_data"]) == (1, 1)
    assert result.unlabelled_rows == 2


def test_an_episode_is_found_only_if_it_raises_an_alarm(evaluate):
    result = evaluate(
        "...xxxx.....x......",
        "..xxxxx....xxx..xx.",
    )
    delays = [(each.detection_delay_seconds, each.alarm_delay_seconds) for each in result.episodes]
    assert delays == [(5, 15), (5, None), (None, None)]
    assert (result.episodes_found, result.episodes_missed) == (1, 2)
    assert (result.episodes[0].called, result.episodes[0].top_tags) == ("hot", {"temp": 1})


def test_an_alarm_that_already_stood_finds_no_episode(evaluate):
    result = evaluate(
        "xxxxxxxxxxxx...xxx",
        "....xx..xx.....xxx",
    )
    assert [(each.found, each.calls) for each in result.episodes] == [(False, 0), (False, 0), (True, 1)]
    assert [each.under_alarm for each in result.episodes] == [True, True, False]
    assert (result.calls, len(result.false_alarms)) == (2, 1)
    assert result.episodes[2].summary.startswith("Looks like hot: temp is 10.2")


def test_calls_are_counted_under_the_alarm_of_a_dead_sensor():
    past = fan.with_dead(fan.history(600, ("bearing", 150, 150)), "lube_oil_pressure_kpa", 50)
    past = fan.with_offset(past, "cooling_water_flow_t_h", 3, 450)
    result = measure(trace_history(fan.model(), past, Delays()), find_labels(past))
    assert [(each.found, each.called) for each in result.episodes] == [(True, "bearing")]
    assert [each.summary.split()[0] for each in result.false_alarms] == [
        "lube_oil_pressure_kpa",
        "cooling_water_flow_t_h",
    ]


def test_the_delays_shown_are_those_that_the_models_history_gave():
    past = fan.history(20)
    trace = trace_history(replace(fan.model(), persistence=9), past, Delays())
    assert measure(trace, find_labels(past)).on_delay_seconds == 45


def test_false_alarms_are_counted_after_the_delays(evaluate):
    readings = ".xx..xxxx..........."
    assert evaluate(readings, "." * 20).false_alarms_per_day == pytest.approx(86_400 / 100)
    assert len(evaluate(readings, "." * 20, on_delay=0).false_alarms) == 2


def test_an_alarm_that_outlasts_its_fault_is_not_false(evaluate):
    result = evaluate(
        "..xxxxxx....",
        "..xx........",
    )
    assert result.false_alarms == []
    assert result.false_alarm_time == 5 / 10


def test_an_alarm_that_was_up_long_before_a_fault_is_false(evaluate):
    assert len(evaluate("xxxxxxxx", "......xx").false_alarms) == 1


def test_a_class_that_the_model_lacks_can_be_detected_but_not_named(evaluate):
    result = evaluate("..xx", "..nn")
    assert (result.fdr, result.balanced_accuracy) == (1, 0.5)


def test_a_long_gap_splits_an_episode_and_a_short_one_does_not(evaluate):
    times = np.array([0, 5, 10, 100, 105, 90_000, 90_005]) * 1000
    assert [each.rows for each in evaluate(".xxxxxx", ".xxxxxx", times).episodes] == [4, 2]


def test_a_figure_that_no_row_bears_on_is_absent(evaluate):
    assert evaluate("...", "...").fdr is None
    only_faults = evaluate("xxx", "xxx")
    assert (only_faults.far, only_faults.false_alarms_per_day) == (None, None)


@given(st.lists(st.tuples(st.sampled_from(".x?o"), st.sampled_from(".xn?")), max_size=40))
def test_every_labelled_row_is_counted_once(evaluate, rows):
    result = evaluate(*zip((".", "."), *rows, strict=True))
    for table in (result.confusion, result.statuses):
        assert sum(sum(row.values()) for row in table.values()) == result.normal_rows + result.fault_rows
    assert sum(each.rows for each in result.episodes) == result.fault_rows
