import csv
import hashlib
import json
import os
import subprocess
from contextlib import chdir
from dataclasses import replace

import numpy as np
import pytest
from typer.testing import CliRunner

from tagwatch.cli import app
from tagwatch.cli.store import with_store
from tagwatch.errors import InputError
from tagwatch.model.document import load_model
from tagwatch.modelling.fitting import fit
from tagwatch.simulation import numerical_example, to_frame, write_csv
from tagwatch.store.catalog import Catalog
from tests.support import ROOT, TAGWATCH, Redis, Worker, cli, environment, ok

WORKED = ROOT / "tests" / "model"
DAY_MS = 86_400_000


def run(*arguments, cwd=".", **settings):
    """Like `cli`, but in this process, which saves starting Python. A user's mistake is raised."""
    unset = {name: None for name in os.environ if name.startswith("TAGWATCH_")}
    with chdir(cwd):
        done = CliRunner().invoke(app, [*map(str, arguments)], env=unset | settings, catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done


def rows_of(done):
    return list(csv.DictReader(done.stdout.splitlines()))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """The paper's numerical example as past.csv and test.csv, and model.json trained on the first."""
    folder = tmp_path_factory.mktemp("example")
    for history, name in zip(numerical_example(), ("past.csv", "test.csv"), strict=True):
        write_csv(history, folder / name)
    run("train", "past.csv", "--label", "label", "--out", "model.json", cwd=folder, TAGWATCH_METHOD="paper")
    return folder


@pytest.fixture(scope="module")
def redis(tmp_path_factory):
    with Redis(tmp_path_factory.mktemp("redis")) as server:
        yield server


def test_the_worked_example_comes_out_of_the_command_line(tmp_path):
    expected = json.loads((WORKED / "worked_expected.json").read_text())
    model = tmp_path / "model.json"
    trained = cli(
        "train", WORKED / "worked_train.csv", "--label", "label", "--method", "paper", "--out", model
    )
    assert "normal (90), bearing (70), stall (50)" in trained.stdout
    rows = rows_of(cli("score", WORKED / "worked_test.csv", "--model", model))
    odds = np.exp(expected["test_scores"])
    assert [row["label"] for row in rows] == expected["test_labels"]
    assert [float(row["fault_probability"]) for row in rows] == pytest.approx(
        1 - odds[:, 0] / odds.sum(axis=1), abs=1e-8
    )


def test_the_model_names_its_source(folder):
    digest = hashlib.sha256((folder / "past.csv").read_bytes()).hexdigest()
    sources = json.loads((folder / "model.json").read_bytes())["provenance"]["sources"]
    assert sources == [{"name": "past.csv", "sha256": digest}]


def test_evaluate_agrees_with_score_and_with_the_paper(folder):
    common = ("test.csv", "--model", "model.json", "--on-delay", "30")
    result = json.loads(run("evaluate", *common, "--label", "label", "--json", cwd=folder).stdout)
    rows = rows_of(run("score", *common, cwd=folder))
    flagged = np.array([row["status"] == "fault" for row in rows])
    assert (result["far"], result["fdr"]) == (flagged[:1500].mean(), flagged[1500:].mean())
    assert result["far"] < 0.015
    assert result["fdr"] > 0.985
    assert result["confusion"]["fault"]["fault"] == flagged[1500:].sum()
    assert result["alarm_delay_seconds"] == 5 * [row["alarm"] for row in rows[1500:]].index("1") >= 30


def test_evaluate_takes_ranges_and_warns_of_training_rows(folder, tmp_path):
    ranges, report = tmp_path / "ranges.csv", tmp_path / "report.html"
    ranges.write_text("start,end,label\n2026-01-05 02:05:00,2026-01-05 04:09:55,fault\n")
    flags = ("--model", "model.json", "--labels", ranges, "--report", report)
    done = run("evaluate", "past.csv", *flags, cwd=folder)
    assert "1,500 normal, 1,500 fault" in done.stdout
    assert "1 found, 0 missed" in done.stdout
    assert "in-sample" in done.stderr
    assert "in-sample" in report.read_text(encoding="utf-8")


def test_names_stay_text_in_the_terminal_and_in_csv(tmp_path):
    history, _ = numerical_example(normal_rows=50, fault_rows=50)
    columns = tuple(replace(each, name=f"=[bold]{each.name}\x1b[2J") for each in history.columns)
    labels = np.where(history.labels == "fault", "@SUM(1)", history.labels)
    write_csv(replace(history, columns=columns, labels=labels), tmp_path / "a.csv")
    flags = ("--label", "label", "--method", "paper", "--out", "m.json", "--report", "r.html")
    trained = run("train", "a.csv", *flags, cwd=tmp_path)
    scored = run("score", "a.csv", "--model", "m.json", cwd=tmp_path)
    assert "=[bold]v" in trained.stdout
    assert "\x1b" not in trained.stdout + scored.stdout
    last = rows_of(scored)[-1]
    assert (last["label"], last["tag_1"][:9]) == ("'@SUM(1)", "'=[bold]v")
    assert "In-sample" in (tmp_path / "r.html").read_text(encoding="utf-8")


def test_score_is_quiet_when_its_reader_leaves(folder):
    command = [*TAGWATCH, "score", "test.csv", "--model", "model.json"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, cwd=folder, env=environment(), **pipes) as process:
        assert process.stdout.readline().startswith(b"timestamp,status,label,fault_probability,novelty,alarm")
        process.stdout.close()
        assert process.stderr.read() == b""


def test_score_warns_of_absent_tags_and_another_period(folder, tmp_path):
    to_frame(numerical_example()[1]).drop("v3").gather_every(12).write_csv(tmp_path / "thin.csv")
    done = run("score", tmp_path / "thin.csv", "--model", folder / "model.json")
    assert "lacks 1 of the model's 10 tags, scored as missing: 'v3'" in done.stderr
    assert "a row every 1 min and the model was trained at 5 s" in done.stderr
    assert {row["missing_tags"] for row in rows_of(done)} == {"1"}


def test_score_refuses_the_export_of_another_plant(folder):
    done = cli("score", WORKED / "worked_test.csv", "--model", folder / "model.json", check=False)
    assert (done.returncode, done.stdout) == (1, "")
    assert "none of the model's tags" in done.stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("train absent.csv", "--asset NAME, --out MODEL.json"),
        ("train absent.csv --out m.json --if-better", "need --asset"),
        ("train absent.csv --asset a --if-better --no-activate", "not both"),
        ("train absent.csv --out absent.csv", "would replace"),
        ("train absent.csv --out nowhere/m.json", "cannot write"),
        ("train absent.csv --out m.json --label x --labels y.csv", "not both"),
        ("train absent.csv --out m.json --normal good", "need --label"),
        ("train absent.csv --out m.json --off running", "off condition"),
        ("train absent.csv --out m.json --method paper --false-alarms 1%", "needs --method auto"),
        ("score absent.csv", "name one model"),
        ("evaluate absent.csv --asset a --model m.json", "name one model"),
    ],
)
def test_a_mistake_is_refused_before_any_file_is_read(arguments, message, tmp_path):
    with pytest.raises(InputError, match=message):
        run(*arguments.split(), cwd=tmp_path)


