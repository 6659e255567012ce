from dataclasses import replace

import numpy as np
import pytest

from tagwatch.cli.store import with_store
from tagwatch.evaluation.challenge import challenge
from tagwatch.evaluation.decisions import Decisions
from tagwatch.evaluation.learnt import find_learnt
from tagwatch.history.ranges import LabelRange
from tagwatch.history.table import History
from tagwatch.monitor.alarm import Alarm, Mark
from tagwatch.monitor.override import Override
from tagwatch.sampling.columns import Column
from tagwatch.sampling.grid import Grid
from tagwatch.sampling.timestamps import format_timestamp, read_timestamp
from tagwatch.simulation import write_csv
from tagwatch.store.catalog import Catalog
from tagwatch.training import LabelOptions, TrainOptions, find_labels, train
from tests.model.rig import wander
from tests.support import Redis, Worker, cli, ok

ROWS, ONSET = 1500, 500
DAY_MS, PERIOD_MS = 86_400_000, 5000


def pump(day, rows=ROWS, **shifts):
    """`shifts` are added from `ONSET` on. The bearing follows the weather."""
    random, late = np.random.default_rng(day), np.arange(rows) >= ONSET
    load, noise = wander(random, rows, 0.9), random.normal(size=(5, rows))
    ambient = 20 + wander(random, rows, 0.9) + shifts.pop("ambient", 0) * late
    tags = {
        "flow": 70 + 10 * load + noise[0],
        "power": 500 + 90 * load + 8 * noise[1],
        "speed": 1400 + 150 * load + 12 * noise[2],
        "bearing": 35 + ambient + 1.5 * load + 0.4 * noise[3],
        "vibration": 2 + 0.1 * noise[4],
        "ambient": ambient,
    }
    columns = tuple(Column(name, values + shifts.get(name, 0) * late) for name, values in tags.items())
    return History((20_000 + day) * DAY_MS + PERIOD_MS * np.arange(rows), Grid(PERIOD_MS), columns)


def model_of(history):
    return train(history, find_labels(history)).model


@pytest.fixture(scope="module")
def active():
    return model_of(pump(0))


@pytest.fixture(scope="module")
def hot():
    return pump(1, bearing=8)


@pytest.fixture
def redis(tmp_path):
    with Redis(tmp_path) as server:
        yield server


def retrain(active, history, **decided):
    labels = find_labels(history, LabelOptions(decided.get("ranges")))
    return challenge(active, history, labels, TrainOptions(), Decisions(**decided))


def alarm(history, tag, outcome, first=ONSET, last=ROWS - 1):
    start, end = map(format_timestamp, history.times[[first, last]])
    mark = outcome and Mark(outcome, None, "ann")
    return Alarm(
        asset="p", number=1, kind="abnormal", state="normal", cause="unusual",
        start=start, end=end, tags=(tag,), mark=mark,
    )  # fmt: skip


def accepted(tag, **level):
    return [Override(tag=tag, kind="accept", reason="new bearing", by="ann", since="2024-10-05", **level)]


def test_a_model_that_has_learnt_the_fault_is_held_back_though_it_scores_better(active, hot):
    outcome = retrain(active, hot)
    assert outcome.comparison.is_better
    assert not outcome.should_activate
    (learnt,) = outcome.learnt
    assert learnt.tags[0] == "bearing"
    assert read_timestamp(learnt.start) == pytest.approx(hot.times[ONSET], abs=5 * PERIOD_MS)
    assert read_timestamp(learnt.end) == hot.times[-1]


def test_a_fault_that_was_over_before_the_held_back_rows_counts_too(active):
    history = pump(1)
    history.columns[3].data[250:750] += 8
    assert [each.tags[0] for each in retrain(active, history).learnt] == ["bearing"]


def test_leaving_the_hot_tag_out_does_not_pass_as_a_cure(active, hot):
    blind = model_of(replace(hot, columns=hot.columns[:3] + hot.columns[4:]))
    assert find_learnt(blind, active, hot, find_labels(hot), Decisions())


@pytest.mark.parametrize("day", range(1, 4))
def test_more_history_of_the_same_health_holds_nothing_back(active, day):
    assert not retrain(active, pump(day, 2 * ROWS)).learnt


