"""How often the archiver writes, and what it merges and drops."""

import subprocess
import sys

import pytest

from tagwatch.archive import archiver, shelving
from tagwatch.archive.archive import Archive
from tagwatch.archive.bounds import Bounds
from tagwatch.archive.status import PATIENCE_SECONDS
from tagwatch.store.outbox import Outboxes
from tests import pump
from tests.service.archive.rig import DAY, times


def days_of(rig, days, asset="pump"):
    samples = [each for day in days for each in pump.samples(("normal", 3), start=pump.START + day * DAY)]
    assert rig.request("POST", f"/v1/assets/{asset}/samples", json=samples).is_success


def test_the_archiver_loads_no_table_library_until_it_writes():
    code = "import sys, tagwatch.archive.archiver; sys.exit('polars' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_it_writes_promptly_at_first_and_then_seldom(rig):
    writes = []
    for sample in pump.samples(("normal", 60)):
        rig.send(sample)
        rig.round(after=3)
        writes.append(rig.waiting() == 0)
    assert all(writes[:20])
    assert 2 <= sum(writes[30:]) <= 4
    assert rig.files() == ["2026-01-05.parquet"]


def test_no_asset_of_many_waits_past_the_limit(rig):
    names = [f"pump-{number}" for number in range(90)]
    for name in names:
        rig.store.publish(name, pump.model())
        days_of(rig, [0], name)
    rig.round(after=5)
    assert len(list(rig.folder.iterdir())) == 20
    rig.round(after=PATIENCE_SECONDS)
    assert len(list(rig.folder.iterdir())) == 90


def test_a_large_fleet_is_written_in_turn_and_not_all_at_its_limit(rig, monkeypatch):
    monkeypatch.setattr(archiver, "_LEDGERS_A_ROUND", 30)
    monkeypatch.setattr(archiver, "_EARLY_WRITE_SECONDS", 10**6)
    names, written, waiting = [f"pump-{number}" for number in range(40)], [], {}
    for name in names:
        rig.store.publish(name, pump.model())
    for step in range(12):
        for rig.asset in names:
            if not rig.waiting(rig.asset):
                rig.send(pump.samples(("normal", 1), start=pump.START + 5 * step))
                waiting[rig.asset] = rig.time.true
        assert rig.time.true - min(waiting.values()) <= PATIENCE_SECONDS
        rig.round(after=PATIENCE_SECONDS / 10)
        written.append(sum(not rig.waiting(name) for name in names))
    assert 3 <= min(written[1:]) <= max(written[1:]) <= 5


def test_a_large_fleet_makes_room_at_once_when_asked(rig, monkeypatch):
    monkeypatch.setattr(archiver, "_LEDGERS_A_ROUND", 1)
    for name in "abc":
        rig.store.publish(name, pump.model())
    rig.round()
    days_of(rig, [0])
    rig.round(after=5)
    assert rig.waiting() == 3
    rig._run(Outboxes(rig.redis).ask_for_room())
    rig.round()
    assert rig.waiting() == 0


def test_a_days_parts_become_one_file_once_it_is_over(rig, monkeypatch):
    monkeypatch.setattr(shelving, "_SMALL_BYTES", 0)
    today = pump.samples(("normal", 3), start=int(rig.time.true) - 100)
    past = pump.samples(("normal", 3))
    for old, new in zip(past[::-1], today, strict=True):
        rig.send([old, new])
        rig.round(after=5)
    assert len(rig.files()) == 6
    rig.round(after=3600)
    assert [name for name in rig.files() if name.startswith("2026")] == ["2026-01-05.parquet"]
    assert (len(rig.files()), rig.times()) == (4, times(past + today))


def test_age_drops_the_oldest_days_but_neither_history_nor_all_when_the_clock_jumps(start_rig):
    rig = start_rig(bounds=Bounds(days=3))
    Archive(rig.folder).keep_history("pump", pump.history())
    days_of(rig, range(5))
    rig.archive()
    rig.time.error = 50 * 365 * DAY
    rig.round(after=3600)
    assert rig.files() == [f"2026-01-0{day}.parquet" for day in (7, 8, 9)]
    assert Archive(rig.folder).days("pump")[0].rows == len(pump.history().times)


def test_size_is_taken_from_the_asset_that_reaches_furthest_back(start_rig):
    rig = start_rig()
    rig.store.publish("young", pump.model())
    days_of(rig, range(100, 110))
    days_of(rig, range(3), "young")
    rig.archive()
    rig.folder.joinpath("photos.parquet").write_bytes(bytes(10**6))
    used = sum(path.stat().st_size for path in rig.folder.glob("*/samples/*.parquet"))

    rig = start_rig(bounds=Bounds(size=used * 17 // 26))
    rig.round()
    kept = Archive(rig.folder)
    assert (len(kept.days("pump")), len(kept.days("young")), rig.status().days_cut) == (5, 3, 5)
    assert kept.days("pump")[-1].first_ms == 1000 * (pump.START + 109 * DAY)
    assert rig.status().used_bytes == pytest.approx(used * 8 / 13, rel=0.02)
    assert rig.folder.joinpath("photos.parquet").exists()

    days_of(rig, range(110, 115))
    rig.round(after=5)
    rig.round(after=10)
    assert len(kept.days("pump")) == 5
