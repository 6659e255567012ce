"""Causes that overlap on the simulated fan. `run_to` restarts the monitor from stored state as it goes."""

import pytest

from tagwatch.monitor.delays import Delays
from tagwatch.monitor.monitor import score_history
from tagwatch.monitor.scoring import Scorer
from tagwatch.simulation import FAULTY_TAGS
from tests import fan
from tests.fan import Timeline

HOUR_MS = 3_600_000
SENSOR = "lube_oil_pressure_kpa"


def leading(call):
    return call.contributions[0].tag


def all_about(calls, kind):
    """A fault that grows may call again, but always through one alarm."""
    return len({call.call.alarm for call in calls}) == 1 and all(
        leading(call) in FAULTY_TAGS[kind] for call in calls
    )


@pytest.mark.parametrize("sensor", [SENSOR, "winding_temp_v_c", "air_flow_t_h", "nde_bearing_temp_1_c"])
def test_a_sensor_dies_and_then_a_bearing_fails(sensor):
    timeline = Timeline(fan.with_dead(fan.history(1000, ("bearing", 400, 200)), sensor, 100, 800))
    assert timeline.run_to(100) == []

    [call] = timeline.run_to(400)
    assert (leading(call), call.contributions[0].reason) == (sensor, "low")
    assert timeline.standing[1].sensor == sensor
    assert "probably the sensor" in call.call.summary
    timeline.act("acknowledge", 1, "day shift")

    assert all_about(timeline.run_to(550), "bearing")
    assert [(alarm.state, alarm.label) for alarm in timeline.standing.values()] == [
        ("acknowledged", None),
        ("unacknowledged", "bearing"),
    ]

    assert timeline.run_to(800) == []
    assert list(timeline.standing) == [1]
    assert all(verdict.alarm for verdict in timeline.verdicts[110:])

    assert timeline.run_to(1000) == []
    assert timeline.standing == {}


def two_sensors_in_quick_succession():
    history = fan.with_dead(fan.history(200), "winding_temp_v_c", 100)
    timeline = Timeline(fan.with_dead(history, SENSOR, 109))
    assert len(timeline.run_to(108)) == 1
    return timeline


def test_a_second_cause_calls_however_soon_it_follows_an_acknowledgement():
    timeline = two_sensors_in_quick_succession()
    timeline.act("acknowledge", 1, "day shift")
    assert [leading(call) for call in timeline.run_to(200)] == [SENSOR]


def test_a_tag_that_joins_a_call_still_unanswered_is_named_in_it():
    timeline = two_sensors_in_quick_succession()
    assert timeline.run_to(200) == []
    assert {"winding_temp_v_c", SENSOR} <= {each.tag for each in timeline.standing[1].contributions}


@pytest.mark.parametrize(
    ("first", "second"), [("bearing", "oil_leak"), ("oil_leak", "bearing"), ("cylinder_vibration", "bearing")]
)
@pytest.mark.parametrize(("first_rows", "second_rows", "left"), [(400, 500, 2), (700, 200, 1)])
def test_two_faults_overlap_and_clear_in_either_order(first, second, first_rows, second_rows, left):
    timeline = Timeline(fan.history(1000, (first, 100, first_rows), (second, 300, second_rows)))
    assert all_about(timeline.run_to(300), first)
    assert all_about(timeline.run_to(450), second)
    assert list(timeline.standing) == [1, 2]

    assert timeline.run_to(700) == []
    assert list(timeline.standing) == [left]
    assert timeline.run_to(1000) == []
    assert timeline.standing == {}


@pytest.mark.parametrize(
    ("first", "second"), [("stall", "bearing"), ("motor_cooling", "stall"), ("bearing", "motor_cooling")]
)
def test_a_fault_that_spreads_to_many_tags_hides_no_other(first, second):
    """Such a fault may take more than one alarm."""
    timeline = Timeline(fan.history(450, (first, 100, 350), (second, 300, 150)))
    assert timeline.run_to(300)
    assert FAULTY_TAGS[second].intersection(map(leading, timeline.run_to(450)))


def test_a_shelf_covers_its_own_cause_when_that_comes_back_and_no_other():
    leaks = [("oil_leak", 50, 100), ("oil_leak", 250, 450)]
    timeline = Timeline(fan.history(700, *leaks, ("bearing", 400, 300)))
    assert all_about(timeline.run_to(100), "oil_leak")
    timeline.act("shelve", 1, "day shift", "the tray is being cleaned", timeline.now_ms + HOUR_MS)

    assert timeline.run_to(400) == []
    assert timeline.standing[2].state == "shelved"

    assert all_about(timeline.run_to(600), "bearing")
    assert [alarm.state for alarm in timeline.standing.values()] == ["shelved", "unacknowledged"]

    timeline.act("unshelve", 2, "day shift")
    assert all_about(timeline.run_to(610), "oil_leak")


