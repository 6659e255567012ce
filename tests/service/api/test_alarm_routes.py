import csv
import io

import pytest

from tagwatch.history.options import ReadOptions
from tagwatch.history.ranges import read_ranges
from tests import pump
from tests.support import asset_path, cli, eventually, ok

EPISODE = (("bearing", 6), ("normal", 14))


@pytest.fixture
def asset(store, asset):
    """With the paper's model, whose alarms start and end on exact samples."""
    store.publish(asset, pump.model("paper"))
    return asset


def test_standing_alarms_are_listed_first_and_finished_ones_can_be_left_out(worker, asset):
    worker.send(asset, pump.samples(*EPISODE, *EPISODE, ("blockage", 5)))
    assert ok(worker.act(asset, 2, "acknowledge"))["state"] == "normal"
    assert [(alarm["number"], alarm["state"]) for alarm in worker.alarms(asset)] == [
        (3, "unacknowledged"),
        (1, "returned_unacknowledged"),
        (2, "normal"),
    ]
    assert [a["number"] for a in worker.get("/v1/alarms", asset=asset, open=True)["alarms"]] == [3, 1]


def test_a_shelf_silences_the_metric_until_it_expires(worker, asset):
    worker.send(asset, pump.samples(("bearing", 5)))
    ok(worker.act(asset, 1, "shelve", reason="greasing", minutes=60))
    assert worker.metric("alarm_active", asset=asset, cause="fault") == 0
    ok(worker.act(asset, 1, "shelve", reason="nearly done", minutes=0.001))
    eventually(lambda: worker.metric("alarm_active", asset=asset, cause="fault"))
    assert worker.alarms(asset)[0]["state"] == "unacknowledged"


@pytest.mark.parametrize(
    ("number", "action", "body", "status", "cause"),
    [
        (9, "acknowledge", {}, 404, "no alarm 9"),
        (1, "shelve", {"minutes": 5}, 422, "reason"),
        (1, "shelve", {"minutes": 1e9, "reason": "for ever"}, 422, "minutes"),
        (1, "unshelve", {}, 409, "not shelved"),
        (1, "mark", {"outcome": "true_fault"}, 422, "needs a label"),
        (1, "mark", {"outcome": "true_fault", "label": "OK"}, 422, "needs a label"),
        (1, "mark", {"outcome": "true_fault", "label": "0.0"}, 422, "needs a label"),
    ],
)
def test_a_bad_action_names_its_cause(worker, asset, number, action, body, status, cause):
    worker.send(asset, pump.samples(("bearing", 5)))
    response = worker.act(asset, number, action, **body)
    assert response.status_code == status
    assert cause in response.json()["detail"]


def test_the_journal_says_who_did_what_and_keeps_their_text_as_text(store, worker, asset):
    worker.send(asset, pump.samples(*EPISODE))
    ok(worker.act(asset, 1, "acknowledge", by="=1+1", note='checked, "fine"\nthen left'))
    text = worker.http.get("/v1/journal.csv", params={"asset": asset}).text
    rows = list(csv.DictReader(io.StringIO(text)))
    assert [row["action"] for row in rows] == ["raised", "returned", "acknowledged"]
    assert [rows[-1][key] for key in ("by", "note", "label", "start", "end")] == [
        "'=1+1",
        'checked, "fine"\nthen left',
        "bearing",
        "2026-01-05T08:00:00Z",
        "2026-01-05T08:00:25Z",
    ]
    assert "temp" in rows[0]["top_tags"]
    assert cli("alarms", "journal", "--asset", asset, "--redis-url", store.url).stdout.split() == text.split()


def test_marks_export_as_the_ranges_that_training_reads(store, worker, asset, tmp_path):
    worker.send(asset, pump.samples(*EPISODE, *EPISODE, *EPISODE, ("blockage", 5)))
    ok(worker.act(asset, 1, "mark", outcome="true_fault", label="-seal, worn"))
    ok(worker.act(asset, 2, "mark", outcome="false_alarm"))
    ok(worker.act(asset, 4, "mark", outcome="true_fault", label="blockage"))
    path = tmp_path / "labels.csv"
    path.write_text(cli("alarms", "labels", "--asset", asset, "--redis-url", store.url).stdout)
    assert path.read_text().split() == worker.http.get(f"{asset_path(asset)}/labels.csv").text.split()
    ranges = read_ranges(path, ReadOptions())
    assert [(r.start_ms / 1000 - pump.START, r.end_ms / 1000 - pump.START, r.label) for r in ranges] == [
        (0, 25, "-seal, worn"),
        (100, 125, "normal"),
        (300, 320, "blockage"),
    ]
