"""A node's state, message by message. The payloads are from Eclipse Tahu's encoder."""

import gzip
import zlib
from contextlib import suppress
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tagwatch.collect.board import Board
from tagwatch.collect.mqtt import sparkplug as module
from tagwatch.collect.mqtt.sparkplug import Sparkplug
from tagwatch.errors import InputError
from tagwatch.ingest.collectors import WantedAsset


class Listener:
    def __init__(self, codec, may_ask=False, uses_own_times=True):
        self.codec, self.board = codec, Board({})
        self.board.want([WantedAsset("pump", ("a", "b"), 5000, 0)])
        self.state = Sparkplug(self.board, uses_own_times=uses_own_times, may_ask=may_ask)

    def hear(self, kind, seq, *metrics, is_retained=False, **more):
        data = self.codec({"seq": seq, "metrics": list(metrics), **more})
        self.state.receive(f"spBv1.0/G/{kind}/N", data, is_retained=is_retained)
        self.board.match()

    def birth(self, seq=0, session=1, **more):
        named = [number(value, name=name, alias=value) for value, name in enumerate("ab", 1)]
        self.hear("NBIRTH", seq, number(session, "Int64", name="bdSeq"), *named, **more)

    def held(self, *names):
        return [self.board.held.get(f"spBv1.0/G/N/{name}") for name in names or "ab"]


def number(value, kind="Double", **more):
    return {"type": kind, "value": value, **more}


@pytest.fixture
def node(sparkplug):
    return Listener(sparkplug)


@pytest.mark.parametrize(
    ("kind", "value", "read"),
    [
        *[(kind, -5, -5) for kind in ("Int8", "Int16", "Int32", "Int64", "Float", "Double")],
        ("UInt8", 200, 200),
        ("UInt32", 4_000_000_000, 4e9),
        ("Boolean", False, 0),
        ("String", "Running", "running"),
        ("Double", None, None),
    ],
)
def test_each_data_type_is_read(node, kind, value, read):
    node.hear("NBIRTH", 0, number(value, kind, name="a"))
    assert node.held("a") == [read]


def test_a_negative_integer_is_known_by_the_data_type_of_its_birth(node):
    node.hear("NBIRTH", 0, number(1, "Int16", name="a", alias=1))
    # As the specification prefers: an alias and a value, -2 in 16 bits, but no data type.
    node.state.receive("spBv1.0/G/NDATA/N", bytes.fromhex("1206 1001 50feff03 1801"), is_retained=False)
    assert node.held("a") == [-2]


def test_the_members_of_a_template_are_signals_and_its_definition_is_not(node):
    def template(value, **more):
        return {"metrics": [number(value, name="a")], **more}

    definition = number(template(9, isDefinition=True), "Template", name="Motor")
    node.hear(
        "NBIRTH", 0, definition, number(template(1, templateRef="Motor"), "Template", name="M1", alias=7)
    )
    node.hear("NDATA", 1, number(template(2), "Template", alias=7))
    assert node.held("M1/a", "Motor/a") == [2, None]


@pytest.mark.parametrize("pack", [zlib.compress, gzip.compress])
def test_a_compressed_payload_is_unpacked(node, pack):
    inner = node.codec({"seq": 0, "metrics": [number(3, name="a")]})
    node.hear("NBIRTH", 0, uuid="SPBV1.0_COMPRESSED", body=list(pack(inner)))
    assert node.held("a") == [3]


def test_messages_out_of_order_are_put_in_order_across_the_wrap(node):
    node.birth(seq=254)
    node.hear("NDATA", 0, number(30, alias=1))
    node.hear("NDATA", 255, number(20, alias=1), number(21, alias=2))
    assert node.held() == [30, 21]
    assert list(node.state.upkeep()) == node.board.troubles.texts() == []


@pytest.mark.parametrize(("may_ask", "asked"), [(False, []), (True, ["spBv1.0/G/NCMD/N"])])
def test_a_gap_ends_every_hold_and_a_rebirth_is_asked_for_once_if_allowed(
    sparkplug, monkeypatch, may_ask, asked
):
    monkeypatch.setattr(module, "_REORDER_SECONDS", 0)
    node = Listener(sparkplug, may_ask)
    node.birth()
    node.hear("NDATA", 2, number(30, alias=1))
    assert [*node.state.upkeep(), *node.state.upkeep()] == asked
    assert node.held() == [30, None]
    assert ("--rebirth" in " ".join(node.board.troubles.texts())) != may_ask


