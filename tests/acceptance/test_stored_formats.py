"""What a release stored opens in every later one. Never remake these fixtures: add a folder beside them.

They hold a simulated pump or mill, and what the release that wrote them made of it.
"""

import csv
import io
import json
import shutil
from contextlib import closing
from urllib.parse import quote

import pytest

from tagwatch.archive.archive import Archive
from tagwatch.cli.store import with_store
from tagwatch.fleet import tags
from tagwatch.fleet.fleet import Fleet
from tagwatch.fleet.journal import journal_csv
from tagwatch.fleet.link import Link
from tagwatch.fleet.policy import Policy
from tagwatch.fleet.views import view_of
from tagwatch.notify.roster import Roster, Settings
from tagwatch.sampling.timestamps import read_timestamp
from tagwatch.store.keys import AssetKeys
from tests.bench import Bench, Time
from tests.receivers import Webhook
from tests.support import ROOT, Redis, asset_path, cli, eventually, ok

V1, V2 = ROOT / "tests/fixtures/v1", ROOT / "tests/fixtures/v2"
ASSET, MILL = "pump {1}", "mill {2}"
STORED_2 = json.loads((V2 / "dump.json").read_text())


def rows(text):
    return list(csv.DictReader(io.StringIO(text)))


def assert_holds(found, stored, where=""):
    """A later release may add fields, at any depth."""
    if isinstance(stored, dict):
        for key, each in stored.items():
            assert_holds(found[key], each, f"{where}.{key}")
    elif isinstance(stored, list):
        for now, then in zip(found, stored, strict=True):
            assert_holds(now, then, where)
    elif isinstance(stored, float):
        assert found == pytest.approx(stored, rel=1e-5, abs=2e-4), where
    else:
        assert found == stored, where


@pytest.mark.parametrize(("folder", "method"), [(V1, "paper"), (V1, "auto"), (V2, "auto")])
def test_a_stored_model_file_scores_as_it_did(folder, method):
    now = rows(cli("score", folder / "samples.csv", "--model", folder / f"{method}.json").stdout)
    then = rows((folder / f"{method}.csv").read_text())
    for key in ("timestamp", "status", "label", "alarm"):
        assert [row[key] for row in now] == [row[key] for row in then]
    for key in ("fault_probability", "novelty"):
        assert [float(r[key] or 0) for r in now] == pytest.approx(
            [float(r[key] or 0) for r in then], abs=2e-4
        )


def test_a_version_1_store_opens_whole_and_carries_on(tmp_path, start_worker):
    stored = json.loads((V1 / "dump.json").read_text())
    shutil.copy(V1 / "dump.rdb", tmp_path)
    with Redis(tmp_path, "--appendonly", "no") as store:
        cli("models", "list", "--redis-url", store.url)
        assert store.client.get("tagwatch:format") == b"1"
        worker = start_worker(store)
        assert store.client.get("tagwatch:format") == b"2"
        # It was saved with a collector's period still open, and with a shelf that has since run out.
        eventually(lambda: worker.alarms(ASSET)[0]["state"] == "unacknowledged")
        *verdicts, newest = worker.verdicts(ASSET)
        assert_holds(verdicts, stored["verdicts"])
        assert (newest["label"], newest["alarm"]) == ("blockage", True)
        assert newest["novelty"] == pytest.approx(stored["next_verdict"]["novelty"], abs=2e-4)

        assert_holds(
            worker.alarms(ASSET), [stored["alarms"][0] | {"state": "unacknowledged"}, stored["alarms"][1]]
        )
        assert_holds(rows(worker.http.get("/v1/journal.csv").text)[:-1], rows(stored["journal"]))
        assert worker.http.get(f"{asset_path(ASSET)}/labels.csv").text == stored["labels"]
        asset = worker.get(asset_path(ASSET))
        assert (asset["delays"]["on_delay"], asset["late"], asset["rejected"]) == (10, 1, {"malformed": 1})
        assert worker.get(f"{asset_path(ASSET)}/trend", tag="mode")["tags"][0]["values"][0] == "hand"

        cli("models", "rollback", "--asset", ASSET, "--redis-url", store.url)
        eventually(lambda: worker.get(asset_path(ASSET))["model"]["method"] == "paper")


def test_a_version_1_shelf_still_covers_the_whole_asset_and_its_alarm_takes_part(tmp_path):
    """On the clock of the day when it was saved."""
    saved_ms = read_timestamp(rows(json.loads((V1 / "dump.json").read_text())["journal"])[-1]["time"])

    async def carry_on(redis):
        asset = await Fleet(Link(redis, lambda: saved_ms), Policy()).asset(ASSET)
        found = view_of(asset)
        await tags.mute(asset, tags.Muting(tags=["flow"], reason="the meter is blocked"))
        return found, view_of(asset), rows(await journal_csv([asset]))

    shutil.copy(V1 / "dump.rdb", tmp_path)
    with Redis(tmp_path, "--appendonly", "no") as store:
        found, after, journal = with_store(store.url, None, carry_on)
    [alarm], shelf = found.alarms, found.shelves["abnormal"]
    assert (alarm.number, alarm.state, alarm.tags) == (2, "shelved", ("flow",))
    assert (shelf.scope, shelf.reason, found.shelf_of) == ("asset", "being cleared", {2: "abnormal"})
    assert after.alarms == []
    assert [row["action"] for row in journal[-4:]] == ["shelved", "muted", "acknowledged", "returned"]


@pytest.fixture
def version_2(tmp_path):
    """On the clock of the moment when it was saved."""
    shutil.copy(V2 / "dump.rdb", tmp_path)
    time = Time()
    time.true = STORED_2["saved"]
    with Redis(tmp_path, "--appendonly", "no") as store, closing(Bench(store, MILL, time)) as bench:
        yield bench


def test_the_version_2_store_has_every_key_of_an_asset(version_2):
    assert [key for key in AssetKeys.of(MILL) if not version_2.store.client.exists(key)] == []


def test_a_version_2_store_opens_whole_and_carries_on(version_2, tmp_path):
    for path, reply in STORED_2["replies"].items():
        assert_holds(ok(version_2.request("GET", path)), reply, path)
    for path, text in STORED_2["csv"].items():
        assert_holds(rows(version_2.request("GET", path).text), rows(text), path)

    archive = with_store(version_2.store.url, None, lambda redis: Archive(tmp_path).caught_up(redis, MILL))
    assert_holds(archive.read(MILL).to_dict(as_series=False), STORED_2["unarchived"])
    assert_holds(ok(version_2.post(STORED_2["next_sample"])), STORED_2["next_verdict"])


def test_what_waited_in_a_version_2_store_is_done(version_2, start_worker):
    store = version_2.store
    with Webhook() as hook:
        settings = Settings("Day shift", hook.url, ("mill*",))
        with_store(store.url, None, lambda redis: Roster(redis).change(STORED_2["receiver"], settings))
        worker = start_worker(store)
        assert hook.wait_for(1)[0]["message"].startswith("Motor power (power) ")
    path = f"{asset_path(MILL)}/retraining"
    then = STORED_2["replies"][path]
    eventually(lambda: worker.get(path)["last"]["time"] != then["last"]["time"], 120)
    assert worker.get(path)["last"]["by"] == "engineer"
    assert worker.get(f"/v1/jobs/retrain/{quote(MILL)}")["id"] == then["job"]["id"]
