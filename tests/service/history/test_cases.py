"""Made-up files in the forms that real tools write, each with its right result in `expected.json`."""

import json
from pathlib import Path

import pytest

from tagwatch.history.options import ReadOptions
from tagwatch.history.ranges import read_ranges
from tagwatch.history.reader import read_history
from tagwatch.training import TrainOptions, find_labels, train
from tests.service.cli.test_inspect import run
from tests.service.history.helpers import ms
from tests.support import cli, eventually, ok

CASES = Path(__file__).parent / "cases"
RIGHT = json.loads((CASES / "expected.json").read_text(encoding="utf-8"))
READ_WITH = {"bms-supply.csv": ["bms-return.csv"]}


def having(key):
    return [name for name, right in RIGHT.items() if key in right]


@pytest.mark.parametrize("name", having("tags"))
def test_an_export_gives_its_right_result(name):
    report = json.loads(run(*(CASES / each for each in [name, *READ_WITH.get(name, [])]), "--json").stdout)
    right, tags = dict(RIGHT[name]), {tag["name"]: tag for tag in report["tags"]}
    assert tags.keys() == right["tags"].keys()
    assert {tag: {key: tags[tag][key] for key in facts} for tag, facts in right["tags"].items()} == right.pop(
        "tags"
    )
    assert {key: report[key] for key in right} == right


@pytest.mark.parametrize("name", having("episodes"))
def test_a_label_file_gives_its_range(name):
    (episode,) = RIGHT[name]["episodes"]
    assert [each[:2] for each in read_ranges(CASES / name)] == [(ms(episode["start"]), ms(episode["end"]))]


def test_a_label_file_is_read_in_the_given_encoding():
    ranges = read_ranges(CASES / "labels-encoding.csv", ReadOptions(encoding="cp949"))
    assert [each.label for each in ranges] == RIGHT["labels-encoding.csv"]["labels"]


def test_marks_in_utc_beside_an_export_with_no_zone_are_warned_of(tmp_path):
    history, labels = CASES / "label-history.csv", CASES / "labels-zone-in-header.csv"
    trained = cli("train", history, "--labels", labels, "--out", tmp_path / "m.json")
    assert "give --timezone" in " ".join(trained.stderr.split())
    measured = cli(
        "evaluate", history, "--labels", labels, "--model", tmp_path / "m.json", "--json", "--timezone", "UTC"
    )
    assert "--timezone" not in measured.stderr
    assert [each["rows"] for each in json.loads(measured.stdout)["episodes"]] == [15]


def test_what_collectors_send_reaches_its_tags(own_store, start_worker):
    history = read_history([CASES / "http-history.csv"])
    model = train(history, find_labels(history), TrainOptions()).model
    worker = start_worker(own_store, "--ingest-wait", "0.1s")
    for name in having("verdicts"):
        asset, route = Path(name).stem, "influx" if name.endswith(".lp") else "telegraf"
        own_store.publish(asset, model)
        params = {"asset": asset} | ({"precision": "m"} if "minutes" in name else {})
        report = ok(
            worker.http.post(f"/v1/ingest/{route}", content=(CASES / name).read_bytes(), params=params)
        )
        verdicts = eventually(lambda asset=asset: worker.verdicts(asset))
        seen = [{key: each[key] for key in ("timestamp", "status", "missing")} for each in verdicts]
        assert {"accepted": report["accepted"], "verdicts": seen} == RIGHT[name]
