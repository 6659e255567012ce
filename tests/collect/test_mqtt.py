"""Against Mosquitto, with Sparkplug payloads from Eclipse Tahu's encoder."""

import json
import subprocess
import time
from contextlib import contextmanager

import pytest
import trustme
from paho.mqtt import client as mqtt

from tests import pump
from tests.collect.rig import (
    NORMAL,
    Mosquitto,
    await_missing,
    await_value,
    collector_of,
    judgements,
    newest,
    samples_of,
)
from tests.support import Worker, cli, eventually, need

TYPES = {bool: "Boolean", float: "Double"}


@pytest.fixture(scope="module")
def broker(tmp_path_factory):
    with Mosquitto(tmp_path_factory.mktemp("broker")) as server:
        yield server


@contextmanager
def device(broker, prepare=lambda client: None):
    client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
    prepare(client)
    client.connect("127.0.0.1", broker.port)
    client.loop_start()
    try:
        yield client
    finally:
        client.disconnect()
        client.loop_stop()


def publish(client, topic, payload, retain=False):
    client.publish(topic, payload, qos=1, retain=retain).wait_for_publish(30)


def now_ms():
    return time.time_ns() // 1_000_000


def test_a_tag_is_logged_as_missing_only_after_the_time_to_listen(site, broker, new_pump, collect):
    asset = new_pump()
    flags = ("--asset", asset, "--under", asset)
    patient = collect(broker.address, *flags, "--name", asset, "--listen", "10m")
    hasty = collect(broker.address, *flags, "--listen", "100ms")
    eventually(lambda: collector_of(site, asset).get("state") == "connected", 60)
    hasty.says("temp is missing")
    with device(broker) as client:
        publish(client, asset, json.dumps(NORMAL))
    assert "missing" not in patient.says("5 of 5 tags matched")


def test_a_retained_value_is_not_fresh_and_silence_gives_no_samples(
    site, broker, new_pump, collect, tmp_path
):
    asset = new_pump()
    with device(broker) as client:
        for tag in pump.TAGS[:4]:
            publish(client, f"plant/{asset}/{tag}", str(NORMAL[tag]), retain=True)
        stamped = {"value": True, "timestamp": now_ms() - 60_000}
        publish(client, f"plant/{asset}/running", json.dumps(stamped), retain=True)
        rehearsal = ("--asset", asset, "--data-dir", tmp_path, "--dry-run", "--listen", "1s")
        assert (
            f"matched: plant/{asset}/temp"
            in cli("collect", broker.address, "--url", site.url, *rehearsal, cwd=tmp_path).stdout
        )

        collect(f"{broker.address}/plant/#", "--asset", asset, "--name", asset).says("5 of 5 tags matched")
        eventually(lambda: "only a retained value" in str(collector_of(site, asset)))
        time.sleep(2)
        assert site.verdicts(asset) == []

        publish(
            client, f"plant/{asset}", json.dumps({"vibration": 2.25, "flow": "101", "oil_pump_on": "OFF"})
        )
        await_value(site, asset, "flow", 101)
        expected = {"temp": None, "vibration": 2.25, "flow": 101, "oil_pump_on": 0, "running": 1}
        assert samples_of(site, asset)[-1]["values"] == expected
        count = len(site.verdicts(asset))
        time.sleep(2)
        assert len(site.verdicts(asset)) == count

        publish(client, f"plant/{asset}/flow", json.dumps({"value": 101, "quality": "Uncertain"}))
        await_missing(site, asset, "temp", "flow")
        publish(client, f"plant/{asset}/flow", "{broken")
        eventually(lambda: f"Cannot read a message on plant/{asset}/flow" in str(collector_of(site, asset)))


def test_with_the_worker_away_and_the_broker_restarted_the_verdicts_are_those_of_an_unbroken_run(
    own_store, collect, tmp_path
):
    for asset in ("broken", "unbroken"):
        own_store.publish(asset, pump.model())
    samples = pump.samples(
        ("normal", 40), ("bearing", 20), ("normal", 40), start=int(time.time()) // 5 * 5 - 600
    )
    with (
        Mosquitto(tmp_path) as broker,
        Worker(tmp_path, "--redis-url", own_store.url, "--ingest-wait", "1s") as worker,
    ):

        def send(some):
            with device(broker) as client:
                for sample in some:
                    publish(client, "broken", json.dumps(sample))

        collector = collect(broker.address, "--asset", "broken", url=worker.url)
        collector.says("Connected")
        send(samples[:30])
        eventually(lambda: len(worker.verdicts("broken")) == 30)
        worker.kill()
        send(samples[30:50])
        broker.stop()
        collector.says("Lost")
        broker.start()
        eventually(lambda: collector.log.read_text().count("Connected") == 2)
        send(samples[50:])
        worker.start()
        eventually(lambda: len(worker.verdicts("broken")) == 100, 60)
        worker.send("unbroken", samples)
        assert judgements(worker, "broken") == judgements(worker, "unbroken")
        assert any(each["alarm"] for each in worker.verdicts("broken"))


