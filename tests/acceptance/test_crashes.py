import csv
import io
import json
import random
import select
import signal
import socket
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from itertools import count

import httpx
import pytest

from tagwatch.model.document import dump_model
from tests import pump
from tests.support import TAGWATCH, Process, asset_path, environment, eventually, is_listening

KILLS = 20


def insist(http, path, body):
    """As a collector does: send it again until the answer is 2xx."""

    def attempt():
        response = http.post(path, json=body)
        assert response.is_success or response.status_code == 503, response.text
        return response.is_success and response.json()

    return eventually(attempt, 60)


def collect(url, asset, stop):
    """Sends episode after episode, and acknowledges each alarm. Returns the verdicts that it was given."""
    verdicts = []
    with httpx.Client(base_url=url, trust_env=False) as http:
        for episode in count(1):
            samples = pump.samples(("bearing", 6), ("normal", 14), start=pump.START + 100 * episode)
            verdicts += [insist(http, f"{asset_path(asset)}/samples", sample) for sample in samples[:6]]
            insist(http, f"{asset_path(asset)}/alarms/{episode}/acknowledge", {"by": asset})
            verdicts += insist(http, f"{asset_path(asset)}/samples", samples[6:])
            if stop.is_set():
                return verdicts
    return None


@pytest.mark.timeout(900)
def test_nothing_acknowledged_is_lost_or_repeated_when_the_worker_and_redis_are_killed(
    own_store, start_worker
):
    assets = ["a", "b", "c"]
    for asset in assets:
        own_store.publish(asset, pump.model("paper"))
    # With an off-delay of its own, a cause that keeps coming back is not held as one chattering alarm.
    worker = start_worker(own_store, "--keep-verdicts", 100_000, "--keep-alarms", 10_000, "--off-delay", 60)
    chance, stop = random.Random(1), threading.Event()

    def stored():
        return sum(own_store.client.xlen(f"tagwatch:{{{asset}}}:verdicts") for asset in assets)

    with ThreadPoolExecutor(len(assets)) as pool:
        collectors = [pool.submit(collect, worker.url, asset, stop) for asset in assets]
        try:
            for victim in [worker, own_store] * KILLS:
                before = stored()
                eventually(lambda: stored() > before)  # noqa: B023 - called at once
                time.sleep(chance.uniform(0, 0.05))
                victim.kill()
                victim.start()
        finally:
            stop.set()

    for asset, collector in zip(assets, collectors, strict=True):
        verdicts = collector.result()
        assert worker.verdicts(asset) == verdicts
        assert sum(worker.get(asset_path(asset))["samples"].values()) == len(verdicts)
        journal = csv.DictReader(
            io.StringIO(worker.http.get("/v1/journal.csv", params={"asset": asset}).text)
        )
        assert [(int(row["alarm"]), row["action"]) for row in journal] == [
            (episode, action)
            for episode in range(1, len(verdicts) // 20 + 1)
            for action in ("raised", "acknowledged", "returned")
        ]


def test_sigterm_finishes_the_request_in_hand(own_store, start_worker):
    own_store.publish("pump", pump.model())
    worker = start_worker(own_store)
    body = json.dumps(pump.samples(("normal", 10))).encode()
    head = f"POST /v1/assets/pump/samples HTTP/1.1\r\nHost: localhost\r\nContent-Length: {len(body)}\r\n"
    with socket.create_connection(("127.0.0.1", worker.port)) as connection:
        connection.sendall(f"{head}Expect: 100-continue\r\n\r\n".encode())
        assert b"100 Continue" in connection.recv(1000)
        worker.signal(signal.SIGTERM)
        eventually(lambda: not is_listening(worker.port))
        connection.sendall(body)
        assert connection.recv(1000).startswith(b"HTTP/1.1 200")
    assert worker.process.wait(30) == 0
    assert own_store.client.xlen("tagwatch:{pump}:verdicts") == 10


def test_a_trainer_killed_halfway_through_its_write_leaves_the_active_model(store, asset, tmp_path):
    """The trainer talks to Redis through a relay, which passes on half of the model and then kills it."""
    (tmp_path / "model.json").write_bytes(dump_model(pump.model("paper")))
    before = store.client.hgetall(f"tagwatch:{{{asset}}}:head")
    with socket.create_server(("127.0.0.1", 0)) as relay:
        url = f"redis://127.0.0.1:{relay.getsockname()[1]}"
        words = ["models", "import", tmp_path / "model.json", "--asset", asset, "--redis-url", url]
        trainer = Process([*TAGWATCH, *words], tmp_path / "trainer.log", environment())
        with relay.accept()[0] as near, socket.create_connection(("127.0.0.1", store.port)) as far:
            while True:
                source = select.select([near, far], [], [], 30)[0][0]
                data = source.recv(2**20)
                if b"tagwatch-model" in data:
                    far.sendall(data[: data.index(b"tagwatch-model") + 200])
                    trainer.kill()
                    break
                assert data, trainer.log.read_text()
                (far if source is near else near).sendall(data)
    assert store.client.hgetall(f"tagwatch:{{{asset}}}:head") == before
    assert store.publish(asset, pump.model()) == 2


def test_trainers_at_once_get_different_versions(store, asset):
    with ThreadPoolExecutor(8) as pool:
        versions = list(pool.map(lambda _: store.publish(asset, pump.model()), range(16)))
    assert sorted(versions) == list(range(2, 18))
