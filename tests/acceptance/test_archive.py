"""The archive with real workers, disks and commands."""

import csv
import random
import re
import shutil
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from itertools import chain, islice

import httpx
import polars as pl
import psutil
import redis

from tagwatch.model.document import load_model
from tagwatch.sampling.timestamps import read_timestamp
from tagwatch.store import keys
from tests import pump
from tests.acceptance.test_crashes import insist
from tests.acceptance.test_filling import SmallDisk, leave_free, stream
from tests.service.archive.rig import times
from tests.support import TAGWATCH, Worker, asset_path, cli, eventually


def export(store, path, *flags, asset="pump"):
    done = cli("archive", "export", "--asset", asset, "--out", path, "--redis-url", store.url, *flags)
    return done.stderr


def seconds_in(source):
    return sorted(pl.read_parquet(source)["timestamp"].dt.epoch("s"))


def drain(store):
    def is_empty():
        with suppress(redis.OutOfMemoryError):  # The archiver then hurries by itself.
            store.client.hset(keys.ARCHIVE, "room", "wanted")
        return not any(map(store.client.xlen, store.client.keys("*:outbox")))

    eventually(is_empty, 60)


def test_two_workers_and_their_archivers_are_killed_and_every_sample_is_there_once(
    own_store, start_worker, tmp_path
):
    own_store.publish("pump", pump.model("paper"))
    flags = "--archive-dir", tmp_path / "archive", "--keep-verdicts", 15
    workers, stop = [start_worker(own_store, *flags) for _ in range(2)], threading.Event()

    def collect(worker, offset):
        sent = []
        with httpx.Client(base_url=worker.url, trust_env=False) as http:
            for batch in stream("normal", 20, pump.START + offset):
                insist(http, f"{asset_path('pump')}/samples", batch)
                sent += times(batch)
                if stop.wait(0.05):
                    return sent
        return None

    def taken():
        own_store.client.hset(keys.ARCHIVE, "room", "wanted")
        return own_store.client.hget("tagwatch:{pump}:ledger", "taken")

    with ThreadPoolExecutor(2) as pool:
        collectors = [pool.submit(collect, worker, offset) for offset, worker in enumerate(workers)]
        try:
            eventually(taken, 60)
            time.sleep(random.Random(1).uniform(0.9, 1.1))  # About when it next writes.
            for worker in workers:
                for child in psutil.Process(worker.process.pid).children(recursive=True):
                    child.kill()
                worker.kill()
                worker.start()
        finally:
            stop.set()
        sent = sorted(each for collector in collectors for each in collector.result())
    export(own_store, tmp_path / "out.parquet")
    assert seconds_in(tmp_path / "out.parquet") == sent
    drain(own_store)
    assert seconds_in(tmp_path / "archive/pump/samples/*.parquet") == sent


def test_a_burst_into_a_small_redis_waits_for_the_archiver_rather_than_be_lost(
    own_store, start_worker, tmp_path
):
    own_store.publish("pump", pump.model())
    worker = start_worker(own_store, "--archive-dir", tmp_path / "archive", "--keep-verdicts", 10**6)
    first, *batches = islice(stream("normal", 200), 50)
    worker.send("pump", first)
    drain(own_store)
    leave_free(own_store, 1_500_000)
    for batch in batches:
        worker.send("pump", batch)
    drain(own_store)
    assert worker.metric("store_shed_verdicts_total") > 0
    assert seconds_in(tmp_path / "archive/pump/samples/*.parquet") == times(chain(first, *batches))


class WorkerBeside(Worker):
    """Only its archive is on the small disk."""

    def __init__(self, disk, store):
        self._enter = disk.enter
        flags = "--redis-url", store.url, "--archive-dir", disk.folder / "archive"
        super().__init__(disk.folder.parent, *flags, TAGWATCH_DATA_DIR=store.data_dir)

    def start(self):
        self.command = [*self._enter, *self.command[self.command.index(TAGWATCH[0]) :]]
        super().start()


