"""What both methods promise, on awkward data and after a trip through storage."""

import weakref

import numpy as np
import pytest

from tagwatch_model import ModelError, fit_auto, fit_paper, load_detector
from tests.model import rig
from tests.model.rig import assert_sound, assess, faulty_plant, fit


@pytest.fixture(scope="module", params=["paper", "normal only", "labelled", "labelled, smoothed", "slow"])
def stored(request):
    x, y = faulty_plant(2000, 0)
    if request.param == "paper":
        return "paper", fit_paper(x, y, rig.IS_BIT).detector
    if request.param == "slow":
        x[:, rig.TEMP] = (x[:, rig.TEMP] - 55) % 360
        return "auto", fit(x, period_seconds=600, is_context=np.arange(10) == rig.LOAD).detector
    if request.param == "labelled, smoothed":
        x[y == 1, rig.TEMP] -= 3.3
    return "auto", fit(x, None if request.param == "normal only" else y).detector


def awkward(x, random):
    x = x.copy()
    for value in (np.nan, np.nan, np.nan, 1e300, -1.7e308, 57):
        x[random.random(x.shape) < 0.01] = value
    x[len(x) // 2] = np.nan
    return x


def test_splitting_rows_over_calls_changes_nothing(stored):
    detector, random = stored[1], np.random.default_rng(0)
    x = faulty_plant(2000, 1)[0]
    x[:600] = awkward(x[:600], random)
    steps = random.choice([1, 2, 9, np.inf], len(x), p=[0.9, 0.06, 0.02, 0.02])
    whole, memory = detector.assess(x, steps), None
    for rows in np.split(np.arange(len(x)), [*range(300), 700, 700, 1500]):
        part = detector.assess(x[rows], steps[rows], memory)
        memory = np.frombuffer(part.memory.tobytes())
        assert (part.findings == whole.findings[rows]).all()
        assert np.allclose(part.novelty, whole.novelty[rows], rtol=1e-7)
        assert np.allclose(part.probabilities, whole.probabilities[rows], atol=1e-7)
    assert len(memory) <= 6 * detector.n_columns


@pytest.mark.parametrize("unheard", [None, "aside", "wild"])
def test_a_live_sample_is_assessed_as_it_is_in_a_block(stored, unheard):
    detector, x = stored[1], faulty_plant(2000, 1)[0][200:700]
    x[60:110, rig.POWER] = x[200:220, : rig.HELD] = np.nan
    x[250:330, rig.VIBRATION], x[340:345, rig.SPEED] = x[250, rig.VIBRATION], 1e300
    x[420:440, rig.LOAD] += 45
    options = {unheard: np.arange(10) == rig.SPEED} if unheard else {}
    steps, first, memory = rig.steps(len(x)), np.array([0]), None
    steps[[30, 60, 80, 280]], steps[[45, 300]] = 2, 9
    whole = detector.assess(x, steps, **options)
    for i in range(len(x)):
        one = detector.assess(x[i : i + 1], steps[i : i + 1], memory, **options)
        memory = one.memory
        assert one.findings == whole.findings[i]
        found = one.novelty, one.probabilities, *detector.sizes(one, first)
        wanted = whole.novelty[i], whole.probabilities[i], *detector.sizes(whole, first + i)
        assert np.allclose(np.concatenate(found, axis=None), np.concatenate(wanted, axis=None), rtol=1e-7)
    assert np.allclose(memory, whole.memory, equal_nan=True)


def test_a_replaced_detector_is_freed_without_the_garbage_collector(stored):
    detector, x = load_detector(stored[0], stored[1].to_arrays()), faulty_plant(300, 1)[0]
    x[:, rig.POWER] = np.nan
    assert_sound(detector, x)
    detector.assess(x[:1], np.ones(1))
    arrays = [weakref.ref(each) for each in detector.to_arrays().values()]
    del detector
    assert all(each() is None for each in arrays)


def test_a_loaded_detector_equals_the_fitted_one(stored):
    method, detector = stored
    x = faulty_plant(300, 1)[0]
    before, after = assess(detector, x), assess(load_detector(method, detector.to_arrays()), x)
    assert all(np.array_equal(a, b) for a, b in zip(before[:4], after[:4], strict=True))


def test_an_array_that_is_absent_misshapen_or_not_finite_is_refused(stored):
    method, detector = stored
    arrays = detector.to_arrays()
    for name, array in arrays.items():
        with pytest.raises(ModelError):
            load_detector(method, {key: value for key, value in arrays.items() if key != name})
        damages = [array[None], array.astype(str)]
        if array.size:
            damages += [array * np.nan, array + np.inf]
        if array.size and array.ndim:
            damages += [array[..., :-1], array[:0]]
        for damaged in damages:
            with pytest.raises(ModelError):
                load_detector(method, {**arrays, name: damaged})


def test_a_damaged_model_is_refused_or_still_gives_sound_numbers(stored):
    method, detector = stored
    random = np.random.default_rng(0)
    x, arrays = awkward(faulty_plant(60, 1)[0], random), detector.to_arrays()
    for name in (name for name, array in arrays.items() if array.size):
        for value in (0, -1, 0.5, 7, 1e-99, 1e5, 1e11, 1e99, -1e99, 1e300):
            damaged = arrays[name].astype(float)
            damaged.flat[random.integers(damaged.size)] = value
            try:
                loaded = load_detector(method, {**arrays, name: damaged})
            except ModelError:
                continue
            assert_sound(loaded, x)


def test_an_unknown_method_is_refused():
    with pytest.raises(ModelError, match="unknown method"):
        load_detector("magic", {})


def test_units_and_column_order_do_not_change_the_default_method():
    (x, y), live = faulty_plant(2000, 0), faulty_plant(500, 1)[0]
    random = np.random.default_rng(0)
    order, scale = random.permutation(x.shape[1]), np.where(rig.IS_BIT, 1, 10.0 ** random.integers(-9, 9, 10))
    plain = assess(fit(x, y).detector, live)
    changed = assess(fit((x * scale)[:, order], y, rig.IS_BIT[order]).detector, (live * scale)[:, order])
    np.testing.assert_allclose(changed.novelty, plain.novelty, rtol=1e-3)
    np.testing.assert_allclose(changed.probabilities, plain.probabilities, atol=1e-6)


def odd_column(random, n, y):
    noise = random.normal(size=n)
    kinds = [
        (noise, False),
        (noise + 5 * y, False),
        (noise * 10.0 ** random.choice([-200, -30, 30, 90]), False),
        (1e12 + noise, False),
        (np.arange(n), False),
        (np.full(n, 0.1), False),
        (np.where(y, noise, 0), False),
        (np.where(np.arange(n) == 3, 1e60, 0), False),
        (noise > 0, True),
        (np.arange(n) == n - 1, True),
        (np.zeros(n), True),
        (y > 0, True),
    ]
    values, is_bit = kinds[random.integers(len(kinds))]
    holes = [np.zeros(n, bool)] * 4 + [
        random.random(n) < 0.5,
        np.arange(n) != 2,
        y > 0,
        y == 0,
        np.ones(n, bool),
    ]
    return np.where(holes[random.integers(len(holes))], np.nan, values), is_bit


@pytest.mark.parametrize("seed", range(80))
def test_any_history_gives_a_sound_detector(seed):
    random = np.random.default_rng(seed)
    n = random.choice([60, 150, 600])
    y = np.zeros(n, int)
    for k in range(1, random.integers(1, 4)):
        y[15 * k + 10 :][: random.choice([1, 2, 9])] = k
    columns = [odd_column(random, n, y) for _ in range(random.choice([0, 1, 3, 30]))]
    columns.append((random.choice([0, 1]) * random.normal(size=n), False))
    x, is_bit = np.column_stack([values for values, _ in columns]), np.array([bit for _, bit in columns])
    steps = random.choice([[1, 1], [1, 2], [1, np.inf], [np.inf, np.inf]])[random.integers(0, 2, n)]
    period = random.choice([0.001, 5, 3600, 1e7])
    fits = [
        fit_auto(x, y, is_bit, steps, period_seconds=period),
        *([fit_paper(x, y, is_bit)] if y.any() else []),
    ]
    for fitted in fits:
        assert fitted.importance.sum() == pytest.approx(1)
        assert_sound(fitted.detector, awkward(x[:60, fitted.columns], random))
