"""Crashes, a disk that fails, and a Redis that cannot wait."""

import asyncio
import os
from itertools import count

import pytest

from tagwatch.archive import shelving
from tagwatch.archive.archive import Archive
from tagwatch.archive.layout import AssetFolder, Gap
from tagwatch.archive.status import read_status
from tagwatch.errors import FormatError
from tagwatch.store.outbox import Outbox
from tests import pump
from tests.service.archive.rig import DAY, times


class Killed(BaseException):
    pass


def notices(rig):
    rig.restart()  # They are kept for a few seconds.
    return " ".join(notice["text"] for notice in rig.request("GET", "/v1/summary").json()["notices"])


def metric(rig, name):
    lines = rig.request("GET", "/metrics").text.splitlines()
    return next(float(line.split()[1]) for line in lines if line.startswith(f"tagwatch_archive_{name} "))


def test_a_crash_at_any_step_on_disk_loses_and_doubles_nothing(start_rig, quick_store, monkeypatch):
    monkeypatch.setattr(shelving, "_SMALL_BYTES", 0)
    rig, steps_left = start_rig(), [float("inf")]

    def mortal(step):
        def or_die(*arguments, **more):
            steps_left[0] -= 1
            if steps_left[0] < 0:
                raise Killed
            return step(*arguments, **more)

        return or_die

    for name in ("fsync", "replace", "unlink"):
        monkeypatch.setattr(os, name, mortal(getattr(os, name)))
    sent = []
    for steps in count():
        midnight = pump.START + 16 * 3600 + 2 * DAY * steps
        samples = pump.samples(("normal", 12), start=midnight - 30)
        for some in (samples[:2], samples[2:4], samples[4:]):
            rig.archive()
            rig.send(some)
        sent += samples
        steps_left[0] = steps
        try:
            rig.archive()
            rig.restart_archiver()
            rig.round()  # It merges the parts.
        except Killed:
            pass
        has_survived, steps_left[0] = steps_left[0] >= 0, float("inf")
        assert len(rig.caught_up().read("pump", 1000 * (midnight - 30), tags=["temp"])) == 12
        rig.restart_archiver()
        rig.archive()
        if has_survived:
            break
    assert steps > 10
    assert rig.times() == times(sent)


def test_two_archivers_that_take_the_same_samples_write_them_once(start_rig, monkeypatch):
    first, second, take = start_rig(), start_rig(), Outbox.take
    sent, held_up = pump.samples(("normal", 30)), []

    async def freeze(outbox, archived):
        held_up.append(archived)

    first.send(sent[:10])
    with monkeypatch.context() as patch:
        patch.setattr(Outbox, "take", freeze)
        first.archive()
    second.send(sent[10:20])
    second.archive()
    second.send(sent[20:])
    first._run(take(Outbox(first.redis, "pump"), *held_up))
    assert second.waiting() == 10
    second.archive()
    assert second.times() == times(sent)


def test_samples_that_a_failover_put_in_the_place_of_others_are_not_let_go_unread(rig, monkeypatch):
    client, take, held_up = rig.store.client, Outbox.take, []

    async def freeze(outbox, archived):
        held_up.append(archived)

    rig.round()
    replica = {key: client.dump(key) for key in client.scan_iter()}
    rig.send(pump.samples(("off", 3)))
    with monkeypatch.context() as patch:
        patch.setattr(Outbox, "take", freeze)
        rig.archive()
    client.flushall()
    for key, value in replica.items():
        client.restore(key, 0, value)
    rig.send(pump.samples(("off", 3), start=pump.START + 100))
    assert client.xrange("tagwatch:{pump}:outbox")[0][0].decode() == str(held_up[0][0].mark)
    rig._run(take(Outbox(rig.redis, "pump"), *held_up))
    assert rig.waiting() == 3


