"""Trends of any span, from Redis and the archive together."""

import os
import shutil

import msgspec
import pytest

from tagwatch.archive.archive import Archive
from tagwatch.fleet.past import span
from tagwatch.fleet.trend import span_trend_of
from tagwatch.store.catalog import Catalog
from tests import pump
from tests.service.archive.rig import DAY, model_with_states, times
from tests.support import asset_path, ok


def trend(rig, start, end, *tags, points=5000):
    [asset] = rig.fleet.assets()
    work = span_trend_of(asset, (1000 * start, 1000 * end), points, tags, rig.folder)
    return msgspec.json.decode(msgspec.json.encode(rig._run(work)))


def values(samples, tag):
    return [sample["values"][tag] for sample in samples]


def send_days(rig, days, *stretches):
    sent = [pump.samples(*stretches, start=pump.START + day * DAY) for day in range(days)]
    for samples in sent:
        rig.send(samples)
        rig.archive()
    return sent


@pytest.mark.parametrize("is_on_disk", [True, False])
def test_a_span_that_redis_has_let_go_is_whole_and_has_the_expected_values_of_its_verdicts(rig, is_on_disk):
    samples = pump.samples(("off", 3), ("normal", 20), ("blockage", 10), ("normal", 200))
    verdicts = rig.send(samples)
    if is_on_disk:
        rig.archive()
    assert len(rig.verdicts()) < 100

    shown = trend(rig, pump.START, samples[-1]["timestamp"])
    flow = shown["tags"][0]
    assert (shown["times"], shown["gaps"], shown["note"]) == (times(samples), [], None)
    assert shown["status"] == [verdict["status"] for verdict in verdicts]
    assert shown["novelty"] == [verdict["novelty"] for verdict in verdicts]
    assert (flow["tag"], flow["values"]) == ("flow", values(samples, "flow"))
    assert flow["expected"][:3] == [None] * 3
    assert flow["expected"][32] == pytest.approx(verdicts[32]["contributions"][0]["expected"], rel=1e-4)
    assert flow["expected"][3:] == pytest.approx([100] * 230, abs=5)
    assert [alarm["label"] for alarm in shown["alarms"]] == ["blockage"]
    assert trend(rig, pump.START, pump.START + 60)["alarms"] == []


def test_a_spike_of_one_sample_and_a_silence_survive_thinning(rig):
    first, second = pump.samples(("normal", 500)), pump.samples(("normal", 500), start=pump.START + 5000)
    first[123]["values"]["flow"], first[124]["values"]["flow"] = 777.0, -5.0
    rig.send(first + second)
    shown = trend(rig, pump.START, second[-1]["timestamp"], "flow", points=20)
    [flow] = shown["tags"]
    assert (shown["samples"], max(flow["high"]), min(flow["low"])) == (1000, 777, -5)
    assert len(shown["times"]) <= 20
    assert shown["gaps"] == [[first[-1]["timestamp"], second[0]["timestamp"]]]


@pytest.mark.parametrize("keep", [5, 1000])
def test_a_trend_goes_across_a_change_to_a_model_with_other_tags(start_rig, quick_store, keep):
    rig = start_rig(keep=keep)
    before, after = pump.samples(("normal", 20)), pump.samples(("normal", 20), start=pump.START + 100)
    for row, sample in enumerate(after):
        sample["values"] |= {"mode": ("hand", "auto")[row % 2], "gear": 7}
    rig.send(before)
    quick_store.publish("pump", model_with_states())
    rig.wait(1)
    rig.send(after)

    shown = trend(rig, pump.START, after[-1]["timestamp"], "temp", "MODE", "gear")
    temp, mode, gear = shown["tags"]
    assert shown["model_version"] == [1] * 20 + [2] * 20
    assert temp["values"] == values(before + after, "temp")
    assert temp["expected"] == pytest.approx([50] * 40, abs=3)
    assert (mode["values"], gear["values"]) == ([None] * 20 + values(after, "mode"), [None] * 20 + [7] * 20)
    assert mode["expected"][:20] == [None] * 20


