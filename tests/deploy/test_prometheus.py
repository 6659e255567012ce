import re
from dataclasses import replace
from pathlib import Path

import yaml

from tagwatch.client import samples_of
from tagwatch.sampling.info import TagInfo
from tests import mill, pump
from tests.deploy.stack import DEPLOY, copy_with, run
from tests.support import ROOT, eventually, need, ok

RULES = DEPLOY / "prometheus/rules.yml"
RULE_TESTS = sorted(Path(__file__).parent.glob("*rules_test.yml"))


def rules(kind):
    groups = yaml.safe_load(RULES.read_text())["groups"]
    return {rule[kind] for group in groups for rule in group["rules"] if kind in rule}


def test_the_configuration_and_its_rules_are_valid(tmp_path, secrets):
    config = copy_with("prometheus/prometheus.yml", tmp_path, {"/run/secrets": secrets, "rules.yml": RULES})
    run(need("promtool"), "check", "config", config)
    run(need("promtool"), "check", "rules", "--lint-fatal", RULES)


def test_the_rules_pass_their_unit_tests():
    run(need("promtool"), "test", "rules", *RULE_TESTS)


def test_every_alert_fires_in_some_unit_test():
    tests = [test for path in RULE_TESTS for test in yaml.safe_load(path.read_text())["tests"]]
    checks = [check for test in tests for check in test["alert_rule_test"]]
    assert {check["alertname"] for check in checks if "exp_alerts" in check} == rules("alert")


def test_the_metrics_follow_prometheus_naming(worker, asset):
    worker.send(asset, pump.samples(("normal", 5), ("bearing", 10)))
    run(need("promtool"), "check", "metrics", input=worker.http.get("/metrics").text)


def test_the_rules_use_only_metrics_that_the_worker_has(store, worker, asset):
    store.publish(f"{asset} mill", mill.model())
    store.publish(asset, replace(pump.model(), info={"temp": TagInfo("Bearing", "°C")}))
    worker.send(f"{asset} mill", samples_of(mill.history(2, flow=2), slice(None)))
    eventually(lambda: worker.metric("store_shed_verdicts_total") is not None)
    worker.send(asset, pump.samples(("normal", 5), ("bearing", 10)))
    worker.send(asset, pump.samples(("blind", 1), start=pump.START + 75))
    collector = {"name": "edge", "source": "mqtt://broker", "state": "connected"}
    worker.http.post("/v1/ingest/collectors", json=collector)
    worker.http.put(f"/v1/assets/{asset}/retraining/schedule", json={"every_days": 30})
    used = set(re.findall(r"(?<![:\w])tagwatch_\w+", RULES.read_text()))
    receiver = ok(worker.http.post("/v1/receivers", json={"name": "hook", "url": "json://127.0.0.1:1"}))
    worker.get("/v1/receivers")
    present = {series.name for series in worker.metrics()}
    worker.http.delete(f"/v1/receivers/{receiver['id']}")
    assert used - present == set()


def test_the_docs_list_every_metric_and_rule(worker):
    metrics = set(re.findall(r"^# TYPE (\w+)", worker.http.get("/metrics").text, re.MULTILINE))
    rows = re.findall(r"^\|.*", (ROOT / "docs/metrics.md").read_text(), re.MULTILINE)
    listed = re.findall(r"`([\w:]*[Tt]agwatch[\w:]+)[`{]", "\n".join(rows))
    assert set(listed) == metrics | rules("alert") | rules("record")
