"""A small simulated plant for the tests of the default detector, and shortcuts for fitting and assessing."""

import numpy as np

from tagwatch_model import Finding, fit_auto

LOAD, SPEED, POWER, TEMP, VIBRATION, FLOW, SET_POINT, HELD, PUMP_ON, TRIP = range(10)
IS_BIT = np.arange(10) >= PUMP_ON


def wander(random, n, memory):
    """A Gaussian series of unit variance whose lag-1 autocorrelation is `memory`."""
    kernel = (1 - memory**2) ** 0.5 * memory ** np.arange(500)
    return np.convolve(random.standard_normal(n + len(kernel) - 1), kernel, "valid")


def plant(n, seed):
    random = np.random.default_rng(seed)
    noise = random.standard_normal((6, n))
    load, pump_on = wander(random, n, 0.95), wander(random, n, 0.98) > 0
    return np.column_stack(
        [
            70 + 10 * load + 0.3 * noise[0],
            1400 + 150 * load + 5 * noise[1],
            500 + 90 * load + 3 * noise[2],
            55 + 3 * load + 0.4 * noise[3],
            2 + 0.1 * noise[4],
            pump_on * (24 + 0.3 * noise[5]),
            np.full(n, 1.4),
            np.repeat(random.normal(8, 1, n // 20 + 1).round(1), 20)[:n],
            pump_on,
            np.zeros(n),
        ]
    )


def faulty_plant(n, seed):
    """Three episodes each of a hot bearing (class 1) and of lost power (class 2)."""
    x, y = plant(n, seed), np.zeros(n, int)
    for i in range(6):
        y[(i + 1) * n // 7 :][: n // 40] = 1 + i % 2
    x[y == 1, TEMP] += 4
    x[y == 2, POWER] -= 40
    return x, y


def steps(n):
    return np.concatenate([[np.inf], np.ones(n - 1)])


def fit(x, y=None, is_bit=IS_BIT, **options):
    return fit_auto(x, np.zeros(len(x), int) if y is None else y, is_bit, steps(len(x)), **options)


def assess(detector, x):
    return detector.assess(x, steps(len(x)))


def flagged(detector, x):
    return np.isin(assess(detector, x).findings, [Finding.FAULT, Finding.UNUSUAL])


def assert_sound(detector, x):
    """Everything that the `Detector` contract promises of the numbers that come out."""
    assessment = assess(detector, x)
    shares, expected = detector.explain(assessment, np.arange(len(x)))
    for array in (assessment.novelty, assessment.probabilities, shares, expected):
        assert np.isfinite(array).all()
    assert np.isfinite(detector.diagnose(assessment, np.arange(len(x))).expected).all()
    if detector.slow:
        assert np.isfinite(detector.slow.sizes(detector.slow.follow(x, None))).all()
    assert np.allclose(assessment.probabilities.sum(axis=1), 1)
    assert (shares >= 0).all()
    assert np.isin(shares.sum(axis=1).round(9), [0, 1]).all()
    assert not shares[np.isnan(x)].any()
    assert assessment.probabilities.argmax(axis=1)[assessment.findings == Finding.FAULT].all()
