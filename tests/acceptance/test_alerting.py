"""From a sample to the webhook and the dashboards, through the files in deploy/."""

import json
import math
import re
import threading
import time
from contextlib import ExitStack
from http.server import BaseHTTPRequestHandler, HTTPServer
from types import SimpleNamespace

import pytest

from tests import pump
from tests.deploy import stack
from tests.support import Worker, eventually, ok

ASSET = """Pump "A" \\ unit 2's (n+1) {备用}"""


class Webhook(BaseHTTPRequestHandler):
    def do_POST(self):
        self.server.alerts += json.loads(self.rfile.read(int(self.headers["Content-Length"])))["alerts"]
        self.send_response(200)
        self.end_headers()


@pytest.fixture
def webhook():
    with HTTPServer(("127.0.0.1", 0), Webhook) as server:
        server.alerts = []
        threading.Thread(target=server.serve_forever).start()
        yield server
        server.shutdown()


@pytest.fixture
def plant(tmp_path, webhook):
    """Two workers, so that an alert or a panel that counts each of them would show."""
    secrets = stack.make_secrets(tmp_path)
    names = ("redis_password", "ingest_token", "operator_token", "read_token")
    settings = {f"TAGWATCH_{name.upper()}_FILE": secrets / name for name in names}
    with ExitStack() as running:
        start = running.enter_context
        alertmanager = start(stack.Alertmanager(tmp_path, f"http://127.0.0.1:{webhook.server_port}"))
        store = start(stack.ShippedRedis(tmp_path / "redis", secrets))
        url = f"redis://127.0.0.1:{store.port}"
        settings |= {"TAGWATCH_REDIS_URL": url, "TAGWATCH_REDIS_DIR": tmp_path / "redis"}
        workers = [start(Worker(tmp_path, **settings)) for _ in range(2)]
        prometheus = start(stack.Prometheus(tmp_path, secrets, workers, alertmanager))
        store.publish(ASSET, pump.model())
        for worker in workers:
            worker.http.headers["Authorization"] = f"Bearer {stack.secret(secrets, 'ingest_token')}"
        yield SimpleNamespace(workers=workers, prometheus=prometheus)


def as_grafana_sends(expression):
    for variable in ("$__rate_interval", "$__interval", "$__range"):
        expression = expression.replace(variable, "1m")
    return expression.replace("${asset:raw}", ASSET)


def has_data(prometheus, target):
    expression, now = as_grafana_sends(target["expr"]), time.time()
    if target["instant"]:
        points = [series["value"] for series in prometheus.query(expression)]
    else:
        found = prometheus.api("query_range", query=expression, start=now - 60, end=now, step=1)["result"]
        points = [point for series in found for point in series["values"]]
    return bool(points) and all(math.isfinite(float(value)) for _, value in points)


def choices(prometheus, variable):
    metric, label = re.fullmatch(r"label_values\((\w+), (\w+)\)", variable["query"]["query"]).groups()
    return prometheus.api(f"label/{label}/values", **{"match[]": metric})


def test_a_fault_reaches_the_webhook_and_the_dashboards_and_then_resolves(plant, webhook):
    prometheus, (first, second) = plant.prometheus, plant.workers
    samples = pump.samples(("normal", 20), ("bearing", 20), ("normal", 60))

    first.send(ASSET, samples[:20])
    eventually(lambda: len(prometheus.query("tagwatch_novelty")) == 2)
    eventually(lambda: prometheus.query("asset:tagwatch_status:code == 1"))
    assert prometheus.query("ALERTS{alertstate='firing'}") == []

    second.send(ASSET, samples[20:40])
    fired = eventually(lambda: webhook.alerts)[0]
    assert fired["status"] == "firing"
    assert fired["labels"] == {
        "alertname": "TagwatchFault",
        "asset": ASSET,
        "cause": "fault",
        "severity": "critical",
    }
    assert re.match(
        "Looks like bearing: .* expected. Top tags: .*vibration", fired["annotations"]["description"]
    )

    collector = {"name": "edge", "source": "mqtt://broker", "state": "connected"}

    def has_a_collector():
        ok(first.http.post("/v1/ingest/collectors", json=collector))
        return prometheus.query("increase(tagwatch_collector_lost_values_total[1m])")

    eventually(has_a_collector)
    eventually(lambda: len(prometheus.query("tagwatch_alarm_active == 1")) == 2)
    assert [title for title, target in stack.queries() if not has_data(prometheus, target)] == []
    for title in ("Fault alarms", "Unacknowledged", "Most alarms in this time range"):
        [series] = prometheus.query(as_grafana_sends(dict(stack.queries())[title]["expr"]))
        assert series["value"][1] == "1", title
    [variable] = [variable for board in stack.dashboards() for variable in board["templating"]["list"]]
    assert choices(prometheus, variable) == [ASSET]

    first.send(ASSET, samples[40:])
    eventually(lambda: webhook.alerts[-1]["status"] == "resolved")
    assert [(alert["status"], alert["labels"]) for alert in webhook.alerts] == [
        ("firing", fired["labels"]),
        ("resolved", fired["labels"]),
    ]


def test_a_new_call_on_an_asset_that_is_already_alerting_is_a_new_notification(plant, webhook):
    worker = plant.workers[0]
    samples = pump.samples(("normal", 30), ("strange", 10))
    for sample in samples:
        sample["values"]["temp"] = 0

    def notified(verdicts, name):
        [call] = [verdict["call"] for verdict in verdicts if verdict["raised"]]
        [alert] = eventually(lambda: [each for each in webhook.alerts if each["labels"]["alertname"] == name])
        assert alert["annotations"]["description"].startswith(call["summary"])
        return alert["labels"]

    notified(worker.send(ASSET, samples[:30]), "TagwatchUnusual")
    labels = notified(worker.send(ASSET, samples[30:]), "TagwatchNewCall")
    assert (labels["asset"], labels["alarm"], labels["severity"]) == (ASSET, "2", "warning")
    assert [alert["status"] for alert in webhook.alerts] == ["firing", "firing"]
