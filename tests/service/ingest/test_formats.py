"""The three wire formats, up to the batch that they share."""

import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tagwatch import limits
from tagwatch.errors import InputError, TooLargeError
from tagwatch.ingest.influx import read_influx
from tagwatch.ingest.kepware import read_kepware
from tagwatch.ingest.telegraf import read_telegraf
from tagwatch.sampling.timestamps import END_MS

S, NOW = 1_767_600_005, 42
MS = S * 1000


def read(reader, body):
    return reader((body if isinstance(body, str) else json.dumps(body)).encode(), NOW)


def updates(batch):
    """By each source's shortest name."""
    return [(source.names[-1], *update) for source, series in batch.series.items() for update in series]


def metric(fields, timestamp=S, **labels):
    return {"name": "m", "tags": labels, "fields": fields, "timestamp": timestamp}


@pytest.mark.parametrize("wrap", [lambda one: one, lambda one: [one], lambda one: {"metrics": [one]}])
def test_telegraf_s_metrics_come_bare_or_in_a_batch(wrap):
    batch = read(read_telegraf, wrap(metric({"a": "1.5", "b": True, "c": float("nan"), "d": "Auto"})))
    assert updates(batch) == [("a", MS, 1.5), ("b", MS, 1.0), ("c", MS, None), ("d", MS, "auto")]


@pytest.mark.parametrize(
    ("quality", "value"),
    [
        ("OK (0x0)", 7.0),
        ("The operation succeeded. StatusGood (0x0)", 7.0),
        ("StatusGoodLocalOverride (0x960000)", 7.0),
        ("No good source is left. StatusBadNoCommunication (0x80310000)", None),
        ("StatusUncertainLastUsableValue (0x40900000)", None),
        ("something new", None),
    ],
)
def test_an_opc_ua_value_counts_only_with_good_quality(quality, value):
    node = metric({"temp": 7, "Quality": quality, "DataType": "Float"}, id="ns=3;i=1")
    assert updates(read(read_telegraf, node)) == [("temp", MS, value)]


def test_an_opc_ua_node_without_a_value_is_missing_under_its_id():
    batch = read(read_influx, r'opcua,id=ns\=3;s\=Temp Quality="StatusBad (0x80000000)"')
    ((source, series),) = batch.series.items()
    assert (source.names[:2], series) == (("ns=3;s=Temp", "Temp"), [(NOW, None)])


@pytest.mark.parametrize(
    ("quality", "value"), [(192, 7.0), ("192", 7.0), (24, None), ("Bad", None), (True, 7.0), (None, 7.0)]
)
def test_quality_beside_a_value_or_as_a_label(quality, value):
    for one in metric({"value": 7, "quality": quality}), metric({"value": 7}, quality=quality):
        assert updates(read(read_telegraf, one)) == [("value", MS, value)]


@pytest.mark.parametrize(
    ("key", "good", "bad"),
    [
        ("quality", "0xC0", "0x18"),
        ("quality", {"value": 0, "name": "Good"}, {"value": 2150694912, "name": "BadNoCommunication"}),
        ("QUALITY", {"Code": 0}, {"Code": 0x40900000}),
        ("statusCode", 0, 0x80000000),
        ("quality_name", "Good", "Bad"),
    ],
)
def test_quality_in_other_forms(key, good, bad):
    for quality, value in (good, 7.0), (bad, None):
        sent = [metric({"value": 7, key: quality}), metric({"temp": {"value": 7, key: quality}})]
        batch = read(read_telegraf, sent)
        assert updates(batch) == [("value", MS, value), ("temp", MS, value)]
        assert not batch.report.reasons


def test_a_status_beside_a_value_judges_it_and_may_be_a_tag_too():
    batch = read(
        read_telegraf, [metric({"value": 7, "status": "Bad"}), metric({"val": 7, "status": "Fault"})]
    )
    assert updates(batch) == [
        ("value", MS, None),
        ("status", MS, None),
        ("status", MS, "fault"),
        ("val", MS, 7),
    ]


def test_a_quality_that_cannot_be_read_is_named():
    batch = read(read_telegraf, metric({"value": 7, "quality": {"colour": "green"}}))
    assert updates(batch) == [("value", MS, None)]
    assert "green" in batch.report.examples["unknown_quality"][0]


@pytest.mark.parametrize("grade", [0.93, "premium", "normal", "faulty"])
def test_a_product_s_quality_is_a_tag(grade):
    batch = read(read_telegraf, metric({"temp": 7, "quality": grade}))
    assert updates(batch) == [("temp", MS, 7.0), ("quality", MS, grade)]


def test_bad_telegraf_metrics_are_rejected_one_by_one():
    bad = [5, {"fields": []}, {"fields": {"a": 1}, "tags": 3}, metric({"a": 1, "b": 2}, "noon")]
    batch = read(read_telegraf, {"metrics": [*bad, metric({"x" * 300: 1, "a": 2}, None)]})
    assert updates(batch) == [("a", NOW, 2.0)]
    assert batch.report.reasons == {"malformed": 3, "bad_timestamp": 2, "name_too_long": 1}


