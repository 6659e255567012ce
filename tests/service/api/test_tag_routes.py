"""Muting and accepting tags, through the API and the command line."""

import csv
import io
from dataclasses import replace

import msgspec
import pytest

from tagwatch.model.off import OffCondition
from tagwatch.sampling.timestamps import format_timestamp
from tests import pump
from tests.support import asset_path, cli, eventually, ok


class Pump:
    def __init__(self, worker, name):
        self.worker, self.name, self.now = worker, name, pump.START

    def run(self, *stretches, **changes):
        """The verdicts. Each change is a function of that tag's value."""
        samples = pump.samples(*stretches, start=self.now)
        for sample in samples:
            sample["values"] |= {tag: change(sample["values"][tag]) for tag, change in changes.items()}
        self.now += 5 * len(samples)
        return self.worker.send(self.name, samples)

    def post(self, action, *tags, **body):
        return self.worker.http.post(f"{asset_path(self.name)}/tags/{action}", json={"tags": tags, **body})

    def view(self):
        return self.worker.get(asset_path(self.name))

    def journal(self, *columns):
        text = self.worker.http.get("/v1/journal.csv", params={"asset": self.name}).text
        return [tuple(row[column] for column in columns) for row in csv.DictReader(io.StringIO(text))]


@pytest.fixture
def machine(worker, asset):
    return Pump(worker, asset)


def dead(value):
    return 0


def recalibrated(value):
    return value + 30


def calls(verdicts):
    return [verdict["contributions"][0]["tag"] for verdict in verdicts if verdict["raised"]]


def test_muting_a_dead_sensor_ends_its_alarm_and_is_shown_and_journalled(worker, machine):
    assert calls(machine.run(("normal", 20), temp=dead)) == ["temp"]
    assert worker.metric("suspect_sensor", asset=machine.name, tag="temp") == 1

    reply = ok(machine.post("mute", " TEMP", by="=day shift", reason="awaits a part"))
    [override] = reply["overrides"]
    assert (override["tag"], override["until"], reply["warning"]) == ("temp", None, None)
    verdicts = machine.run(("normal", 20), temp=dead)
    assert (verdicts[-1]["status"], verdicts[-1]["missing"], calls(verdicts)) == ("normal", ["temp"], [])
    view = machine.view()
    assert (view["alarms"], view["unacknowledged"], view["overrides"][0]["kind"]) == ([], 0, "mute")
    assert worker.metric("overridden_tags", asset=machine.name, kind="mute") == 1
    assert worker.metric("tag_override", asset=machine.name, tag="temp", kind="mute") == 1

    assert ok(machine.post("undo", "temp", by="night shift", note="try again"))["overrides"] == []
    assert calls(machine.run(("normal", 20), temp=dead)) == ["temp"]
    assert machine.journal("action", "alarm", "tag", "by", "note") == [
        ("raised", "1", "temp", "", ""),
        ("muted", "", "temp", "'=day shift", "awaits a part"),
        ("acknowledged", "1", "temp", "'=day shift", "temp was muted"),
        ("returned", "1", "temp", "", "temp was muted"),
        ("unmuted", "", "temp", "night shift", "try again"),
        ("raised", "2", "temp", "", ""),
    ]


def test_a_timed_mute_runs_out_though_no_sample_comes(machine):
    assert ok(machine.post("mute", "temp", reason="calibration", minutes=0.005))["overrides"][0]["until"]
    eventually(lambda: machine.view()["overrides"] == [])
    assert machine.journal("action", "by", "note")[1:] == [("unmuted", "", "expired")]


def test_muting_so_much_that_the_asset_is_blind_says_so_at_once(machine):
    machine.run(("normal", 5))
    assert ok(machine.post("mute", "temp", reason="x"))["warning"] is None
    assert "not being watched" in ok(machine.post("mute", "flow", "vibration", reason="x"))["warning"]
    assert machine.view()["watch"]["reason"] == "muted"
    assert machine.run(("bearing", 30))[-1]["status"] == "insufficient_data"
    assert [alarm["kind"] for alarm in machine.view()["alarms"]] == ["no_data"]