def test_tls_and_passwords_work_and_their_faults_are_named(site, new_pump, collect, tmp_path):
    asset, authority = new_pump(), trustme.CA()
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    for name in ("broker", "client"):
        authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(
            tmp_path / f"{name}.pem"
        )
    subprocess.run(
        [need("mosquitto_passwd"), "-c", "-b", tmp_path / "passwords", "edge", "secret"], check=True
    )
    files = {
        "cafile": "ca.pem",
        "certfile": "broker.pem",
        "keyfile": "broker.pem",
        "password_file": "passwords",
    }
    settings = [f"{name} {tmp_path / file}" for name, file in files.items()]

    def sign_in(client):
        client.tls_set(tmp_path / "ca.pem", tmp_path / "client.pem")
        client.username_pw_set("edge", "secret")

    with (
        Mosquitto(tmp_path, "require_certificate true", *settings) as broker,
        device(broker, sign_in) as client,
    ):
        address, trust = broker.address.replace("mqtt", "mqtts"), ("--trust", tmp_path / "ca.pem")
        flags = ("--asset", asset, "--username", "edge", "--cert", tmp_path / "client.pem")
        rehearse = ("collect", address, "--url", site.url, "--data-dir", tmp_path, *flags, "--dry-run")
        assert "with --trust" in cli(*rehearse, check=False, TAGWATCH_PASSWORD="secret").stderr
        assert "Not authorized" in cli(*rehearse, *trust, check=False, TAGWATCH_PASSWORD="wrong").stderr
        collect(address, *flags, *trust, TAGWATCH_PASSWORD="secret").says("Connected")
        publish(client, asset, json.dumps(NORMAL))
        await_missing(site, asset)


class EdgeNode:
    """Its one device has the asset's name. After its birth it sends only aliases."""

    def __init__(self, client, codec, asset):
        self.client, self.codec, self.asset = client, codec, asset
        self.seq = 0

    def send(self, kind, metrics=()):
        topic = f"spBv1.0/Works/{kind}/{self.asset}-node" + (f"/{self.asset}" if kind[0] == "D" else "")
        publish(
            self.client, topic, self.codec({"timestamp": now_ms(), "seq": self.seq, "metrics": list(metrics)})
        )
        self.seq += 1

    def be_born(self, **changes):
        self.seq = 0
        self.send("NBIRTH", [{"name": "bdSeq", "type": "Int64", "value": 3}])
        named = zip(NORMAL, metrics(NORMAL | changes, timestamp=1000), strict=True)
        self.send("DBIRTH", [metric | {"name": f"Inputs/{tag}"} for tag, metric in named])


def metrics(values, **more):
    return [
        {
            "alias": pump.TAGS.index(tag),
            "type": TYPES[type(value)],
            "value": value,
            "timestamp": now_ms(),
            **more,
        }
        for tag, value in values.items()
    ]


def test_a_sparkplug_node_is_followed_through_its_life(site, broker, sparkplug, new_pump, collect):
    asset, heard = new_pump(), []
    will = sparkplug({"metrics": [{"name": "bdSeq", "type": "Int64", "value": 3}]})

    def prepare(client):
        client.will_set(f"spBv1.0/Works/NDEATH/{asset}-node", will, qos=1)
        client.reconnect_delay_set(60, 60)

    with device(broker) as spy, device(broker, prepare) as client:
        spy.on_message = lambda _, __, message: "CMD" in message.topic and heard.append(message)
        spy.subscribe("#")
        node = EdgeNode(client, sparkplug, asset)
        node.be_born()  # Before the collector is there to hear it.
        collect(
            broker.address, "--asset", asset, "--name", asset, "--under", "spBv1.0/Works", "--rebirth"
        ).says("Connected")
        node.send("DDATA", metrics({"temp": 50.5}))
        request = eventually(lambda: heard)[0]
        assert request.topic == f"spBv1.0/Works/NCMD/{asset}-node"
        [asked] = sparkplug(request.payload)["metrics"]
        assert (asked["name"], asked["value"]) == ("Node Control/Rebirth", True)

        node.be_born()
        await_missing(site, asset)
        eventually(lambda: len(site.verdicts(asset)) >= 4)  # Steady, with no further message.
        assert samples_of(site, asset)[-1]["values"] == NORMAL
        stale = {"Quality": {"type": "Int32", "value": 500}}
        node.send("DDATA", metrics({"temp": 51.5}) + metrics({"flow": 100.0}, properties=stale))
        await_missing(site, asset, "flow")
        await_value(site, asset, "temp", 51.5)

        heard.clear()
        node.seq += 1  # A message goes missing.
        node.send("DDATA", metrics({"temp": 52.5}))
        await_missing(site, asset, *pump.TAGS[1:])
        eventually(lambda: heard)
        node.be_born()
        await_missing(site, asset)

        node.send("DDEATH")
        await_missing(site, asset, *pump.TAGS)
        eventually(lambda: "its device is dead" in str(collector_of(site, asset)))
        during_ms = now_ms() - 1000
        node.be_born(temp=49.5)
        await_value(site, asset, "temp", 49.5)
        node.send("DDATA", metrics({"temp": 70.0, "vibration": 4.0}, timestamp=during_ms, isHistorical=True))
        [late] = eventually(lambda: [each for each in site.verdicts(asset) if each["late"]])
        assert (late["label"], late["missing"]) == ("bearing", [])
        assert samples_of(site, asset)[-1]["values"]["temp"] == 49.5

        client.socket().shutdown(2)  # The broker publishes the will.
        await_missing(site, asset, *pump.TAGS)
        assert newest(site, asset)["status"] == "insufficient_data"
        assert {each.topic for each in heard} == {request.topic}
