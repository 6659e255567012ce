"""What is carried through a block of rows at once equals what one row at a time carries."""

import numpy as np
import pytest

from tagwatch_model.auto.sequence import GAP, Carry, count_runs, smooth


@pytest.mark.parametrize("seed", range(40))
def test_smoothing_equals_its_recurrence(seed):
    random = np.random.default_rng(seed)
    carry = Carry(3.0, random.choice([0, 0.7, 0.7, 0.99]))
    n = random.choice([1, 15, 16, 17, 64, 203, 512])
    spreads = np.where(np.arange(20) < random.choice([0, 3, 20]), 3.0, 0.05)
    values = random.normal(0, spreads, (n, 20))
    steps = np.where(random.random(n) < random.choice([0, 0, 0.02]), 9.0, 1.0)
    steps[0] = random.choice([1, np.inf])
    total = before = random.normal(0, 2 * spreads)

    wanted = [
        total := row + (step <= GAP) * carry.decay * total.clip(-3, 3)
        for row, step in zip(values, steps, strict=True)
    ]
    np.testing.assert_allclose(smooth(values, steps, before, carry), wanted, atol=1e-12)


@pytest.mark.parametrize("rows", [1, 2, 3, 64, 65, 512])
def test_runs_are_counted_from_the_last_break(rows):
    random = np.random.default_rng(rows)
    keeps = random.random((rows, 5)) < [0, 0.5, 0.9, 0.99, 1]
    adds, count = keeps & (random.random(keeps.shape) < 0.8), 0

    counts, is_unbroken = count_runs(adds, keeps)
    assert np.array_equal(
        counts, [count := count * kept + added for added, kept in zip(adds, keeps, strict=True)]
    )
    assert np.array_equal(is_unbroken, np.logical_and.accumulate(keeps))
