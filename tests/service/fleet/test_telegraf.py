"""What the shipped Telegraf recipes send, modelled on Telegraf's source and built from the recipes."""

import math
import tomllib

import pytest

from tests import pump
from tests.support import ROOT, ok

RECIPES = ROOT / "deploy" / "collectors" / "telegraf"
NAMES = ("bearing_temp", "vibration", "flow", "oil_pump_on", "running")
BAD = object()


def recipe(name):
    [[settings]] = tomllib.loads((RECIPES / f"{name}.conf").read_text())["inputs"].values()
    return settings


def line(measurement, labels, fields, seconds):
    """As the line protocol's serializer writes it: NaN is left out, and so is a metric with no field left."""
    head = ",".join([measurement, *(key + "=" + value.replace("=", r"\=") for key, value in labels.items())])
    kept = [
        f'{key}="{value}"' if isinstance(value, str) else f"{key}={value}"
        for key, value in fields.items()
        if isinstance(value, str) or not math.isnan(value)
    ]
    return f"{head} {','.join(kept)} {seconds}000000000\n" if kept else ""


def opcua(values, seconds):
    """A node whose status is not good gives no metric."""
    return "".join(
        line(
            "opcua",
            {"id": f"ns={node['namespace']};s={node['identifier']}", **node["default_tags"]},
            {node["name"]: values[node["name"]], "Quality": "The operation succeeded. StatusGood (0x0)"},
            seconds,
        )
        for node in recipe("opcua")["nodes"]
        if values[node["name"]] is not BAD
    )


def modbus(values, seconds):
    settings = recipe("modbus")
    return "".join(
        line(
            "modbus", {"type": kind}, {each["name"]: values[each["name"]] for each in settings[key]}, seconds
        )
        for kind, key in (("holding_register", "holding_registers"), ("coil", "coils"))
    )


@pytest.fixture
def send(bench):
    bench.store.publish("pump", pump.model(names=NAMES))
    bench.wait(0)
    return lambda body: ok(bench.request("POST", "/v1/ingest/influx?asset=pump", content=body))


@pytest.mark.parametrize(
    ("plugin", "tag", "failure", "held_for"),
    [
        (opcua, "bearing_temp", BAD, 2),
        (opcua, "oil_pump_on", BAD, 2),
        (opcua, "bearing_temp", math.nan, 0),
        (modbus, "vibration", math.nan, 2),
    ],
    ids=["a bad analog", "a bad bit", "a node without a value", "NaN in a register"],
)
def test_a_failed_sensor_is_soon_missing(bench, send, plugin, tag, failure, held_for):
    for poll, sample in enumerate(pump.samples(("normal", 24), names=NAMES)):
        values = sample["values"] | ({tag: failure} if 12 <= poll < 20 else {})
        assert send(plugin(values, bench.time.wall))["rejected"] == 0
        bench.wait(5)
    bench.wait(5)
    gone = [poll for poll, verdict in enumerate(bench.verdicts()) if tag in verdict["missing"]]
    assert gone == list(range(12 + held_for, 20))


def test_a_retained_message_with_its_own_time_keeps_its_age(bench, send):
    [parser] = recipe("mqtt-json")["json_v2"]
    for tag, age, message in [
        ("bearing_temp", 7200, {"value": "50"}),
        ("vibration", 0, {"value": "2", "quality": "Bad"}),
        ("flow", 0, {"value": "100", "quality": "Good"}),
        ("running", 7200, {"value": "true"}),
    ]:
        fields = {each["path"]: message[each["path"]] for each in parser["field"] if each["path"] in message}
        report = send(line("mqtt_consumer", {"topic": f"plant/pump/{tag}"}, fields, bench.time.wall - age))
        assert report["rejected"] == 0
    bench.wait(15)
    assert bench.verdicts()[-1]["missing"] == ["bearing_temp", "vibration", "oil_pump_on"]


@pytest.mark.parametrize("name", ["mqtt", "mqtt-json"])
def test_the_mqtt_recipes_can_fill_the_agent_s_buffer_but_not_overflow_it(name):
    limit = tomllib.loads((RECIPES / "tagwatch.conf").read_text())["agent"]["metric_buffer_limit"]
    assert 0.9 * limit < recipe(name)["max_undelivered_messages"] < limit