def test_a_shelf_on_the_whole_asset_covers_every_cause():
    timeline = Timeline(fan.history(500, ("oil_leak", 50, 450), ("bearing", 200, 300)))
    timeline.run_to(100)
    timeline.act("shelve", 1, "day shift", "overhaul", timeline.now_ms + HOUR_MS, "asset")
    assert timeline.run_to(400) == []
    assert [alarm.state for alarm in timeline.standing.values()] == ["shelved", "shelved"]


def test_a_muted_sensor_is_silent_and_hides_no_fault_and_calls_again_when_undone():
    timeline = Timeline(fan.with_dead(fan.history(800, ("bearing", 300, 200)), SENSOR, 50))
    timeline.run_to(100)
    timeline.decide("mute", SENSOR, reason="awaits repair")
    assert timeline.standing == {}

    assert timeline.run_to(300) == []
    assert {verdict.missing for verdict in timeline.verdicts[100:]} == {(SENSOR,)}
    assert sum(verdict.status != "normal" for verdict in timeline.verdicts[100:]) < 10

    assert all_about(timeline.run_to(700), "bearing")
    timeline.decide("undo", SENSOR)
    assert [leading(call) for call in timeline.run_to(800)] == [SENSOR]
    assert [event.action for event in timeline.tag_events] == ["muted", "unmuted"]


def test_an_accepted_offset_is_normal_and_the_tag_is_still_watched_and_undoing_it_calls_again():
    tag = "winding_temp_v_c"
    recalibrated = fan.with_offset(fan.history(800), tag, 6, 50)
    timeline = Timeline(fan.with_offset(recalibrated, tag, 3, 400, 500))
    [call] = timeline.run_to(100)
    assert (leading(call), call.contributions[0].reason) == (tag, "high")

    timeline.decide("accept", tag, reason="new transmitter")
    assert timeline.run_to(106) + timeline.run_to(400) == []
    assert timeline.state.overrides[tag].offset == pytest.approx(6, abs=0.3)
    assert sum(verdict.status != "normal" for verdict in timeline.verdicts[130:]) < 15

    [call] = timeline.run_to(700)
    top = call.contributions[0]
    assert (top.tag, top.value - top.expected) == (tag, pytest.approx(3, abs=0.7))
    assert timeline.standing == {}

    timeline.decide("undo", tag)
    assert [leading(call) for call in timeline.run_to(800)] == [tag]


def test_an_accepted_state_is_normal_and_hides_no_fault():
    timeline = Timeline(fan.history(500, ("oil_leak", 50, 450), ("bearing", 300, 200)))
    assert all_about(timeline.run_to(100), "oil_leak")
    timeline.decide("accept", "oil_leak_detected", reason="the new switch works the other way round")
    assert timeline.run_to(300) == []
    assert (timeline.standing, timeline.state.overrides["oil_leak_detected"].values) == ({}, (1, 1))
    assert all_about(timeline.run_to(450), "bearing")


def test_the_tags_of_a_change_of_pumps_are_accepted_together_and_call_no_more():
    timeline = Timeline(fan.history(400, ("pump_no_flow", 50, 350)))
    timeline.run_to(150)
    accepted = timeline.standing[1].tags
    assert len(accepted) > 1
    timeline.decide("accept", *accepted, reason="both pumps run now")
    assert [call for call in timeline.run_to(400) if leading(call) in accepted] == []
    assert 1 not in timeline.standing


def test_no_leading_tag_is_high_or_low_at_its_expected_value():
    episodes = [(kind, 100 + 300 * i, 200) for i, kind in enumerate(FAULTY_TAGS)]
    history = fan.with_dead(fan.history(2400, *episodes), SENSOR, 1200)
    blocks = score_history(Scorer("fan", fan.model(), 1), history.times, history.columns, Delays())
    tops = [verdict.contributions[0] for block in blocks for verdict in block if verdict.contributions]
    assert {"high", "low", "frozen", "new_state"} <= {top.reason for top in tops}
    assert [top for top in tops if top.reason == "high" and not top.value > top.expected] == []
    assert [top for top in tops if top.reason == "low" and not top.value < top.expected] == []