def test_its_disk_and_then_redis_fill_but_alarms_go_on_and_the_gap_is_told(own_store, tmp_path):
    own_store.publish("pump", pump.model())
    batches, sent = stream("normal", 200), []

    def send():
        sent.extend(times(batch := next(batches)))
        worker.send("pump", batch)

    with SmallDisk(tmp_path / "disk") as disk, WorkerBeside(disk, own_store) as worker:
        send()
        drain(own_store)
        disk.fill(leaving=3_380_000)  # A little more than it leaves free.
        eventually(lambda: send() or worker.metric("archive_failing"))
        assert "MB free" in worker.log.read_text()
        leave_free(own_store, 500_000)
        eventually(lambda: send() or worker.metric("archive_lost_samples"))
        fault = pump.samples(("bearing", 10), start=sent[-1] + 5)
        assert worker.send("pump", fault)[-1]["alarm"]
        assert worker.metric("store_up") == 1

        disk.make_room()
        drain(own_store)
        eventually(lambda: worker.metric("archive_failing") == 0)
        shutil.copytree(disk.seen_from_here / "archive", tmp_path / "copy")
        warning = export(own_store, tmp_path / "out.parquet", "--archive-dir", tmp_path / "copy")
        lost = sorted({*sent, *times(fault)} - set(seconds_in(tmp_path / "out.parquet")))
        gaps = re.findall(r"Up to ([\d,]+) samples from (\S+) to (\S+)", " ".join(warning.split()))
        told = sum(int(count.replace(",", "")) for count, *_ in gaps)
        assert 0 < len(lost) <= told == worker.metric("archive_lost_samples")
        spans = [range(read_timestamp(start), read_timestamp(end) + 1) for _, start, end in gaps]
        assert all(any(1000 * each in span for span in spans) for each in lost)


def test_train_reads_an_export_that_has_its_history_and_all_that_was_acknowledged(
    own_store, start_worker, tmp_path
):
    names, store = ("=T1", "vibration, mm/s", *pump.TAGS[2:]), ("--redis-url", own_store.url)
    worker = start_worker(own_store, "--archive-dir", tmp_path / "archive")
    past = pump.samples(("normal", 400), start=pump.START - 2000, names=names)
    with (tmp_path / "past.csv").open("w", newline="") as file:
        csv.writer(file).writerows(
            [("time", *names), *((s["timestamp"], *s["values"].values()) for s in past)]
        )
    cli("train", tmp_path / "past.csv", "--asset", "Pump/1", *store)
    live = pump.samples(("normal", 400), names=names)
    for sample, mode in zip(live, random.Random(0).choices(["Idle", "=1+1", 7], k=400), strict=True):
        sample["values"]["mode"] = mode
    live[-1]["timestamp"] += 0.25
    worker.send("Pump/1", live)
    worker.kill()

    export(own_store, tmp_path / "all.csv", asset="Pump/1")
    with (tmp_path / "all.csv").open(newline="") as file:
        header, *rows = csv.reader(file)
    assert header == ["timestamp", "'=T1", *names[1:], "mode"]
    assert [float(row[1]) for row in rows] == [sample["values"]["=T1"] for sample in past + live]
    assert {row[-1] for row in rows} == {"", "Idle", "'=1+1", "7.0"}
    assert rows[-1][0] == "2026-01-05T08:33:15.250Z"
    cli("train", tmp_path / "all.csv", "--out", tmp_path / "model.json")
    model = load_model((tmp_path / "model.json").read_bytes())
    assert {*model.tags.names, *model.left_out} == {*names, "mode"}

    span = "--from", "2026-01-05 07:59:50", "--to", "2026-01-05T09:00:05+01:00"
    export(own_store, tmp_path / "some.parquet", *span, "--verdicts", asset="Pump/1")
    some = pl.read_parquet(tmp_path / "some.parquet")
    assert some["verdict_model_version"].to_list() == [None, None, 1, 1]

    assert "Pump/1  2026-01-05  2026-01-05" in cli("archive", "list", *store).stdout
    cli("models", "delete", "--asset", "Pump/1", "--everything", *store)
    assert list((tmp_path / "archive").iterdir()) == []
    refused = cli("archive", "export", "--asset", "Pump/1", "--out", tmp_path / "x.csv", *store, check=False)
    assert "there is no asset 'Pump/1'" in refused.stderr


def test_without_an_archive_nothing_waits_or_is_written(own_store, start_worker, tmp_path):
    own_store.publish("pump", pump.model())
    worker = start_worker(own_store, "--no-archive", "--data-dir", tmp_path / "data")
    worker.send("pump", pump.samples(("normal", 5)))
    assert (own_store.client.keys("*:outbox"), worker.metric("archive_failing")) == ([], None)
    assert "--no-archive" in export(own_store, tmp_path / "out.parquet", "--data-dir", tmp_path / "data")
    assert len(seconds_in(tmp_path / "out.parquet")) == 5
    assert not (tmp_path / "data/archive").exists()
