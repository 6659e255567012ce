import asyncio
import json
import os
import shutil
import socket
import time
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tagwatch import limits
from tagwatch.errors import ConflictError, DiskError, FormatError, InputError, NotFoundError, TooLargeError
from tagwatch.jobs.queue import JobQueue
from tagwatch.jobs.site import Site
from tagwatch.model.document import load_model
from tagwatch.onboarding import uploads
from tagwatch.onboarding.folder import KEPT_DAYS, DraftFolder, all_folders
from tagwatch.onboarding.jobs import READ, sweep
from tagwatch.onboarding.views import list_drafts
from tagwatch.store.address import Address
from tagwatch.store.session import use_store
from tests.acceptance.test_filling import SmallDisk
from tests.service.onboarding.bench import Bench
from tests.support import eventually, ok

TABLE = "time,temp\n2026-01-15 08:00:00,1.5\n2026-01-15 08:00:05,2.5\n2026-01-15 08:00:10,3.5\n"
FIXTURE = Path(__file__).parents[2] / "fixtures" / "draft-v1"


def later(bench, seconds):
    return DraftFolder(bench.site.work_dir, bench.folder.id, lambda: time.time() + seconds)


@pytest.mark.parametrize(
    ("name", "shown"),
    [
        ("../../../escape.csv", "escape.csv"),
        ("C:\\Users\\plant\\unit 1.csv", "unit 1.csv"),
        ("draft.json", "draft.json"),
        ("a\0b\n.csv", "a b .csv"),
        ("..", ".."),
        ("", "unnamed"),
    ],
)
def test_a_files_name_is_shown_and_is_never_a_path(bench, tmp_path, name, shown):
    understood = bench.upload(name, TABLE).read().understood
    assert [table.file for table in understood.files] == [shown]
    assert bench.files() == ["file", "read"]
    assert [path.name for path in tmp_path.iterdir()] == ["drafts"]


@given(st.text(max_size=20))
def test_a_drafts_id_is_never_a_path(text):
    with pytest.raises(NotFoundError):
        DraftFolder(Path("work"), f"../{text}")


def test_the_limit_holds_for_all_files_together_whatever_size_is_declared(bench, monkeypatch):
    monkeypatch.setattr(limits, "UPLOAD_BYTES", 3 * 2**20)
    bench.upload("a.csv", bytes(2**21))
    with pytest.raises(TooLargeError, match="3 MiB together"):
        bench.upload("b.csv", *[bytes(2**18)] * 5, declared=10)
    assert bench.files() == ["file"]
    bench.upload("b.csv", *[bytes(2**18)] * 4)
    assert [file.bytes for file in bench.folder.read().files] == [2**21, 2**20]


def test_two_uploads_at_once_cannot_pass_the_limit_between_them(bench, monkeypatch):
    monkeypatch.setattr(limits, "UPLOAD_BYTES", 15)

    async def both():
        meeting = asyncio.Barrier(2)

        async def body():
            yield bytes(10)
            await meeting.wait()

        sending = (uploads.add_export(bench.folder, name, body()) for name in "ab")
        return await asyncio.gather(*sending, return_exceptions=True)

    assert {type(outcome) for outcome in asyncio.run(both())} == {type(None), TooLargeError}
    assert bench.files() == ["file"]


def test_a_file_that_is_sent_again_is_kept_once_and_an_empty_one_is_refused(bench):
    bench.upload("a.csv", TABLE).upload("a.csv", TABLE)
    with pytest.raises(InputError, match=r"b\.csv is empty"):
        bench.upload("b.csv")
    assert bench.files() == ["file"]


def test_files_and_drafts_are_bounded_in_number(bench, tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "UPLOAD_FILES", 1)
    monkeypatch.setattr(limits, "DRAFTS", 1)
    with pytest.raises(ConflictError, match="zip"):
        bench.upload("a.csv", TABLE).upload("b.csv", TABLE)
    with pytest.raises(ConflictError, match="delete one"):
        DraftFolder.create(tmp_path)


def test_an_upload_that_fills_the_disk_says_so_and_leaves_room_for_the_store(tmp_path):
    with SmallDisk(tmp_path / "disk") as disk:
        bench, free = Bench(disk.seen_from_here).upload("small.csv", TABLE), []

        async def endless():
            while True:
                free.append(shutil.disk_usage(disk.seen_from_here).free)
                yield bytes(2**20)

        with pytest.raises(DiskError, match="too full"):
            asyncio.run(uploads.add_export(bench.folder, "large.csv", endless()))
        assert len(free) > 50
        assert min(free) > 2**21
        assert bench.files() == ["file"]
        disk.fill(leaving=0)
        with pytest.raises(DiskError, match="too full"):
            bench.choose(name="lost")
        assert bench.view.whole().files[0].name == "small.csv"
        bench.folder.remove()
        assert not bench.folder.path.exists()


