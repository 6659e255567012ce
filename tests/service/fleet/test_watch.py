"""Each way of not being watched, as it comes about, and its answer."""

from dataclasses import replace

import msgspec
import pytest

from tests import pump
from tests.support import ok


def without(*tags):
    return lambda values: {tag: value for tag, value in values.items() if tag not in tags}


def renamed(values):
    return {f"Line1_{tag}": value for tag, value in values.items()}


def detail(bench):
    return bench.view()["watch"]["detail"]


def test_a_new_asset_is_watched_from_its_first_sample_until_it_falls_silent(bench):
    assert bench.reason() == "no_sample_yet"
    bench.run(("normal", 1))
    assert (bench.reason(), detail(bench)) == (None, "Every sample is judged.")
    bench.wait(175)
    assert (bench.reason(), detail(bench)) == ("silent", "No sample has come for 3 min.")


def test_an_asset_that_is_known_to_be_off_is_watched(bench):
    bench.run(("off", 30), change=without("temp", "flow", "vibration"))
    assert (bench.view()["status"], bench.reason(), bench.alarms()) == ("off", None, [])


def test_missing_tags_are_named(bench):
    bench.run(("normal", 1), change=without("flow"))
    assert (bench.reason(), detail(bench)) == (None, "Every sample is judged. Missing: flow.")
    bench.run(("blind", 1))
    assert bench.reason() == "insufficient_data"
    assert "temp, vibration" in detail(bench)


@pytest.mark.parametrize(
    ("route", "change"), [("post", renamed), ("post", without("running")), ("ingest", without("running"))]
)
def test_off_does_not_latch_when_nothing_shows_it_any_more(bench, route, change):
    bench.run(("normal", 10), ("off", 5), route=route)
    bench.run(("bearing", 20), route=route, change=change)
    assert (bench.view()["status"], bench.standing(), bench.reason()) == ("off", [], "off_unknown")
    bench.run(("bearing", 10), route=route, change=change)
    assert (bench.view()["status"], bench.standing()) == ("insufficient_data", ["off_unknown"])
    assert "running" in detail(bench)
    bench.run(("bearing", 8), route=route)
    assert (bench.standing(), bench.reason()) == (["fault"], None)


def test_a_slow_feed_alarms_on_what_arrives_and_stands_as_one_alarm(bench, route):
    bench.run(("normal", 5), ("bearing", 4), route=route, step=300)
    assert (bench.standing(), bench.reason()) == (["fault", "slow_feed"], "slow_feed")
    assert "not what the model was trained on: a sample comes every 5 min, not every 5 s" in detail(bench)
    assert [alarm["cause"] for alarm in bench.alarms()] == ["silent", "slow_feed", "fault"]
    bench.run(("bearing", 4), route=route)
    assert (bench.standing(), bench.reason()) == (["fault"], None)


def test_a_slow_feed_that_stops_calls_again(bench):
    bench.run(("normal", 4), step=300)
    ok(bench.request("POST", "/v1/assets/pump/alarms/2/acknowledge"))
    bench.wait(600, step=60)
    assert [(each["cause"], each["state"]) for each in bench.view()["alarms"]] == [
        ("silent", "unacknowledged")
    ]


def test_a_feed_that_is_slow_but_never_silent_says_so_without_an_alarm(bench):
    bench.run(("normal", 6), step=60)
    assert (bench.reason(), bench.alarms()) == ("slow_feed", [])


def test_a_feed_as_sparse_as_the_model_s_history_is_not_slow(bench):
    model = pump.model()
    sparse = msgspec.structs.replace(model.provenance, rows={"normal": 400})
    bench.store.publish("pump", replace(model, provenance=sparse))
    bench.run(("normal", 10), step=60)
    assert bench.reason() is None


def test_data_that_is_refused_explains_the_silence(bench):
    assert bench.post({"timestamp": "noon", "values": {}}).status_code == 422
    assert (bench.reason(), detail(bench)) == ("rejected", "Data arrives, but is rejected as bad_timestamp.")
    bench.wait(120)
    assert bench.reason() == "no_sample_yet"


def test_a_collector_s_own_cause_explains_the_silence(bench):
    bench.run(("normal", 1))
    bench.wait(120)
    report = {
        "name": "edge-1",
        "source": "opc.tcp://dcs:4840",
        "state": "disconnected",
        "troubles": ["Cannot reach opc.tcp://dcs:4840."],
        "assets": {"pump": {"tags": 5, "matched": 5}},
    }
    ok(bench.request("POST", "/v1/ingest/collectors", json=report))
    bench.wait(1)
    assert bench.reason() == "collector"
    assert detail(bench).endswith("Cannot reach opc.tcp://dcs:4840.")


def test_muting_too_many_tags_says_so_at_once(bench):
    def mute(*tags):
        ok(bench.request("POST", "/v1/assets/pump/tags/mute", json={"tags": tags, "reason": "rewiring"}))

    mute("flow")
    bench.run(("normal", 1))
    assert (bench.reason(), detail(bench)) == (None, "Every sample is judged. Muted: flow.")
    mute("temp", "vibration", "oil_pump_on")
    assert bench.reason() == "muted"
    bench.run(("bearing", 26))
    assert (bench.standing(), bench.reason()) == (["insufficient_data"], "muted")


def test_the_metrics_carry_the_answer(bench):
    def series():
        lines = bench.request("GET", "/metrics").text.splitlines()
        return [line for line in lines if line.startswith(("tagwatch_watched", "tagwatch_not_watched"))]

    assert series() == [
        'tagwatch_watched{asset="pump"} 0.0',
        'tagwatch_not_watched{asset="pump",reason="no_sample_yet"} 1.0',
    ]
    bench.run(("normal", 1))
    assert series() == ['tagwatch_watched{asset="pump"} 1.0']


def test_a_model_that_cannot_be_loaded(bench):
    bench.store.client.hset("tagwatch:{pump}:models", 1, "{}")
    bench.restart()
    assert bench.reason() == "no_model"


def test_a_state_that_cannot_be_loaded(bench):
    bench.store.client.hset("tagwatch:{pump}:head", mapping={"state": b"\xc1", "revision": "damaged"})
    assert bench.reason() == "damaged_state"
