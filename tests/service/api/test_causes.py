"""Several alarms on one asset, as the API and the metrics show them."""

import csv
import io
from itertools import groupby

import numpy as np
import pytest

from tagwatch.client import samples_of
from tagwatch.model.document import dump_model
from tagwatch.simulation import write_csv
from tests import fan, pump
from tests.support import asset_path, cli, ok

SENSOR = "air_flow_t_h"


@pytest.fixture
def fan_asset(store, asset):
    store.publish(asset, fan.model())
    return asset


def two_faults():
    """A bearing fault, and from the eleventh sample a blockage as well."""
    samples = pump.samples(("bearing", 30))
    for sample in samples[10:]:
        sample["values"]["flow"] -= 40
    return samples


def test_a_call_names_its_alarm_and_each_alarm_has_series_of_its_own(worker, asset):
    verdicts = worker.send(asset, two_faults())
    calls = [verdict["call"] for verdict in verdicts if verdict["raised"]]
    assert ([call["alarm"] for call in calls], sum("call" in each for each in verdicts)) == ([1, 2], 2)

    series = [each for each in worker.metrics() if each.labels.get("asset") == asset]
    assert len({(each.name, *sorted(each.labels.items())) for each in series}) == len(series)
    shown = {each.labels["summary"]: each.value for each in series if each.name == "tagwatch_alarm_call"}
    assert list(shown.values()) == [1, 2]
    assert calls[1]["summary"] in shown
    assert {each.labels["tag"] for each in series if "top_tag" in each.name} >= {"temp", "flow"}
    assert worker.metric("calls_total", asset=asset) == worker.metric("alarms_standing", asset=asset) == 2
    assert worker.get(f"{asset_path(asset)}/trend")["tags"][0]["tag"] == "flow"


@pytest.mark.parametrize(("scope", "second"), [({}, "unacknowledged"), ({"scope": "asset"}, "shelved")])
def test_a_shelf_covers_its_cause_unless_it_is_for_the_whole_asset(worker, asset, scope, second):
    samples = two_faults()
    worker.send(asset, samples[:10])
    ok(worker.act(asset, 1, "shelve", reason="greasing", minutes=60, **scope))
    worker.send(asset, samples[10:])
    view = worker.get(asset_path(asset))
    assert [alarm["state"] for alarm in view["alarms"]] == ["shelved", second]
    assert view["alarm_states"]["abnormal"] == second
    assert view["shelf_of"] == dict.fromkeys(["1", "2"] if scope else ["1"], "abnormal")


def test_marks_on_alarms_that_overlap_export_as_ranges_that_do_not(worker, asset):
    samples = pump.samples(("normal", 20), ("blockage", 10), ("normal", 30))
    for sample in samples:
        sample["values"]["temp"] = 0
    worker.send(asset, samples)
    ok(worker.act(asset, 1, "mark", outcome="false_alarm"))
    ok(worker.act(asset, 2, "mark", outcome="true_fault", label="blockage"))
    rows = list(csv.DictReader(io.StringIO(worker.http.get(f"{asset_path(asset)}/labels.csv").text)))
    assert [row["label"] for row in rows] == ["normal", "blockage", "normal"]
    edges = [np.datetime64(row[edge].removesuffix("Z")) for row in rows for edge in ("start", "end")]
    assert edges == sorted(set(edges))


def test_a_dead_muted_or_accepted_tag_does_not_bend_the_trend_of_its_neighbours(worker, fan_asset):
    history = fan.with_offset(fan.with_dead(fan.history(400), SENSOR, 50, 200), SENSOR, 60, 300)

    def order(action, **body):
        ok(worker.http.post(f"{asset_path(fan_asset)}/tags/{action}", json={"tags": [SENSOR], **body}))

    worker.send(fan_asset, samples_of(history, slice(0, 120)))
    order("mute", reason="cable")
    worker.send(fan_asset, samples_of(history, slice(120, 220)))
    order("undo")
    worker.send(fan_asset, samples_of(history, slice(220, 330)))
    order("accept", reason="new orifice")
    worker.send(fan_asset, samples_of(history, slice(330, 400)))

    trend = worker.get(f"{asset_path(fan_asset)}/trend", tag=[SENSOR, "inlet_pressure_kpa"])
    own, neighbour = (np.subtract(each["values"], each["expected"]) for each in trend["tags"])
    assert np.abs(neighbour).max() < 0.05
    assert (own[50:200] < -150).all()
    assert own[300:330].mean() == pytest.approx(60, abs=5)
    assert np.abs(own[[*range(50), *range(200, 300), *range(330, 400)]]).max() < 10


def test_a_file_and_its_replay_and_single_samples_give_the_same_calls(store, worker, fan_asset, tmp_path):
    history = fan.with_dead(fan.history(300, ("bearing", 60, 120), ("stall", 240, 60)), SENSOR, 20)
    export, model = tmp_path / "fan.csv", tmp_path / "fan.json"
    write_csv(history, export)
    model.write_bytes(dump_model(fan.model()))
    scored = csv.DictReader(io.StringIO(cli("score", export, "--model", model).stdout))
    expected = [(row["timestamp"], row["tag_1"], row["reason_1"]) for row in scored if row["raised"] == "1"]
    assert len(expected) >= 3

    def calls(verdicts):
        tops = ((each["timestamp"], each["contributions"][0]) for each in verdicts if each["raised"])
        return [(time, top["tag"], top["reason"]) for time, top in tops]

    told = cli("replay", export, "--asset", fan_asset, "--url", worker.url).stdout
    spells = sum(in_alarm for in_alarm, _ in groupby(each["alarm"] for each in worker.verdicts(fan_asset)))
    assert f"; alarms: {spells}; calls: {len(expected)}" in told
    assert calls(worker.verdicts(fan_asset)) == expected

    store.publish(f"{fan_asset} live", fan.model())
    singly = [worker.send(f"{fan_asset} live", sample) for sample in samples_of(history, slice(None))]
    assert calls(singly) == expected
