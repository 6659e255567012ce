import numpy as np
import pytest

from tagwatch.sampling.thinning import Envelope


@pytest.mark.parametrize("seed", range(20))
def test_each_bucket_has_the_extremes_of_its_rows_however_they_are_added(seed):
    random = np.random.default_rng(seed)
    times = random.choice(10_000, random.integers(0, 400), replace=False)
    values = random.standard_cauchy((len(times), 3))
    values[random.random(values.shape) < 0.3] = np.nan
    most = int(random.integers(1, 60))
    envelope = Envelope.over(1000, 8999, most, 3, step_ms=5)
    for block in np.array_split(np.arange(len(times)), random.integers(1, 6)):
        envelope.add(times[block], values[block])

    assert len(envelope.counts) <= most
    assert envelope.width_ms % 5 == 0
    assert envelope.times_ms[0] == 1000
    assert envelope.times_ms[-1] <= 8999 < envelope.times_ms[-1] + envelope.width_ms
    for bucket, start in enumerate(envelope.times_ms):
        rows = values[(start <= times) & (times < start + envelope.width_ms)]
        assert envelope.counts[bucket] == len(rows)
        for series, column in enumerate(rows.T):
            known = column[~np.isnan(column)]
            extremes = [known.min(), known.max()] if len(known) else [np.nan, np.nan]
            np.testing.assert_equal([envelope.low[bucket, series], envelope.high[bucket, series]], extremes)
