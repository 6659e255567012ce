import base64
import re
import ssl

import httpx
import pytest
import trustme

from tagwatch.api.access import Access, is_loopback
from tests import pump
from tests.support import (
    TAGWATCH,
    Process,
    Redis,
    Worker,
    asset_path,
    cli,
    environment,
    eventually,
    free_port,
    need,
)

TOKENS = {
    "ingest": "ingest-secret",
    "read": "read-secret",
    "operator": "operator-secret",
    "engineer": "engineer-secret",
}
SAMPLE = {"values": {}}


@pytest.fixture(scope="module")
def guarded(store, tmp_path_factory):
    folder = tmp_path_factory.mktemp("guarded")
    (folder / "token").write_text(TOKENS["read"] + "\n")
    with Worker(
        folder,
        TAGWATCH_REDIS_URL=store.url,
        TAGWATCH_INGEST_TOKEN=TOKENS["ingest"],
        TAGWATCH_OPERATOR_TOKEN=TOKENS["operator"],
        TAGWATCH_ENGINEER_TOKEN=TOKENS["engineer"],
        TAGWATCH_DATA_DIR=store.data_dir,
        TAGWATCH_READ_TOKEN_FILE=folder / "token",
    ) as worker:
        yield worker


def documented(worker, asset):
    """Every route of the API, so that a new one is covered too, and whether it is the engineer's."""
    for path, operations in worker.get("/openapi.json")["paths"].items():
        filled = re.sub(r"\{\w+\}", "1", path.replace("{asset}", asset))
        for method, operation in operations.items():
            yield method.upper(), filled, operation.get("security") == [{"engineer": []}]


def routes(worker, asset):
    return [(method, path) for method, path, _ in documented(worker, asset)]


OPERATORS_WRITES = re.compile(
    r"/v1/assets/[^/]+/(delays|alarms/1/(acknowledge|shelve|unshelve|mark)|tags/(mute|accept|undo))"
    r"|/v1/collectors/1"
)


def who_may(method, path, is_marked):
    """A new route that writes is the engineer's alone, unless it is added above."""
    if path.endswith("/samples") or path.startswith("/v1/ingest/"):
        return {"ingest", "operator", "engineer"}
    if method == "GET":
        return {"engineer"} if is_marked else {"read", "operator", "engineer"}
    return {"operator", "engineer"} if OPERATORS_WRITES.fullmatch(path) else {"engineer"}


def test_each_token_opens_only_its_own_routes(guarded, asset):
    checked = 0
    for method, path, is_marked in documented(guarded, asset):
        if path in ("/healthz", "/readyz"):
            continue
        allowed = who_may(method, path, is_marked)
        assert is_marked == (allowed == {"engineer"}), (method, path)
        for role, token in [*TOKENS.items(), ("stranger", "guessed-secret"), ("nobody", None)]:
            headers = {"Authorization": f"Bearer {token}"} if token else {}
            reply = guarded.http.request(method, path, headers=headers)
            if role in allowed:
                assert reply.status_code not in (401, 403), (role, method, path)
            else:
                assert reply.status_code == (403 if role in TOKENS else 401), (role, method, path)
                reasons = {"wrong_token", "not_engineer"} if is_marked else {"wrong_token"}
                assert reply.json()["reason"] in (reasons if role in TOKENS else {"bad_token"}), (role, path)
            checked += 1
    assert checked > 50
    assert not any(token in guarded.log.read_text() for token in TOKENS.values())


def test_tokens_without_the_engineers_keep_those_routes_shut_and_say_how_to_open_them(
    store, asset, start_worker
):
    worker = start_worker(store, TAGWATCH_OPERATOR_TOKEN=TOKENS["operator"])
    worker.http.headers["Authorization"] = f"Bearer {TOKENS['operator']}"
    shut = [worker.http.request(method, path) for method, path, marked in documented(worker, asset) if marked]
    assert shut
    assert all(reply.status_code == 403 and "TAGWATCH_ENGINEER_TOKEN" in reply.text for reply in shut)
    assert {reply.json()["reason"] for reply in shut} == {"engineering_shut"}
    assert "TAGWATCH_ENGINEER_TOKEN" in worker.get("/v1/access")["engineering_shut"]


def test_without_tokens_only_a_worker_on_loopback_takes_everyone_for_an_engineer(worker):
    assert "engineer" in worker.get("/v1/access")["rights"]
    anonymous = Access(is_on_network=True)
    assert set(anonymous.rights(b"")) == {"read", "operate", "ingest"}
    assert "TAGWATCH_ENGINEER_TOKEN" in anonymous.engineering_shut


