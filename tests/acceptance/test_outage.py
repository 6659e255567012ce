import signal

import pytest

from tests import pump
from tests.support import cli, eventually


def down(store):
    store.kill()
    return store.start


def hung(store):
    store.signal(signal.SIGSTOP)
    return lambda: store.signal(signal.SIGCONT)


def full(store):
    store.client.config_set("maxmemory", 1)
    return lambda: store.client.config_set("maxmemory", 0)


@pytest.mark.parametrize("fail", [down, hung, full])
def test_scoring_and_alarms_go_on_through_an_outage_and_a_retry_loses_nothing(own_store, start_worker, fail):
    own_store.publish("pump", pump.model())
    worker = start_worker(own_store)
    samples = pump.samples(("normal", 2), ("bearing", 8))
    worker.send("pump", samples[:2])

    mend = fail(own_store)
    for sample in samples[2:]:
        response = worker.post("pump", sample)
        assert (response.status_code, response.headers["Retry-After"]) == (503, "1")
        assert "Redis" in response.json()["detail"]
    verdict = response.json()["verdict"]
    assert (verdict["label"], verdict["alarm"]) == ("bearing", True)
    assert worker.post("pump", samples[-1:]).json()["verdicts"] == [verdict]
    assert worker.metric("store_up") == 0
    assert worker.metric("alarm_active", asset="pump", cause="fault") == 1
    assert [worker.http.get(path).status_code for path in ("/healthz", "/readyz", "/v1/assets")] == [
        200,
        503,
        200,
    ]
    assert worker.act("pump", 1, "acknowledge").status_code == 503

    mend()
    eventually(lambda: worker.metric("store_up"))
    assert [worker.send("pump", sample) for sample in samples][-1] == verdict
    assert len(worker.verdicts("pump")) == 10
    assert [alarm["number"] for alarm in worker.alarms("pump")] == [1]


def test_a_worker_starts_before_redis_does(own_store, start_worker):
    own_store.publish("pump", pump.model())
    own_store.stop()
    worker = start_worker(own_store)
    assert worker.post("pump", pump.samples(("normal", 1))).status_code == 503
    own_store.start()
    eventually(lambda: worker.http.get("/readyz").is_success)
    assert worker.send("pump", pump.samples(("normal", 1)))[0]["status"] == "normal"


def test_a_store_from_a_newer_release_is_refused_by_name_and_left_alone(own_store, start_worker):
    own_store.publish("pump", pump.model())
    worker = start_worker(own_store)
    own_store.client.set("tagwatch:format", 3)
    eventually(lambda: worker.metric("store_up") == 0)
    assert "tagwatch-store version 3" in worker.post("pump", pump.samples(("normal", 1))).json()["detail"]
    for command in (["serve", "--port", 0], ["models", "list"]):
        assert "tagwatch-store version 3" in cli(*command, "--redis-url", own_store.url, check=False).stderr
    assert not own_store.client.exists("tagwatch:{pump}:verdicts")
