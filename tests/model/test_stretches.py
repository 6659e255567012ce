"""A history that is too long to fit whole. The limit is lowered, so that 60,000 rows are too many."""

import numpy as np
import pytest

from tagwatch_model import Finding, fit_auto
from tagwatch_model.auto import stretches
from tagwatch_model.auto.blocks import BLOCKS
from tagwatch_model.auto.columns import Columns
from tagwatch_model.auto.normal import Normal

ROWS, MOST = 60_000, 8192
IS_BIT = np.array([False, False, False, False, True])
STANDBY_RUNS = [slice(start, start + 30) for start in range(3_333, ROWS, 7_001)]


@pytest.fixture(autouse=True)
def _low_limit(monkeypatch):
    monkeypatch.setattr(stretches, "_MOST_VALUES", 1)
    monkeypatch.setattr(stretches, "_LEAST_ROWS", MOST)
    monkeypatch.setattr(stretches, "_STRETCH_ROWS", 64)


def plant(seed):
    """Four analogs that follow season and load, and the bit of a standby pump that seldom runs."""
    random, time = np.random.default_rng(seed), np.arange(ROWS)
    load = np.sin(2 * np.pi * time / ROWS) + 0.5 * np.sin(2 * np.pi * time / 512)
    x = np.zeros((ROWS, 5))
    for run in STANDBY_RUNS:
        x[run, 4] = 1
    x[:, :4] += load[:, None] * [1, 2, -1, 0.5] + random.normal(0, 0.05, (ROWS, 4))
    return x


def fit(x, y=None, **how):
    y = np.zeros(len(x), int) if y is None else y
    return fit_auto(x, y, IS_BIT, np.ones(len(x)), period_seconds=60, **how)


def flagged(fitted, x):
    return fitted.detector.assess(x, np.ones(len(x))).findings != Finding.NORMAL


def test_the_next_year_is_normal_and_a_small_fault_in_it_is_not():
    fitted, x = fit(plant(0)), plant(1)
    x[40_000:40_200, 1] += 0.4
    found = flagged(fitted, x)
    assert found[40_010:40_200].mean() > 0.95
    assert np.delete(found, slice(40_000, 40_210)).mean() < 0.015


def test_a_rare_state_is_among_the_rows_in_each_block_of_time():
    x = plant(0)
    normal = Normal.of(Columns.of(x), np.arange(ROWS), IS_BIT, np.zeros(5, bool))
    rows = stretches.normal_stretches(normal)
    assert len(rows) <= MOST
    assert set(rows[x[rows, 4] == 1] * BLOCKS // ROWS) == set(range(BLOCKS))
    assert np.diff(rows).max() < 3 * 64 * ROWS / MOST


def test_no_more_than_the_limit_is_read_at_once_but_the_range_is_that_of_every_row(monkeypatch):
    x, taken, take = plant(0), [], Columns.take
    monkeypatch.setattr(
        Columns, "take", lambda self, rows, *more: taken.append(len(rows)) or take(self, rows, *more)
    )
    arrays = fit(x).detector.to_arrays()
    assert MOST / 2 < max(taken) <= MOST
    np.testing.assert_array_equal(arrays["normal_range"][:, :3], [x[:, :3].min(axis=0), x[:, :3].max(axis=0)])


def test_an_unlabelled_fault_is_left_out_from_its_first_row_to_its_last():
    x = plant(0)
    x[20_003:20_401, 0] += 2
    (suspect,) = fit(x).suspects
    assert 20_003 - 100 <= suspect.first <= 20_003
    assert 20_400 <= suspect.last <= 20_400 + 100


def test_every_row_of_a_brief_fault_is_kept_beside_one_that_has_too_many():
    x, y = plant(0), np.zeros(ROWS, int)
    y[10_000:25_000], y[50_000:50_060] = 1, 2
    x[y == 1, 0] += 1
    x[y == 2, 2] += 1
    kept = np.bincount(y[stretches.fault_stretches(y, 5)])
    assert (kept[0], kept[1] <= MOST, kept[2]) == (0, True, 60)

    later = plant(1)[49_000:51_000]
    later[1024:1084, 2] += 1
    labels = fit(x, y).detector.assess(later, np.ones(2000)).probabilities.argmax(axis=1)
    assert (labels[1030:1084] == 2).all()
    assert not labels[:1024].any()
