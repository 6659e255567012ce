"""Clients that stall, as one does when its cable is pulled or its computer hangs."""

import json
import select
import socket
import time
from contextlib import ExitStack, suppress

import pytest

from tests import pump
from tests.support import Worker, asset_path, eventually

HEALTH = b"GET /healthz HTTP/1.1\r\nHost: localhost\r\n\r\n"


@pytest.fixture(scope="module")
def impatient(store, tmp_path_factory):
    flags = ["--redis-url", store.url, "--request-timeout", "2s"]
    with Worker(tmp_path_factory.mktemp("worker"), *flags) as worker:
        yield worker


@pytest.fixture
def connect():
    with ExitStack() as stack:

        def to(worker, first_bytes=b""):
            client = stack.enter_context(socket.create_connection(("127.0.0.1", worker.port), timeout=30))
            client.sendall(first_bytes)
            return client

        yield to


def post(asset, samples):
    body = json.dumps(samples).encode()
    head = (
        f"POST {asset_path(asset)}/samples HTTP/1.1\r\nHost: localhost\r\nContent-Length: {len(body)}\r\n\r\n"
    )
    return head.encode() + body


def until_closed(client):
    received = b""
    with suppress(ConnectionResetError):
        while more := client.recv(2**16):
            received += more
    return received


def dropped(worker, reason):
    return worker.metric("refused_requests_total", reason=reason)


def test_a_client_that_stalls_is_dropped_and_one_that_is_only_idle_is_not(impatient, asset, connect):
    request, before = post(asset, pump.samples(("normal", 2))), dropped(impatient, "stalled")
    idle, after_a_reply = connect(impatient, HEALTH), connect(impatient, HEALTH)
    for client in (idle, after_a_reply):
        reply = b""
        while not reply.endswith(b"}"):
            reply += client.recv(999)
    after_a_reply.sendall(HEALTH[:20])
    silent, half_a_header, half_a_body = (connect(impatient, request[:end]) for end in (0, 30, -30))

    for client in (silent, half_a_header, half_a_body):
        head, _, body = until_closed(client).partition(b"\r\n\r\n")
        assert head.startswith(b"HTTP/1.1 408")
        assert "--request-timeout" in json.loads(body)["detail"]
    assert until_closed(after_a_reply) == b""
    assert dropped(impatient, "stalled") == before + 4
    assert impatient.verdicts(asset) == []

    idle.sendall(request)
    assert idle.recv(12) == b"HTTP/1.1 200"
    assert "Traceback" not in impatient.log.read_text()


def test_a_slow_link_gets_through_and_a_drip_does_not(impatient, asset, connect):
    request = post(asset, pump.samples(("normal", 100)))
    slow, drip = connect(impatient), connect(impatient)
    step = len(request) // 40
    for i, start in enumerate(range(0, len(request), step)):
        time.sleep(0.1)
        slow.sendall(request[start : start + step])
        if not select.select([drip], [], [], 0)[0]:
            drip.sendall(request[i : i + 1])
    assert slow.recv(12) == b"HTTP/1.1 200"
    assert select.select([drip], [], [], 0)[0]
    assert len(impatient.verdicts(asset)) == 100


def test_a_client_that_stops_reading_is_dropped(impatient, connect):
    before = dropped(impatient, "stalled")
    connect(impatient, HEALTH.replace(b"healthz", b"docs-files/swagger-ui-bundle.js") * 30)
    eventually(lambda: dropped(impatient, "stalled") == before + 1)


def test_a_request_that_waits_for_redis_is_not_taken_for_a_stalled_client(own_store, start_worker, connect):
    own_store.publish("pump", pump.model())
    worker = start_worker(own_store, "--request-timeout", "500ms")
    own_store.client.client_pause(1100)
    assert connect(worker, post("pump", pump.samples(("normal", 1)))).recv(12) in (
        b"HTTP/1.1 200",
        b"HTTP/1.1 503",
    )


def test_past_the_cap_the_quietest_give_way_so_that_samples_get_through(store, start_worker, asset, connect):
    worker = start_worker(store, "--max-connections", 20)
    leaked = []
    for sample in pump.samples(("normal", 12)):
        leaked += [connect(worker, HEALTH[:20]) for _ in range(5)]
        worker.send(asset, sample)
    assert connect(worker, HEALTH).recv(12) == b"HTTP/1.1 200"
    closed = select.select(leaked, [], [], 0)[0]
    assert len(leaked) - len(closed) == 18
    assert set(closed) >= set(leaked[:40])
    assert dropped(worker, "too_many_connections") == len(closed)
