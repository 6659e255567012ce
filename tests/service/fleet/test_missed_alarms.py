"""Alarms that rise while Redis is away."""

from contextlib import closing

import pytest

from tagwatch.fleet import missed
from tests.bench import Bench
from tests.support import ok

EPISODE = ("bearing", 8), ("normal", 20)


@pytest.fixture
def outage(bench):
    """`outage(*stretches)` gives the samples that were refused while Redis was stopped."""

    def send(*stretches, route="post"):
        bench.run(("normal", 3), route=route)
        bench.store.stop()
        try:
            sent = bench.run(*stretches, route=route)
            assert {reply.status_code for _, reply in sent} == {503}
            assert bench.reason() == "store_outage"
        finally:
            bench.store.start()
        bench.wait(0)
        return [sample for sample, _ in sent]

    return send


def actions(bench):
    return [(row["alarm"], row["action"]) for row in bench.journal()]


def test_one_that_rose_and_cleared_is_journalled_with_its_own_times(bench, outage, route):
    outage(*EPISODE, route=route)
    bench.wait(5)
    (alarm,) = bench.alarms()
    assert (alarm["label"], alarm["state"]) == ("bearing", "returned_unacknowledged")
    assert alarm["start"] == "2026-01-05T08:00:15Z"
    assert "2026-01-05T08:00:50Z" <= alarm["end"] < "2026-01-05T08:01:20Z"
    raised, returned = bench.journal()
    assert (raised["action"], returned["action"]) == ("raised", "returned")
    assert raised["time"] < "2026-01-05T08:00:45Z" < returned["time"]
    assert "Redis was away" in raised["note"]


@pytest.mark.parametrize("before", [0, 2, 6, 28])
def test_a_resend_does_not_double_it_whenever_it_comes(bench, outage, route, before):
    refused = outage(*EPISODE, route=route)
    for samples in (refused[:before], refused[before:]):
        ok(getattr(bench, route)(samples))
        bench.wait(15)
        bench.restart()
    assert actions(bench) == [("1", "raised"), ("1", "returned")]
    assert len(bench.verdicts()) == 3 + len(refused)
    bench.run(("blockage", 8), route=route)
    assert bench.standing() == ["fault"]


def test_two_workers_that_each_saw_it_journal_it_once(bench, outage):
    with closing(Bench(bench.store, "pump", bench.time)) as other:
        bench.post = lambda samples, post=bench.post: (other.post(samples), post(samples))[1]
        outage(*EPISODE)
        for worker in (other, bench, other):
            worker.wait(5)
    assert actions(bench) == [("1", "raised"), ("1", "returned")]


@pytest.mark.parametrize(
    ("after", "state"), [("bearing", "unacknowledged"), ("normal", "returned_unacknowledged")]
)
def test_one_that_still_stood_rises_again_or_is_journalled_as_ended(bench, outage, after, state):
    outage(("bearing", 8))
    bench.run((after, 30))
    assert [(alarm["label"], alarm["state"]) for alarm in bench.alarms()] == [("bearing", state)]


def test_the_record_is_bounded_and_keeps_the_newest(bench, outage, monkeypatch):
    monkeypatch.setattr(missed, "MOST_MISSED", 1)
    outage(*EPISODE, ("blockage", 8), ("normal", 20))
    bench.wait(5)
    assert [alarm["label"] for alarm in bench.alarms()] == ["blockage"]
