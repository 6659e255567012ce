import numpy as np
import pytest

from tagwatch_model import Finding, fit_auto
from tagwatch_model.auto.forms import FORMS, Summary, average
from tagwatch_model.auto.gaussian import scatter
from tests.model import rig
from tests.model.rig import assess, faulty_plant, fit, plant


@pytest.fixture(scope="module")
def fitted():
    return fit(*faulty_plant(6000, 0))


def labels(detector, x):
    return assess(detector, x).probabilities.argmax(axis=1)


def test_trained_faults_are_named_within_the_budget(fitted):
    x, y = faulty_plant(6000, 1)
    assessment = assess(fitted.detector, x)
    assert (assessment.probabilities.argmax(axis=1) == y)[y > 0].mean() > 0.97
    assert (assessment.findings[y > 0] == Finding.FAULT).mean() > 0.95
    assert rig.flagged(fitted.detector, plant(6000, 2)).mean() < 0.02


def test_the_fit_says_what_it_chose_and_which_tags_mattered(fitted):
    assert fitted.form == "an average of 3 forms"
    assert fitted.candidates[fitted.form] > fitted.candidates["weighted mixed naive Bayes"] + 0.1
    assert {rig.TEMP, rig.POWER} <= set(np.argsort(-fitted.importance)[:3])
    assert fitted.importance.sum() == pytest.approx(1)


@pytest.mark.parametrize(
    ("column", "shift"), [(rig.VIBRATION, 2), (rig.SPEED, 100), (rig.TEMP, -5), (rig.TRIP, 1)]
)
def test_a_fault_never_seen_is_unusual(fitted, column, shift):
    x = plant(500, 1)
    x[:, column] += shift
    assert (assess(fitted.detector, x).findings == Finding.UNUSUAL).mean() > 0.95


def test_a_trained_fault_keeps_its_name_when_it_is_somewhat_worse(fitted):
    x = plant(500, 1)
    x[:, rig.TEMP] += 6
    assert (assess(fitted.detector, x).findings == Finding.FAULT).mean() > 0.9


def test_a_missing_tag_is_marginalised_exactly():
    random = np.random.default_rng(0)
    y = np.repeat([0, 1], 1000)
    x = random.normal(size=(2000, 4))
    x[:, 1] += np.where(y, -1, 1) * x[:, 0]
    detector = fit(x, y, np.zeros(4, bool)).detector
    arrays = dict(detector.to_arrays())
    assert arrays["class_covariance"].shape == (2, 1, 4, 4)
    for name in ("class_columns", "class_centre", "class_scale", "class_mean"):
        arrays[name] = arrays[name][..., 1:]
    arrays["class_covariance"] = arrays["class_covariance"][..., 1:, 1:]
    x[:, 0] = np.nan
    np.testing.assert_allclose(
        assess(detector, x).probabilities, assess(type(detector)(arrays), x).probabilities
    )


def test_a_rare_fault_in_independent_rows_is_found_whatever_their_order():
    random = np.random.default_rng(0)

    def draw(y):
        bits = random.random((len(y), 4)) < np.where(y, 0.85, 0.15)[:, None]
        return np.hstack([random.normal(size=(len(y), 4)) + 1.8 * y[:, None], bits])

    y, shuffled = np.repeat([0, 1], [5000, 100]), random.integers(0, 2, 4000)
    fitted = fit(draw(y), y, np.arange(8) >= 4)
    assessment = assess(fitted.detector, draw(shuffled))
    assert not fitted.form.endswith("smoothed")
    assert (assessment.probabilities.argmax(axis=1) == shuffled).mean() > 0.98
    assert assessment.findings[shuffled == 0].astype(bool).mean() < 0.02


def test_smoothing_is_chosen_for_a_faint_lasting_fault():
    x, y = faulty_plant(6000, 0)
    x[y == 1, rig.TEMP] -= 3.3
    assert fit(x, y).form.endswith("smoothed")


