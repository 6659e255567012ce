import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tagwatch.collect.mqtt.payloads import read_payload
from tagwatch.errors import InputError

T = 1_767_600_000_000


@pytest.mark.parametrize(
    ("payload", "readings"),
    [
        (b"61.4", [("x", None, 61.4)]),
        (b" true\n", [("x", None, "true")]),
        (b'"Standby"', [("x", None, "standby")]),
        (b"", [("x", None, None)]),
        (b"NaN", [("x", None, None)]),
        (b"\x00\x01\xff", [("x", None, None)]),
        ({"value": 1, "ts": T / 1000}, [("x", T, 1)]),
        ({"Value": 1, "Timestamp": "2026-01-05T09:00:00+01:00", "Quality": 192}, [("x", T, 1)]),
        ({"v": 1, "q": False, "t": T}, [("x", T, None)]),
        ({"value": 1, "quality": "of a kind"}, [("x", None, None)]),
        ({"value": 1, "statusCode": {"value": 0, "name": "Good"}}, [("x", None, 1)]),
        ({"tag": "a", "value": 1, "asset": "fan"}, [("x/fan/a", None, 1)]),
        ({"a": 1, "b": {"c": 2}, "time": T}, [("x/a", T, 1), ("x/b/c", T, 2)]),
        ({"a": {"value": 1, "quality": "Bad"}, "b": {"value": 2}}, [("x/a", None, None), ("x/b", None, 2)]),
        ({"a": 1, "quality": "Bad"}, [("x/a", None, None), ("x/quality", None, None)]),
        ({"a": 1, "status": "Fault"}, [("x/a", None, 1), ("x/status", None, "fault")]),
        (
            {"V": 230, "I": 4, "Q": 0, "T": 21},
            [("x/V", None, 230), ("x/I", None, 4), ("x/Q", None, 0), ("x/T", None, 21)],
        ),
        ({"timestamp": T, "values": {"a": 1}}, [("x/a", T, 1)]),
        (
            {"timestamp": T, "values": [{"id": "C.D.a", "v": 1, "q": True, "t": T - 5}]},
            [("x/C.D.a", T - 5, 1)],
        ),
        ([{"a": 1, "ts": T}, {"a": 2, "ts": T + 5}], [("x/a", T, 1), ("x/a", T + 5, 2)]),
        ({"id": "0b9f6d3e-52c1-4c0e-9a57-3f1d2c7be8a4", "value": 1}, [("x", None, 1)]),
        ({"a": [7, 8]}, [("x/a/0", None, 7), ("x/a/1", None, 8)]),
    ],
)
def test_the_usual_shapes_are_read(payload, readings):
    read = read_payload("x", payload if isinstance(payload, bytes) else json.dumps(payload).encode())
    assert [(each.path, each.time_ms, each.value) for each in read] == readings


def test_a_record_with_labels_still_goes_by_its_topic():
    [reading] = read_payload("fan/temp", b'{"device": "plc-7", "value": 61.4}')
    assert (reading.path, reading.bare_path) == ("fan/temp/plc-7", "fan/temp")


@pytest.mark.parametrize("payload", [b'{"value": 1', b'{"value": 1, "timestamp": "yesterday"}', b"[" * 1000])
def test_what_cannot_be_read_is_refused_and_not_taken_for_the_present(payload):
    with pytest.raises(InputError):
        read_payload("x", payload)


@given(
    st.recursive(
        st.none() | st.booleans() | st.floats() | st.integers() | st.text(max_size=5),
        lambda inner: (
            st.lists(inner, max_size=3)
            | st.dictionaries(
                st.sampled_from(["", "v", "value", "q", "quality", "t", "id", "values", "asset"]), inner
            )
        ),
    )
)
def test_any_json_gives_values_below_its_topic(content):
    for path, _, _, value in read_payload("x", json.dumps(content).encode()):
        assert f"{path}/".startswith("x/")
        assert value is None or isinstance(value, str) or abs(value) < float("inf")
