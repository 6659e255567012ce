"""One history by every way in, and the collectors in deploy/collectors against a real worker."""

import csv
import io
import json
import random
import subprocess
import tomllib

import pytest

from tagwatch.ingest.aliases import Alias, read_aliases
from tagwatch.sampling.timestamps import format_timestamp
from tests import pump
from tests.support import ROOT, Process, Redis, Worker, cli, environment, eventually, need, ok

COLLECTORS = ROOT / "deploy" / "collectors"
TOKEN = "collector-token"
BITS = pump.TAGS[3:]

SAMPLES = [
    *pump.samples(("normal", 20), ("bearing", 10), ("normal", 20), ("off", 5)),
    *pump.samples(("normal", 10), ("blockage", 10), start=pump.START + 400),
]
for sample in SAMPLES[5:8]:
    sample["values"]["flow"] = None


def updates():
    """(time in ms, tag, value, good): tags follow each other within a poll, and bits are sent on change."""
    last = {}
    for sample in SAMPLES:
        for offset, (tag, value) in enumerate(sample["values"].items()):
            if tag not in BITS or value != last.get(tag):
                last[tag] = last[tag] if value is None else value
                yield sample["timestamp"] * 1000 + 20 * offset, tag, last[tag], value is not None


def opc_quality(good):
    return "The operation succeeded. StatusGood (0x0)" if good else "StatusBadSensorFailure (0x808C0000)"


