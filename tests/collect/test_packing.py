"""From the board to parcels, on a clock that the test turns."""

import gzip
import json

from tagwatch.collect.board import Board, Event
from tagwatch.collect.clock import Clock, DeviceClock
from tagwatch.collect.packing import Packer
from tagwatch.ingest.collectors import WantedAsset

T = 1_767_600_001_000
"""The start of a period."""


def rig(*paths, holds_all=False):
    board = Board({})
    board.want([WantedAsset("pump", ("a", "b"), 5000, 1000)])
    for path in paths:
        board.notice(path)
    packer = Packer(board, holds_all=holds_all)

    def pack(after_ms):
        bodies = [gzip.decompress(parcel.body) for parcel in packer.pack(T + after_ms)]
        return [tuple(item.values()) for item in json.loads(b"[%s]" % b",".join(bodies))]

    assert pack(0) == []
    return board, pack


def test_whole_samples_fall_on_the_models_grid_and_none_is_made_up_for_a_stall():
    board, pack = rig("a", "b", holds_all=True)
    board.hold("a", 1.0, "")
    assert pack(5000) == []  # The other's first value is still on its way.
    board.hold("b", None, "bad")
    assert pack(9999) == []
    assert pack(10_000) == [(T + 5000, {"a": 1, "b": None})]
    assert [time_ms for time_ms, _ in pack(61_000)] == [T + 55_000]


def test_a_clock_that_steps_back_repeats_no_period_unless_it_was_far_out():
    board, pack = rig("a", "b", holds_all=True)
    board.held = {"a": 1.0, "b": 2.0}
    assert [len(pack(after_ms)) for after_ms in (5000, 3000, 5000, 10_000)] == [1, 0, 0, 1]
    assert [len(pack(after_ms)) for after_ms in (86_400_000, 15_000, 20_000)] == [1, 0, 1]


def test_a_fast_topic_is_thinned_and_a_period_leaves_whole():
    board, pack = rig("a")
    board.events += [Event("a", T + ms, ms) for ms in range(0, 5000, 10)]
    assert pack(4000) == []
    updates = pack(5000)
    assert (len(updates), updates[-1]) == (4, ("a", T + 4990, 4990))
    assert pack(10_000) == []


def test_a_held_value_is_repeated_on_its_own_clock_and_its_end_is_said_once():
    board, pack = rig("a")
    board.hold("a", 1.0, "")
    board.clocks["a"] = DeviceClock()
    board.clocks["a"].learn(T - 60_000, T)
    board.clocks["a"].learn(T - 60_000, T + 9000)  # This one was held up on the way.
    assert pack(5000) == [("a", T + 2500 - 60_000, 1)]
    board.hold("a", None, "dead")
    assert [pack(10_000), pack(15_000)] == [[("a", T + 7500 - 60_000, None)], []]


def test_a_tag_goes_missing_when_a_second_signal_turns_up_for_it():
    board, pack = rig("one/a")
    board.events.append(Event("one/a", T, 1.0))
    assert pack(5000) == [("a", T, 1)]
    board.events.append(Event("one/a", T + 6000, 2.0))
    assert pack(6000) == []
    board.notice("other/a")
    assert pack(10_000) == [("a", T + 7500, None)]


def test_a_value_that_is_not_fresh_waits_for_one_that_is():
    board, pack = rig("a", "b")
    board.events.append(Event("b", None, 1.0, is_fresh=False))
    assert pack(5000) == []
    board.events.append(Event("a", T + 6000, 2.0))
    assert pack(10_000) == [("a", T + 6000, 2), ("b", T + 6000, 1)]


def test_a_new_model_gets_the_last_value_of_a_topic_that_is_sent_on_change():
    board, pack = rig("a", "c")
    board.last_events["c"] = Event("c", T - 3_600_000, 1.0)
    board.want([WantedAsset("pump", ("a", "c"), 5000, 1000)])
    board.events.append(Event("a", T, 2.0))
    assert pack(5000) == [("c", T - 3_600_000, 1), ("a", T, 2)]


def test_the_clock_follows_the_workers_but_not_a_slow_reply():
    clock = Clock()
    start_ms = clock.now_ms()
    clock.follow(start_ms - 20_000, asked_ms=start_ms - 25_000)
    assert clock.now_ms() >= start_ms
    clock.follow(start_ms - 86_400_000, asked_ms=start_ms)
    assert abs(clock.now_ms() - (start_ms - 86_400_000)) < 60_000


def test_a_tag_for_the_archive_is_sent_along_and_is_never_waited_for_or_missed():
    board, pack = rig("a", "b", "c", "d", holds_all=True)
    board.want([WantedAsset("pump", ("a", "b"), 5000, 1000, left_out=("c", "d", "absent"))])
    board.held = {"a": 1.0, "b": 2.0, "c": 3.0}
    assert pack(5000) == [(T, {"a": 1, "b": 2, "c": 3, "d": None})]
    assert (set(board.periods_ms), board.lacks_tags) == ({"a", "b", "c", "d"}, False)
    assert (board.coverage("pump").tags, board.coverage("pump").matched) == (2, 2)
