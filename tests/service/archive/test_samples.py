"""What is archived of the samples that a worker acknowledges."""

import io
import json
from itertools import count

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tagwatch.archive import columns as c
from tagwatch.archive.archive import Archive
from tagwatch.archive.exporting import Export, writer_for
from tagwatch.store.bundles import Bundler
from tagwatch.store.catalog import Catalog
from tests import pump
from tests.service.archive.rig import DAY, model_with_states, times


def with_values(samples, *values):
    return [
        sample | {"values": sample["values"] | more} for sample, more in zip(samples, values, strict=True)
    ]


def test_each_sample_is_kept_with_its_exact_values_and_its_verdict(rig):
    sent = pump.samples(("normal", 5), ("bearing", 8), ("off", 2), ("blind", 1))
    sent[0]["values"] |= {"temp": 50.123456789012345, "flow": 1e300}
    verdicts = rig.send(sent)
    rig.archive()
    rows = rig.on_disk()
    assert times(rows) == times(sent)
    assert any(verdict["raised"] for verdict in verdicts)
    for row, sample, verdict in zip(rows, sent, verdicts, strict=True):
        assert {tag: row[tag] for tag in pump.TAGS if row[tag] is not None} == sample["values"]
        for field in ("status", "label", "novelty", "alarm", "raised", "late", "model_version"):
            assert row[f"verdict_{field}"] == verdict[field]
        for field in ("probabilities", "contributions", "missing", "call"):
            assert json.loads(row[f"verdict_{field}"] or "null") == (verdict.get(field) or None)
        normal = verdict["probabilities"].get("normal")
        assert row[c.FAULT_PROBABILITY] == (None if normal is None else pytest.approx(1 - normal))
    assert rig.waiting() == 0


def test_states_stay_as_they_were_sent_even_if_the_model_never_saw_them(rig):
    rig.store.publish("pump", model_with_states())
    sent = with_values(
        pump.samples(("normal", 4)),
        {"mode": "Auto", "gear": 3, "running": "RUNNING"},
        {"MODE ": "Never Seen", "gear": 4.1, "running": True},
        {"mode": 12, "gear": "7", "running": "Bad"},
        {"mode": None, "running": "Tripped"},
    )
    rig.send(sent)
    rig.archive()
    names = "mode", "text:mode", "gear", "running", "text:running"
    assert [tuple(row[name] for name in names) for row in rig.on_disk()] == [
        (None, "Auto", 3, 1, "RUNNING"),
        (None, "Never Seen", 4.1, 1, None),
        (12, None, 7, None, None),
        (None, None, None, None, "Tripped"),
    ]
    mode = Archive(rig.folder).read_history("pump", tags=["mode"]).columns[0]
    assert [[*mode.states, None][each] for each in mode.data] == ["auto", "never seen", 12, None]


def test_tags_that_the_model_left_out_are_kept_up_to_the_limit(start_rig):
    rig = start_rig(left_out=4)
    more = {"Timestamp": 0.1, "verdict_status": "x" * 300, "^a$": 10**400, "big": 2**70, "fifth": 5}
    rig.send(with_values(pump.samples(("normal", 2)), more, {"BIG": 1.5, "sixth": 6}))
    rig.archive()
    first, second = rig.on_disk()
    assert (first["tag:Timestamp"], first["text:verdict_status"]) == (0.1, "x" * 256)
    assert (first["tag:^a$"], first["big"], second["big"], first[c.STATUS]) == (None, 2**70, 1.5, "normal")
    assert not {"fifth", "sixth"} & set(first)


