"""An asset that the first release stored has every feature that came later."""

import csv
import json
import shutil
import time
from types import SimpleNamespace

import pytest

from tagwatch.fleet.draft import Draft
from tagwatch.fleet.policy import Policy
from tagwatch.monitor.scoring import Scorer
from tagwatch.monitor.state import AssetState
from tests import pump
from tests.receivers import Webhook
from tests.support import ROOT, Redis, Worker, asset_path, cli, eventually, ok

V1 = ROOT / "tests/fixtures/v1"
ASSET = "pump {1}"
PATH = asset_path(ASSET)
STORED = json.loads((V1 / "dump.json").read_text())


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """Alarm 1 is over and marked. Alarm 2 stands, and its shelf has run out. One sample comes live."""
    folder = tmp_path_factory.mktemp("upgraded")
    shutil.copy(V1 / "dump.rdb", folder)
    with Redis(folder, "--appendonly", "no") as store, Webhook() as hook:
        flags = "--redis-url", store.url, "--data-dir", store.data_dir
        with Worker(folder, *flags, "--notify", hook.url) as worker:
            eventually(lambda: worker.get(f"{PATH}/alarms/2")["alarm"]["state"] == "unacknowledged")
            [sample] = pump.samples(("blockage", 1), start=int(time.time()))
            worker.send(ASSET, sample | {"values": sample["values"] | {"mode": "Hand", "valve": 100}})
            yield SimpleNamespace(worker=worker, hook=hook, run=lambda *words: cli(*words, *flags).stdout)


def test_old_alarms_have_a_page_a_sentence_and_a_place_in_the_review(site):
    worker = site.worker
    ok(
        worker.http.patch(
            f"{PATH}/tags", json={"tags": {"vibration": {"description": "Casing", "unit": "mm/s"}}}
        )
    )
    story = worker.get(f"{PATH}/alarms/1")
    assert story["alarm"]["summary"] == (
        "Looks like bearing: Casing (vibration) is 3.97 mm/s, where 2 mm/s was expected."
    )
    assert [step["action"] for step in story["steps"]] == ["raised", "returned", "acknowledged", "marked"]
    review = worker.get("/v1/review", **{"from": "2026-01-01", "to": "2026-01-31"})
    assert review["marks"]["true_fault"] == 1
    assert all(each["newest"]["summary"] for each in review["offenders"])


def test_old_verdicts_are_in_the_past_trend_and_the_archive(site, tmp_path):
    past = site.worker.get(f"{PATH}/past", seconds=600, until="2026-01-05T08:05:00Z", tag="flow")
    assert past["samples"] >= len(STORED["verdicts"])
    assert min(filter(None, past["tags"][0]["values"])) < 62
    site.run("archive", "export", "--asset", ASSET, "--out", tmp_path / "all.csv")
    with (tmp_path / "all.csv").open() as file:
        assert len(list(csv.DictReader(file))) >= len(STORED["verdicts"])


def test_an_old_model_is_shown_scheduled_and_retrained(site, tmp_path):
    assert "none was kept" in site.run("models", "show", "--asset", ASSET)
    assert ok(site.worker.http.put(f"{PATH}/retraining/schedule", json={"every_days": 7}))["next_run"]

    kinds = [("normal", 300), ("bearing", 40), ("normal", 300), ("blockage", 40)] * 2
    labels = [kind for kind, count in kinds for _ in range(count)]
    with (tmp_path / "export.csv").open("w") as file:
        export = csv.writer(file)
        export.writerow(["time", *pump.TAGS, "mode", "valve", "label"])
        for n, sample in enumerate(pump.samples(*kinds, start=pump.START + 86_400)):
            states = ("Hand", "Auto", "Wash")[n % 3], (20, 100)[n % 2]
            export.writerow([sample["timestamp"], *sample["values"].values(), *states, labels[n]])
    said = site.run("retrain", tmp_path / "export.csv", "--label", "label", "--asset", ASSET)
    assert "Version 3" in said
    new = site.worker.get(f"{PATH}/models/3")
    assert new["recipe"]["off"] == site.worker.get(PATH)["model"]["off_condition"] == "running == 0"
    # The rows of the alarm that was marked under the first release are among them.
    assert new["provenance"]["rows"]["bearing"] > labels.count("bearing")


def test_only_an_old_alarm_that_still_stands_is_told(site):
    [message] = site.hook.wait_for(1)
    assert message["title"] == f"{ASSET}: looks like blockage"
    assert message["message"].startswith("Looks like blockage: flow is ")


@pytest.mark.parametrize(("behind_ms", "is_live"), [(2000, True), (86_400_000, False)])
def test_a_feed_that_was_live_stays_so_however_long_the_upgrade_takes(behind_ms, is_live):
    """Or its held updates would pass for a replay, and nobody would be told if it never came back."""
    stopped_ms = 1000 * pump.START
    state = AssetState(newest_ms=stopped_ms - behind_ms, received_ms=stopped_ms)
    draft = Draft(Scorer("pump", pump.model(), 1), state, None, Policy(), stopped_ms + 3_600_000)
    assert draft.state.feed.is_live == is_live
