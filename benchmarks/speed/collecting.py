"""`tagwatch collect` at the size of a generating unit: an hour's backlog, and then the live feed."""

import math
import os
import random
import tempfile
import threading
import time
from contextlib import closing, contextmanager
from pathlib import Path

from paho.mqtt import client as mqtt

from benchmarks.markdown import percent, print_table
from benchmarks.speed.common import against, duration, fan, fan_model, resident_bytes, size
from benchmarks.speed.serving import fleet, stored
from tagwatch.client import samples_of
from tagwatch.collect.board import Board
from tagwatch.collect.packing import Packer
from tagwatch.collect.queue import Queue
from tagwatch.ingest.collectors import WantedAsset
from tagwatch.sampling.timestamps import read_timestamp
from tests.collect.rig import Collector, Mosquitto, OpcUaServer, SparkplugCodec, collector_of
from tests.support import eventually, free_port

TAGS = 17_000
PERIODS_AN_HOUR = 720
LIVE_SECONDS = 60


def run(folder):
    tags = fan_model(70).tags
    assets = [f"fan-{n}" for n in range(math.ceil(TAGS / len(tags)))]
    title = f"{len(assets) * len(tags):,} tags of {len(assets)} assets, each changing every 5 s"
    sources = {"OPC UA, encrypted": _opcua, "MQTT, a topic for each tag": _topics, "Sparkplug B": _sparkplug}
    header = ["source", "samples stored", "collector, of a core", "its memory", "worker and Redis", "target"]
    print_table(title, header, (_live(folder, name, source, assets) for name, source in sources.items()))
    header = ["sent as", "queue", "drains in", "ratio", "target"]
    print_table(
        "An hour's backlog", header, (_backlog(folder, kind, assets) for kind in ("samples", "updates"))
    )


def _live(folder, name, source, assets):
    folder = _subfolder(folder)
    with (
        fleet(folder, len(assets)) as (store, worker),
        source(folder, assets) as address,
        Collector(folder, address, worker.url, "--name", "unit") as collector,
    ):
        os.sched_setaffinity(collector.process.pid, [min(os.sched_getaffinity(0))])
        eventually(lambda: _every_tag_arrives(worker), 600)
        time.sleep(20)
        processes = (collector, worker, store)
        began, before = time.time(), [_processor_seconds(each) for each in processes]
        time.sleep(LIVE_SECONDS)
        used = [
            (_processor_seconds(each) - b) / (time.time() - began)
            for each, b in zip(processes, before, strict=True)
        ]
        memory, report = resident_bytes(collector.process.pid), collector_of(worker, "unit")
        time.sleep(20)  # For the last periods to close.
        whole = sum(_whole_samples(worker, asset, began) for asset in assets)
    expected = len(assets) * LIVE_SECONDS // 5
    is_met = whole == expected and report["lag_seconds"] <= 5 and not report["troubles"]
    missed = " ".join([f"**missed**, {report['lag_seconds']} s behind.", *report["troubles"]])
    verdict = f"keeps up: {'met' if is_met else missed}"
    return (
        name,
        f"{whole:,} of {expected:,}",
        percent(used[0], 0),
        size(memory),
        percent(sum(used[1:]), 0),
        verdict,
    )


