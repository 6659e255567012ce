"""Collectors that backfill, lag and jitter, through a worker."""

import random
from itertools import zip_longest

import pytest

from tagwatch import limits
from tests import pump
from tests.support import ok

GAP = 100


def only(samples, *tags):
    return [sample | {"values": {tag: sample["values"][tag] for tag in tags}} for sample in samples]


def outcomes(reply):
    report = ok(reply)
    return report["accepted"], report["late"], report["repeated"], report["reasons"]


@pytest.fixture
def gap(bench):
    """The samples of an outage of the collector's link, after which live data has come first."""
    bench.run(("normal", 12), route="ingest")
    missed = pump.samples(("normal", GAP - 20), ("bearing", 20), start=bench.time.true)
    bench.wait(5 * GAP, step=50)
    bench.run(("normal", 4), route="ingest")
    return missed


def late(bench):
    return [verdict for verdict in bench.verdicts() if verdict["late"]]


def test_a_backlog_after_live_data_is_scored_late_and_once(bench, gap):
    assert outcomes(bench.ingest(gap)) == (500, 500, 0, {})
    assert [(each["time"], each["missing"]) for each in late(bench)] == [(s["timestamp"], []) for s in gap]
    assert [each["label"] for each in late(bench)] == ["normal"] * 80 + ["bearing"] * 20
    assert outcomes(bench.ingest(gap)) == (500, 0, 500, {})
    assert (len(late(bench)), bench.standing(), bench.view()["lag_seconds"]) == (GAP, [], 0)


@pytest.mark.parametrize("order", ["oldest first", "newest first", "tag by tag"])
def test_a_backlog_in_batches_that_split_its_polls_gives_whole_samples(bench, gap, order):
    updates = [only([sample], tag)[0] for sample in gap for tag in pump.TAGS]
    if order == "newest first":
        updates.reverse()
    elif order == "tag by tag":
        updates.sort(key=lambda update: [*update["values"]])
    for start in range(0, len(updates), 73):
        batch = updates[start : start + 73]
        assert outcomes(bench.ingest(batch)) == (len(batch), len(batch), 0, {})
        assert outcomes(bench.ingest(batch)) == (len(batch), 0, len(batch), {})
        bench.restart()
    assert [each["missing"] for each in late(bench)] == [[]] * GAP


def test_a_backlog_that_lacks_a_tag_is_scored_once_no_more_comes(bench, gap):
    ok(bench.ingest(only(gap, *pump.TAGS[1:])))
    assert late(bench) == []
    bench.run(("normal", 2), route="ingest")
    assert [each["missing"] for each in late(bench)] == [["temp"]] * GAP
    assert outcomes(bench.ingest(only(gap, "temp"))) == (0, 0, 0, {"too_late": GAP})


def test_the_backlog_of_one_source_among_several_is_rejected_and_never_called_repeated(bench):
    bench.run(("normal", 12), route="ingest")
    missed = pump.samples(("normal", 20), start=bench.time.true)
    for sample in only(missed, *pump.TAGS[1:]):
        ok(bench.ingest([sample]))
        bench.wait(5)
    bench.run(("normal", 4), route="ingest")
    reply = bench.ingest(only(missed, "temp"))
    assert outcomes(reply) == (0, 0, 0, {"too_late": 20})
    assert "before live data" in reply.json()["examples"]["too_late"][0]
    assert outcomes(bench.ingest(only(missed, "flow"))) == (20, 0, 20, {})


def test_a_backlog_with_no_room_is_rejected(bench, gap, monkeypatch):
    ok(bench.ingest(only(gap, "temp")))
    monkeypatch.setattr(limits, "BATCH_UPDATES", GAP + 30)
    assert outcomes(bench.ingest(only(gap, "flow"))) == (30, 30, 0, {"buffer_full": 70})


def test_a_tag_that_arrives_20_s_behind_is_scored_at_its_own_moment_and_shown(bench):
    ok(bench.request("PUT", "/v1/assets/pump/delays", json={"stale_after": 20}))
    samples = pump.samples(*[("normal", 6), ("off", 6)] * 5)
    for pair in zip_longest(only(samples, *pump.TAGS[1:]), [None] * 4 + only(samples, "temp")):
        ok(bench.ingest(filter(None, pair)))
        bench.wait(5)
    view = bench.view()
    assert (view["lag_seconds"], view["lagging_tag"]) == (20, "temp")
    assert "temp arrives 20 s behind" in view["watch"]["detail"]
    assert bench.alarms() == []
    bench.wait(30)
    assert [each["status"] for each in bench.verdicts()] == (["normal"] * 6 + ["off"] * 6) * 5


def test_200_polls_within_50_ms_of_the_edge_give_200_samples(bench):
    jitter = random.Random(0)
    bench.run(("normal", 200), route="ingest", stamp=lambda: bench.time.wall + jitter.uniform(-0.05, 0.05))
    bench.wait(10)
    assert [each["time"] for each in bench.verdicts()] == [pump.START + 5 * k for k in range(200)]
