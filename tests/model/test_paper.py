import json
from pathlib import Path

import numpy as np
import pytest
from sklearn.naive_bayes import BernoulliNB, GaussianNB

from tagwatch_model import Finding, ModelError, fit_paper, paper_weights
from tagwatch_model.paper_fit import estimate
from tests.model.rig import assert_sound, assess

HERE = Path(__file__).parent
EXPECTED = json.loads((HERE / "worked_expected.json").read_text())
TRAINING = np.loadtxt(HERE / "worked_train.csv", delimiter=",", skiprows=1, dtype=str)
X, Y = TRAINING[:, :6].astype(float), np.array([EXPECTED["classes"].index(name) for name in TRAINING[:, 6]])
TEST = np.loadtxt(HERE / "worked_test.csv", delimiter=",", skiprows=1)
IS_BIT = np.arange(6) >= 3


def probabilities(x=X, test=TEST, is_bit=IS_BIT):
    return assess(fit_paper(x, Y, is_bit).detector, test).probabilities


def test_the_worked_weights_are_reproduced():
    found = paper_weights(lambda j: X[:, j], Y, IS_BIT)
    for values, name in zip(found, ["mi_with_label", "correlation_index", "weights"], strict=True):
        np.testing.assert_allclose(values, EXPECTED[name], rtol=0, atol=1e-8)


@pytest.mark.parametrize("name", ["weights", "priors", "theta", "mean", "std"])
def test_the_worked_parameters_are_reproduced(name):
    arrays = fit_paper(X, Y, IS_BIT).detector.to_arrays()
    np.testing.assert_allclose(arrays[name], EXPECTED[name], rtol=0, atol=1e-8)


def test_the_worked_scores_and_labels_are_reproduced():
    detector = fit_paper(X, Y, IS_BIT).detector
    np.testing.assert_allclose(detector.log_scores(TEST), EXPECTED["test_scores"], rtol=0, atol=1e-8)
    assessment = assess(detector, TEST)
    labels = assessment.probabilities.argmax(axis=1)
    assert [EXPECTED["classes"][k] for k in labels] == EXPECTED["test_labels"]
    assert (assessment.findings == np.where(labels > 0, Finding.FAULT, Finding.NORMAL)).all()
    assert not assessment.novelty.any()


def test_the_stored_vectors_give_the_scores_by_the_papers_own_formula():
    a = fit_paper(X, Y, IS_BIT).detector.to_arrays()
    z = (TEST[:, None, :3] - a["mean"]) / a["std"]
    gaussian = (-0.5 * np.log(2 * np.pi * a["std"] ** 2) - z**2 / 2) @ a["weights"][:3]
    scores = np.column_stack([TEST[:, 3:], np.ones(len(TEST))]) @ a["phi"].T + gaussian
    np.testing.assert_allclose(scores, EXPECTED["test_scores"], rtol=0, atol=1e-8)


def test_equal_weights_agree_with_scikit_learn():
    gaussian = GaussianNB(var_smoothing=0).fit(X[:, :3], Y)
    counts = gaussian.class_count_[:, None]
    gaussian.var_ *= counts / (counts - 1)  # The paper divides by n - 1.
    bernoulli = BernoulliNB(alpha=1e-12).fit(X[:, 3:], Y)
    joint = gaussian.predict_joint_log_proba(TEST[:, :3]) + bernoulli.predict_joint_log_proba(TEST[:, 3:])
    scores = estimate(lambda j: X[:, j], Y, IS_BIT, np.ones(6)).log_scores(TEST)
    np.testing.assert_allclose(scores, joint - bernoulli.class_log_prior_, atol=1e-9)


def test_contributions_add_up_to_the_log_odds():
    detector = fit_paper(X, Y, IS_BIT).detector
    test = TEST.copy()
    test[::2, 1] = test[::3, 4] = np.nan
    scores, priors = detector.log_scores(test), EXPECTED["priors"]
    total = detector.contributions(test, np.full(len(test), 2)).sum(axis=1) + np.log(priors[2] / priors[0])
    np.testing.assert_allclose(total, scores[:, 2] - scores[:, 0], atol=1e-8)


def test_the_explanation_names_the_tag_and_its_normal_mean():
    detector = fit_paper(X, Y, IS_BIT).detector
    assessment = assess(detector, np.array([[75, 2, 1196, 1, 0, 0.0]]))
    shares, expected = detector.explain(assessment, np.array([0]))
    assert shares[0, 0] > 0.9
    assert expected[0, 0] == pytest.approx(EXPECTED["mean"][0][0])


