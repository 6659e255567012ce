"""The whole way over HTTP, with real jobs."""

import subprocess
import sys
import time

import psutil
import pytest

from tagwatch.archive.archive import Archive
from tests import pump
from tests.drafts import Draft
from tests.service.onboarding.bench import csv_of
from tests.support import asset_path, eventually, ok


def export():
    """With a row of units, and dates that may be in either order."""
    header, *rows = csv_of(pump.history()).splitlines()[:501]
    dated = (f"04/01/2026 {row[11:19]}{row[20:]}" for row in rows)
    return "\n".join([header, "date,degC,mm/s,m3/h,,", *dated])


def kill_all(worker):
    processes = [psutil.Process(worker.process.pid)]
    for process in [*processes, *processes[0].children(recursive=True)]:
        try:
            process.kill()
        except psutil.NoSuchProcess:
            continue
    worker.kill()


def test_from_an_export_through_a_question_and_a_crash_to_a_live_asset(own_store, start_worker):
    worker = start_worker(own_store)
    own_store.publish("taken", pump.model())
    draft = Draft(worker)
    assert draft.post("/read").status_code == 409
    ok(draft.upload("pump.csv", export()))
    assert draft.http.get(f"{draft.path}/tags").status_code == 409
    assert draft.read()["question"]["options"][0]["name"] == "date_order"
    assert draft.read(date_order="dmy", timezone="Europe/Berlin")["state"] == "done"
    assert draft.get("/tags", q="temp")["tags"][0]["unit"] == "degC"
    assert draft.post("/assets/1/train").status_code == 422
    draft.choose(name="taken", ignore=["oil*"], descriptions={"temp": {"description": "Casing"}})
    assert draft.post("/assets/1/live").status_code == 409

    ok(draft.post("/assets/1/train"))
    assert ok(draft.post("/assets/1/train/cancel"))["state"] == "choosing"
    ok(draft.post("/assets/1/train"))
    eventually(lambda: draft.get("/assets/1")["job"]["state"] != "waiting")
    kill_all(worker)
    worker.start()
    trained = draft.settled()
    assert (trained["state"], trained["exists"]) == ("trained", True)
    assert worker.get(f"{asset_path('taken')}/models")["versions"] == [1]

    refused = draft.post("/assets/1/live")
    assert (refused.status_code, "already" in refused.text) == (409, True)
    assert draft.choose(name="pump/1")["state"] == "trained"
    ok(draft.post("/live", by="A. Engineer"))
    assert draft.settled()["version"] == 1
    assert worker.get("/v1/drafts")["drafts"][0]["live"]
    verdicts = worker.send(
        "pump/1", pump.samples(("normal", 5), ("bearing", 10), start=int(time.time()) - 80)
    )
    (call,) = [verdict["call"] for verdict in verdicts if verdict["raised"]]
    assert call["summary"].startswith(("Casing (temp) is", "vibration is"))
    assert worker.get(f"{asset_path('pump/1')}/feed")["tags"][0] | {"like": None} == {
        "tag": "temp",
        "description": "Casing",
        "unit": "degC",
        "arriving": True,
        "muted": False,
        "like": None,
    }
    kept = Archive(own_store.data_dir / "archive").read_history("pump/1", [(None, pump.START * 1000)])
    assert (len(kept.times), kept.times[0]) == (500, (pump.START - 86_400 - 3600) * 1000)

    draft.choose(name="taken")
    assert draft.go_live(replace=True)["version"] == 2
    assert worker.get(f"{asset_path('taken')}/models")["active"] == 2
    assert draft.delete().status_code == 204
    assert not list(own_store.data_dir.rglob(draft.id))
    assert [job for job in worker.get("/v1/jobs")["jobs"] if draft.id in job["subject"]] == []
    assert worker.http.get(draft.path).status_code == 404


@pytest.mark.parametrize(
    ("method", "part", "body"),
    [
        ("POST", "/read", {"options": {"period": "soon"}}),
        ("PUT", "/assets/1", {"tgas": []}),
        ("PUT", "/assets/1", {"faults": [{"start": 1e300, "end": 0}]}),
        ("PUT", "/assets/0", {}),
    ],
)
def test_a_request_of_the_wrong_form_changes_nothing(draft, method, part, body):
    before = ok(draft.upload("pump.csv", export()))
    assert draft.http.request(method, draft.path + part, json=body).status_code == 422
    assert draft.get() == before


def test_a_worker_does_not_load_the_reader_until_a_draft_needs_it():
    code = "import sys, tagwatch.api.drafts, tagwatch.api.feed; sys.exit('polars' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