@pytest.mark.parametrize(
    "header", ["Token ingest-secret", f"Basic {base64.b64encode(b'kep:ingest-secret').decode()}"]
)
def test_collectors_may_send_the_token_their_own_way(guarded, asset, header):
    assert guarded.http.post(
        f"{asset_path(asset)}/samples", json=SAMPLE, headers={"Authorization": header}
    ).is_success


@pytest.mark.parametrize(
    "headers",
    [{"Origin": "https://other.example"}, {"Origin": "null"}, {"Sec-Fetch-Site": "same-site"}],
)
def test_another_site_cannot_write_with_or_without_tokens(worker, guarded, asset, headers):
    headers = headers | {"Authorization": f"Bearer {TOKENS['operator']}"}
    for server in (worker, guarded):
        for method, path in routes(server, asset):
            if method != "GET":
                assert server.http.request(method, path, json=SAMPLE, headers=headers).status_code == 403
    assert worker.verdicts(asset) == []


def test_the_consoles_own_origin_may_write(worker, asset):
    assert worker.http.post(
        f"{asset_path(asset)}/samples", json=SAMPLE, headers={"Origin": worker.url}
    ).is_success


def test_without_tokens_a_foreign_host_name_is_refused_unless_allowed(store, worker, start_worker):
    headers = {"Host": "plant.example:8000"}
    assert worker.http.get("/v1/assets", headers=headers).status_code == 403
    assert worker.http.get("/v1/assets", headers={"Host": "localhost:8000"}).is_success
    assert (
        start_worker(store, "--allowed-host", "Plant.example")
        .http.get("/v1/assets", headers=headers)
        .is_success
    )


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--host", "0.0.0.0"], "TAGWATCH_INGEST_TOKEN"),
        (["--host", "0.0.0.0", "--ingest-token", "only-this-one"], "--allow-anonymous"),
        (["--ingest-token", "same-secret", "--operator-token", "same-secret"], "must differ"),
        (["--ingest-token", "tiny"], "at least 8"),
        (["--read-token-file", "absent"], "absent"),
        (["--tls-cert", "absent.pem"], "--tls-cert"),
        (["--redis-url", "redis://:my/secret@127.0.0.1"], "percent-encoded"),
    ],
)
def test_an_unsafe_or_broken_start_is_refused_without_showing_secrets(flags, cause, tmp_path):
    done = cli("serve", "--port", 0, "--data-dir", tmp_path, *flags, check=False)
    assert done.returncode == 1
    assert cause in done.stderr
    assert "secret" not in done.stderr.replace(str(tmp_path), "")


def test_only_loopback_counts_as_loopback():
    assert all(map(is_loopback, ["127.0.0.1", "127.8.0.1", "::1", "localhost"]))
    assert not any(map(is_loopback, ["0.0.0.0", "::", "", "edge", "localhost.example"]))


def test_a_wrong_redis_password_is_named_but_never_shown(tmp_path):
    with Redis(tmp_path, password="right/secret") as store:
        store.publish("pump", pump.model())
        store.url = store.url.replace("right", "wrong")
        with Worker(tmp_path, "--redis-url", store.url) as worker:
            told = [worker.post("pump", SAMPLE).text, worker.log.read_text()]
        told.append(cli("models", "list", "--redis-url", store.url, check=False).stderr)
    assert all("password" in text and "secret" not in text for text in told)


def test_tls_works_towards_redis_and_towards_clients(tmp_path):
    authority = trustme.CA()
    ca, pem, password = tmp_path / "ca.pem", tmp_path / "server.pem", tmp_path / "password"
    authority.cert_pem.write_to_path(ca)
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(pem)
    password.write_text("redis-secret\n")
    need("redis-server")  # The embedded server is built without TLS.
    redis_port, port = free_port(), free_port()
    tls = [
        "--tls-port",
        redis_port,
        "--tls-cert-file",
        pem,
        "--tls-key-file",
        pem,
        "--tls-auth-clients",
        "no",
    ]
    with Redis(tmp_path, *tls, password="redis-secret") as store:
        store.publish("pump", pump.model())
        env = environment(
            TAGWATCH_REDIS_URL=f"rediss://127.0.0.1:{redis_port}?ssl_ca_certs={ca}",
            TAGWATCH_REDIS_PASSWORD_FILE=password,
        )
        command = [*TAGWATCH, "serve", "--port", port, "--tls-cert", pem, "--tls-key", pem]
        trusting = httpx.Client(verify=ssl.create_default_context(cafile=ca), trust_env=False)
        with Process(command, tmp_path / "worker.log", env), trusting:
            url = f"https://127.0.0.1:{port}{asset_path('pump')}/samples"
            assert eventually(lambda: trusting.post(url, json=pump.samples(("normal", 1)))).is_success
        assert store.client.xlen("tagwatch:{pump}:verdicts") == 1
