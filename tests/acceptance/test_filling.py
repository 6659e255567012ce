"""Redis's memory and its disk fill a little at a time, under a worker that is being fed."""

import os
import subprocess
import time
from contextlib import suppress
from itertools import count, islice
from pathlib import Path
from types import SimpleNamespace

import pytest
import redis

from tagwatch.model.document import dump_model
from tests import pump
from tests.clusters import redis_cluster
from tests.support import TAGWATCH, Process, Worker, eventually, need


def stream(kind, size, start=pump.START):
    """Batches of samples, without end."""
    return (pump.samples((kind, size), start=start + 5 * size * i) for i in count())


def leave_free(store, size):
    store.client.config_set("maxmemory", store.client.info("memory")["used_memory"] + size)


def test_it_warns_and_then_sheds_the_oldest_verdicts_and_nothing_else(own_store, start_worker):
    for asset in ("pump", "quiet", "quiet"):
        own_store.publish(asset, pump.model())
    worker = start_worker(own_store, "--keep-verdicts", 10**6, "--stale-after", 3600, "--no-archive")
    worker.send("quiet", pump.samples(("bearing", 10), ("normal", 300)))
    worker.send("quiet", pump.samples(("normal", 300), start=pump.START - 9000))
    kept = worker.alarms("quiet"), worker.http.get("/v1/journal.csv?asset=quiet").text
    leave_free(own_store, 3_000_000)
    eventually(lambda: worker.metric("store_memory_limit_bytes"))
    assert worker.metric("store_filling", resource="memory") == 0

    sent, batches = [], stream("normal", 100)
    while (memory := own_store.client.info("memory"))["used_memory"] < 0.8 * memory["maxmemory"]:
        sent += worker.send("pump", next(batches))
    eventually(lambda: worker.metric("store_filling", resource="memory"))
    assert worker.metric("store_shed_verdicts_total") == 0
    assert "--keep-verdicts" in worker.get("/v1/assets")["store_warnings"][0]

    for batch in islice(batches, 2 * len(sent) // 100):
        sent += worker.send("pump", batch)
    eventually(lambda: worker.metric("store_memory_used_bytes") < 0.9 * memory["maxmemory"])
    left, quiet = worker.verdicts("pump"), worker.verdicts("quiet")
    assert len(sent) / 8 < len(left) < len(sent) / 2
    assert left == sent[-len(left) :]
    assert 24 <= len(quiet) < 300
    shed = len(sent) + 610 - len(left) - len(quiet)
    eventually(lambda: worker.metric("store_shed_verdicts_total") >= shed)
    assert (worker.alarms("quiet"), worker.http.get("/v1/journal.csv?asset=quiet").text) == kept
    assert own_store.client.hlen("tagwatch:{quiet}:models") == 2
    assert worker.metric("store_recent_outages") == 0
    assert "oldest verdicts were shed" in worker.log.read_text()


def test_a_user_who_cannot_see_the_memory_sheds_when_a_write_is_refused(own_store, start_worker):
    own_store.publish("pump", pump.model())
    own_store.client.execute_command("ACL SETUSER blind on >secret ~* +@all -@dangerous -memory")
    worker = start_worker(
        SimpleNamespace(url=f"redis://blind:secret@127.0.0.1:{own_store.port}"), "--no-archive"
    )
    leave_free(own_store, 1_000_000)
    sent = [verdict for batch in islice(stream("normal", 100), 80) for verdict in worker.send("pump", batch)]
    left = worker.verdicts("pump")
    assert 500 < len(left) < 5000
    assert left == sent[-len(left) :]
    assert own_store.publish("pump", pump.model()) == 2


def test_in_a_cluster_only_the_full_node_sheds(tmp_path, start_worker):
    with redis_cluster(tmp_path) as nodes:
        assets = [f"pump {i}" for i in range(6)]
        for asset in assets:
            nodes[0].publish(asset, pump.model())
        worker = start_worker(nodes[0], "--no-archive")
        leave_free(nodes[1], 1_000_000)
        for batch in islice(stream("normal", 100), 30):
            for asset in assets:
                worker.send(asset, batch)
        lengths = [{node.client.xlen(key) for key in node.client.keys("*:verdicts")} for node in nodes]
        assert lengths[0] | lengths[2] == {3000}
        assert max(lengths[1]) < 3000
        eventually(lambda: worker.metric("store_filling", resource="memory"))


def test_with_nothing_to_shed_it_is_down_for_as_long_as_samples_are_refused(own_store, start_worker):
    """Another program takes the memory, until there is room for a small write but not for a batch."""
    own_store.publish("pump", pump.model())
    worker = start_worker(own_store, "--keep-verdicts", 10)
    # Redis takes memory for each kind of command that it first sees, which deleting keys does not give back.
    leave_free(own_store, 4_000_000)
    for i in range(100):
        own_store.client.set(f"other at first {i}", bytes(20_000))
    for i, batch in enumerate(stream("normal", 400)):
        if not worker.post("pump", batch).is_success:
            break
        with suppress(redis.OutOfMemoryError):
            own_store.client.set(f"other {i}", bytes(20_000))

    fault = pump.samples(("bearing", 400), start=batch[-1]["timestamp"] + 5)
    for _ in range(6):
        time.sleep(0.4)
        assert worker.metric("store_up") == 0
        assert (reply := worker.post("pump", fault)).status_code == 503
    assert "is full" in reply.json()["detail"]
    assert worker.metric("alarm_active", asset="pump", cause="fault") == 1

    own_store.client.delete(*own_store.client.keys("other *"))
    eventually(lambda: worker.metric("store_up"))
    assert worker.send("pump", fault)[-1]["alarm"]
    assert not own_store.client.keys("*scratch")


def test_nothing_is_shed_for_a_limit_that_shedding_could_not_meet(own_store, start_worker):
    own_store.publish("pump", pump.model())
    worker = start_worker(own_store)
    sent = worker.send("pump", pump.samples(("normal", 500)))
    own_store.client.config_set("maxmemory", 1024)  # Meant as megabytes.
    eventually(lambda: worker.metric("store_up") == 0)
    own_store.client.config_set("maxmemory", "1024mb")
    eventually(lambda: worker.metric("store_up"))
    assert worker.verdicts("pump") == sent


class SmallDisk(Process):
    """A file system of 64 MiB at `folder`, which only the commands that start with `enter` can see."""

    def __init__(self, folder):
        folder.mkdir()
        if subprocess.run([need("unshare"), "-rm", "true"]).returncode:
            (pytest.fail if os.environ.get("CI") else pytest.skip)("this user may not make a mount namespace")
        script = 'mount -t tmpfs -o size=64m small "$0" && touch "$0/mounted" && exec sleep 600'
        super().__init__(["unshare", "-rm", "sh", "-c", script, folder], folder.with_suffix(".log"))
        self.folder, self.seen_from_here = folder, Path(f"/proc/{self.process.pid}/root{folder}")
        self.enter = [need("nsenter"), "-t", str(self.process.pid), "-U", "-m", "--preserve-credentials"]
        eventually((self.seen_from_here / "mounted").exists)

    def fill(self, leaving):
        disk = os.statvfs(self.seen_from_here)
        with (self.seen_from_here / "photos").open("ab") as file:
            file.write(bytes(disk.f_bavail * disk.f_frsize - leaving))

    def make_room(self):
        (self.seen_from_here / "photos").unlink()


class WorkerOn(Worker):
    def __init__(self, disk):
        self._enter = disk.enter
        super().__init__(disk.folder.parent, "--data-dir", disk.folder)

    def start(self):
        self.command = [*self._enter, *self.command[self.command.index(TAGWATCH[0]) :]]
        super().start()


def test_a_disk_that_fills_is_announced_first_and_outlasted_even_across_a_restart(tmp_path):
    (tmp_path / "model.json").write_bytes(dump_model(pump.model()))
    with SmallDisk(tmp_path / "disk") as disk:
        words = ["models", "import", tmp_path / "model.json", "--asset", "pump", "--data-dir", disk.folder]
        subprocess.run([*disk.enter, *TAGWATCH, *words], check=True)
        with WorkerOn(disk) as worker:
            batches = stream("normal", 20)
            sent = worker.send("pump", next(batches))
            assert worker.metric("store_filling", resource="disk") == 0

            disk.fill(leaving=100_000)
            assert worker.metric("store_filling", resource="disk") == 1
            eventually(lambda: "disk has only 0 MB free" in worker.log.read_text())
            while (reply := worker.post("pump", batch := next(batches))).is_success:
                sent += reply.json()
            assert len(sent) > 100

            eventually(lambda: "is full; make room" in worker.post("pump", batch).text)
            assert worker.metric("store_up") == 0

            worker.stop()
            disk.fill(leaving=0)
            worker.start()
            assert worker.post("pump", batch).json()["verdicts"][0]["status"] == "normal"
            eventually(lambda: "is full; make room" in worker.post("pump", batch).text)

            disk.make_room()
            sent += eventually(lambda: (reply := worker.post("pump", batch)).is_success and reply.json())
            assert worker.verdicts("pump") == sent
            assert worker.metric("store_filling", resource="disk") == 0