def test_a_fault_between_operating_modes_needs_several_modes():
    random = np.random.default_rng(0)
    y = np.repeat([0, 1], 2000)
    x = random.normal(size=(4000, 2))
    x += (16 * random.integers(0, 3, 4000) + 8 * y)[:, None]
    fitted = fit(x, y, np.zeros(2, bool))
    assert fitted.form == "several modes in each class"
    assert (labels(fitted.detector, x) == y).mean() > 0.95


def test_a_form_that_is_clearly_best_is_not_diluted():
    random = np.random.default_rng(0)
    y = np.repeat([0, 1], 2000)
    x = random.normal(size=(4000, 3)) * np.where(y, 0.1, 1)[:, None]
    x[:, 1] = x[:, 0] + np.where(y, 1, 0.02) * x[:, 1]
    fitted = fit(x, y, np.zeros(3, bool))
    assert fitted.candidates[fitted.form] > 0.97 > 0.6 > fitted.candidates["one shared covariance"]


def test_a_draw_does_not_pay_for_modes():
    x, y = faulty_plant(6000, 0)
    x[y == 1, rig.TEMP] += 20
    x[y == 2, rig.POWER] -= 200
    assert fit(x, y).detector.to_arrays()["class_log_weight"].shape == (3, 1)


def test_an_average_has_the_mean_of_its_forms_log_densities():
    random = np.random.default_rng(0)
    z = random.normal(size=(2, 200, 3)) @ random.normal(size=(2, 3, 3)) + random.normal(size=(2, 1, 3))
    scatters = np.array([[scatter(rows[:100]), scatter(rows[100:] + 2)] for rows in z])
    summary = Summary(scatters, np.array([False, False, True]), np.zeros(3), np.ones(3), np.ones(3))
    points = random.normal(size=(20, 1, 1, 3))

    def distances(parameters):
        gap = points - parameters.mean
        squares = np.einsum("nkmi,kmij,nkmj->nkm", gap, parameters.precision, gap)
        return np.broadcast_to(squares - squares[0], (20, 2, 2))  # Normalising adds a constant.

    each = [distances(form(summary)) for form in FORMS.values()]
    np.testing.assert_allclose(distances(average(summary, list(FORMS.values()))), np.mean(each, axis=0))


def test_days_that_follow_each_other_in_the_file_are_held_out_whole():
    random = np.random.default_rng(0)
    lengths = np.tile([200, 400, 250, 350], 2)
    day = np.repeat(np.arange(8), lengths)
    # Each day has levels of its own, and the label has nothing to do with them.
    x = random.normal(size=(len(day), 8)) + 5 * random.normal(size=(8, 8))[day]
    steps = np.where(np.diff(day, prepend=-1), np.inf, 1.0)
    fitted = fit_auto(x, day // 4, np.zeros(8, bool), steps)
    assert max(fitted.candidates.values()) < 0.8


def test_error_codes_in_training_do_not_hide_a_fault():
    x, y = faulty_plant(6000, 0)
    x[[10, np.argmax(y == 1) + 5], rig.TEMP] = -9999
    live, truth = faulty_plant(3000, 1)
    assert (labels(fit(x, y).detector, live)[truth == 1] == 1).mean() > 0.95


def test_a_leaking_column_is_reported():
    x, y = faulty_plant(2000, 0)
    x[:, rig.TRIP] = y > 0
    assert fit(x, y).leaking == (rig.TRIP,)


def test_a_limit_on_columns_keeps_the_symptom():
    x, y = plant(3000, 0), (np.arange(3000) > 2500).astype(int)
    x[:, rig.VIBRATION] += y
    fitted = fit(x, y, max_columns=3)
    assert len(fitted.columns) == fitted.detector.n_columns == 3
    assert (labels(fitted.detector, x[:, fitted.columns]) == y).mean() > 0.98


def test_progress_rises_to_one():
    told = []
    fit(*faulty_plant(500, 0), progress=told.append)
    assert told == sorted(told)
    assert told[-1] == 1