def test_no_name_or_value_that_a_worker_takes_stops_the_archive_or_its_export(rig):
    text = st.text(st.characters(codec="utf-8"), max_size=4)
    awkward = [
        "",
        "*",
        "^.*$",
        "\0",
        "Timestamp",
        "text:a",
        "tag:a",
        "a",
        "A ",
        "archive_source",
        "archive_a",
    ]
    value = st.none() | st.booleans() | st.integers() | st.floats(-1e308, 1e308) | text | st.just("Off")
    starts = count(pump.START, DAY)

    @settings(max_examples=20)
    @given(
        st.lists(st.dictionaries(text | st.sampled_from(awkward), value, max_size=5), min_size=1, max_size=3)
    )
    def check(more):
        start = next(starts)
        for sample in with_values(pump.samples(("normal", len(more)), start=start), *more):
            rig.send(sample)
            rig.archive()
        assert (rig.status().trouble, rig.waiting()) == (None, 0)
        assert len(Archive(rig.folder).read_history("pump", [(1000 * start, None)]).times) == len(more)
        for suffix, read in ((".csv", pl.read_csv), (".parquet", pl.read_parquet)):
            file = io.BytesIO()
            rows = Export(Archive(rig.folder), "pump", 1000 * start, None, with_verdicts=True)
            writer_for(rig.folder.with_suffix(suffix))(rows, file)
            assert len(read(file.getvalue())) == len(more)

    check()


def test_a_wide_sample_keeps_its_bits_and_numbers():
    readings = np.random.default_rng(0).choice([0, 1, np.nan, 0.1, -1, 2, 3], (7, 150))
    bundler = Bundler(0)
    bundler.add(list(range(7)), [b""] * 7, readings, {})
    bundle = bundler.bundle("")
    assert len(bundle.numbers) < 0.7 * readings.nbytes
    np.testing.assert_array_equal(bundle.readings(), readings.ravel())


def test_three_times_the_retention_at_once_loses_nothing(rig):
    sent = pump.samples(("normal", 150))
    rig.send(sent[:100])
    for sample in sent[100:]:
        rig.send(sample)
    assert len(rig.verdicts()) == 50
    assert len(rig.caught_up().read("pump")) == 150
    assert rig.files() == []
    rig.archive()
    assert rig.times() == times(sent)


def test_late_samples_are_kept_and_repeats_are_not(rig):
    sent = pump.samples(("normal", 120))
    rig.send(sent[1::2])
    rig.archive()
    rig.send(sent[1::2])  # Of these, Redis has forgotten the first ten.
    rig.send(sent[::-2][::-1] + sent[::2])
    assert len(rig.caught_up().read("pump")) == 120
    rig.archive()
    assert [(row["timestamp"], row[c.LATE]) for row in rig.on_disk()] == [
        (time, i % 2 == 0) for i, time in enumerate(times(sent))
    ]


def test_samples_from_before_and_after_a_clock_went_back_are_all_kept(rig):
    rig.time.error = 600
    ahead = rig.run(("normal", 10))
    rig.round(after=5)
    rig.time.error = 0
    rig.time.true += 545  # Until the same times come round again.
    rig.time.true -= 100
    after = rig.run(("bearing", 30))
    sent = sorted((each["timestamp"], each["values"]["temp"]) for each, _ in ahead + after)
    assert len({time for time, _ in sent}) == 30
    assert len(rig.caught_up().read("pump", tags=["flow"])) == 40
    rig.archive()
    assert sorted((row["timestamp"], row["temp"]) for row in rig.on_disk()) == sent
    assert Archive(rig.folder).read_history("pump", tags=["temp"]).columns[0].data.min() > 60


def test_samples_assembled_from_updates_are_kept_also_from_a_backlog(rig):
    start = int(rig.time.true)
    sent = pump.samples(("normal", 20), start=start - 100)
    sent[3]["values"]["temp"] = 50.123456789012345
    rig.ingest(sent[:5] + sent[10:])
    rig.wait(30)
    rig.ingest(sent[5:10])
    rig.wait(30)
    rig.archive()
    rows = rig.on_disk()
    assert [{tag: row[tag] for tag in pump.TAGS} for row in rows] == [each["values"] for each in sent]
    assert [row[c.LATE] for row in rows] == [False] * 5 + [True] * 5 + [False] * 10


