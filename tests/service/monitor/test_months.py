"""Weeks in the life of a simulated mill, through training and the monitor."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from tagwatch.monitor.delays import Delays
from tagwatch.monitor.drift import drift_of
from tagwatch.monitor.monitor import Monitor
from tagwatch.monitor.scoring import Scorer
from tagwatch.monitor.state import AssetState, dump_state, load_state
from tagwatch.sampling.columns import Column
from tagwatch.training import find_labels, train
from tests import mill
from tests.mill import DAY_ROWS


class Run:
    def __init__(self, history, model=None, batch=10**6):
        """Each batch goes through the stored form, as live samples do."""
        model, self.state, self.verdicts, self.events = model or mill.model(), AssetState(), [], []
        readings = model.tags.read_columns(history.columns, slice(None), len(history.times))
        for start in range(0, len(readings), batch):
            self.state = load_state(dump_state(self.state))
            monitor = Monitor(Scorer("mill", model, 1), self.state, Delays(), 0)
            rows = slice(start, start + batch)
            self.verdicts += monitor.observe(history.times[rows].tolist(), readings[rows])
            self.events += monitor.alarms.events
        self.drift = drift_of(model, self.state.context)
        self.calls = {row: each.contributions[0] for row, each in enumerate(self.verdicts) if each.raised}

    @property
    def called(self):
        return [(each.tag, each.reason) for each in self.calls.values()]


def changed(history, tag, first_day, last_day=None, *, by=0.0, to=None):
    rows = slice(int(first_day * DAY_ROWS), last_day and int(last_day * DAY_ROWS))
    columns = [replace(column, data=column.data.copy()) for column in history.columns]
    data = next(column for column in columns if column.name == tag).data
    data[rows] = data[rows] + by if to is None else to
    return replace(history, columns=tuple(columns))


def curved(days, first_day=30):
    """The bearing runs hot at either end of the load, which hides small changes from a straight line."""
    history = mill.history(days, first_day)
    return changed(history, "bearing_temp", 0, by=8 * ((history.columns[0].data - 70) / 20) ** 2)


@cache
def curved_model():
    past = curved(30, first_day=0)
    return train(past, find_labels(past)).model


def wearing(days, first_day, last_day=None):
    return changed(curved(days), "bearing_temp", first_day, last_day, by=2)


def test_a_month_of_health_brings_no_call():
    assert Run(mill.history(30)).calls == {}


def test_a_small_lasting_offset_calls_once_as_drift_and_stays_in_view_when_its_alarm_has_ended():
    run = Run(wearing(15, 3), curved_model())
    [(row, top)] = run.calls.items()
    assert (top.tag, top.reason, top.seconds) == ("bearing_temp", "drift", 2 * 86_400)
    assert 3 < row / DAY_ROWS < 6
    assert 0.3 < top.value - top.expected < 2.5
    assert not run.verdicts[-1].alarm
    assert "drift" in run.events[-1].note
    assert (run.drift.tags[0].tag, run.drift.stale) == ("bearing_temp", None)
    assert run.drift.tags[0].offset == pytest.approx(2, rel=0.3)


def test_noise_on_top_of_a_lasting_offset_does_not_call_time_and_again():
    run = Run(changed(mill.history(30), "bearing_temp", 3, by=1.4))
    assert {tag for tag, _ in run.called} == {"bearing_temp"}
    assert len(run.calls) <= 3


def test_a_repair_does_not_call():
    run = Run(wearing(25, 3, 15), curved_model())
    assert run.called == [("bearing_temp", "drift")]


def test_a_short_event_calls_while_a_drift_alarm_stands_on_the_same_tag():
    [row] = Run(wearing(8, 3), curved_model()).calls
    day = (row + 20) / DAY_ROWS
    run = Run(changed(wearing(8, 3), "bearing_temp", day, day + 0.05, by=25), curved_model())
    assert run.called[:2] == [("bearing_temp", "drift"), ("bearing_temp", "high")]


def test_a_dead_sensor_stands_for_weeks_and_hides_no_wear():
    run = Run(changed(wearing(25, 15), "flow", 1, to=0), curved_model())
    assert run.called == [("flow", "low"), ("bearing_temp", "drift")]
    assert all(verdict.alarm for verdict in run.verdicts[DAY_ROWS + 10 :])


def test_stray_samples_do_not_keep_up_the_alarm_of_a_long_fault_that_has_ended():
    history = changed(changed(mill.history(5), "flow", 0.5, to=0), "pressure", 1, 2, by=6)
    for day in np.arange(2.25, 5, 0.25):
        history = changed(history, "pressure", day, day + 1.5 / DAY_ROWS, by=2.5)
    run = Run(history)
    assert run.called == [("flow", "low"), ("pressure", "high")]
    assert [alarm.tags for alarm in run.state.alarms.standing_of("abnormal")] == [("flow",)]


def test_a_sensor_that_dies_while_another_tag_wears_is_named_as_a_sensor():
    run = Run(changed(wearing(3, 0.2), "flow", 2.5, to=0), curved_model())
    assert run.called == [("bearing_temp", "drift"), ("flow", "low")]
    assert run.state.alarms.standing_of("abnormal")[-1].sensor == "flow"


def test_a_switch_that_never_moved_stands_for_as_long_as_it_is_tripped():
    def with_switch(history):
        switch = Column("leak", np.zeros(len(history.times), np.int8), (0.0, 1.0))
        return replace(history, columns=(*history.columns, switch))

    past = with_switch(mill.history(30, first_day=0))
    run = Run(changed(with_switch(mill.history(10)), "leak", 1, to=1), train(past, find_labels(past)).model)
    assert run.called == [("leak", "new_state")]
    assert run.verdicts[-1].alarm


def test_a_gross_fault_that_has_ended_leaves_no_drift_call_behind():
    history = changed(changed(mill.history(15), "bearing_temp", 3, 6, by=15), "winding_temp", 3, 6, by=15)
    run = Run(history)
    assert len(run.calls) == 1
    assert all(verdict.alarm for verdict in run.verdicts[3 * DAY_ROWS + 10 : 6 * DAY_ROWS])
    assert not any(verdict.alarm for verdict in run.verdicts[7 * DAY_ROWS :])


def test_short_events_call_each_time():
    history = mill.history(6)
    for day in range(1, 6):
        history = changed(history, "pressure", day, day + 0.05, by=4)
    assert [tag for tag, _ in Run(history).called] == ["pressure"] * 5


def test_a_mild_new_operating_point_calls_once_and_a_fault_on_top_of_it_calls_again():
    history = changed(changed(mill.history(9), "bearing_temp", 1, by=2.2), "pressure", 1, by=-2.2)
    run = Run(changed(history, "bearing_temp", 8, by=12))
    assert [int(row / DAY_ROWS) for row in run.calls] == [1, 8]
    quiet = run.verdicts[4 * DAY_ROWS : 8 * DAY_ROWS]
    assert not any(verdict.alarm for verdict in quiet)
    assert np.mean([verdict.status == "unusual" for verdict in quiet]) > 0.9


def test_a_new_operating_point_that_lasts_for_months_is_not_forgotten():
    history = changed(changed(mill.history(60), "bearing_temp", 1, by=2.2), "pressure", 1, by=-2.2)
    assert len(Run(history).calls) == 1


@pytest.mark.parametrize("load", [115, 10, 5000])
def test_outside_the_known_context_says_so_and_does_not_call(load):
    run = Run(mill.history(3, load=load) if load < 1000 else changed(mill.history(3), "load", 0, to=load))
    assert run.calls == {}
    assert np.mean([verdict.outside == ("load",) for verdict in run.verdicts]) > 0.6


def test_a_gross_fault_calls_even_outside_the_known_context():
    run = Run(changed(mill.history(3, load=100), "bearing_temp", 1, by=30))
    assert run.called[0] == ("bearing_temp", "high")
    assert all(each.tag != "load" for verdict in run.verdicts for each in verdict.contributions)


@pytest.mark.parametrize("batch", [1, 37])
def test_the_size_of_batches_changes_no_call_and_no_drift(batch):
    history = changed(changed(mill.history(6), "bearing_temp", 1, by=1.5), "pressure", 4, 4.5, by=5)
    whole, pieces = Run(history), Run(history, batch=batch)
    assert len(whole.calls) >= 2
    assert (list(pieces.calls), pieces.called) == (list(whole.calls), whole.called)
    assert [each.status for each in pieces.verdicts] == [each.status for each in whole.verdicts]
    assert pieces.drift.size == pytest.approx(whole.drift.size, rel=1e-3)
    assert len(dump_state(pieces.state)) < 3000
