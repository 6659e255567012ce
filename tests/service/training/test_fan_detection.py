"""The default method on the simulated fan, at its full 755 tags, through training and the monitor."""

from dataclasses import replace

import numpy as np
import pytest

from tagwatch.evaluation import measure, trace_history
from tagwatch.model.off import OffCondition
from tagwatch.monitor.delays import Delays
from tagwatch.monitor.monitor import score_history
from tagwatch.monitor.scoring import Scorer
from tagwatch.simulation import FAULTY_TAGS, TRAINING_FAULTS, Episode, simulate_fan, spread_faults
from tagwatch.training import TrainOptions, find_labels, train


@pytest.fixture(scope="module")
def model():
    history = simulate_fan(20_000, [*spread_faults(20_000), Episode("stop", 2000, 300)])
    options = TrainOptions(off=OffCondition.parse("fan_running == 0"))
    return train(history, find_labels(history), options).model


@pytest.fixture(scope="module")
def healthy():
    return simulate_fan(2000, seed=1)


def evaluate(model, history):
    return measure(trace_history(model, history, Delays()), find_labels(history))


def rows_of(history, rows):
    columns = tuple(replace(column, data=column.data[rows]) for column in history.columns)
    return replace(history, times=history.times[rows], columns=columns, labels=history.labels[rows])


def test_trained_faults_are_found_and_named(model):
    result = evaluate(model, simulate_fan(9000, spread_faults(9000, each=2), seed=2))
    assert [(each.found, each.called) for each in result.episodes] == [(True, k) for k in TRAINING_FAULTS] * 2


def test_a_faulty_tag_is_among_the_top_three_in_nine_alarms_of_ten(model):
    history = simulate_fan(17_000, spread_faults(17_000, list(FAULTY_TAGS), each=3), seed=3)
    blocks = score_history(Scorer("fan", model, 1), history.times, history.columns, Delays())
    verdicts = [verdict for block in blocks for verdict in block]
    hits = [
        any(each.tag in FAULTY_TAGS[label] for each in verdict.contributions[:3])
        for before, verdict, label in zip(verdicts, verdicts[1:], history.labels[1:], strict=False)
        if verdict.alarm and not before.alarm and label != "normal"
    ]
    assert len(hits) >= 15
    assert np.mean(hits) >= 0.9


@pytest.mark.parametrize("kind", ["motor_cooling", "pump_no_flow", "oil_leak", "frozen_sensor"])
def test_a_fault_never_seen_is_unusual_and_names_its_tag(model, kind):
    result = evaluate(model, simulate_fan(700, [Episode(kind, 300, 360)], seed=1))
    (episode,) = result.episodes
    assert (episode.found, episode.called) == (True, "unusual")
    assert FAULTY_TAGS[kind] & set(episode.top_tags)


def test_healthy_running_on_another_day_raises_no_alarm(model, healthy):
    assert evaluate(model, healthy).false_alarms == []


def test_missing_tags_raise_no_alarm(model, healthy):
    random = np.random.default_rng(0)
    columns = []
    for column in healthy.columns:
        gone = random.random(2000) < 0.02
        if random.random() < 0.1:
            gone[700:1400] = True
        data = np.where(gone, np.nan if column.states is None else -1, column.data)
        if column.name != "air_flow_t_h":
            columns.append(replace(column, data=data))
    result = evaluate(model, replace(healthy, columns=tuple(columns)))
    assert result.false_alarms == []
    assert result.statuses["normal"]["insufficient_data"] == 0


def test_a_duty_bit_that_has_lost_its_partners_is_not_flagged(model, healthy):
    result = evaluate(
        model, replace(healthy, columns=tuple(c for i, c in enumerate(healthy.columns) if i % 3))
    )
    assert result.far < 0.01


def test_the_jump_across_a_gap_is_not_flagged(model, healthy):
    rows = np.flatnonzero(np.arange(2000) % 200 < 20)
    result = evaluate(model, rows_of(healthy, rows))
    assert result.false_alarms == []
    assert result.far <= 0.02


def test_a_stopped_fan_is_off_and_raises_no_alarm(model):
    trace = trace_history(model, simulate_fan(400, [Episode("stop", 100, 300)], seed=1), Delays())
    assert trace.has_status("off").tolist() == [False] * 100 + [True] * 300
    assert not trace.rows["alarm"].any()
