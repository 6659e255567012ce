"""Looking back at alarms: one with those before it, and all of them as a review."""

import asyncio
import json

import pytest

from tagwatch.fleet import journal, pacing
from tagwatch.fleet.policy import Policy
from tagwatch.store.keys import AssetKeys
from tagwatch.store.records import Retention
from tests import pump
from tests.support import asset_path, ok

DAY = 86_400


def episode(bench, kind, after=DAY, *, ends=True):
    """Sent at once, as by a collector that catches up. Gives its alarm's number."""
    samples = pump.samples(("normal", 5), (kind, 10), ("normal", 40 * ends), start=bench.time.true + after)
    bench.time.true = samples[-1]["timestamp"]
    ok(bench.post(samples))
    return bench.alarms()[-1]["number"]


def act(bench, number, action, **body):
    ok(bench.request("POST", f"{asset_path(bench.asset)}/alarms/{number}/{action}", json=body))


def story(bench, number):
    return bench.request("GET", f"{asset_path(bench.asset)}/alarms/{number}")


def review(bench, **query):
    return ok(bench.request("GET", "/v1/review", params={"asset": bench.asset, **query}))


def test_an_alarm_comes_with_its_journal_and_how_earlier_ones_of_its_cause_were_marked(bench):
    first, _, second, third, fourth, _ = (
        episode(bench, kind) for kind in ("bearing", "blockage", "bearing", "bearing", "bearing", "bearing")
    )
    act(bench, first, "mark", outcome="false_alarm", note="a guess")
    act(bench, first, "mark", outcome="true_fault", label="bearing", note="regreased")
    act(bench, third, "mark", outcome="false_alarm")
    act(bench, fourth, "acknowledge", by="night shift", note="will look")

    told = ok(story(bench, fourth))
    earlier = [(each["alarm"]["number"], each["note"]) for each in told["earlier"]]
    assert earlier == [(third, ""), (second, ""), (first, "regreased")]
    assert told["earlier_marks"] == {"true_fault": 1, "false_alarm": 1, "unmarked": 1}
    steps = [(step["action"], step["note"]) for step in told["steps"]]
    assert steps == [("raised", ""), ("returned", ""), ("acknowledged", "will look")]
    assert story(bench, 99).status_code == 404


def test_an_unusual_alarm_that_was_marked_as_a_class_counts_as_an_earlier_one_of_it(bench):
    unusual, again, known = (episode(bench, kind, 5 * DAY) for kind in ("strange", "strange", "bearing"))
    assert [each["alarm"]["number"] for each in ok(story(bench, again))["earlier"]] == [unusual]
    assert ok(story(bench, known))["earlier"] == []
    act(bench, unusual, "mark", outcome="true_fault", label="bearing")
    assert [each["alarm"]["number"] for each in ok(story(bench, known))["earlier"]] == [unusual]


def test_the_review_counts_every_call_once_by_month_and_by_cause(bench):
    episode(bench, "bearing", 0)
    judged = episode(bench, "bearing", 60 * DAY)
    episode(bench, "blockage")
    standing = episode(bench, "bearing", ends=False)
    act(bench, judged, "mark", outcome="false_alarm")
    act(bench, standing, "mark", outcome="true_fault", label="bearing")
    act(bench, standing, "shelve", reason="overhaul", minutes=5)
    act(bench, standing, "unshelve")
    bench.wait(2 * DAY, step=DAY)

    found = review(bench)
    months = [(each["month"], each["abnormal"], each["no_data"]) for each in found["months"]]
    assert months == [("2026-01", 1, 0), ("2026-02", 0, 0), ("2026-03", 4, 1)]
    assert (found["abnormal_calls"], found["no_data_calls"], found["complete_from"]) == (4, 1, None)
    assert found["marks"] == {"true_fault": 1, "false_alarm": 1, "unmarked": 1}
    worst = found["offenders"][0]
    assert (worst["newest"]["number"], worst["calls"], worst["alarms"]) == (standing, 3, 2)
    assert (found["standing"], found["stale"]) == (2, 2)
    assert found["longest_standing"][0]["alarm"]["number"] == standing
    assert review(bench, **{"from": "2026-01-01", "to": "2026-02-01"})["abnormal_calls"] == 1


def test_a_replay_counts_when_it_happened_and_months_are_the_plants_own(bench):
    bench.time.true += 100 * DAY
    last_of_january = 1_769_902_200  # 23:30 UTC
    ok(bench.post(pump.samples(("bearing", 10), ("normal", 40), start=last_of_january)))
    assert review(bench)["abnormal_calls"] == 0
    assert review(bench)["months"][0]["month"] == "2026-01"
    assert review(bench, zone="Europe/Oslo")["months"][0]["month"] == "2026-02"


def test_more_than_ten_calls_in_ten_minutes_are_a_flood(bench):
    number = episode(bench, "bearing", 0, ends=False)
    for calls in range(2, 12):
        act(bench, number, "shelve", reason="a test", minutes=5)
        act(bench, number, "unshelve")
        assert (review(bench)["most_in_ten_minutes"], review(bench)["floods"]) == (calls, calls > 10)


def test_a_journal_that_has_dropped_calls_says_from_when_the_count_holds(bench):
    bench.policy = Policy(retention=Retention(alarms=1))
    bench.restart()
    for _ in range(4):
        episode(bench, "bearing")
    found = review(bench)
    assert (found["abnormal_calls"], found["complete_from"][:10]) == (2, "2026-01-08")


@pytest.mark.parametrize(
    ("path", "cause"),
    [
        ("/v1/review?zone=Atlantis", "no time zone"),
        ("/v1/review?zone=../x", "no time zone"),
        ("/v1/review?zone=Europe", "no time zone"),
        ("/v1/review?from=2026-02-01&to=2026-01-01", "period is empty"),
        ("{asset}/past?seconds=60&until=Tuesday", "not a time"),
        ("{asset}/past?seconds=nan", "seconds"),
        ("{asset}/past?seconds=1e12", "seconds"),
    ],
)
def test_a_question_that_makes_no_sense_is_refused_with_its_cause(bench, path, cause):
    response = bench.request("GET", path.format(asset=asset_path(bench.asset)))
    assert (response.status_code, cause in response.json()["detail"]) == (422, True)


def test_a_download_of_the_journal_gives_way_to_other_work(bench, monkeypatch):
    episode(bench, "bearing")
    order, decode = [], journal.decode_event

    def decode_with_work_waiting(stored):
        order.append("entry")
        asyncio.get_running_loop().call_soon(order.append, "other work")
        return decode(stored)

    monkeypatch.setattr(pacing, "_TURN_SECONDS", -1)
    monkeypatch.setattr(journal, "decode_event", decode_with_work_waiting)
    assert [row["action"] for row in bench.journal()] == ["raised", "returned"]
    assert order == ["entry", "other work"] * 2


def test_calls_are_also_counted_in_a_journal_from_before_they_were_recorded(bench):
    episode(bench, "bearing")
    client, key = bench.store.client, AssetKeys.of(bench.asset).journal
    bench.time.true += 60
    entries = [json.loads(fields[b"e"]) for _, fields in client.xrange(key)]
    client.delete(key)
    for entry in entries:
        del entry["is_call"]
        client.xadd(key, {"e": json.dumps(entry)})
    assert review(bench)["abnormal_calls"] == 1