def test_more_history_replaces_a_model_that_had_little():
    assert retrain(model_of(pump(0, 60)), pump(1, 2 * ROWS)).should_activate


def test_a_fault_that_is_labelled_is_not_made_normal(active, hot):
    assert retrain(active, hot, ranges=[LabelRange(hot.times[ONSET], hot.times[-1], "hot")]).should_activate


@pytest.mark.parametrize(("first", "activates"), [(ONSET, True), (2 * ONSET, False)])
def test_a_normal_range_vouches_for_its_own_rows_only(active, hot, first, activates):
    ranges = [LabelRange(hot.times[first], hot.times[-1], "normal")]
    assert retrain(active, hot, ranges=ranges).should_activate == activates


@pytest.mark.parametrize(
    ("outcome", "rows", "activates"),
    [
        ("false_alarm", (ONSET, ROWS - 1), True),
        pytest.param("false_alarm", (1200, 1300), True, id="the worker saw only a part"),
        pytest.param("false_alarm", (100, 200), False, id="an earlier alarm"),
        ("true_fault", (ONSET, ROWS - 1), False),
        (None, (ONSET, ROWS - 1), False),
    ],
)
def test_only_a_false_alarm_mark_on_that_alarm_lets_it_pass(active, hot, outcome, rows, activates):
    assert retrain(active, hot, alarms=[alarm(hot, "bearing", outcome, *rows)]).should_activate == activates


def test_a_false_alarm_does_not_cover_another_that_stood_beside_it(active):
    history = pump(1, bearing=8, vibration=1)
    alarms = [alarm(history, "vibration", "false_alarm"), alarm(history, "bearing", None)]
    assert "bearing" in retrain(active, history, alarms=alarms).learnt[0].tags


@pytest.mark.parametrize(
    ("level", "activates"),
    [
        ({"offset": 8.0}, True),
        ({"values": (55.0, 75.0)}, True),
        ({"measuring": []}, True),
        ({"offset": 2.0}, False),
    ],
)
def test_an_accepted_tag_may_be_learnt_as_far_as_it_was_accepted(active, hot, level, activates):
    assert retrain(active, hot, accepted=accepted("bearing", **level)).should_activate == activates


def test_an_accepted_tag_hides_no_fault_in_another(active):
    outcome = retrain(active, pump(1, bearing=4, vibration=3), accepted=accepted("vibration", offset=3.0))
    assert [each.tags[0] for each in outcome.learnt] == ["bearing"]


@pytest.mark.parametrize(
    ("shift", "context", "is_held_back"),
    [
        ({"ambient": 12}, ("ambient",), False),
        ({"ambient": 12}, (), True),
        ({"bearing": 8}, ("ambient",), True),
    ],
)
def test_new_weather_explains_a_warm_bearing_if_it_is_context(active, shift, context, is_held_back):
    history = pump(1, **shift)
    new = replace(model_of(history), context=context)
    assert bool(find_learnt(new, active, history, find_labels(history), Decisions())) == is_held_back


def test_the_command_says_what_held_it_back_and_heeds_an_operators_mark(redis, tmp_path, active, hot):
    def train_if_better():
        flags = ("--asset", "pump", "--if-better")
        text = cli("train", tmp_path / "hot.csv", *flags, TAGWATCH_REDIS_URL=redis.url).stdout
        return text, with_store(redis.url, None, lambda store: Catalog(store).versions("pump")).active

    redis.publish("pump", active)
    write_csv(hot, tmp_path / "hot.csv")
    text, version = train_if_better()
    assert version == 1
    assert "alarms on: 'bearing'" in text
    assert f"to {format_timestamp(hot.times[-1])}" in text
    assert "mark the alarm as false" in text

    samples = [
        {"timestamp": format_timestamp(hot.times[i]), "values": {c.name: c.data[i] for c in hot.columns}}
        for i in range(ONSET - 20, ONSET + 40)
    ]
    with Worker(tmp_path, TAGWATCH_REDIS_URL=redis.url) as worker:
        worker.send("pump", samples)
        ok(worker.act("pump", 1, "mark", outcome="false_alarm", by="ann"))
    text, version = train_if_better()
    assert version == 3
    assert "Held back" not in text