def as_telegraf(batch):
    """As its Modbus input sends coils, and its OPC UA input analogs if told that a bad status is valid."""
    metrics = [
        {"name": "modbus", "tags": {"type": "coil"}, "fields": {tag: int(value)}, "timestamp": ms // 1000}
        if tag in BITS
        else {
            "name": "opcua",
            "tags": {"id": f"ns=2;i={pump.TAGS.index(tag)}"},
            "fields": {tag: value, "Quality": opc_quality(good)},
            "timestamp": ms // 1000,
        }
        for ms, tag, value, good in batch
    ]
    return json.dumps({"metrics": metrics})


def as_influx(batch):
    return "".join(
        f'opcua,id=ns\\=2;s\\=Pump.{tag} {tag}={value},Quality="{opc_quality(good)}" {ms}000000\n'
        for ms, tag, value, good in batch
    )


def as_kepware(batch):
    values = [
        {"id": f"Line1.Pump.{tag}", "v": bool(value) if tag in BITS else value, "q": good, "t": ms}
        for ms, tag, value, good in batch
    ]
    return json.dumps({"timestamp": batch[0][0], "values": values})


def score(store, asset, path, rows):
    with path.open("w", newline="") as file:
        csv.writer(file).writerows(rows)
    output = cli("score", path, "--asset", asset, "--redis-url", store.url).stdout
    return [outline(row | {"alarm": row["alarm"] == "1"}) for row in csv.DictReader(io.StringIO(output))]


def outline(verdict):
    novelty = float(verdict["novelty"] or 0)
    return verdict["timestamp"], verdict["status"], verdict["label"] or None, verdict["alarm"], novelty


def assert_same(found, expected):
    assert [each[:-1] for each in found] == [each[:-1] for each in expected]
    assert [each[-1] for each in found] == pytest.approx([each[-1] for each in expected], rel=1e-4)


@pytest.fixture(scope="module")
def plant(tmp_path_factory):
    """A store, and a worker that asks for tokens. No collector is so slow that its wait would run out."""
    folder = tmp_path_factory.mktemp("plant")
    tokens = {"TAGWATCH_INGEST_TOKEN": TOKEN, "TAGWATCH_OPERATOR_TOKEN": "operator-token"}
    with (
        Redis(folder / "redis") as store,
        Worker(folder, "--redis-url", store.url, "--ingest-wait", "1h", **tokens) as worker,
    ):
        worker.http.headers["Authorization"] = "Bearer operator-token"
        yield store, worker


@pytest.fixture(scope="module")
def expected(plant, tmp_path_factory):
    """The verdicts on the history as a wide file."""
    store, _ = plant
    store.publish("file", pump.model())
    rows = [
        [
            format_timestamp(sample["timestamp"] * 1000),
            *("Bad" if v is None else v for v in sample["values"].values()),
        ]
        for sample in SAMPLES
    ]
    verdicts = score(
        store, "file", tmp_path_factory.mktemp("wide") / "wide.csv", [["time", *pump.TAGS], *rows]
    )
    assert {status for _, status, *_ in verdicts} >= {"normal", "fault", "off"}
    assert {alarm for *_, alarm, _ in verdicts} == {True, False}
    return verdicts


CLOSING = ((SAMPLES[-1]["timestamp"] + 7200) * 1000, "temp", 50.0, True)
"""An update that is more than the wait after the history, and so closes all of its periods."""


def test_a_long_file_gives_the_verdicts_of_a_wide_one(plant, expected, tmp_path):
    rows = [
        [tag, format_timestamp(ms), value, "Good" if good else "Bad"] for ms, tag, value, good in updates()
    ]
    found = score(plant[0], "file", tmp_path / "long.csv", [["tag", "time", "value", "quality"], *rows])
    assert_same(found, expected)


def test_a_long_file_whose_polls_jitter_around_the_edge_gives_them_too(plant, expected, tmp_path):
    rows = [
        [tag, format_timestamp(ms + random.Random(ms // 5000).randint(-130, 50)), value, good]
        for ms, tag, value, good in updates()
    ]
    found = score(plant[0], "file", tmp_path / "long.csv", [["tag", "time", "value", "quality"], *rows])
    assert_same(found, expected)


def test_replay_assembles_a_quicker_export_on_the_model_s_period_as_score_does(plant, tmp_path):
    store, worker = plant
    store.publish("replay", pump.model())
    rows = [
        [tag, format_timestamp(1000 * (pump.START + second)), value]
        for second, sample in enumerate(pump.samples(("normal", 300), ("bearing", 300)))
        for tag, value in sample["values"].items()
    ]
    expected = score(store, "replay", tmp_path / "long.csv", [["tag", "time", "value"], *rows])
    cli("replay", tmp_path / "long.csv", "--asset", "replay", "--url", worker.url, "--ingest-token", TOKEN)
    assert len(expected) == 120
    assert_same([*map(outline, worker.verdicts("replay"))], expected)


@pytest.mark.parametrize(
    ("route", "encode"), [("telegraf", as_telegraf), ("influx", as_influx), ("kepware", as_kepware)]
)
def test_each_live_format_gives_the_verdicts_of_a_file(plant, expected, route, encode):
    store, worker = plant
    store.publish(route, pump.model())
    history = [*updates(), CLOSING]
    for start in range(0, len(history), 17):  # So that batches split polls.
        body = encode(history[start : start + 17][::-1])
        for _ in range(2):
            assert not ok(worker.http.post(f"/v1/ingest/{route}?asset={route}", content=body))["rejected"]
    assert_same([*map(outline, worker.verdicts(route))], expected)


def test_java_s_http_client_feeds_the_service(plant, expected):
    store, worker = plant
    store.publish("java", pump.model())
    done = subprocess.run(
        [need("java"), COLLECTORS / "java" / "SendSamples.java", worker.url, "java"],
        input="\n".join(map(json.dumps, SAMPLES)),
        env=environment(TAGWATCH_INGEST_TOKEN=TOKEN),
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert done.returncode == 0, done.stderr
    assert_same([outline(json.loads(line)) for line in done.stdout.splitlines()], expected)


def test_a_node_red_flow_feeds_the_service_and_outlasts_its_absence(plant, expected, tmp_path):
    node_red = need("node-red")
    store, worker = plant
    store.publish("node-red", pump.model())
    messages = [
        {"topic": tag, "payload": value, "timestamp": ms, "quality": good, "asset": "node-red"}
        for ms, tag, value, good in [*updates(), CLOSING]
    ]
    source = [
        {"id": "start", "type": "inject", "props": [], "once": True, "wires": [["plc"]]},
        {"id": "plc", "type": "function", "func": f"return [{json.dumps(messages)}];", "wires": [["link"]]},
        {"id": "link", "type": "link out", "links": ["tagwatch-updates"]},
    ]
    flow = json.loads((COLLECTORS / "node-red" / "flows.json").read_text())
    for node in flow:
        if node["type"] == "debug":
            node["console"] = True
    (tmp_path / "flows.json").write_text(json.dumps(flow + [node | {"z": "tagwatch"} for node in source]))
    # With no editor and no HTTP nodes, Node-RED opens no port and fetches nothing.
    settings = {
        "flowFile": "flows.json",
        "uiHost": "127.0.0.1",
        "httpAdminRoot": False,
        "httpNodeRoot": False,
        "credentialSecret": False,
        "telemetry": {"enabled": False, "updateNotification": False},
        "editorTheme": {"palette": {"catalogues": []}},
    }
    (tmp_path / "settings.js").write_text(f"module.exports = {json.dumps(settings)};")
    command = [node_red, "--no-telemetry", "--userDir", tmp_path, "--settings", tmp_path / "settings.js"]
    env = environment(TAGWATCH_URL=worker.url, TAGWATCH_INGEST_TOKEN=TOKEN, no_proxy="127.0.0.1")
    worker.stop()
    with Process(command, tmp_path / "node-red.log", env) as collector:
        try:
            eventually(lambda: "ECONNREFUSED" in collector.log.read_text(), 90)
        finally:
            worker.start()
        verdicts = eventually(lambda: worker.verdicts("node-red"))
    assert_same([*map(outline, verdicts)], expected)


def test_telegraf_s_output_is_one_that_the_worker_takes(plant):
    _, worker = plant
    configs = {path.stem: path.read_text() for path in (COLLECTORS / "telegraf").glob("*.conf")}
    text = configs.pop("tagwatch").replace("${TAGWATCH_URL}", worker.url)
    (output,) = tomllib.loads(text.replace("${TAGWATCH_INGEST_TOKEN}", TOKEN))["outputs"]["http"]
    assert ok(worker.http.post(output["url"], headers=output["headers"], content="m x=1"))["rejected"] == 1
    inputs = {name for config in configs.values() for name in tomllib.loads(config)["inputs"]}
    assert inputs == {"opcua", "modbus", "mqtt_consumer"}


def test_the_example_aliases_load():
    found = read_aliases(COLLECTORS / "aliases.csv").find(["boiler1.fanb.vibration"])
    assert found == [Alias("Boiler1.FanB.*", "vibration", "pa-fan-1b")]