def test_a_new_model_with_other_tags_shares_the_day(rig):
    rig.send(pump.samples(("normal", 2)))
    names = ("TEMP", "shake", *pump.TAGS[2:])
    rig.store.publish("pump", pump.model(names=names))
    rig.send(pump.samples(("normal", 2), start=pump.START + 10, names=names))
    rig.archive()
    rows = rig.on_disk()
    assert [(row[c.MODEL_VERSION], row["shake"] is None, row["TEMP"] > 40) for row in rows] == [
        *[(1, True, True)] * 2,
        *[(2, False, True)] * 2,
    ]


def test_verdicts_from_while_the_archive_was_off_are_taken_before_they_are_trimmed(start_rig):
    sent = pump.samples(("normal", 200))
    start_rig().send(sent[:10])
    start_rig(backlog=0).send(sent[10:50])
    rig = start_rig()
    rig.send(sent[50:])
    assert len(rig.caught_up().read("pump")) == 200
    rig.round()
    rows = rig.on_disk()
    assert [row[c.SOURCE] for row in rows] == ["live"] * 10 + ["recovered"] * 40 + ["live"] * 150
    assert [row["temp"] for row in rows] == [each["values"]["temp"] for each in sent]
    rig.send(pump.samples(("normal", 1), start=pump.START + DAY))
    assert len(rig.verdicts()) == 50


def test_a_live_sample_takes_the_place_of_history_and_keeps_its_label(rig):
    past = pump.history()
    Archive(rig.folder).keep_history("pump", past)
    sample = pump.samples(("normal", 1), start=int(past.times[500]) // 1000 + 1)
    rig.send(sample)
    read = rig.caught_up().read_history("pump")
    assert len(read.times) == len(past.times)
    assert (read.columns[0].data[500], read.labels[500]) == (sample[0]["values"]["temp"], "bearing")


def test_an_asset_of_a_deleted_ones_name_starts_afresh(rig):
    rig.send(pump.samples(("normal", 10)))
    rig.archive()
    rig.send(pump.samples(("normal", 10), start=pump.START + 50))
    rig._run(Catalog(rig.redis).delete_asset("pump"))
    rig.store.publish("pump", pump.model())
    sent = pump.samples(("normal", 3), start=pump.START + DAY)
    rig.send(sent)
    rig.archive()
    assert (rig.times(), rig.caught_up().gaps("pump")) == (times(sent), [])
    rig._run(Catalog(rig.redis).delete_asset("pump"))
    rig.round()
    assert list(rig.folder.iterdir()) == []


def test_an_archive_outlives_the_loss_of_redis(rig):
    sent = pump.samples(("normal", 10))
    rig.send(sent[:5])
    rig.archive()
    rig.store.client.flushall()
    rig.round()
    rig.store.publish("pump", pump.model())
    rig.send(sent[5:])
    rig.archive()
    assert rig.times() == times(sent)


def test_collectors_feed_the_tags_that_were_left_out_and_states_that_were_never_seen(rig):
    model = model_with_states()
    assert model.left_out == ("spare",)
    rig.store.publish("pump", model)
    rig.wait(1)
    [wanted] = rig.request("GET", "/v1/ingest/tags").json()["assets"]
    assert wanted["left_out"] == ["spare"]
    sent = with_values(
        pump.samples(("normal", 5), start=int(rig.time.true) // 5 * 5 - 100),
        {"mode": "auto", "gear": 3},
        {"mode": "never seen", "gear": 4.1, "spare": 0.1},
        {"mode": "never seen", "gear": 7},
        {"mode": "nor this", "gear": 7, "spare": "standby"},
        {"mode": "hand", "gear": 7, "spare": None},
    )
    for sample in sent:
        assert rig.ingest([sample]).json()["rejected"] == 0
    alone = {"timestamp": sent[-1]["timestamp"] + 20, "values": {"spare": 9, "unheard of": 1}}
    assert rig.ingest([alone]).json()["reasons"] == {"unknown_tag": 1}
    rig.wait(30)
    rig.archive()
    assert [(row["text:mode"], row["gear"], row["spare"], row["text:spare"]) for row in rig.on_disk()] == [
        ("auto", 3, None, None),
        ("never seen", 4.1, 0.1, None),
        ("never seen", 7, 0.1, None),
        ("nor this", 7, None, "standby"),
        ("hand", 7, None, None),
    ]
