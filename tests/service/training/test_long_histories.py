"""What training makes of a real history: faults that nobody labelled, weather, and a budget in calls."""

from dataclasses import replace

import numpy as np
import pytest

from tagwatch.errors import InputError
from tagwatch.evaluation import trace_history
from tagwatch.history.table import History
from tagwatch.model.document import dump_model, load_model
from tagwatch.monitor.delays import Delays
from tagwatch.sampling.columns import Column
from tagwatch.sampling.grid import Grid
from tagwatch.simulation import write_csv
from tagwatch.training import Budget, CallBudget, TrainOptions, find_labels, train
from tagwatch.training.summary import summarise
from tests import mill
from tests.model.rig import wander
from tests.support import cli


def pump(rows, seed, hot=(), to=75.0, offset=0.0):
    random = np.random.default_rng(seed)
    load = wander(random, rows, 0.95)
    bearing = 55 + offset + 1.5 * load + random.normal(0, 0.4, rows)
    for stretch in hot:
        bearing[stretch] += to - 55
    tags = {"bearing": bearing, "flow": 100 + 8 * load + random.normal(0, 1, rows), "amps": 30 + 2 * load}
    tags["amps"] += random.normal(0, 0.3, rows)
    times = 1_767_225_600_000 + 5000 * np.arange(rows)
    return History(times, Grid(5000), tuple(Column(*each) for each in tags.items()))


def fitted(history, **options):
    return train(history, find_labels(history), TrainOptions(**options))


def flagged(model, history):
    return trace_history(model, history, Delays()).flagged[5:].mean()


@pytest.mark.parametrize(
    "hot",
    [
        pytest.param([slice(3000, 3060)], id="one stretch"),
        pytest.param([slice(0, 60)], id="at the start"),
        pytest.param([slice(n, n + 20) for n in (900, 2900, 5200)], id="three stretches"),
        pytest.param([slice(n, n + 10) for n in range(500, 6000, 1000)], id="six stretches"),
        pytest.param([np.random.default_rng(0).choice(6000, 60, replace=False)], id="scattered"),
    ],
)
def test_an_unlabelled_fault_is_not_learnt(hot):
    training = fitted(pump(6000, 0, hot))
    assert {each.tag for each in training.suspects} == {"bearing"}
    assert 60 <= training.rows_left_out["suspect"] < 150
    assert flagged(training.model, pump(300, 1, [slice(None)])) == 1
    assert flagged(training.model, pump(300, 1, offset=4)) == 1
    assert flagged(training.model, pump(3000, 1)) < 0.03


def test_a_tag_that_is_missing_meanwhile_hides_no_unlabelled_fault():
    history = pump(6000, 0, [slice(3000, 3060)])
    history.columns[1].data[2000:4000] = np.nan
    assert [(each.tag, each.rows) for each in fitted(history).suspects] == [("bearing", 60)]


def test_suspects_are_listed_with_their_times_and_can_be_kept(tmp_path):
    write_csv(pump(6000, 0, [slice(3000, 3060)]), tmp_path / "pump.csv")
    done = cli("train", "pump.csv", "--out", "m.json", "--report", "r.html", cwd=tmp_path)
    listed = "2026-01-01T04:10:00Z to 2026-01-01T04:14:55Z: bearing lay far off; 60 rows left out"
    assert listed in done.stdout
    assert listed in (tmp_path / "r.html").read_text()
    assert "--keep-suspects" in done.stderr
    assert load_model((tmp_path / "m.json").read_bytes()).provenance.rows == {"normal": 5940}
    assert (
        "60 rows kept" in cli("train", "pump.csv", "--out", "m.json", "--keep-suspects", cwd=tmp_path).stdout
    )
    assert load_model((tmp_path / "m.json").read_bytes()).provenance.rows == {"normal": 6000}


@pytest.mark.parametrize(
    "hot", [[], [slice(n, n + 100) for n in range(0, 6000, 500)]], ids=["clean", "habit"]
)
def test_what_is_usual_is_not_suspect(hot):
    assert fitted(pump(6000, 0, hot)).suspects == ()


