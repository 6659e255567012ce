"""The shipped Redis settings, and backup and restore as docs/deployment.md gives them."""

import shutil
import subprocess

import polars as pl
import pytest
import redis

from tagwatch.cli.store import publish_model
from tests import pump
from tests.deploy.stack import DEPLOY, ShippedRedis, run
from tests.support import TAGWATCH, Worker, cli, environment, eventually, ok

FAULT = pump.samples(("normal", 5), ("bearing", 10))
LATER = pump.samples(("normal", 30), start=pump.START + 1000)


def back_up(store):
    done = store.script("backup.sh", "-p", store.port)
    assert done.returncode == 0, done.stderr
    return done.stdout


def restore(store, snapshot):
    store.stop()
    done = store.script("restore.sh", stdin=snapshot)
    store.start()
    return done


def run_bytes(command, stdin=None):
    return subprocess.run(command, input=stdin, env=environment(), stdout=subprocess.PIPE, check=True).stdout


def exported(folder, *flags):
    cli("archive", "export", "--asset", "pump", "--out", folder / "out.parquet", *flags)
    return len(pl.read_parquet(folder / "out.parquet"))


def memory_of(worker):
    return worker.verdicts("pump"), worker.alarms("pump"), worker.get("/v1/assets/pump")["model"]


def test_it_syncs_every_write_evicts_nothing_and_wants_a_password(shipped_store):
    config = shipped_store.client.config_get("*")
    assert (config["appendonly"], config["appendfsync"]) == ("yes", "always")
    assert int(config["maxmemory"]) > 0
    assert config["maxmemory-policy"] == "noeviction"
    with pytest.raises(redis.AuthenticationError), redis.Redis("127.0.0.1", shipped_store.port) as stranger:
        stranger.ping()


def test_it_does_not_start_with_an_empty_password(tmp_path):
    (tmp_path / "empty").write_text("\n")
    done = subprocess.run(
        [DEPLOY / "redis/start.sh", "--port", "0"],
        cwd=tmp_path,
        env=environment(REDIS_PASSWORD_FILE="empty"),
        capture_output=True,
        text=True,
    )
    assert done.returncode != 0
    assert "is empty" in done.stderr


def test_a_restore_brings_back_models_verdicts_and_alarms(shipped_store, start_worker):
    shipped_store.publish("pump", pump.model())
    worker = start_worker(shipped_store)
    worker.send("pump", FAULT)
    ok(worker.act("pump", 1, "acknowledge", by="operator"))
    then, snapshot = memory_of(worker), back_up(shipped_store)
    worker.send("pump", LATER)
    assert memory_of(worker) != then

    worker.stop()
    assert restore(shipped_store, snapshot).returncode == 0
    worker.start()
    assert memory_of(worker) == then


def test_a_snapshot_restores_to_a_new_computer_and_later_writes_last(tmp_path, secrets, shipped_store):
    shipped_store.client.set("before", 1)
    with ShippedRedis(tmp_path / "new", secrets) as new:
        new.stop()
        shutil.rmtree(tmp_path / "new/appendonlydir")
        assert restore(new, back_up(shipped_store)).returncode == 0
        new.client.set("after", 2)
        new.kill()
        new.start()
        assert new.client.mget("before", "after") == [b"1", b"2"]


def test_a_restore_keeps_the_data_that_it_replaces(tmp_path, shipped_store):
    snapshot = back_up(shipped_store)
    shipped_store.client.set("newer", 1)
    restore(shipped_store, snapshot)
    [kept] = tmp_path.glob("redis/replaced-*/appendonlydir/*.incr.aof")
    assert b"newer" in kept.read_bytes()


@pytest.mark.parametrize("length", [0, -5], ids=["empty", "cut short"])
def test_a_damaged_snapshot_changes_nothing(shipped_store, length):
    snapshot = back_up(shipped_store)
    shipped_store.client.set("newer", 1)
    assert b"Nothing was changed" in restore(shipped_store, snapshot[:length]).stderr
    assert shipped_store.client.get("newer") == b"1"


def test_a_restore_is_refused_while_redis_runs(shipped_store):
    done = shipped_store.script("restore.sh", stdin=back_up(shipped_store))
    assert done.returncode == 1
    assert b"Stop Redis first" in done.stderr


def test_a_backup_that_fails_says_so(secrets, shipped_store):
    (secrets / "redis_password").write_text("not the password")
    done = shipped_store.script("backup.sh", "-p", shipped_store.port)
    assert done.returncode != 0
    assert done.stdout == b""


def test_the_embedded_server_restores_from_a_copy_of_its_folder(tmp_path):
    old, new, backup = tmp_path / "old", tmp_path / "new", tmp_path / "backup.tar.gz"
    publish_model(None, old, "pump", pump.model())
    with Worker(tmp_path, "--data-dir", old) as worker:
        worker.send("pump", FAULT)
        then = memory_of(worker)
        eventually(lambda: list(old.glob("archive/pump/samples/*.parquet")))
    run("tar", "-czf", backup, "-C", old, "redis/appendonlydir", "archive")
    shutil.rmtree(old)

    (new / "redis").mkdir(parents=True, mode=0o700)
    run("tar", "-xzf", backup, "-C", new)
    with Worker(tmp_path, "--data-dir", new) as worker:
        assert memory_of(worker) == then
        assert exported(tmp_path, "--data-dir", new) == len(FAULT)


def test_a_restore_with_the_archive_neither_loses_nor_doubles_a_sample(tmp_path, shipped_store, start_worker):
    old, new = tmp_path / "old", tmp_path / "new"
    old.touch()  # So that the samples are still in Redis when it is backed up.
    shipped_store.publish("pump", pump.model())
    worker = start_worker(shipped_store, "--archive-dir", old)
    worker.send("pump", FAULT)
    snapshot = back_up(shipped_store)
    worker.stop()
    old.unlink()
    worker.start()
    worker.send("pump", LATER)
    eventually(lambda: shipped_store.client.xlen("tagwatch:{pump}:outbox") == 0)
    tar = run_bytes([*TAGWATCH, "archive", "backup", "--redis-url", shipped_store.url])
    worker.stop()

    assert restore(shipped_store, snapshot).returncode == 0
    new.mkdir()
    run_bytes(["tar", "-xpf", "-", "-C", new], tar)
    start_worker(shipped_store, "--archive-dir", new)
    eventually(lambda: shipped_store.client.xlen("tagwatch:{pump}:outbox") == 0)
    assert len(pl.read_parquet(new / "pump/samples")) == len(FAULT + LATER)
