"""What a release stored opens in every later one. Never remake these fixtures: add a folder beside them.

They hold a simulated pump or mill, and what the release that wrote them made of it.
"""

import csv
import io
import json
import shutil

import pytest

from tagwatch.cli.store import with_store
from tagwatch.fleet import tags
from tagwatch.fleet.fleet import Fleet
from tagwatch.fleet.journal import journal_csv
from tagwatch.fleet.link import Link
from tagwatch.fleet.policy import Policy
from tagwatch.fleet.views import view_of
from tagwatch.sampling.timestamps import read_timestamp
from tests.support import ROOT, Redis, asset_path, cli, eventually

V1, V2 = ROOT / "tests/fixtures/v1", ROOT / "tests/fixtures/v2"
ASSET = "pump {1}"


def rows(text):
    return list(csv.DictReader(io.StringIO(text)))


def assert_holds(found, stored):
    """A later release may add fields."""
    assert [{key: now[key] for key in then} for now, then in zip(found, stored, strict=True)] == stored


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


def test_a_version_2_store_opens_whole_and_carries_on(tmp_path, start_worker):
    stored, asset = json.loads((V2 / "dump.json").read_text()), "mill {2}"
    shutil.copy(V2 / "dump.rdb", tmp_path)
    with Redis(tmp_path, "--appendonly", "no") as store:
        worker = start_worker(store)
        assert_holds(worker.verdicts(asset), stored["verdicts"])
        assert_holds(worker.alarms(asset), stored["alarms"])
        assert_holds(rows(worker.http.get("/v1/journal.csv").text), rows(stored["journal"]))
        assert_holds(worker.get(asset_path(asset))["overrides"], stored["overrides"])
        assert_holds(worker.get(f"{asset_path(asset)}/drift")["drift"]["tags"], stored["drift"]["tags"])

        verdict, then = worker.send(asset, stored["next_sample"]), stored["next_verdict"]
        assert [verdict[key] for key in ("status", "alarm", "raised", "missing")] == [
            "unusual",
            True,
            False,
            ["winding_temp"],
        ]
        assert verdict["novelty"] == pytest.approx(then["novelty"], abs=2e-4)
