"""What is told, and what is not."""

import asyncio

from hypothesis import given, settings
from hypothesis import strategies as st

from tagwatch.monitor.delays import Delays
from tagwatch.monitor.monitor import Monitor
from tagwatch.monitor.scoring import Scorer
from tagwatch.monitor.state import AssetState
from tagwatch.notify.gathering import Gatherer
from tagwatch.notify.lookout import Lookout
from tagwatch.store.catalog import Catalog
from tagwatch.store.keys import ASSETS, NOTIFY, AssetKeys
from tests import pump
from tests.support import ok

CALL, CLEARED = "pump: looks like bearing", "pump: alarm 1 has cleared"
BLIND, SEEING = "pump is not being watched", "pump is watched again"
EPISODE = (("normal", 3), ("bearing", 6), ("normal", 40))
DAY = 86_400


def send(office, *stretches, ago=0):
    """In one request, with the last of them that many seconds old."""
    count = sum(each for _, each in stretches)
    ok(office.post(pump.samples(*stretches, start=int(office.time.wall) - ago - 5 * (count - 1))))


def test_a_call_and_its_clearing_are_told_once(office):
    office.listen()
    office.run(("normal", 3), ("bearing", 6))
    [call] = office.news()
    assert (call.title, call.sentences[0], call.alarm) == (CALL, office.alarms()[0]["summary"], 1)
    office.act(1, "acknowledge")
    office.run(("bearing", 3))
    assert office.titles() == []
    office.run(("normal", 40))
    assert office.titles() == [CLEARED]


@settings(max_examples=15)
@given(
    st.lists(
        st.tuples(st.sampled_from(["normal", "bearing", "strange", "off"]), st.integers(1, 30)),
        min_size=1,
        max_size=8,
    )
)
def test_the_journal_marks_just_as_many_calls_as_are_counted(stretches):
    samples, model, state = pump.samples(*stretches), pump.model(), AssetState()
    monitor = Monitor(Scorer("pump", model, 1), state, Delays(), pump.START * 1000)
    readings = model.tags.read_samples([sample["values"] for sample in samples])
    monitor.observe([sample["timestamp"] * 1000 for sample in samples], readings)
    calls = [event.alarm.call for event in monitor.alarms.events if event.is_call]
    assert calls == list(range(1, state.alarms.calls + 1))


def test_silence_is_told_and_so_is_its_end(office):
    office.listen()
    office.run(("normal", 3))
    office.wait(130)
    assert office.titles() == [BLIND]
    office.run(("normal", 1))
    assert office.titles() == [SEEING]


def test_a_shelved_alarm_is_silent_until_its_shelf_runs_out(office):
    office.listen()
    office.run(("normal", 3), ("bearing", 6))
    assert office.titles() == [CALL]
    office.act(1, "shelve", reason="known", minutes=5)
    office.run(("normal", 30), ("bearing", 10))
    assert office.titles() == []
    office.run(("bearing", 25))
    [call] = office.news()
    assert "no longer shelved" in call.sentences[-1]


def test_retiring_an_asset_is_not_told_as_the_end_of_its_fault(office):
    office.listen()
    office.run(("normal", 3), ("bearing", 6))
    ok(office.request("POST", "/v1/assets/pump/retire", json={"reason": "sold"}))
    assert "returned" in [row["action"] for row in office.journal()]
    assert office.titles() == [CALL]


def test_nothing_is_kept_with_no_receiver_and_the_first_gets_no_backlog(office):
    office.run(*EPISODE)
    assert office.store.client.keys(f"{NOTIFY}*") == []
    office.listen()
    assert office.titles() == []
    office.run(("bearing", 6))
    assert office.titles() == [CALL]
    office.wait_on(office.roster.remove("a"))
    assert office.store.client.keys(f"{NOTIFY}*") == []


def test_a_replay_sends_nothing_not_even_when_it_stops(office):
    office.listen()
    send(office, *EPISODE, ("bearing", 6), ago=30 * DAY)
    office.wait(130)
    assert [alarm["cause"] for alarm in office.alarms()] == ["fault", "fault", "silent"]
    assert office.titles() == []
    assert office.wait_on(office.roster.all()).replayed == 3