def test_if_better_stores_every_version_and_activates_only_a_winner(redis, tmp_path, monkeypatch):
    def train_on(day, shift, *flags):
        history, _ = numerical_example(day, fault_rows=0)
        columns = tuple(replace(each, data=each.data + shift) for each in history.columns[:5])
        write_csv(replace(history, times=history.times + day * DAY_MS, columns=columns, labels=None), path)
        done = run("train", path, "--asset", "fan", *flags, TAGWATCH_REDIS_URL=redis.url)
        return done.stdout, with_store(redis.url, None, lambda store: Catalog(store).versions("fan")).active

    path = tmp_path / "day.csv"
    assert train_on(0, 0, "--if-better")[1] == 1
    text, active = train_on(0, 0, "--if-better")
    assert active == 1
    assert "too few normal rows lie outside" in text
    assert "version 2, not activated" in text
    text, active = train_on(1, 9, "--if-better")
    assert active == 1
    assert "calls normal what the active model alarms on" in text
    (tmp_path / "healthy.csv").write_text("start,end,label\n1970-01-01,2099-01-01,normal\n")
    text, active = train_on(1, 9, "--if-better", "--labels", tmp_path / "healthy.csv")
    assert active == 4
    assert "375 held-back rows" in text
    assert train_on(2, 0, "--no-activate")[1] == 4

    def while_a_person_activates(*arguments):
        with_store(redis.url, None, lambda store: Catalog(store).activate("fan", 2))
        return fit(*arguments)

    with_store(redis.url, None, lambda store: Catalog(store).activate("fan", 1))
    monkeypatch.setattr("tagwatch.modelling.fitting.fit", while_a_person_activates)
    text, active = train_on(1, 9, "--if-better", "--labels", tmp_path / "healthy.csv")
    assert (active, "version 6, not activated" in text) == (2, True)


def test_an_assets_own_delays_apply_unless_a_flag_is_given(redis, folder):
    redis.publish("slow", load_model((folder / "model.json").read_bytes()))
    with Worker(folder, TAGWATCH_REDIS_URL=redis.url) as worker:
        ok(worker.http.put("/v1/assets/slow/delays", json={"on_delay": 100, "off_delay": 200}))
    flags = ("--asset", "slow", "--off-delay", "7", "--json")
    result = json.loads(run("evaluate", "test.csv", *flags, cwd=folder, TAGWATCH_REDIS_URL=redis.url).stdout)
    assert (result["on_delay_seconds"], result["off_delay_seconds"]) == (100, 7)
