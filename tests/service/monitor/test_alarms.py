"""Alarm timelines, on an injected clock. The paper's model has no memory, so each sample stands alone."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tagwatch.errors import ConflictError
from tagwatch.monitor.alarm import Mark
from tagwatch.monitor.delays import Delays
from tagwatch.monitor.monitor import Monitor
from tagwatch.monitor.scoring import Scorer
from tagwatch.monitor.state import AssetState, dump_state, load_state
from tagwatch.sampling.timestamps import format_timestamp
from tests import pump


class Timeline:
    def __init__(self, method="paper", **delays):
        self.scorer = Scorer("pump", pump.model(method), 1)
        self.state, self.delays = AssetState(), Delays(**delays)
        self.now = pump.START
        self.events = []

    def do(self, work):
        """Through the stored form, as every live change goes."""
        self.state = load_state(dump_state(self.state))
        monitor = Monitor(self.scorer, self.state, self.delays, self.now * 1000)
        result = work(monitor)
        self.events += monitor.alarms.events
        return result

    def send(self, samples):
        times = [sample["timestamp"] * 1000 for sample in samples]
        readings = self.scorer.model.tags.read_samples([sample["values"] for sample in samples])
        return self.do(lambda monitor: monitor.observe(times, readings))

    def run(self, *stretches):
        """The alarm flag of each sample, as a string."""
        samples = pump.samples(*stretches, start=self.now)
        self.now += 5 * len(samples)
        return "".join("!" if verdict.alarm else "." for verdict in self.send(samples))

    def act(self, action, *arguments, kind="abnormal"):
        latest = [event.alarm for event in self.events if event.alarm.kind == kind][-1]
        self.do(lambda m: getattr(m.alarms, action)(m.state.alarms.standing.get(kind, latest), *arguments))

    @property
    def actions(self):
        return [event.action for event in self.events]

    @property
    def alarm(self):
        return self.events[-1].alarm


def at(sample):
    return format_timestamp((pump.START + 5 * sample) * 1000)


def test_an_alarm_rises_after_15_seconds_and_clears_after_60():
    timeline = Timeline()
    assert timeline.run(("normal", 2), ("bearing", 6), ("normal", 14)) == "....." + "!" * 15 + ".."
    alarm = timeline.alarm
    assert (alarm.start, alarm.end, alarm.cause, alarm.label) == (at(2), at(7), "fault", "bearing")
    assert {top.tag for top in alarm.contributions[:2]} == {"temp", "vibration"}


def test_short_blips_raise_nothing():
    timeline = Timeline()
    assert "!" not in timeline.run(*[("bearing", 3), ("normal", 1)] * 10)
    assert timeline.events == []


def test_delays_of_zero_follow_each_sample():
    assert Timeline(on_delay=0, off_delay=0).run(("normal", 1), ("bearing", 1), ("normal", 1)) == ".!."


def test_two_samples_either_side_of_a_long_gap_do_not_make_an_alarm():
    timeline = Timeline()
    timeline.run(("bearing", 1))
    timeline.now += 3600
    assert timeline.run(("bearing", 4)) == "...!"


def test_samples_with_no_data_neither_clear_an_alarm_nor_hide_one():
    timeline = Timeline()
    assert timeline.run(*[("bearing", 1), ("blind", 1)] * 3) == "....!!"
    assert timeline.run(("blind", 20)) == "!" * 20


def test_an_episode_is_one_alarm_though_it_pauses():
    timeline = Timeline()
    timeline.run(("bearing", 5), ("normal", 5), ("bearing", 20), ("normal", 13))
    assert timeline.actions == ["raised", "returned"]


def test_another_class_in_other_tags_is_an_alarm_of_its_own():
    timeline = Timeline()
    timeline.run(("bearing", 5), ("normal", 5), ("blockage", 20), ("normal", 13))
    assert [(event.action, event.alarm.label) for event in timeline.events] == [
        ("raised", "bearing"),
        ("raised", "blockage"),
        ("returned", "bearing"),
        ("returned", "blockage"),
    ]


def test_classes_that_alternate_do_not_keep_renaming_the_alarm():
    timeline = Timeline()
    timeline.run(*[("bearing", 1), ("blockage", 1)] * 50)
    assert timeline.actions == ["raised"]


def test_an_alarm_that_returns_unacknowledged_waits_for_acknowledgement():
    timeline = Timeline()
    timeline.run(("bearing", 5), ("normal", 13))
    assert timeline.state.alarms.state_of("abnormal") == timeline.alarm.state == "returned_unacknowledged"
    timeline.act("acknowledge", "day shift")
    assert timeline.state.alarms.state_of("abnormal") == timeline.alarm.state == "normal"


def test_an_acknowledged_alarm_ends_as_normal_and_is_acknowledged_once():
    timeline = Timeline()
    timeline.run(("bearing", 5))
    timeline.act("acknowledge", "day shift")
    timeline.act("acknowledge", "night shift")
    assert timeline.alarm.state == "acknowledged"
    timeline.run(("normal", 13))
    assert timeline.actions == ["raised", "acknowledged", "returned"]
    assert (timeline.alarm.state, timeline.alarm.acknowledged_by) == ("normal", "day shift")


def test_a_shelf_covers_later_episodes_which_are_still_recorded():
    timeline = Timeline()
    timeline.run(("bearing", 5))
    timeline.act("shelve", "day shift", "known", (timeline.now + 600) * 1000)
    assert "!" in timeline.run(("normal", 13), ("bearing", 5))[13:]
    assert (timeline.alarm.number, timeline.alarm.state) == (2, "shelved")
    assert not timeline.state.alarms.returned
    assert not timeline.state.alarms.expired_shelves(timeline.now * 1000)
    assert timeline.state.alarms.expired_shelves((timeline.now + 600) * 1000)
    timeline.act("unshelve", None)
    assert timeline.alarm.state == "unacknowledged"
    with pytest.raises(ConflictError, match="not shelved"):
        timeline.act("unshelve", None)


def test_an_alarm_is_suppressed_while_off_and_resumes_if_the_fault_is_still_there():
    timeline = Timeline()
    assert timeline.run(("bearing", 4), ("off", 3), ("bearing", 4)) == "...!" + "..." + "...!"
    assert [(e.action, e.alarm.state, e.alarm.number) for e in timeline.events] == [
        ("raised", "unacknowledged", 1),
        ("suppressed", "suppressed", 1),
        ("resumed", "unacknowledged", 1),
    ]


def test_a_suppressed_alarm_ends_quietly_after_a_healthy_restart():
    timeline = Timeline()
    timeline.run(("bearing", 4))
    assert "!" not in timeline.run(("off", 30), ("normal", 13))
    assert (timeline.alarm.state, timeline.alarm.end) == ("returned_unacknowledged", at(3))


def test_lasting_lack_of_data_is_its_own_alarm():
    timeline = Timeline()
    timeline.run(("normal", 1), ("blind", 24))
    assert timeline.events == []
    timeline.run(("blind", 1))
    assert (timeline.alarm.kind, timeline.alarm.cause, timeline.alarm.start) == (
        "no_data",
        "insufficient_data",
        at(1),
    )
    with pytest.raises(ConflictError, match="missing data"):
        timeline.act("mark", Mark("false_alarm", None, "day shift"), kind="no_data")
    timeline.run(("normal", 1))
    assert timeline.actions == ["raised", "returned"]


def test_silence_is_one_alarm_and_time_spent_not_listening_does_not_count():
    timeline = Timeline()
    timeline.run(("normal", 1))
    timeline.now += 1000
    restarted_ms = timeline.now * 1000
    timeline.do(lambda monitor: monitor.notice_silence(restarted_ms))
    assert timeline.events == []
    assert timeline.do(lambda monitor: monitor.is_silent)
    for _ in range(2):
        timeline.now += 120
        timeline.do(lambda monitor: monitor.notice_silence(restarted_ms))
    assert [(event.action, event.alarm.cause) for event in timeline.events] == [("raised", "silent")]


def test_an_asset_stays_off_while_the_tag_that_says_so_is_missing():
    samples = pump.samples(("off", 3))
    del samples[1]["values"]["running"], samples[2]["values"]["running"]
    timeline = Timeline()
    assert [timeline.send([sample])[0].status for sample in samples] == ["off"] * 3


kinds = st.sampled_from(["normal", "bearing", "blockage", "strange", "off", "blind"])


@given(st.lists(st.tuples(kinds, st.integers(1, 15)), min_size=1, max_size=8), st.integers(1, 9))
def test_the_size_of_batches_changes_no_verdict_and_no_alarm(stretches, size):
    samples = pump.samples(*stretches)
    whole, pieces = Timeline("auto"), Timeline("auto")
    at_once = whole.send(samples)
    in_pieces = [
        v for start in range(0, len(samples), size) for v in pieces.send(samples[start : start + size])
    ]
    assert [(v.status, v.label, v.alarm) for v in at_once] == [
        (v.status, v.label, v.alarm) for v in in_pieces
    ]
    assert [v.novelty or 0 for v in at_once] == pytest.approx(
        [v.novelty or 0 for v in in_pieces], rel=1e-6, abs=2e-4
    )
    assert whole.actions == pieces.actions
