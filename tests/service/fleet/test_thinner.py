import numpy as np
import pytest

from tagwatch.fleet.past.rows import Rows, Thinner


@pytest.mark.parametrize("seed", range(25))
def test_thinning_keeps_every_extreme_the_worst_samples_and_every_gap_between_points(seed):
    random = np.random.default_rng(seed)
    count, points = 3000, int(random.integers(40, 300))
    steps = np.where(random.random(count) < 0.002, random.integers(2, 400, count), 1)
    times = int(random.integers(10**12)) + 5000 * steps.cumsum()
    novelty, values = random.exponential(1, count), random.standard_cauchy((count, 2))
    zeros = np.zeros(count, np.int64)
    rows = Rows(times, zeros, zeros, random.random(count), novelty, novelty > 7, values)

    thinner = Thinner(int(times[0]), int(times[-1]), points, 2)
    for block in np.array_split(random.permutation(count), 4):
        thinner.add(rows.take(block))
    thinned = thinner.finish(5000)

    buckets = times // thinner.width_ms
    worst = [np.flatnonzero(buckets == k)[novelty[buckets == k].argmax()] for k in np.unique(buckets)]
    assert len(worst) <= points
    assert thinned.samples == count
    assert thinned.rows.times.tolist() == times[worst].tolist()
    assert thinned.rows.readings.tolist() == values[worst].tolist()
    assert thinned.rows.fault_probability.max() == rows.fault_probability.max()
    assert thinned.high.max(axis=0).tolist() == values.max(axis=0).tolist()
    assert thinned.low.min(axis=0).tolist() == values.min(axis=0).tolist()
    after_gaps = np.flatnonzero((steps[1:] > 1) & (np.diff(buckets) > 0)) + 1
    assert thinned.gaps == [(times[row - 1], times[row]) for row in after_gaps]
