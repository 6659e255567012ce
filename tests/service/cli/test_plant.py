import csv
import json

import polars as pl
import pytest

from tagwatch.archive.archive import Archive
from tagwatch.cli.store import load_active
from tagwatch.errors import InputError, NotFoundError
from tagwatch.model.document import load_model
from tagwatch.model.recipe import Span
from tagwatch.sampling.info import TagInfo
from tests import works
from tests.service.cli.test_train_score_evaluate import run
from tests.support import cli

DAY_MS = 86_400_000
TAGS = """Asset;Tag;Description;Unit;Role;Off
Fan 1;FAN1_*;;;;FAN1_RUN == 0
Fan 1;AMBIENT;Outside air;°C;context;
Fan 2;FAN2_*;;;;
Fan 2;AMBIENT;;;context;
Feed pump A;PUMP1_*;;;;
Feed pump A;PUMP1_TEMP;Bearing temperature;;;
Feed pump B;PUMP2_*;;;;
Mill 1/2;MILL1_*;;;;
Mill 2/2;MILL2_*;;;;
Mill 2/2;MILL2_VIB;;;ignore;
"""
ASSETS = ["Fan 1", "Fan 2", "Feed pump A", "Feed pump B", "Mill 1/2", "Mill 2/2"]


@pytest.fixture
def folder(tmp_path):
    works.write(tmp_path / "works.csv")
    (tmp_path / "tags.csv").write_bytes(TAGS.encode("cp1252"))
    (tmp_path / "two.csv").write_text("asset,tag\nFan 2,FAN2_*\nPump: A,PUMP1_*\n")
    return tmp_path


def flags(store):
    return "--redis-url", store.url, "--data-dir", store.data_dir


def model_in(path):
    return load_model(path.read_bytes())


def test_six_assets_come_from_one_command_and_an_alarm_shows_a_description_and_a_unit(
    folder, own_store, start_worker
):
    done = cli("train", "works.csv", "--plant", "tags.csv", *flags(own_store), cwd=folder)
    rows = done.stdout.splitlines()[1:]
    assert [row.split("  ")[0] for row in rows] == ASSETS
    assert all("10 min" in row and row.endswith("version 1, now active") for row in rows)
    assert all("too short to know" in row for row in rows)

    worker = start_worker(own_store)
    fan, mill = (load_active(own_store.url, None, asset)[0] for asset in ("Fan 1", "Mill 2/2"))
    assert (fan.context, fan.off.text) == (("AMBIENT",), "FAN1_RUN == 0")
    assert sorted(mill.tags.names) == ["MILL2_AMPS", "MILL2_FLOW", "MILL2_PRESS", "MILL2_TEMP"]
    hot = works.frame()[200:240].select("^PUMP1.*$")
    hot = hot.with_columns(pl.col("PUMP1_TEMP") + 9 * (pl.int_range(40) >= 20))
    start = works.START_MS + 6 * DAY_MS
    samples = [
        {"timestamp": start + row * works.PERIOD_MS, "values": values}
        for row, values in enumerate(hot.to_dicts())
    ]
    worker.send("Feed pump A", samples)
    (alarm,) = [each for each in worker.alarms("Feed pump A") if each["kind"] == "abnormal"]
    # The description is the list's, and the unit is the export's.
    assert alarm["summary"].startswith("Bearing temperature (PUMP1_TEMP) is ")
    assert " °C" in alarm["summary"]

    kept = Archive(own_store.data_dir / "archive").read_history("Mill 2/2")
    assert (len(kept.times), len(kept.columns)) == (720, 4)


def test_one_assets_failure_does_not_stop_the_rest_and_the_exit_status_tells(folder):
    (folder / "tags.csv").write_text(
        "asset,tag,off\nTypo,FAM1_FLOW,\nAlways off,FAN1_*,FAN1_RUN < 2\nFan 2,FAN2_*,\n"
    )
    done = cli("train", "works.csv", "--plant", "tags.csv", "--out", "models", cwd=folder, check=False)
    _, typo, off, good = done.stdout.splitlines()
    assert "FAILED: tags.csv, line 2: 'FAM1_FLOW' matches no tag; near it are 'FAN1_FLOW'" in typo
    assert "FAILED: there are no rows of normal running" in off
    assert good.endswith("models/Fan 2.json")
    assert [path.name for path in (folder / "models").iterdir()] == ["Fan 2.json"]
    assert "no asset has 21 tags of the export" in done.stderr
    assert (done.returncode, done.stderr.splitlines()[-1]) == (
        1,
        "error: 2 of 3 assets failed: 'Typo', 'Always off'",
    )


def test_each_asset_takes_its_own_labels_and_excluded_ranges(folder):
    (folder / "faults.csv").write_text("asset,start,end,label\nfan 2,2026-01-06 00:00,2026-01-06 09:50,rub\n")
    (folder / "work.csv").write_text(
        "start,end,asset\n2026-01-07,2026-01-07,\n2026-01-08,2026-01-08,Pump: A\n"
    )
    ranges = ("--labels", "faults.csv", "--exclude", "work.csv", "--keep-suspects")
    outputs = ("--out", "models", "--report", "report.html")
    run("train", "works.csv", "--plant", "two.csv", *ranges, *outputs, cwd=folder)
    fan, pump = (model_in(folder / "models" / name) for name in ("Fan 2.json", "Pump_ A.json"))
    assert fan.provenance.rows == {"normal": 720 - 60 - 144, "rub": 60}
    assert pump.provenance.rows == {"normal": 720 - 2 * 144}
    assert fan.recipe.excluded == (Span(works.START_MS + 2 * DAY_MS, works.START_MS + 3 * DAY_MS - 1),)
    assert "PUMP1_FLOW" in (folder / "report-Pump_ A.html").read_text()


