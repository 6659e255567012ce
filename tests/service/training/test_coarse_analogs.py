import numpy as np
import pytest

from tagwatch.evaluation import trace_history
from tagwatch.history.reader import read_history
from tagwatch.monitor.delays import Delays
from tagwatch.training import TrainOptions, find_labels, train
from tagwatch.training.labels import Labels

ROWS = 400


def flickering(*levels, chances=None):
    return np.random.default_rng(0).choice(levels, ROWS, p=chances)


def held(*levels):
    return np.resize(np.repeat(levels, 40), ROWS)


@pytest.fixture
def export(tmp_path):
    def read(values):
        times = np.datetime64("2026-03-16T06:00") + np.arange(len(values))
        temperatures = np.random.default_rng(len(values)).normal(61, 0.3, len(values))
        rows = (f"{t},{a:.2f},{b}\n" for t, a, b in zip(times, temperatures, values, strict=True))
        (tmp_path / "export.csv").write_text("time,temp,tag\n" + "".join(rows))
        return read_history([tmp_path / "export.csv"])

    return read


def model_of(history):
    return train(history, find_labels(history)).model


def alarms(model, history):
    return trace_history(model, history, Delays()).rows["alarm"].any()


@pytest.mark.parametrize(
    ("seen", "next_steps", "far"),
    [
        pytest.param(flickering(24.0, 24.1), (23.9, 24.2), 24.4, id="two values"),
        pytest.param(flickering(24.0, 24.1, chances=(0.995, 0.005)), (23.9, 24.2), 23.7, id="one is rare"),
        pytest.param(held(24.0, 24.1), (23.9, 24.2), 22.0, id="a slow drift across a step"),
        pytest.param(held(24.0), (23.9, 24.1), 24.3, id="one value"),
        pytest.param(held(230), (229, 231), 227, id="one whole number"),
        pytest.param(flickering(23.9, 24.0, 24.1), (23.8, 24.2), 24.4, id="three values"),
        pytest.param(flickering(21, 22), (20, 23), 25, id="whole degrees"),
        pytest.param(flickering(-18.5, -18.0), (-19.0, -17.5), -16.0, id="half degrees below zero"),
    ],
)
def test_a_coarse_analog_may_take_its_next_step_but_not_a_large_move(export, seen, next_steps, far):
    model = model_of(export(seen))
    assert model.tags[1].kind == "continuous"
    for value in next_steps:
        assert not alarms(model, export([value] * 200))
    assert alarms(model, export([far] * 30))


@pytest.mark.parametrize(
    ("seen", "kind", "moved"),
    [
        (flickering(0, 100), "two_valued", 200),
        (flickering(4, 20), "two_valued", 36),
        (flickering(1, 2), "two_valued", 3),
        (held(21, 22), "two_valued", 30),
        (held(540, 545), "two_valued", 600),
        (held(60), "continuous", 61),
        (held(1500), "continuous", 1510),
        (held(1.4), "continuous", 1.5),
        (held(0), "two_valued", 1),
    ],
)
def test_a_set_point_or_a_switch_that_moves_calls(export, seen, kind, moved):
    model = model_of(export(seen))
    assert model.tags[1].kind == kind
    assert alarms(model, export([moved] * 30))


def test_the_papers_method_takes_any_two_values_as_a_bit(export):
    labels = Labels((np.arange(ROWS) > 300).astype(np.intp), ("normal", "hot"))
    model = train(export(flickering(24.0, 24.1)), labels, TrainOptions("paper")).model
    assert (model.tags[1].kind, model.tags[1].states) == ("two_valued", (24.0, 24.1))