@pytest.mark.parametrize("column", [1, 4])
def test_a_missing_tag_drops_out_for_every_class(column):
    fit, kept = fit_paper(X, Y, IS_BIT), np.arange(6) != column
    without = estimate(lambda j: X[:, kept][:, j], Y, IS_BIT[kept], fit.importance[kept])
    np.testing.assert_allclose(
        fit.detector.log_scores(np.where(kept, TEST, np.nan)), without.log_scores(TEST[:, kept])
    )


@pytest.mark.parametrize(("gone", "insufficient"), [(2, False), (4, True), (6, True)])
def test_a_sample_with_most_tags_missing_is_not_scored(gone, insufficient):
    test = TEST.copy()
    test[:, :gone] = np.nan
    findings = assess(fit_paper(X, Y, IS_BIT).detector, test).findings
    assert ((findings == Finding.INSUFFICIENT_DATA) == insufficient).all()


def test_units_offsets_and_column_order_change_nothing():
    scale, offset = np.array([1e-9, 1, 1e9, 1, 1, 1]), np.array([0, 1e7, 0, 0, 0, 0])
    np.testing.assert_allclose(
        probabilities(X * scale + offset, TEST * scale + offset), probabilities(), atol=1e-6
    )
    order = [3, 0, 5, 2, 4, 1]
    np.testing.assert_allclose(probabilities(X[:, order], TEST[:, order], IS_BIT[order]), probabilities())


@pytest.mark.parametrize("y", [Y, np.minimum(Y, 1)], ids=["all classes", "two classes"])
def test_a_long_batch_equals_its_rows_one_at_a_time(y):
    detector = fit_paper(X, y, IS_BIT).detector
    test = TEST.copy()
    test[1, 0], test[2, 1], test[3, 4], test[4] = np.nan, 1e300, 57, np.nan
    batch = assess(detector, np.tile(test, (3000, 1)))
    for i, row in enumerate(test):
        single = assess(detector, row[None])
        assert (batch.findings[i::12] == single.findings).all()
        assert np.allclose(batch.probabilities[i::12], single.probabilities, rtol=0, atol=1e-12)
        (scores,) = detector.log_scores(row[None])
        assert np.allclose(single.probabilities, np.exp(scores - np.logaddexp.reduce(scores)), atol=1e-9)


@pytest.mark.parametrize("kind", [IS_BIT, ~IS_BIT])
def test_one_kind_of_tag_is_enough(kind):
    labels = probabilities(X[:, kind], X[:, kind], IS_BIT[kind]).argmax(axis=1)
    assert (labels == Y).mean() > 0.6


def test_a_tag_that_is_constant_in_all_classes_has_no_say():
    x = X.copy()
    x[:, 2], x[:, 5] = 0.1, 0
    moved, unmoved = TEST.copy(), TEST.copy()
    moved[:, 5], unmoved[:, 2], unmoved[:, 5] = 1, 0.1, 0
    np.testing.assert_allclose(probabilities(x, moved), probabilities(x, unmoved), atol=1e-4)


def test_a_tag_that_is_constant_in_one_class_marks_that_class():
    x = X.copy()
    x[Y == 2, 1] = 3.0
    assert ((probabilities(x, x).argmax(axis=1) == 2) == (Y == 2)).mean() > 0.95


def test_a_huge_value_is_a_fault_and_a_third_number_is_a_bit_that_is_on():
    test = np.array([[1e300, 2, 1196, 1, 0, 0], [60, 2, 1196, 1, 57, 0], [60, 2, 1196, 1, 1, 0]])
    detector = fit_paper(X, Y, IS_BIT).detector
    assert_sound(detector, test)
    assessment = assess(detector, test)
    assert assessment.findings[0] == Finding.FAULT
    np.testing.assert_allclose(assessment.probabilities[1], assessment.probabilities[2])


def test_a_class_of_one_row_borrows_the_spread_of_all_rows():
    y = Y.copy()
    y[0] = 3
    np.testing.assert_allclose(fit_paper(X, y, IS_BIT).detector.to_arrays()["std"][3], X[:, :3].std(axis=0))


def test_missing_and_absurd_training_values_are_left_out():
    x = X.copy()
    x[0, 0], x[1, 0] = np.nan, 1e300
    mean = fit_paper(x, Y, IS_BIT).detector.to_arrays()["mean"][0, 0]
    assert mean == pytest.approx(X[2:][Y[2:] == 0, 0].mean())


@pytest.mark.parametrize(
    ("y", "message"),
    [(0 * Y, "needs labelled faults"), (Y + 1, "no rows of normal"), (2 * Y, "class 1"), (Y[1:], "expected")],
)
def test_unusable_labels_are_refused(y, message):
    with pytest.raises(ModelError, match=message):
        fit_paper(X, y, IS_BIT)