@pytest.mark.parametrize(
    ("text", "per_month"), [("1/month", 1), (" 2 / Week", 60 / 7), ("6/year", 180 / 365)]
)
def test_a_budget_in_calls_is_read(text, per_month):
    assert CallBudget.parse(text).per_month == pytest.approx(per_month)


@pytest.mark.parametrize("text", ["0/month", "1%", "1", "1/fortnight", "-1/day", ""])
def test_a_bad_budget_shows_a_good_one(text):
    with pytest.raises(InputError, match="1/month"):
        CallBudget.parse(text)


def test_the_summary_gives_the_held_out_calls_as_no_forecast_or_says_that_it_cannot():
    month = mill.history(30, first_day=0)
    assert "too short to know" in summarise(fitted(month))["Calls"]
    calls = summarise(fitted(month, alarm_budget=CallBudget.parse("1/week")))["Calls"]
    assert calls.startswith("budget 4.29 a month; 0 on held-out time, which also set the limits")
    assert "a new season or load can bring several times as many" in calls


def test_a_tighter_budget_makes_fewer_calls_on_a_plant_that_is_often_upset():
    def upset(seed):
        history, random = mill.history(120, first_day=seed), np.random.default_rng(seed)
        data = history.columns[1].data.copy()
        for start in range(100, len(data), 400):
            data[start : start + 8] += random.exponential(1.5)
        return replace(
            history, columns=(history.columns[0], Column("bearing_temp", data), *history.columns[2:])
        )

    models = [fitted(upset(0), alarm_budget=CallBudget.parse(text)).model for text in ("2/year", "30/month")]
    tight, loose = (trace_history(model, upset(200), Delays()).rows["raised"].sum() for model in models)
    assert tight < loose
    assert tight <= 4


def test_a_budget_in_flagged_samples_alone_lets_every_lasting_flag_call():
    model = fitted(pump(3000, 0), false_alarms=Budget.parse("2%")).model
    assert (model.detector.call_limits == 1).all()
    assert model.provenance.alarm_budget is None


def test_context_is_chosen_by_name_or_pattern_and_is_kept_in_the_model():
    history = mill.history(5, first_day=0)
    model = fitted(history, context=("LOAD", "wind*")).model
    assert load_model(dump_model(model)).context == ("load", "winding_temp")
    with pytest.raises(InputError, match=r"--context 'laod' matches no tag; near it are 'load'"):
        fitted(history, context=("laod",))
    with pytest.raises(InputError, match="nothing to watch"):
        fitted(history, context=("*",))


def test_context_is_kept_when_other_tags_are_dropped():
    history = mill.history(5, first_day=0)
    noise = Column("sky", np.random.default_rng(0).normal(size=len(history.times)))
    model = fitted(
        replace(history, columns=(*history.columns, noise)), context=("sky", "load"), max_tags=2
    ).model
    assert model.context == ("load", "sky")


def test_the_summary_suggests_tags_that_are_named_like_context_or_that_others_follow():
    random = np.random.default_rng(0)
    driver = wander(random, 3003, 0.98)
    tags = {f"TT{lag}": driver[3 - min(lag, 1) :][:3000] + random.normal(0, 0.02, 3000) for lag in range(4)}
    tags["Ambient Temp"] = random.normal(size=3000)
    history = replace(pump(3000, 0), columns=tuple(Column(*each) for each in tags.items()))
    assert summarise(fitted(history))["Likely context"].startswith("Ambient Temp, TT0;")
    assert "Likely context" not in summarise(fitted(history, context=("TT0",)))


@pytest.mark.parametrize("flags", [{"context": ("load",)}, {"alarm_budget": CallBudget(1)}])
def test_the_papers_method_refuses_what_it_cannot_do(flags):
    with pytest.raises(InputError, match="needs --method auto"):
        TrainOptions(method="paper", **flags)
