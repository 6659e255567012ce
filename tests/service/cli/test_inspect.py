import json
import re
import subprocess
import sys

import pytest
import typer
from typer.testing import CliRunner

from tagwatch.cli.inspect import inspect
from tagwatch.errors import InputError
from tests.service.history.helpers import EXAMPLES, table
from tests.support import cli

app = typer.Typer()
app.command()(inspect)


def run(*arguments, env=None):
    return CliRunner().invoke(app, list(map(str, arguments)), env=env, catch_exceptions=False)


@pytest.fixture
def export(tmp_path):
    path = tmp_path / "fan.csv"
    path.write_text(
        table(
            "temp,set point,mode,note,y",
            "1.5,55,Auto,a,ok",
            ",55,Hand,b,ok",
            "Bad,55,Trip,c,rub",
            "3,55,Auto,d,rub",
            "4,55,Auto,e,rub",
        )
    )
    return path


def test_json_gives_the_span_and_each_tag(export):
    result = run(export, "--json", "--label", "y")
    report = json.loads(result.stdout)
    assert (report["rows"], report["period_seconds"], report["labels"]) == (5, 5, {"ok": 2, "rub": 3})
    assert (report["start"], report["end"]) == ("2026-01-15T08:00:00Z", "2026-01-15T08:00:20Z")
    assert [
        [tag[key] for key in ("name", "kind", "missing", "held", "min", "max")] for tag in report["tags"]
    ] == [
        ["temp", "continuous", 1, 1, 1.5, 4],
        ["set point", "constant", 0, 0, 55, 55],
        ["mode", "two_valued", 0, 0, None, None],
        ["note", "ignored", 0, 0, None, None],
    ]
    assert report["tags"][2]["states"] == ["auto", "hand", "trip"]
    assert "'Bad'" in result.stderr


def test_text_shows_what_was_understood():
    shown = run(EXAMPLES / "made_long_semicolon.csv").stdout
    for fact in ("semicolon", "long", "day first", "4 samples, every 5 s", "61.5 to 62.25", "missing in 25%"):
        assert fact in shown


def test_each_column_s_role_is_shown_with_its_reason():
    path = EXAMPLES / "made_long_semicolon.csv"
    columns = json.loads(run(path, "--json").stdout)["files"][0]["columns"]
    assert [each["role"] for each in columns] == ["key", "time", "value", "quality", "unused"]
    assert "quality     'Validity': it is named like a quality" in run(path).stdout


def test_names_stay_text(tmp_path):
    (tmp_path / "a.csv").write_text(table("[red]a[/b],\x1b[2Jb", "1,2"))
    shown = run(tmp_path / "a.csv").stdout
    assert "[red]a[/b]" in shown
    assert "\x1b" not in shown


def test_flags_are_also_variables(export):
    env = {"TAGWATCH_TIMEZONE": "UTC+8", "TAGWATCH_PERIOD": "0.5min", "TAGWATCH_IGNORE": "set point,mode"}
    report = json.loads(run(export, "--json", env=env).stdout)
    assert (report["start"], report["period_seconds"]) == ("2026-01-15T00:00:00Z", 30)
    assert {tag["name"] for tag in report["tags"] if tag["kind"] == "ignored"} == {
        "set point",
        "mode",
        "note",
    }


@pytest.mark.parametrize("period", ["0", "soon", "5 weeks"])
def test_a_wrong_period_is_refused(export, period):
    with pytest.raises(InputError, match="--period takes"):
        run(export, "--period", period)


def test_declaring_the_command_loads_no_heavy_library():
    code = "import sys, tagwatch.cli.inspect; print({'numpy', 'polars'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_help_shows_a_switch_with_no_value():
    shown = cli("archive", "export", "--help", COLUMNS=200).stdout
    assert re.search(r"--verdicts +Add each", shown)