def test_a_file_past_the_limit_is_refused_before_it_is_sent(worker, draft):
    stated = worker.get("/v1/drafts")["upload_limit_bytes"]
    with socket.create_connection(("127.0.0.1", worker.port), timeout=30) as client:
        client.sendall(f"POST {draft.path}/files HTTP/1.1\r\nHost: localhost\r\n".encode())
        client.sendall(f"Content-Length: {stated + 1}\r\n\r\n".encode())
        assert client.recv(4096).startswith(b"HTTP/1.1 413")


def test_an_upload_streams_to_disk_and_is_removed_if_it_is_cut_off(store, worker, draft):
    def sizes():
        return [path.stat().st_size for path in store.data_dir.rglob(f"{draft.id}/unfinished-*")]

    with socket.create_connection(("127.0.0.1", worker.port), timeout=30) as client:
        client.sendall(f"POST {draft.path}/files HTTP/1.1\r\nHost: localhost\r\n".encode())
        client.sendall(f"Content-Length: {2**24}\r\n\r\n".encode() + bytes(2**22))
        eventually(lambda: sum(sizes()) >= 2**21)
    eventually(lambda: not list(store.data_dir.rglob(f"{draft.id}/unfinished-*")))
    assert draft.get()["files"] == []


def test_an_export_may_be_larger_than_any_other_body(draft):
    size = limits.BODY_BYTES + 2**20
    (file,) = ok(draft.upload("large.csv", (bytes(2**20) for _ in range(size >> 20))))["files"]
    assert file["bytes"] == size
    assert ok(draft.http.delete(f"{draft.path}/files/{file['id']}"))["files"] == []


def test_what_a_crash_left_is_swept_up_but_not_what_is_still_being_written(bench):
    bench.upload("a.csv", TABLE).read()
    (bench.folder.path / "unfinished-upload").write_text("half")
    (bench.folder.path / "file-that-was-never-noted").write_text("whole")
    assert not bench.folder.sweep()
    assert bench.files() == ["file", "read", "unfinished"]
    assert not later(bench, 3600).sweep()
    assert bench.files() == ["file", "read"]


def test_an_old_draft_goes_with_its_jobs_unless_one_is_open(own_store, tmp_path):
    old, busy, new = (Bench(tmp_path).upload("a.csv", TABLE) for _ in range(3))
    for bench in (old, busy):
        with later(bench, -KEPT_DAYS * 86_400 - 60).changing():
            pass
    half_made = tmp_path / "drafts" / ("0" * 16)
    half_made.mkdir()
    os.utime(half_made, (0, 0))
    site = Site(Address(own_store.url), tmp_path, None)

    async def work(redis):
        queue = JobQueue(redis)
        for bench in (old, busy):
            await queue.submit(READ, bench.folder.id)
        await queue.cancel(READ.name, old.folder.id)
        await sweep(site, queue)
        return [job.subject for job in await queue.all()]

    assert use_store(site.address, work) == [busy.folder.id]
    assert {folder.id for folder in all_folders(tmp_path)} == {busy.folder.id, new.folder.id}


def test_a_draft_of_version_1_opens_whole(tmp_path):
    shutil.copytree(FIXTURE, tmp_path / "drafts" / ("a" * 16))
    bench = Bench(tmp_path, "a" * 16)
    asset = bench.view.asset(1)
    assert (asset.name, asset.state, asset.problems) == ("pump", "trained", [])
    assert bench.view.reading().understood.rows == len(bench.snapshot.times) == 400
    assert bench.snapshot.columns(["temp"])[0].data.mean() == pytest.approx(51, abs=1)
    assert bench.view.call(1, 1).summary == asset.result.backtest.calls[0].summary
    trained = bench.folder.path / bench.folder.read().plans[1].trained
    assert "temp" in load_model((trained / "model.json").read_bytes(), "the fixture").tags.names


def test_a_newer_draft_is_refused_by_name_and_left_as_it_is(bench, tmp_path):
    bench.upload("a.csv", TABLE)
    path = bench.folder.path / "draft.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | {"format_version": 2}))
    with pytest.raises(FormatError, match="tagwatch-draft version 2"):
        bench.folder.read()
    assert "upgrade" in list_drafts(tmp_path).drafts[0].error
    assert not later(bench, 3600).sweep()
    assert bench.files() == ["file"]


def test_a_client_that_sends_its_whole_file_before_it_listens_still_hears_the_refusal(worker):
    refused = worker.http.post(f"/v1/drafts/{'0' * 16}/files", content=bytes(2**24))
    assert (refused.status_code, "no such draft" in refused.text) == (404, True)
