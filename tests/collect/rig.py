"""The collector as a process, and the servers that it is tested against, which share no code with it."""

import json
import os
import subprocess
from dataclasses import replace
from functools import cache
from pathlib import Path

import httpx
import pytest

from tagwatch.sampling.grid import Grid
from tagwatch.training import LabelOptions, TrainOptions, find_labels, train
from tests import pump
from tests.support import (
    ROOT,
    TAGWATCH,
    Process,
    asset_path,
    environment,
    eventually,
    free_port,
    is_listening,
    need,
)

PERIOD_MS = 500
NORMAL = {"temp": 50.25, "vibration": 2.0, "flow": 100.5, "oil_pump_on": True, "running": True}
PEERS = Path(__file__).with_name("peers")
_MODULES = ROOT / ".venv/collect-peers/node_modules"


@cache
def quick_model(names=pump.TAGS):
    """The pump's, with a period that a test can wait for."""
    past = pump.history(names)
    past = replace(past, times=past.times[0] + (past.times - past.times[0]) // 10, grid=Grid(PERIOD_MS))
    return train(past, find_labels(past, LabelOptions()), TrainOptions()).model


def node(script):
    """The command and the environment that run one of the peers."""
    if not _MODULES.is_dir():
        (pytest.fail if os.environ.get("CI") else pytest.skip)("the collector's peers are not installed")
    return [need("node"), PEERS / script], environment(NODE_PATH=_MODULES)


class Collector(Process):
    """`tagwatch collect`. Keyword arguments are environment variables."""

    def __init__(self, folder, address, url, *flags, **settings):
        command = [*TAGWATCH, "collect", address, "--url", url, "--data-dir", folder / "data", *flags]
        super().__init__(command, folder / f"collect-{free_port()}.log", environment(**settings))

    def says(self, text):
        def has_said():
            assert self.process.poll() is None, self.log.read_text()
            return text in self.log.read_text()

        eventually(has_said, 60)
        return self.log.read_text()

    def stop(self):
        status = super().stop()
        assert "Traceback" not in self.log.read_text(), self.log.read_text()
        return status


class OpcUaServer(Process):
    """node-opcua. `settings` can be changed before it starts again."""

    def __init__(self, folder, **settings):
        folder.mkdir(exist_ok=True)
        self.settings = {
            "folder": str(folder),
            "port": free_port(),
            "controlPort": free_port(),
            "modes": ["None", "SignAndEncrypt"],
            "policies": ["None", "Basic256Sha256"],
            "trustsAll": True,
            "namespaces": ["urn:plant"],
            "variables": [],
        } | settings
        self.address = f"opc.tcp://127.0.0.1:{self.settings['port']}"
        self._file = folder / "settings.json"
        command, env = node("opcua-server.js")
        super().__init__([*command, self._file], folder / "server.log", env)

    def start(self):
        self._file.write_text(json.dumps(self.settings))
        super().start()

        def is_up():
            assert self.process.poll() is None, self.log.read_text()
            return is_listening(self.settings["controlPort"])

        eventually(is_up, 240)

    def do(self, command, argument=None):
        url = f"http://127.0.0.1:{self.settings['controlPort']}/{command}"
        return httpx.post(url, content=json.dumps(argument), timeout=60, trust_env=False).json()

    def set(self, folder, status="Good", **values):
        self.do("set", [each | {"status": status} for each in variables(folder, values)])


def variables(folder, values=NORMAL, **more):
    return [{"path": f"{folder}/{tag}", "value": value, **more} for tag, value in values.items()]


class Mosquitto(Process):
    def __init__(self, folder, *settings):
        self.port = free_port()
        self.address = f"mqtt://127.0.0.1:{self.port}"
        config = folder / f"mosquitto-{self.port}.conf"
        # As root it would change to a user who cannot read the test's files.
        lines = ["user root", f"listener {self.port} 127.0.0.1", *(settings or ["allow_anonymous true"])]
        config.write_text("\n".join(lines) + "\n")
        super().__init__([need("mosquitto", "/usr/sbin/mosquitto"), "-c", config], config.with_suffix(".log"))

    def start(self):
        super().start()
        eventually(lambda: is_listening(self.port))


class SparkplugCodec:
    """Eclipse Tahu's `sparkplug-payload`. Call it with a payload to encode, or with bytes to decode."""

    def __init__(self):
        command, env = node("sparkplug.js")
        self._process = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=env, text=True
        )

    def __call__(self, given):
        is_bytes = isinstance(given, bytes)
        print(json.dumps(given.hex() if is_bytes else given), file=self._process.stdin, flush=True)
        result = json.loads(self._process.stdout.readline())
        return result if is_bytes else bytes.fromhex(result)

    def close(self):
        self._process.communicate()


def newest(worker, asset):
    """The asset's newest verdict, or an empty one."""
    return worker.get(asset_path(asset))["verdict"] or {}


def await_missing(worker, asset, *tags):
    eventually(lambda: sorted(newest(worker, asset).get("missing", ["?"])) == sorted(tags), 60)


def collector_of(worker, name):
    return next((each for each in worker.get("/v1/collectors")["collectors"] if each["name"] == name), {})


def samples_of(worker, asset):
    """The stored samples, oldest first."""
    trend = worker.get(f"{asset_path(asset)}/trend", limit=10_000, tag=list(pump.TAGS))
    rows = zip(*(each["values"] for each in trend["tags"]), strict=True)
    return [
        {"timestamp": time, "values": dict(zip(pump.TAGS, row, strict=True))}
        for time, row in zip(trend["times"], rows, strict=True)
    ]


def await_value(worker, asset, tag, value):
    eventually(lambda: [each["values"][tag] for each in samples_of(worker, asset)[-1:]] == [value], 60)


def judgements(worker, asset):
    """What two assets with one model and the same samples have in common."""
    fields = ("timestamp", "status", "label", "missing", "late", "alarm")
    return [
        {name: each[name] for name in fields} | {"novelty": pytest.approx(each["novelty"])}
        for each in worker.verdicts(asset)
    ]