@pytest.mark.parametrize(
    ("action", "tags", "body", "status", "cause"),
    [
        ("mute", ["flow", "tenp"], {"reason": "x"}, 404, "did you mean 'temp'"),
        ("mute", ["flow", "running"], {"reason": "x"}, 409, "'running' tells when"),
        ("mute", ["flow"], {"reason": " "}, 422, "reason"),
        ("mute", ["flow"], {"reason": "x", "minutes": 0}, 422, "minutes"),
        ("mute", [], {"reason": "x"}, 422, "tags"),
        ("accept", ["flow"], {"reason": "x"}, 409, "has had no sample"),
        ("undo", ["temp", "flow"], {}, 409, "'flow' is neither muted nor accepted"),
    ],
)
def test_a_bad_order_names_its_cause_and_changes_no_tag(machine, action, tags, body, status, cause):
    before = ok(machine.post("mute", "temp", reason="x"))["overrides"]
    response = machine.post(action, *tags, **body)
    assert (response.status_code, cause in response.json()["detail"]) == (status, True), response.text
    assert machine.view()["overrides"] == before


def test_mutes_and_accepted_levels_outlast_a_killed_worker(own_store, start_worker):
    own_store.publish("pump", pump.model())
    machine = Pump(start_worker(own_store), "pump")
    changes = {"flow": recalibrated, "vibration": dead}
    assert calls(machine.run(("normal", 20), **changes))
    ok(machine.post("mute", "vibration", reason="cable"))
    ok(machine.post("accept", "flow", reason="new orifice"))
    machine.run(("normal", 6), **changes)
    machine.worker.kill()
    machine.worker.start()
    verdicts = machine.run(("normal", 60), **changes)
    assert (calls(verdicts), verdicts[-1]["status"], verdicts[-1]["alarm"]) == ([], "normal", False)
    assert calls(machine.run(("blockage", 10), **changes)) == ["flow"]


def test_an_accepted_level_lasts_until_a_model_has_been_trained_on_it(store, machine):
    def publish(**changes):
        store.publish(machine.name, replace(pump.model(), **changes))
        machine.view()
        machine.run(("normal", 2), flow=recalibrated)
        return [each["tag"] for each in machine.view()["overrides"]]

    machine.run(("normal", 10), flow=recalibrated)
    ok(machine.post("accept", "flow", reason="new orifice"))
    ok(machine.post("mute", "temp", reason="cable"))
    machine.run(("normal", 20), flow=recalibrated)
    assert publish() == ["flow", "temp"]
    later = msgspec.structs.replace(pump.model().provenance, end=format_timestamp(machine.now * 1000))
    assert publish(provenance=later) == ["temp"]
    assert publish(off=OffCondition.parse("temp < 30")) == []


def test_a_coarse_tag_keeps_its_accepted_level_when_it_takes_a_step(machine):
    machine.run(("normal", 10), flow=lambda _: 130)
    ok(machine.post("accept", "flow", reason="new orifice"))
    machine.run(("normal", 22), flow=lambda _: 130)
    assert calls(machine.run(("normal", 30), flow=recalibrated)) == []


def test_a_tag_accepted_at_a_standstill_is_judged_as_trained_when_it_runs_again(machine):
    machine.run(("normal", 10), flow=dead)
    ok(machine.post("accept", "flow", reason="bypassed"))
    assert calls(machine.run(("normal", 30), flow=dead) + machine.run(("normal", 30))) == []
    assert calls(machine.run(("blockage", 10))) == ["flow"]


def test_the_command_line_mutes_accepts_lists_and_undoes(store, worker, machine):
    def tags(*words, **how):
        return cli("tags", *words, "--asset", machine.name, "--redis-url", store.url, **how)

    machine.run(("normal", 10), flow=recalibrated)
    assert "being measured" in tags("accept", "flow", "--reason", "new orifice", "--by", "ines").stdout
    machine.run(("normal", 15), flow=recalibrated)
    tags("mute", "temp", "--reason", "cable", "--for", "8h", LOGNAME="omar")
    listed = tags("list").stdout
    assert all(text in listed for text in ("from the model", "muted until 20", "new orifice", "omar"))
    assert "not being watched" in tags("mute", "vibration", "flow", "--reason", "x").stderr
    assert "No tag is muted" in tags("undo", "temp", "vibration", "flow").stdout
    assert "--reason" in tags("mute", "temp", "--reason", " ", check=False).stderr
    assert ("accepted", "ines") in machine.journal("action", "by")
