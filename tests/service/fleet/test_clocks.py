"""This computer's clock is set, and a sender's sticks or goes back."""

import pytest

from tagwatch.sampling.timestamps import read_timestamp
from tests import pump
from tests.support import ok

DAY = 86_400


@pytest.mark.parametrize("jump", [120, DAY])
@pytest.mark.parametrize("ahead_for", [1, 8])
def test_a_fault_is_seen_after_the_clock_has_jumped_ahead_and_come_back(bench, route, jump, ahead_for):
    bench.run(("normal", 6), route=route)
    bench.time.error = jump
    bench.run(("normal", ahead_for), route=route)
    bench.time.error = 0
    bench.run(("bearing", 10), route=route)
    assert (bench.view()["status"], bench.standing(), bench.reason()) == ("fault", ["fault"], None)

    bench.wait(15)
    verdicts = bench.verdicts()
    assert len(verdicts) == 16 + ahead_for
    assert verdicts[-1]["time"] == bench.time.wall - 20
    (entry,) = [row for row in bench.journal() if (row["cause"], row["action"]) == ("clock_jump", "raised")]
    assert "this computer's clock was set back" in entry["note"]
    assert bench.view()["unacknowledged"] == 1


def test_samples_without_a_time_and_a_restart_in_between_change_nothing_of_that(bench):
    bench.time.error = DAY
    bench.run(("normal", 3), stamp=lambda: None)
    bench.time.error = 0
    bench.restart()
    bench.run(("bearing", 6), stamp=lambda: None)
    assert (bench.standing(), len(bench.verdicts())) == (["fault"], 9)


def test_an_alarm_that_rose_while_the_clock_was_ahead_stands_and_then_ends_after_its_start(bench):
    bench.time.error = DAY
    bench.run(("bearing", 6))
    bench.time.error = 0
    bench.run(("bearing", 3), ("normal", 20))
    (alarm,) = [alarm for alarm in bench.alarms() if alarm["kind"] == "abnormal"]
    assert read_timestamp(alarm["start"]) < read_timestamp(alarm["end"]) < bench.time.wall * 1000


def test_a_backfill_that_comes_first_after_the_jump_leaves_the_earlier_samples_in_place(bench):
    bench.run(("normal", 4))
    bench.time.error = DAY
    bench.run(("normal", 1))
    bench.time.error = 0
    assert ok(bench.post(pump.samples(("bearing", 1), start=pump.START - 3600)))[0]["late"]
    assert len(ok(bench.request("GET", "/v1/assets/pump/trend"))["times"]) == 4


def test_a_jump_ahead_is_no_silence(bench, route):
    bench.run(("normal", 4), route=route)
    bench.time.error = DAY
    bench.wait(5)
    bench.run(("normal", 4), route=route, stamp=lambda: bench.time.true)
    assert (bench.reason(), bench.alarms()) == (None, [])


@pytest.mark.parametrize("restarts", [False, True])
def test_a_jump_back_hides_no_silence(bench, restarts):
    bench.run(("normal", 4))
    bench.time.error = -DAY
    if restarts:
        bench.restart()
    bench.wait(110)
    assert bench.standing() == []
    bench.wait(10)
    assert (bench.standing(), bench.reason()) == (["silent"], "silent")


def test_open_periods_close_on_time_after_a_jump_back(bench):
    bench.run(("normal", 4), route="ingest")
    bench.time.error = -DAY
    bench.wait(5)
    assert len(bench.verdicts()) == 4


def test_a_clock_that_is_wrongly_behind_says_so_and_moves_no_history(bench, route):
    bench.run(("normal", 4), route=route)
    bench.time.error = -DAY
    bench.run(("bearing", 30), route=route, stamp=lambda: bench.time.true)
    assert (bench.standing(), bench.reason()) == (["silent"], "rejected")
    assert "ahead of this computer's clock" in bench.view()["watch"]["detail"]
    bench.time.error = 0
    bench.run(("bearing", 8), route=route)
    assert [alarm["cause"] for alarm in bench.alarms()] == ["silent", "fault"]


def test_a_sender_whose_clock_is_reset_is_not_taken_for_a_healthy_feed(bench, route):
    bench.run(("normal", 4), route=route)
    bench.run(("bearing", 30), route=route, stamp=lambda: bench.time.true - 365 * DAY)
    assert (bench.standing(), bench.reason()) == (["silent"], "old_timestamps")


@pytest.mark.parametrize("step", [1, 5])
@pytest.mark.parametrize("resumes", ["at the right time", "where it stuck"])
def test_a_stuck_timestamp_alarms_on_what_arrives_and_says_so(bench, route, step, resumes):
    bench.run(("normal", 4), route=route)
    stuck = bench.time.wall
    bench.run(("normal", 30 // step), ("bearing", 50 // step), route=route, step=step, stamp=lambda: stuck)
    assert (bench.standing(), bench.reason()) == (["fault"], "stuck_clock")
    bench.run(("bearing", 16), route=route, stamp=lambda: stuck)
    assert bench.standing() == ["fault", "stuck_clock"]

    behind = bench.time.wall - stuck - 20 if resumes == "where it stuck" else 0
    bench.run(("normal", 22), route=route, stamp=lambda: bench.time.wall - behind)
    assert (bench.standing(), bench.reason()) == ([], None)


def test_a_timestamp_that_sticks_just_before_a_new_model_is_noticed(bench):
    bench.run(("normal", 1))
    bench.store.publish("pump", pump.model(seed=1))
    bench.run(("bearing", 8), stamp=lambda: pump.START)
    assert (bench.standing(), bench.reason()) == (["fault"], "stuck_clock")


def test_a_stuck_sender_that_falls_silent_calls_again(bench):
    bench.run(("normal", 30), stamp=lambda: pump.START)
    ok(bench.request("POST", "/v1/assets/pump/alarms/1/acknowledge"))
    bench.wait(120)
    assert [(alarm["cause"], alarm["state"]) for alarm in bench.alarms()] == [("silent", "unacknowledged")]


def test_a_sender_that_repeats_one_sample_for_ever_is_silent(bench, route):
    [(sample, _)] = bench.run(("normal", 1), route=route)
    for _ in range(26):
        ok(getattr(bench, route)([sample]))
        bench.wait(5)
    assert (len(bench.verdicts()), bench.standing(), bench.reason()) == (1, ["silent"], "old_timestamps")


def test_other_values_under_a_used_timestamp_count_as_rejected(bench):
    first = ok(bench.post(pump.samples(("normal", 2))))
    assert ok(bench.post(pump.samples(("normal", 2)))) == first
    assert bench.view()["rejected"] == {}
    assert ok(bench.post(pump.samples(("bearing", 2)))) == first
    assert bench.view()["rejected"] == {"repeated_timestamp": 2}