def test_of_a_replay_that_reaches_the_present_only_what_still_stands_is_told(office):
    office.listen()
    send(office, *EPISODE, ("blockage", 400))
    assert office.titles() == ["pump: looks like blockage"]
    assert office.titles() == []


def test_the_backlog_of_a_live_feed_is_told_however_late(office):
    office.listen()
    office.run(("normal", 3))
    office.time.true += DAY
    send(office, *EPISODE, ago=DAY - 240)
    assert office.titles() == [CALL, CLEARED]


def test_a_sender_with_a_wrong_clock_is_heard_once_it_has_kept_pace(office):
    office.listen()
    office.run(("normal", 3), ("bearing", 50), stamp=lambda: office.time.wall - 8 * 3600)
    assert office.titles() == []
    office.run(("bearing", 10), stamp=lambda: office.time.wall - 8 * 3600)
    assert office.titles() == [CALL]


def test_a_replay_into_an_asset_that_was_live_sends_no_call(office):
    office.listen()
    office.run(("normal", 3))
    office.wait(130)
    assert office.titles() == [BLIND]
    send(office, *EPISODE, ("bearing", 6), ago=30 * DAY)
    assert "call" not in [news.kind for news in office.news()]


def test_a_call_whose_hint_was_lost_is_found_by_the_round(office):
    office.listen()
    office.run(("normal", 3), ("bearing", 6))
    assert office.store.client.delete(f"{NOTIFY}:hints")
    assert office.titles() == [CALL]


def test_two_gatherers_at_once_post_a_call_once(office):
    office.listen()
    office.run(("normal", 3), ("bearing", 6))

    async def both():
        await asyncio.gather(Gatherer(office.redis).step(), Gatherer(office.redis).step())

    office.wait_on(both())
    assert office.titles() == [CALL]


def test_among_thousands_of_assets_a_call_is_found_at_once_with_few_reads(office):
    office.listen()
    office.run(("normal", 3), ("bearing", 6))
    client = office.store.client
    client.sadd(ASSETS, *(f"a-{number}" for number in range(5000)))
    client.set(AssetKeys.of("a-0").journal, "damaged")
    client.config_resetstat()
    office.gather()
    assert sum(each["calls"] for each in client.info("commandstats").values()) < 100
    assert len(office.wait_on(office.records.outbox(0))) == 1


def test_an_asset_made_anew_is_heard_though_the_clock_of_redis_was_once_ahead(office):
    office.listen()
    office.store.client.xadd(AssetKeys.of("pump").journal, {"e": "{}"}, id=f"{2**50}-0")
    office.gather()
    office.wait_on(Catalog(office.redis).delete_asset("pump"))
    office.store.publish("pump", pump.model())
    office.wait(5)
    office.run(("normal", 3), ("bearing", 6))
    assert office.titles() == [CALL]


def test_a_slow_feed_that_raises_no_alarm_is_told_once_by_two_workers(office):
    office.listen()
    lookouts = office.lookout, Lookout(office.fleet)

    def feed(count, step):
        for _ in range(count):
            office.run(("normal", 1), step=step)
            for lookout in lookouts:
                office.wait_on(lookout.go_round())

    feed(20, step=60)
    [news] = office.news()
    assert (news.title, office.alarms()) == (BLIND, [])
    assert "a sample comes every 60 s" in news.sentences[0]
    lookouts = (Lookout(office.fleet),)  # A restart.
    feed(8, step=5)
    assert office.titles() == [SEEING]


def test_a_model_that_cannot_be_loaded_is_told(office):
    office.listen()
    office.store.publish("broken", pump.model())
    office.store.client.hset(AssetKeys.of("broken").models, "1", "rubbish")
    office.wait(5)
    for _ in range(10):
        office.wait_on(office.lookout.go_round())
    assert office.titles() == ["broken is not being watched"]