def test_while_the_disk_fails_alarms_go_on_and_what_redis_cannot_hold_is_a_gap(start_rig):
    rig = start_rig(backlog=100)
    rig.folder.touch()
    sent = pump.samples(("normal", 190), ("bearing", 10))
    for start in range(0, 100, 10):
        rig.send(sent[start : start + 10])
    rig.archive()
    assert (metric(rig, "failing"), metric(rig, "lag_seconds"), metric(rig, "lost_samples")) == (1, 1800, 0)
    assert f"the archive {rig.folder} cannot be used" in notices(rig)

    for start in range(100, 200, 10):
        rig.send(sent[start : start + 10])
    rig.restart_archiver()
    rig.round()
    lost = int(metric(rig, "lost_samples"))
    assert 80 <= lost == 200 - rig.waiting() <= 100
    assert rig.standing() == ["fault"]

    rig.folder.unlink()
    gap = Gap(1000 * pump.START, 1000 * sent[lost - 1]["timestamp"], lost, "")
    [known] = rig.caught_up().gaps("pump")
    assert (known.start_ms, known.end_ms, known.samples) == (gap.start_ms, gap.end_ms, gap.samples)
    rig.round(after=5)
    assert (rig.times(), Archive(rig.folder).gaps("pump")) == (times(sent[lost:]), [known])
    assert (metric(rig, "failing"), metric(rig, "lag_seconds")) == (0, 0)
    assert notices(rig).startswith("Some samples left Redis before they were archived.")


def test_a_disk_that_hangs_shows_as_lag_and_loss_meanwhile(start_rig):
    rig = start_rig(backlog=10)
    rig.round()
    sent = pump.samples(("normal", 60))
    rig.send(sent[:20])

    async def hang():
        with AssetFolder(rig.folder, "pump").locked():
            round_ = asyncio.create_task(rig._rounds.make_one_reporting(0.01))
            for some in (sent[20:40], sent[40:]):
                await rig._http.post("/v1/assets/pump/samples", json=some)
            while (await read_status(rig.redis)).lost_samples < 40:
                await asyncio.sleep(0.01)
            assert (await read_status(rig.redis)).lag_seconds(1000 * (rig.time.wall + 7200)) == 7200
            assert not round_.done()
        await round_

    rig._run(hang())


def test_one_assets_newer_format_does_not_stop_the_others(rig):
    rig.store.publish("other", pump.model())
    (rig.folder / "other").mkdir(parents=True)
    (rig.folder / "other/asset.json").write_text('{"format": "tagwatch-archive", "format_version": 2}')
    rig.request("POST", "/v1/assets/other/samples", json=pump.samples(("normal", 9)))
    rig.send(pump.samples(("normal", 3)))
    rig.archive()
    assert len(rig.times()) == 3
    assert "tagwatch-archive version 2" in rig.status().trouble
    assert not (rig.folder / "other/samples").exists()


def test_a_damaged_file_is_named_to_a_reader_and_set_aside_as_a_gap_by_the_archiver(rig):
    sent = pump.samples(("normal", 6))
    rig.send(sent[:3])
    rig.archive()
    path = rig.folder / "pump/samples/2026-01-05.parquet"
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(FormatError, match=r"2026-01-05\.parquet is damaged"):
        Archive(rig.folder).read("pump")
    rig.send(sent[3:])
    rig.archive()
    assert rig.times() == times(sent[3:])
    assert [gap.why for gap in Archive(rig.folder).gaps("pump")] == [f"the file {path.name} was damaged"]


def test_a_damaged_bundle_is_a_gap_and_does_not_block_those_behind_it(rig):
    sent, key, client = pump.samples(("normal", 6)), "tagwatch:{pump}:outbox", rig.store.client
    rig.send(sent[:3])
    [(name, fields)] = client.xrange(key)
    client.delete(key)
    client.xadd(key, fields | {b"p": fields[b"p"][:-9]}, name)
    rig.send(sent[3:])
    rig.archive()
    assert rig.times() == times(sent[3:])
    assert [gap.end_ms for gap in Archive(rig.folder).gaps("pump")] == [1000 * sent[2]["timestamp"]]


def test_an_empty_folder_in_place_of_the_archive_is_a_gap(rig):
    sent = pump.samples(("normal", 6))
    rig.send(sent[:3])
    rig.archive()
    rig.folder.rename(rig.folder.with_name("unmounted"))
    rig.send(sent[3:])
    rig.archive()
    [gap] = rig.caught_up().gaps("pump")
    assert (gap.start_ms, gap.end_ms) == (1000 * sent[0]["timestamp"], 1000 * sent[2]["timestamp"])