def test_the_death_of_an_earlier_connection_is_passed_over(node):
    node.birth(session=8)
    node.hear("NDEATH", None, number(7, "Int64", name="bdSeq"))
    assert node.held() == [1, 2]
    node.hear("NDEATH", None, number(8, "Int64", name="bdSeq"))
    assert node.held() == [None, None]


def test_aliases_do_not_outlast_a_break_with_the_broker(node):
    node.birth()
    node.state.start_afresh()
    node.hear("NDATA", 1, number(30, alias=1))
    assert node.held() == [None, None]


def test_a_retained_birth_names_the_metrics_but_gives_no_values(node):
    node.birth(is_retained=True)
    assert node.board.events == []
    node.hear("NDATA", 9, number(30, alias=1))
    assert node.held() == [30, None]


def test_data_has_its_own_time_and_a_birth_that_of_its_message(sparkplug, node):
    sent_ms = node.board.clock.now_ms() - 3_600_000
    for listener in (node, other := Listener(sparkplug, uses_own_times=False)):
        listener.hear("NBIRTH", 0, number(1, name="a", timestamp=1000), timestamp=sent_ms)
        listener.hear("NDATA", 1, number(2, name="a", timestamp=sent_ms + 40), timestamp=sent_ms + 900)
    assert [event.time_ms for event in node.board.events] == [sent_ms, sent_ms + 40]
    assert all(event.time_ms >= sent_ms + 3_600_000 for event in other.board.events)


@given(st.data())
def test_a_damaged_payload_is_refused_or_read_but_breaks_nothing(sparkplug, data):
    node = Listener(sparkplug)
    whole = bytearray(
        sparkplug({"seq": 0, "timestamp": 5, "metrics": [number(-1, "Int8", name="a", alias=1)] * 3})
    )
    for position in data.draw(st.lists(st.integers(0, len(whole) - 1), max_size=4)):
        whole[position] = data.draw(st.integers(0, 255))
    with suppress(InputError):
        node.state.receive("spBv1.0/G/NBIRTH/N", bytes(whole), is_retained=False)
    node.birth()
    assert node.held() == [1, 2]


def test_history_leaves_the_present_alone_and_fills_each_of_its_periods(node):
    start_ms = 1_767_600_000_000
    node.birth()
    node.hear("NDEATH", None)
    node.birth()
    node.board.events.clear()
    past = [number(ms, alias=1, timestamp=start_ms + ms, isHistorical=True) for ms in (6000, 1000, 2000)]
    node.hear("NDATA", 1, *past)
    last = {(each.key[-1], (each.time_ms - start_ms) // 5000): each.value for each in node.board.events}
    assert {slot: value for slot, value in last.items() if slot[0] in "ab"} == {
        ("a", 0): 2000,
        ("b", 0): 2,
        ("a", 1): 6000,
        ("b", 1): 2,
    }
    assert node.held() == [1, 2]


def test_a_node_that_keeps_going_wrong_is_asked_ever_less_often(sparkplug, monkeypatch):
    node, asked = Listener(sparkplug, may_ask=True), []
    for second in range(0, 1000, 5):
        monkeypatch.setattr(module, "time", SimpleNamespace(monotonic=lambda now=second: now))
        node.birth()
        node.hear("NDATA", 1, number(1, alias=99))
        asked += [second for _ in node.state.upkeep()]
    assert asked == [0, 5, 15, 35, 75, 155, 315, 615, 915]


def test_a_node_is_asked_even_though_its_twin_has_like_tags(sparkplug):
    node = Listener(sparkplug, may_ask=True)
    node.board.want([WantedAsset(asset, ("a", "b"), 5000, 0) for asset in ("N", "twin")])
    node.birth()
    node.state.receive(
        "spBv1.0/G/NDATA/twin", sparkplug({"metrics": [number(1, alias=1)]}), is_retained=False
    )
    assert list(node.state.upkeep()) == ["spBv1.0/G/NCMD/twin"]
    node.board.connect("a broker")
    assert "until the next birth of G/twin" in node.board.coverage("twin").trouble