def test_a_deleted_models_samples_keep_their_values_and_a_left_out_tag_can_be_shown(start_rig, quick_store):
    rig, samples = start_rig(keep=1), pump.samples(("normal", 20))
    for sample in samples:
        sample["values"]["spare"] = 4.5
    rig.send(samples)
    quick_store.publish("pump", pump.model("paper"))
    rig._run(Catalog(rig.redis).delete_version("pump", 1))
    rig.wait(1)
    temp, spare = trend(rig, pump.START, pump.START + 45, "temp", "spare")["tags"]
    assert (temp["values"], temp["expected"]) == (values(samples[:10], "temp"), [None] * 10)
    assert spare["values"] == [4.5] * 10


def test_late_samples_and_the_training_history_are_shown(rig):
    history, samples = pump.history(), pump.samples(("normal", 30))
    Archive(rig.folder).keep_history("pump", history)
    rig.send(samples[:10] + samples[20:])
    rig.send(samples[10:20])
    shown = trend(rig, pump.START - DAY, samples[-1]["timestamp"], "temp")
    assert shown["samples"] == len(history.times) + 30
    assert (shown["status"][0], shown["status"][-1]) == (None, "normal")
    assert max(shown["tags"][0]["high"]) == history.columns[0].data.max()
    assert trend(rig, pump.START, samples[-1]["timestamp"])["times"] == times(samples)


def test_a_damaged_day_is_named_and_does_not_hide_the_others(rig):
    first, _, third = send_days(rig, 3, ("normal", 60))
    damaged = rig.folder / "pump" / "samples" / "2026-01-06.parquet"
    damaged.write_bytes(damaged.read_bytes()[:500])
    shown = trend(rig, pump.START, third[-1]["timestamp"], "temp")
    assert shown["samples"] == 120
    assert shown["gaps"] == [[first[-1]["timestamp"], third[0]["timestamp"]]]
    assert "2026-01-06.parquet is damaged" in shown["note"]
    assert None not in shown["tags"][0]["expected"]


def test_with_an_archive_that_cannot_be_read_or_none_redis_gives_what_it_has_and_says_so(rig):
    [samples] = send_days(rig, 1, ("normal", 100))
    shutil.rmtree(rig.folder)
    rig.folder.write_text("a mount that is gone")
    shown = trend(rig, pump.START, samples[-1]["timestamp"])
    assert shown["times"] == times(samples[-50:])
    assert shown["note"].startswith("The archive cannot be read")

    def without_archive(seconds):
        return ok(rig.request("GET", f"{asset_path('pump')}/past", params={"seconds": seconds}))

    assert without_archive(500)["times"] == times(samples[-50:])
    assert without_archive(500)["note"].startswith("No archive is kept")
    assert without_archive(100)["note"] is None


def test_a_disk_that_hangs_holds_up_no_sample_and_is_given_up_on(rig, monkeypatch):
    [samples] = send_days(rig, 1, ("normal", 100))
    hanging = rig.folder / "pump" / "samples" / "2026-01-05.parquet"
    hanging.unlink()
    os.mkfifo(hanging)
    monkeypatch.setattr(span, "_PATIENCE_SECONDS", 0.5)
    try:
        shown = trend(rig, pump.START, samples[-1]["timestamp"])
        assert (shown["times"], "did not answer" in shown["note"]) == (times(samples[-50:]), True)
        rig.send(pump.samples(("normal", 1), start=pump.START + 500))
    finally:
        writer = os.open(hanging, os.O_RDWR)
        hanging.unlink()
        os.close(writer)


def test_samples_that_the_archive_lost_are_told_from_a_silence(start_rig):
    rig, samples = start_rig(keep=10, backlog=30), pump.samples(("normal", 100))
    for first in range(0, 100, 10):
        rig.send(samples[first : first + 10])
    rig.archive()
    shown = trend(rig, pump.START, samples[-1]["timestamp"])
    [lost] = shown["lost"]
    assert (lost["start"], lost["end"]) == (pump.START, shown["times"][0] - 5)
    assert lost["why"]
