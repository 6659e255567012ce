import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tagwatch.errors import FormatError
from tagwatch.model.document import dump_model, load_model
from tests import pump


@pytest.mark.parametrize("method", ["auto", "paper"])
def test_a_model_survives_the_round_trip_exactly(method):
    document = dump_model(pump.model(method))
    assert dump_model(load_model(document)) == document


def changed(**fields):
    return json.dumps(json.loads(dump_model(pump.model())) | fields).encode()


def test_a_newer_format_is_refused_by_name():
    with pytest.raises(FormatError, match=r"tagwatch-model version 3.*upgrade"):
        load_model(b'{"format": "tagwatch-model", "format_version": 3, "all_else": "differs"}')


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"format": "other"}, "format"),
        ({"arrays_sha256": "0"}, "checksum"),
        ({"classes": ["normal"]}, "classes"),
        ({"classes": ["bearing", "normal", "blockage"]}, "classes"),
        ({"columns": [0, 1, 2, 3, 99]}, "columns"),
        ({"tags": [{"name": "a", "kind": "two_valued"}]}, "tags"),
        ({"period_ms": 0}, "period"),
        ({"method": "paper"}, "damaged"),
        (
            {"off": {"text": "", "alternatives": [[{"tag": "x", "operator": "<", "value": 1}]]}},
            "off condition",
        ),
        ({"off": {"text": "", "alternatives": []}}, "damaged"),
    ],
)
def test_parts_that_disagree_are_refused(fields, cause):
    with pytest.raises(FormatError, match=cause):
        load_model(changed(**fields))


@pytest.mark.parametrize("data", [b"", b"\x80\x04K\x01.", b"[" * 100_000, b"{}", b'"\xff"'])
def test_what_is_not_a_model_is_refused(data):
    with pytest.raises(FormatError, match="not a tagwatch model"):
        load_model(data)


@given(st.floats(0, 0.999))
def test_a_file_cut_short_anywhere_is_refused(share):
    document = dump_model(pump.model()).rstrip()
    with pytest.raises(FormatError):
        load_model(document[: int(len(document) * share)])