def test_kepware_values_take_their_own_time_or_else_the_message_s():
    values = [
        {"id": "Ch.Dev.a", "v": 1121, "q": True, "t": MS - 7},
        {"id": "Ch.Dev.b", "v": 0, "q": False, "t": 0},
        {"id": "Ch.Dev.c", "v": "3", "q": "false"},
        {"id": "Ch.Dev.d", "v": False},
        {"v": 1},
        {"id": "e", "v": 1, "t": -5},
    ]
    batch = read(read_kepware, {"timestamp": MS, "values": values})
    assert updates(batch) == [("a", MS - 7, 1121.0), ("b", MS, None), ("c", MS, None), ("d", MS, 0.0)]
    assert batch.report.reasons == {"malformed": 1, "bad_timestamp": 1}


def test_every_type_of_influx_field():
    line = f'm a=-1.5e3,b=7i,c=7u,d=T,e=false,f="A, b=\\"c\\"\nd",g=NaN,6"\\ valve=1 {S}000000000\r\n'
    values = [-1500.0, 7.0, 7.0, 1.0, 0.0, 'a, b="c" d', None, 1.0]
    names = [*"abcdefg", '6" valve']
    assert updates(read(read_influx, line)) == [(n, MS, v) for n, v in zip(names, values, strict=True)]


@pytest.mark.parametrize(
    "bad",
    ["m", "m 5", "m a=", "m a=oops", "m a=1_0", 'm a="open', "m,t a=1", "m a=1 2 3", "m a=1 noon", "m,t=\\"],
)
def test_a_bad_influx_line_costs_only_itself(bad):
    batch = read(read_influx, f'# comment\n\nm x=1\n{bad}\nm y="on"')
    assert updates(batch) == [("x", NOW, 1.0), ("y", NOW, "on")]
    assert batch.report.rejected == 1


@pytest.mark.parametrize(
    ("reader", "body"),
    [(read_telegraf, {"values": []}), (read_kepware, {"metrics": []}), (read_influx, {"metrics": []})],
)
def test_a_body_in_another_format_is_refused(reader, body):
    with pytest.raises(InputError):
        read(reader, body)


@pytest.mark.parametrize(
    ("reader", "body"),
    [
        (read_telegraf, [1] * 6),
        (read_kepware, {"values": [{"id": "a", "v": 1}] * 6}),
        (read_influx, "m a=1\n" * 6),
        (read_influx, "m a=1" + ",a=1" * 5),
    ],
)
def test_the_number_of_updates_is_bounded(reader, body, monkeypatch):
    monkeypatch.setattr(limits, "BATCH_UPDATES", 5)
    with pytest.raises(TooLargeError):
        read(reader, body)


def test_examples_are_few_and_short():
    report = read(read_influx, "".join(f"{i}{'x' * 1000}\n" for i in range(50))).report
    assert report.rejected == 50
    assert len("".join(report.examples["malformed"])) < 2000


NAMES = st.text('ab ,="\\°#', min_size=1, max_size=6).map(lambda name: f"n{name}n")
VALUES = st.floats() | st.booleans() | st.integers(-(2**63), 2**63) | st.text('a ,="\\\n#1')


LABELS = st.dictionaries(NAMES, NAMES, max_size=3)
FIELDS = st.dictionaries(NAMES, VALUES, min_size=1, max_size=4)


def as_line(measurement, labels, fields):
    def escape(text, characters):
        return "".join("\\" + c if c in characters else c for c in text)

    def literal(value):
        if isinstance(value, str):
            return '"' + escape(value, '"\\') + '"'
        return f"{value}i" if type(value) is int else str(value)

    head = "".join(f",{escape(key, ',= ')}={escape(value, ',= ')}" for key, value in labels.items())
    body = ",".join(f"{escape(key, ',= ')}={literal(value)}" for key, value in fields.items())
    return f"{escape(measurement, ', ')}{head} {body} {S}000000000\n"


@given(st.lists(st.tuples(NAMES, LABELS, FIELDS), max_size=3))
def test_a_metric_reads_the_same_as_a_line_and_as_json(metrics):
    lines = read(read_influx, "".join(as_line(*each) for each in metrics))
    objects = [
        {"name": name, "tags": labels, "fields": fields, "timestamp": S} for name, labels, fields in metrics
    ]
    assert lines.report.rejected == 0
    assert lines.series == read(read_telegraf, objects).series


KEYS = st.sampled_from(["fields", "tags", "name", "timestamp", "id", "v", "q", "t", "Quality", "value"])
ANYTHING = st.recursive(
    st.none() | VALUES,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner),
    max_leaves=12,
)


@given(st.lists(st.dictionaries(KEYS, ANYTHING), max_size=3), st.text('ma ,="\\\n#1ie-'))
def test_any_record_is_an_update_or_a_rejection(records, text):
    kepware = read(read_kepware, {"values": records})
    assert len(updates(kepware)) + kepware.report.rejected == len(records)
    for batch in kepware, read(read_telegraf, records), read(read_influx, text):
        assert all(
            0 <= time < END_MS and isinstance(value, float | str | None) for _, time, value in updates(batch)
        )


def test_the_number_of_signals_is_bounded(monkeypatch):
    monkeypatch.setattr("tagwatch.ingest.batch._SOURCES", 2)
    assert len(updates(read(read_influx, "m a=1,b=1\n" * 2))) == 4
    with pytest.raises(TooLargeError, match="signals"):
        read(read_influx, "m a=1,b=1,c=1")


def test_very_long_text_is_cut():
    ((_, _, value),) = updates(read(read_influx, 'm a="' + '\\"' * 100_000 + '"'))
    assert value == '"' * 512
