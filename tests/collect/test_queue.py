import asyncio
import os
import resource
import shutil
import sqlite3
import subprocess
import sys
from contextlib import aclosing, closing

import msgspec
import pytest

from tagwatch.collect import queue as module
from tagwatch.collect.forwarding import Forwarder
from tagwatch.collect.queue import Losses, Parcel, Queue
from tagwatch.collect.troubles import Troubles
from tagwatch.collect.uplink import Uplink
from tagwatch.errors import FormatError, InputError
from tests import pump
from tests.support import ROOT

FIXTURE = ROOT / "tests/fixtures/queue-v1/queue.sqlite"


def parcel(number, asset="pump"):
    return Parcel(asset, "samples", (pump.START + number) * 1000, 10, os.urandom(3000))


def numbers(queue, asset="pump"):
    return [each.time_ms // 1000 - pump.START for each in queue.oldest(asset, 10**6, 10**9)]


@pytest.fixture
def troubles():
    return Troubles()


@pytest.fixture
def path(tmp_path):
    return tmp_path / "queue.sqlite"


def drain(queue, worker, troubles, stuck=()):
    async def run():
        async with aclosing(Uplink(worker.url, None, None)) as uplink, asyncio.timeout(60):
            task = asyncio.create_task(Forwarder(queue, uplink, troubles).run())
            while queue.assets != set(stuck):
                await asyncio.sleep(0.02)
            task.cancel()

    asyncio.run(run())


def test_it_survives_kill_9_at_any_moment(path, troubles):
    writer = (
        "import itertools, pathlib, sys; from tests.collect.test_queue import *;"
        "queue = Queue(pathlib.Path(sys.argv[1]), 10**9, Troubles());"
        "[(queue.put([parcel(n)]), print(n, flush=True)) for n in itertools.count()]"
    )
    with subprocess.Popen([sys.executable, "-c", writer, path], stdout=subprocess.PIPE, cwd=ROOT) as process:
        for _ in range(1500):
            process.stdout.readline()
        with pytest.raises(InputError, match="another collector"):
            Queue(path, 10**9, troubles)
        process.kill()
        acknowledged = 1500 + len(process.stdout.readlines())
    with closing(Queue(path, 10**9, troubles)) as queue:
        assert numbers(queue)[:acknowledged] == list(range(acknowledged))


def test_when_it_overflows_the_oldest_go_and_it_says_which(path, troubles):
    with closing(Queue(path, 200_000, troubles)) as queue:
        for number in range(300):
            queue.put([parcel(number)])
        kept = numbers(queue)
    assert 30 < len(kept) < 70
    assert kept == list(range(kept[0], 300))
    assert path.stat().st_size < 220_000
    minutes, seconds = divmod(kept[0] - 1, 60)
    [text] = troubles.texts()
    assert f"from 2026-01-05T08:00:00Z to 2026-01-05T08:0{minutes}:{seconds:02}Z, last for pump" in text
    with closing(Queue(path, 200_000, troubles)) as queue:
        assert queue.losses.dropped == 10 * kept[0]


def test_the_disk_gets_its_room_back_once_a_backlog_is_sent(path, troubles):
    with closing(Queue(path, 10**9, troubles)) as queue:
        queue.put([parcel(number) for number in range(4000)])
        queue.remove(queue.oldest("pump", 4000, 10**9))
        assert numbers(queue) == []
        assert sum(file.stat().st_size for file in path.parent.iterdir()) < 200_000


def test_a_disk_that_fills_stops_nothing_and_loses_nothing(path, troubles, monkeypatch):
    monkeypatch.setattr(module, "_DISK_RETRY_SECONDS", 0)
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    with closing(Queue(path, 10**9, troubles)) as queue:
        resource.setrlimit(resource.RLIMIT_FSIZE, (300_000, before[1]))
        try:
            for number in range(150):
                queue.put([parcel(number)])
            live, said = numbers(queue), troubles.texts()
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, before)
        assert live[-1] == 149
        assert "in memory for now" in said[0]
        queue.put([parcel(150)])
        assert troubles.texts() == []
    with closing(Queue(path, 10**9, troubles)) as queue:
        assert numbers(queue) == list(range(151))


def test_a_damaged_file_is_set_aside_and_collecting_goes_on(path, troubles):
    path.write_bytes(b"\0" * 50 + b"what a power cut left" * 500)
    with closing(Queue(path, 10**9, troubles)) as queue:
        queue.put([parcel(1)])
    assert "queue.damaged" in troubles.texts()[0]
    assert b"power cut" in path.with_suffix(".damaged").read_bytes()
    with closing(Queue(path, 10**9, troubles)) as queue:
        assert numbers(queue) == [1]


def test_a_newer_format_is_refused_and_left_as_it_is(path, troubles):
    shutil.copy(FIXTURE, path)
    with closing(sqlite3.connect(path)) as db:
        db.execute("PRAGMA user_version = 2")
    written = path.read_bytes()
    with pytest.raises(FormatError, match="upgrade tagwatch"):
        Queue(path, 10**9, troubles)
    assert path.read_bytes() == written


def test_a_queue_of_version_1_opens_whole_and_is_sent(path, troubles, site, site_store):
    shutil.copy(FIXTURE, path)
    for asset in ("by samples", "by/updates"):
        site_store.publish(asset, pump.model())
    with closing(Queue(path, 10**9, troubles)) as queue:
        assert [(each.asset, each.tags) for each in queue.wanted.assets] == [
            ("by samples", pump.TAGS),
            ("by/updates", pump.TAGS),
        ]
        drain(queue, site, troubles)
        assert queue.losses == Losses(dropped=0, rejected=5)
    expected = ["normal"] * 6 + ["fault"] * 6
    assert [each["status"] for each in site.verdicts("by samples")] == expected
    assert [each["status"] for each in site.verdicts("by/updates")][:11] == expected[:11]


def test_what_a_worker_cannot_take_holds_up_nothing_else(path, troubles, own_store, start_worker):
    for asset in ("pump", "damaged"):
        own_store.publish(asset, pump.model())
    own_store.client.hset("tagwatch:{damaged}:models", 1, "no model")
    worker, samples = start_worker(own_store), pump.samples(("normal", 9))
    samples[4]["timestamp"] = "2200-01-01T00:00:00Z"
    with closing(Queue(path, 10**9, troubles)) as queue:
        for asset in ("damaged", "deleted", "pump"):
            queue.put([Parcel.of(asset, "samples", 0, 5, msgspec.json.encode(each)) for each in samples])
        drain(queue, worker, troubles, stuck=["damaged"])
        assert len(worker.verdicts("pump")) == 8
        assert queue.losses.rejected == 5 + 9 * 5
        assert len(numbers(queue, "damaged")) == 9
