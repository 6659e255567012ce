"""Sources that jitter, lag, fail or send on change, as the buffer sees them poll by poll."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tagwatch.ingest.buffer import Buffer, add, close_due
from tagwatch.ingest.updates import Update
from tagwatch.sampling.assembly import Hold
from tagwatch.sampling.grid import Grid
from tagwatch.sampling.tags import Tag, TagSet

PERIOD, START = 5000, 1_767_600_000_000
TAGS = TagSet([Tag("flow", "continuous"), Tag("temp", "continuous"), Tag("pump", "two_valued", (0.0, 1.0))])
FLOW, TEMP, PUMP = range(3)


class Live:
    """A buffer as a worker runs it: swept before each request, and stored in between."""

    def __init__(self, max_age_ms=None):
        self.tags, self.stored, self.samples = TAGS, b"", {}
        self.rules = Grid(PERIOD), Hold.for_period(PERIOD, max_age_ms), 5000

    @property
    def buffer(self):
        return Buffer.from_bytes(self.stored, self.tags)

    def send(self, at_ms, stamp_ms=None, **values):
        self._keep(close_due(self.buffer, self.tags, *self.rules, START + at_ms - 1))
        stamp = START + (at_ms if stamp_ms is None else stamp_ms)
        updates = [Update(tag, stamp, float(value)) for tag, value in values.items()]
        self._keep(add(self.buffer, updates, self.tags, *self.rules, START + at_ms))

    def rows(self):
        while (due := self.buffer.due_ms) is not None:
            self._keep(close_due(self.buffer, self.tags, *self.rules, due))
        return np.array(list(self.samples.values()))

    def _keep(self, added):
        self.samples.update(zip(added.times.tolist(), added.readings, strict=True))
        self.stored = added.buffer.to_bytes()


def missing(rows, tag):
    return np.flatnonzero(np.isnan(rows[:, tag])).tolist()


@given(
    phase=st.sampled_from([0, -250, -1000, -2000]) | st.integers(-2500, 2500),
    jitter=st.sampled_from([0, 50, 370]),
    seed=st.integers(0, 1000),
)
def test_jittering_polls_keep_a_period_each_at_any_phase_live_as_in_a_file(phase, jitter, seed):
    times = PERIOD * np.arange(1, 41) + phase + np.random.default_rng(seed).integers(-jitter, jitter + 1, 40)
    live = Live()
    for poll, time in enumerate(times.tolist()):
        live.send(time, flow=poll)
    assert live.rows()[:, FLOW].tolist() == list(range(40))
    grid = Grid(PERIOD)
    assert list(live.samples) == grid.floor(grid.snap(START + times)[0]).tolist()


def test_a_quicker_feed_still_gives_each_period_its_last_second():
    live = Live()
    for second in range(50):
        live.send(1000 * second, flow=second)
    assert live.rows()[:, FLOW].tolist() == list(range(4, 50, 5))


@pytest.mark.parametrize("lag", [12_000, 20_000, 55_000])
def test_a_lagging_tag_is_waited_for(lag):
    live = Live()
    arrivals = [
        (PERIOD * k + delay, k, tag) for k in range(60) for tag, delay in (("flow", 0), ("temp", lag))
    ]
    for at, k, tag in sorted(arrivals):
        live.send(at, PERIOD * k, **{tag: k})
    rows = live.rows()
    learning = lag // PERIOD + 1
    assert rows[learning:, TEMP].tolist() == rows[learning:, FLOW].tolist() == list(range(learning, 60))
    assert (live.buffer.lag.worst.tag, live.buffer.lag.worst.behind_ms) == ("temp", lag)


def test_a_source_that_sends_in_bursts_is_waited_for():
    live = Live()
    for k in range(60):
        live.send(PERIOD * k, flow=k)
        for earlier in range(k - 5, k + 1) if k % 6 == 5 else ():
            live.send(PERIOD * k + 1, PERIOD * earlier, temp=earlier)
    assert live.rows()[12:, TEMP].tolist() == list(range(12, 60))


def test_a_tag_that_lags_past_the_bound_is_missing_and_holds_the_others_up_no_longer():
    live = Live()
    for k in range(100):
        live.send(PERIOD * k, flow=k)
        live.send(PERIOD * k + 1, PERIOD * (k - 60), temp=k + 1)
    assert max(live.samples) == START + 99 * PERIOD - (PERIOD + 5000 + 60_000)
    assert live.buffer.lag.worst.behind_ms == 300_001
    assert np.isnan(live.rows()[-70:, TEMP]).all()


def test_a_lag_is_forgotten_once_its_source_has_caught_up():
    live = Live()
    for k in range(300):
        live.send(PERIOD * k, flow=k)
        live.send(PERIOD * k + 1, PERIOD * (k - 4 * (k < 20)), temp=k)
        if k == 100:
            assert live.buffer.lag.worst.tag == "temp"
    assert (live.buffer.lag.worst.behind_ms, max(live.samples)) == (0, START + 297 * PERIOD)


def test_resends_and_first_values_of_long_ago_are_no_lag():
    live = Live()
    for k in range(20):
        live.send(PERIOD * k, flow=k + 1)
        live.send(PERIOD * k, -3_600_000, pump=1)
        live.send(PERIOD * k, PERIOD * (k // 2), flow=k // 2 + 1)
    assert live.buffer.lag.worst.behind_ms == 0


@pytest.mark.parametrize(("tag", "column"), [("temp", TEMP), ("pump", PUMP)])
def test_a_polled_tag_is_missing_from_its_third_missed_poll_each_time_it_fails(tag, column):
    live = Live()
    for k in range(90):
        values = {"flow": k + 1, "temp": k + 1, "pump": 1}
        if 35 <= k < 50 or 60 <= k < 70:
            del values[tag]
        live.send(PERIOD * k, **values)
    assert missing(live.rows(), column) == [*range(37, 50), *range(62, 70)]


def test_a_tag_that_is_polled_slowly_is_held_for_its_own_beat():
    live = Live()
    for k in range(200):
        live.send(PERIOD * k, flow=k + 1, **({"pump": 1} if k % 12 == 0 and k <= 120 else {}))
    assert missing(live.rows(), PUMP) == list(range(120 + 3 * 12, 200))


def test_what_was_learnt_outlasts_a_pause_of_the_whole_feed_and_a_new_model():
    live = Live()
    for k in [*range(12), *range(500, 503)]:
        live.send(PERIOD * k, flow=k + 1, temp=k + 1)
    live.tags = TagSet([TAGS[TEMP], TAGS[PUMP], TAGS[FLOW]])
    for k in range(503, 510):
        live.send(PERIOD * k, flow=k + 1)
    assert np.isnan(live.rows()[-5:, 0]).all()


@given(seed=st.integers(0, 1000), busy=st.sampled_from([0.05, 0.3, 0.5]))
def test_tags_that_are_sent_on_change_are_held_through_a_long_quiet(seed, busy):
    random, live = np.random.default_rng(seed), Live()
    live.send(0, temp=1, pump=1)
    bit = 1
    for k in range(1, 60):
        changes = {}
        if k < 40 and k % 8 < 5 and random.random() < busy:
            bit = 1 - bit
            changes = {"temp": k + 1, "pump": bit}
        live.send(PERIOD * k, flow=k, **changes)
    rows = live.rows()
    assert missing(rows, TEMP) == missing(rows, PUMP) == []


@pytest.mark.parametrize(("rest", "max_age_ms"), [(0, None), (7, 7_200_000)])
def test_a_busy_analog_is_held_if_it_comes_to_rest_at_zero_or_the_maximum_age_was_raised(rest, max_age_ms):
    live = Live(max_age_ms)
    for k in range(100):
        live.send(PERIOD * k, flow=k + 1, **({"temp": rest + 50 - k} if k <= 50 else {}))
    assert live.rows()[50:, TEMP].tolist() == [rest] * 50


def test_a_tag_that_is_sent_on_change_and_with_a_heartbeat_is_held_between_heartbeats():
    live = Live()
    for k in range(200):
        is_sent = k % 20 == 0 or k in (102, 143, 144, 145)
        live.send(
            PERIOD * k, flow=k + 1, **({"temp": 1 + (k > 101) + max(0, min(k, 145) - 142)} if is_sent else {})
        )
    assert missing(live.rows(), TEMP) == []
