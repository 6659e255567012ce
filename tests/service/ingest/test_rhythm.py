import numpy as np
import pytest
from numpy.testing import assert_array_equal

from tagwatch.ingest import rhythm
from tagwatch.ingest.entries import ENTRY, last_before
from tagwatch.sampling.assembly import Hold
from tagwatch.sampling.grid import Grid
from tagwatch.sampling.tags import Tag, TagSet

TAGS = TagSet(Tag(f"tag {i}", "continuous") for i in range(4))
GRID = Grid(5000)
RULES = TAGS, GRID, Hold.for_period(GRID.period_ms)


@pytest.mark.parametrize("seed", range(5))
def test_a_backfill_teaches_what_its_samples_would_one_by_one(seed, monkeypatch):
    """Tag 0 is polled and then fails, tag 1 is polled slowly, and the others are sent on change."""
    monkeypatch.setattr(rhythm, "_BLOCK_VALUES", 7 * len(TAGS))
    random, rows = np.random.default_rng(seed), np.arange(100)
    starts = rows * GRID.period_ms
    is_sent = np.column_stack([rows < 80, rows % 3 == 0, random.random((100, 2)) < (0.9, 0.3)])
    entries = np.array(
        [(starts[row], tag, random.integers(1, 4), 0) for row, tag in np.argwhere(is_sent)], ENTRY
    )
    latest = last_before(entries, starts + GRID.period_ms, len(TAGS))

    rhythms = unknown = rhythm.unknown_rhythms(len(TAGS))
    at_once, has_stopped = rhythm.follow(unknown, latest, starts, -GRID.period_ms, *RULES)
    for row, start in enumerate(starts):
        rhythms, stopped = rhythm.follow(
            rhythms, latest[[row]], starts[[row]], start - GRID.period_ms, *RULES
        )
        assert_array_equal(stopped[0], has_stopped[row])
    assert_array_equal(rhythms, at_once)
    assert_array_equal(has_stopped[:, 0], rows >= 82)
