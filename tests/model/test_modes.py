"""Expected values on a simulated machine that is not linear, and the slow checks that rest on them."""

import numpy as np
import pytest

from tagwatch_model import fit_auto
from tagwatch_model.auto.averages import Averages, blank_memory, follow
from tagwatch_model.auto.calls import call_limits, lasting_peaks
from tests.model.rig import steps, wander

PERIOD, DAY = 600, 144
LOAD, POWER, TEMP, FLOW, STANDBY = range(5)


def machine(n, seed):
    """Power is a cube of the load, with noise that grows with it. Two pumps take turns."""
    random = np.random.default_rng(seed)
    load = 0.6 + 0.35 * np.tanh(wander(random, n, 0.9))
    standby = wander(random, n, 0.97) > 0.4
    noise = random.standard_normal((4, n))
    return np.column_stack(
        [
            100 * load + 0.3 * noise[0],
            900 * load**3 + (1 + 12 * load**3) * noise[1],
            40 + 700 * (load - 0.6) ** 2 + 0.4 * noise[2],
            np.where(standby, 80 - 40 * load, 30 + 50 * load) + 0.5 * noise[3],
            standby,
        ]
    )


def fit(x, is_bit=None, **options):
    is_bit = np.arange(x.shape[1]) == STANDBY if is_bit is None else is_bit
    return fit_auto(x, np.zeros(len(x), int), is_bit, steps(len(x)), period_seconds=PERIOD, **options)


@pytest.fixture(scope="module")
def detector():
    return fit(machine(60 * DAY, 0)).detector


def drift_sizes(detector, x):
    return detector.slow.sizes(detector.slow.follow(x, None)[1:])


@pytest.mark.parametrize("column", [TEMP, FLOW])
def test_modes_follow_a_bend_or_a_change_of_pump_better_than_one_line(detector, column):
    x = machine(1000, 1)
    line = detector.explain(detector.assess(x, steps(len(x))), np.arange(len(x))).expected
    errors = [np.abs(x - each)[:, column].mean() for each in (detector.slow.expected(x, None), line)]
    assert errors[0] < 0.7 * errors[1]


@pytest.mark.parametrize(("column", "offset"), [(TEMP, 6.5), (FLOW, -2.5)])
def test_a_small_lasting_offset_is_too_small_for_the_fast_checks_but_not_for_the_slow(
    detector, column, offset
):
    x = machine(10 * DAY, 2)
    assert drift_sizes(detector, x).max() < 1
    x[5 * DAY :, column] += offset
    assert (detector.assess(x, steps(len(x))).novelty > detector.call_limits[column]).mean() < 0.05
    sizes = drift_sizes(detector, x)[5 * DAY :]
    assert sizes[:, column].max() > 1
    assert column in np.argsort(-sizes[(sizes > 1).any(axis=1)][0])[:2]


def test_a_dead_or_missing_tag_does_not_make_its_neighbours_drift(detector):
    for value in (-500, np.nan):
        x = machine(10 * DAY, 3)
        x[2 * DAY :, POWER] = value
        assert np.delete(drift_sizes(detector, x), POWER, axis=1).max() < 1


def test_drift_is_measured_from_the_trained_model_when_the_baseline_has_caught_up(detector):
    x = machine(40 * DAY, 4)
    x[:, TEMP] += 0.1 * np.arange(len(x)) / DAY
    memory = detector.slow.follow(x, None)[-1]
    drift = detector.slow.drift(memory)
    assert detector.slow.sizes(memory[None]).max() < 1
    assert (drift.offset[TEMP], drift.per_day[TEMP]) == pytest.approx((4, 0.1), rel=0.3)
    assert np.nanargmax(np.abs(drift.size)) == TEMP


@pytest.mark.parametrize("seed", range(5))
def test_the_averages_equal_those_taken_one_tick_at_a_time(seed):
    random = np.random.default_rng(seed)
    gap, spread = random.normal(0, 3, (700, 3)), random.uniform(0.5, 2, (700, 3))
    gap[random.random(gap.shape) < 0.2] = np.nan
    spans, memory = np.array([1200.0, 172_800.0]), blank_memory(2, 3)
    at_once = follow(memory, gap, spread, PERIOD, spans)
    for i in range(len(gap)):
        memory = follow(memory, gap[i : i + 1], spread[i : i + 1], PERIOD, spans)[-1]
    np.testing.assert_allclose(at_once[-1], memory, rtol=1e-8, atol=1e-10)
    assert Averages.of(at_once, 3).change[-1].all()


def turbine(n, seed):
    """The nacelle follows the wind all the way round."""
    random = np.random.default_rng(seed)
    wind = np.cumsum(random.normal(0, 15, n))
    return np.column_stack([wind % 360, (wind + random.normal(0, 4, n)) % 360, random.normal(size=n)])


def test_an_angle_is_followed_through_north():
    detector = fit(turbine(60 * DAY, 0), np.zeros(3, bool)).detector
    x = turbine(10 * DAY, 1)
    assert np.abs(detector.slow.expected(x, None) - x)[:, 1].mean() < 6
    assert drift_sizes(detector, x).max() < 1
    x[5 * DAY :, 1] = (x[5 * DAY :, 1] + 20) % 360
    assert drift_sizes(detector, x)[5 * DAY :, :2].max() > 1


@pytest.mark.parametrize(("start", "usual"), [(0, 0), (-180, 180)])
def test_an_angle_that_stayed_at_the_ends_of_its_scale_is_unusual_in_the_middle(start, usual):
    random = np.random.default_rng(0)
    x = random.normal([60, usual], [1, 4], (600, 2))
    x[500:550, 1] += 175
    x[550:, 1] = 9999
    x[:550, 1] = (x[:550, 1] - start) % 360 + start
    findings = fit(x[:400], np.zeros(2, bool)).detector.assess(x[400:], steps(200)).findings
    assert findings[:100].mean() < 0.1
    assert findings[100:].all()


def test_a_current_that_stops_at_zero_is_no_angle():
    random = np.random.default_rng(0)
    current = np.where(wander(random, 2000, 0.9) > 0, random.uniform(340, 359, 2000), 0)
    arrays = fit(np.column_stack([current, random.normal(size=2000)]), np.zeros(2, bool)).detector.to_arrays()
    assert not len(arrays["angle_columns"])


def test_a_budget_raises_only_the_limits_of_tags_that_called():
    sizes = np.full((6400, 2), 0.5)
    for number, start in enumerate(range(100, 6400, 640)):
        sizes[start : start + 10, 0] = 2 + number / 10
    sizes[3000, 1] = 50  # One wild sample would never call.
    peaks = lasting_peaks(sizes)
    tight, loose = call_limits(peaks, 3), call_limits(peaks, 20)
    assert (tight.calls, loose.calls) == (3, 10)
    assert tight.limits[0] == pytest.approx(2.6)
    assert tight.limits[1] == loose.limits[1] == loose.limits[0]