def _backlog(folder, kind, assets):
    """The collector's own code fills the queue, on a clock that is wound on. The command sends it."""
    folder, model = _subfolder(folder), fan_model(70)
    with fleet(folder, len(assets)) as (_, worker):
        with Collector(folder, f"mqtt://127.0.0.1:{free_port()}", worker.url) as collector:
            collector.says("Cannot reach")
        [path] = folder.rglob("queue-*.sqlite")
        board = Board({})
        board.want([WantedAsset(asset, model.tags.names, *model.grid) for asset in assets])
        for asset in assets:
            for tag in model.tags.names:
                board.notice(f"{asset}/{tag}")
        packer, start_ms = Packer(board, holds_all=kind == "samples"), (int(time.time()) - 3600) * 1000
        packer.pack(start_ms)
        with closing(Queue(path, 10**9, board.troubles)) as queue:
            for n, sample in enumerate(
                samples_of(fan(PERIODS_AN_HOUR, 70, faults=False, seed=1), slice(None)), 1
            ):
                board.held = {key: sample["values"][key.partition("/")[2]] for key in board.signals}
                queue.put(packer.pack(start_ms + 5000 * n))
            queued, _ = queue.backlog()
        began = time.perf_counter()
        collector.start()
        with collector:
            while stored(worker) < len(assets) * PERIODS_AN_HOUR:
                assert time.perf_counter() - began < 3600, collector.log.read_text()
                time.sleep(2)
            seconds = time.perf_counter() - began
    return kind, size(queued), duration(seconds), *against(3600 / seconds, at_least=10)


@contextmanager
def _opcua(folder, assets):
    nodes = [
        {"path": f"Unit/{asset}/{tag.name}", "value": 50 if tag.kind == "continuous" else True}
        for asset in assets
        for tag in fan_model(70).tags
    ]
    with OpcUaServer(folder / "dcs", variables=nodes) as server:
        server.do("churn", 5000)
        yield server.address


def _topics(folder, assets):
    def messages(turn, asset):
        return [(f"unit/{asset}/{name}", str(value)) for name, value in _changed_values(turn).items()]

    return _publishing(folder, assets, messages)


@contextmanager
def _sparkplug(folder, assets):
    """A node for each asset. It is born anew every tenth period, and otherwise sends aliases."""

    def messages(turn, asset):
        is_birth, now_ms = turn % 10 == 0, time.time_ns() // 1_000_000
        metrics = [
            {"alias": alias, "type": "Double", "value": value, "timestamp": now_ms}
            | ({"name": name} if is_birth else {})
            for alias, (name, value) in enumerate(_changed_values(turn).items())
        ]
        payload = codec({"timestamp": now_ms, "seq": turn % 10, "metrics": metrics})
        return [(f"spBv1.0/unit/{'NBIRTH' if is_birth else 'NDATA'}/{asset}", payload)]

    with closing(SparkplugCodec()) as codec, _publishing(folder, assets, messages) as address:
        yield address


@contextmanager
def _publishing(folder, assets, messages):
    """The assets take turns through the first four seconds of each period."""
    is_over, client = threading.Event(), mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)

    def publish():
        first = (time.time() // 5 + 1) * 5 + fan_model(70).grid.phase_ms / 1000
        for turn in range(10**6):
            for n, asset in enumerate(assets):
                if is_over.wait(first + 5 * turn + 0.2 + 4 * n / len(assets) - time.time()):
                    return
                for topic, payload in messages(turn, asset):
                    client.publish(topic, payload)

    with Mosquitto(folder) as broker:
        client.connect("127.0.0.1", broker.port, keepalive=0)
        thread = threading.Thread(target=publish)
        thread.start()
        try:
            yield broker.address
        finally:
            is_over.set()
            thread.join()
        assert "dropped" not in broker.log.read_text(), "the collector fell behind the broker"


def _changed_values(turn):
    return {
        tag.name: 50 + random.random() if tag.kind == "continuous" else turn % 2 for tag in fan_model(70).tags
    }


def _every_tag_arrives(worker):
    time.sleep(2)
    return all(
        view["verdict"] and not view["verdict"]["missing"] for view in worker.get("/v1/assets")["assets"]
    )


def _whole_samples(worker, asset, began):
    verdicts = [each for each in worker.verdicts(asset) if not each["missing"] and not each["late"]]
    return sum(began <= read_timestamp(each["timestamp"]) / 1000 < began + LIVE_SECONDS for each in verdicts)


def _processor_seconds(server):
    fields = Path(f"/proc/{server.process.pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def _subfolder(folder):
    return Path(tempfile.mkdtemp(dir=folder))