def test_if_better_judges_each_asset_against_its_own_model(folder, own_store):
    plant = ("train", "works.csv", "--plant", "two.csv", *flags(own_store))
    run(*plant, "--asset", "fan 2", cwd=folder)
    with pytest.raises(NotFoundError):
        load_active(own_store.url, None, "Pump: A")
    lines = run(*plant, "--if-better", cwd=folder).stdout.splitlines()
    assert "version 2, not activated" in lines[1]
    assert "version 1, now active" in lines[2]
    assert lines[4] == "Fan 2"
    assert "too few normal rows lie outside the active model's history" in lines[5]


def test_models_show_prints_how_it_was_trained_and_a_broken_archive_loses_no_model(folder, own_store):
    (folder / "work.csv").write_text("start,end\n2026-01-07 08:00,2026-01-07 12:00\n")
    choices = ("--tags", "FAN1*", "--ignore", "*_VIB", "--context", "AMBIENT", "--off", "FAN1_RUN == 0")
    times = ("--timezone", "Europe/Berlin", "--to", "2026-01-08", "--exclude", "work.csv")
    more = ("--alarm-budget", "2/month", "--archive-dir", "tags.csv/archive")
    done = run("train", "works.csv", "--asset", "fan", *choices, *times, *more, *flags(own_store), cwd=folder)
    assert "fan version 1, now active" in done.stdout
    assert "25 excluded, 36 off" in done.stdout
    assert "the model is stored, but retraining will lack its history" in done.stderr
    shown = run("models", "show", "--asset", "fan", *flags(own_store)).stdout
    for text in ("FAN1*", "*_VIB", "AMBIENT", "FAN1_RUN == 0", "2/month", "Europe/Berlin"):
        assert text in shown
    assert "2026-01-07T07:00:00Z to 2026-01-07T11:00:00Z" in shown
    assert "2026-01-08T22:59:59.999Z" in shown


def test_inspect_score_and_evaluate_take_the_same_rows(folder):
    (folder / "work.csv").write_text("start,end\n2026-01-07 00:00,2026-01-07 00:50\n")
    (folder / "faults.csv").write_text("start,end,label\n2026-01-05,2026-01-05,rub\n")
    run("train", "works.csv", "--tags", "FAN2*", "--out", "fan.json", cwd=folder)
    rows = ("works.csv", "--from", "2026-01-06", "--to", "2026-01-07", "--exclude", "work.csv")
    seen = json.loads(run("inspect", *rows, "--tags", "FAN2*", "--json", cwd=folder).stdout)
    assert (seen["rows"], seen["end"], len(seen["tags"])) == (282, "2026-01-07T23:50:00Z", 5)
    scored = list(csv.DictReader(run("score", *rows, "--model", "fan.json", cwd=folder).stdout.splitlines()))
    assert (len(scored), scored[0]["timestamp"]) == (282, "2026-01-06T00:00:00Z")
    judged = run("evaluate", *rows, "--model", "fan.json", "--labels", "faults.csv", "--json", cwd=folder)
    assert (json.loads(judged.stdout)["rows"], json.loads(judged.stdout)["fdr"]) == (282, None)


def test_the_list_that_inspect_writes_trains_the_plant_and_is_never_overwritten(folder):
    assert "MILL2" in run("inspect", "works.csv", "--write-tag-list", "new.csv", cwd=folder).stdout
    run("train", "works.csv", "--plant", "new.csv", "--out", "models", "--to", "2026-01-06", cwd=folder)
    assert {path.stem for path in (folder / "models").iterdir()} == set(works.MACHINES)
    assert model_in(folder / "models" / "MILL1.json").info["MILL1_VIB"] == TagInfo(None, "mm/s")
    assert "MILL1,MILL1_VIB,,mm/s" in (folder / "new.csv").read_text("utf-8-sig")
    with pytest.raises(InputError, match=r"new\.csv exists"):
        run("inspect", "works.csv", "--write-tag-list", "new.csv", cwd=folder)


@pytest.mark.parametrize(
    ("more", "message"),
    [
        (("--tags", "FAN*"), "give --plant or --tags, not both"),
        (("--out", "models", "--if-better"), "or --plant without --out"),
        (("--asset", "Kiln"), "the tag list has no asset 'Kiln'; it has 'Fan 2', 'Pump: A'"),
        (("--out", "tags.csv"), "cannot make the folder tags.csv"),
        (("--out", "models", "--context", "AMBENT"), "--context 'AMBENT' matches no tag"),
    ],
)
def test_a_mistake_about_the_whole_plant_stops_it_before_any_training(folder, more, message):
    with pytest.raises((InputError, NotFoundError), match=message):
        run("train", "works.csv", "--plant", "two.csv", *more, cwd=folder)


def test_an_ignored_tag_still_serves_the_lists_off_condition(folder):
    (folder / "one.csv").write_text("asset,tag,off\nFan 1,FAN1_*,FAN1_RUN == 0\n")
    run("train", "works.csv", "--plant", "one.csv", "--ignore", "FAN1_RUN", "--out", "models", cwd=folder)
    fan = model_in(folder / "models" / "Fan 1.json")
    assert sum(fan.provenance.rows.values()) == 720 - 36
    assert not fan.column_mask(["FAN1_RUN"]).any()


def test_the_table_does_not_pass_off_held_out_calls_as_a_forecast(folder):
    done = run(
        "train", "works.csv", "--plant", "two.csv", "--alarm-budget", "2/day", "--out", "m", cwd=folder
    )
    _, fan, _, caution = filter(None, done.stdout.splitlines())
    assert " held out " in fan
    assert "several times" in caution
