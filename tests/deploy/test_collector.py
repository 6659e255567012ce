"""The collector as Compose and systemd would start it, outside either."""

import json
import re
import sys
from pathlib import Path

import pytest

from tests.collect.rig import Mosquitto, collector_of
from tests.deploy.stack import DEPLOY, run, secret
from tests.deploy.test_compose import outside, read_compose, settings_of
from tests.support import TAGWATCH, Process, Worker, environment, eventually, need

UNIT = DEPLOY / "systemd/tagwatch-collect@.service"
INSTALLED = "/opt/tagwatch/bin/tagwatch"


def by_compose(here, address, token):
    service = read_compose(COLLECT_ADDRESS=address)["services"]["collector"]
    assert "/data" in json.dumps(service["volumes"])
    return service["command"], settings_of(service, here) | {"TAGWATCH_DATA_DIR": here["/var/lib"]}


def by_systemd(here, address, token):
    unit = UNIT.read_text()
    lines = re.findall(r"^Environment=(.*)", unit, re.MULTILINE)
    lines += re.findall(r"^\w.*", (UNIT.parent / "collect-dcs.env").read_text(), re.MULTILINE)
    lines = outside(lines, here | {"opc.tcp://dcs:4840": address, "change-me": token, "%H-%i": "collector"})
    return re.search(f"ExecStart={INSTALLED} (.*)", unit)[1].split(), dict(line.split("=") for line in lines)


@pytest.mark.parametrize("settings_by", [by_compose, by_systemd])
def test_the_shipped_settings_start_a_collector_that_reports(settings_by, own_store, secrets, tmp_path):
    tokens = {
        f"TAGWATCH_{role.upper()}_TOKEN": secret(secrets, f"{role}_token") for role in ("ingest", "read")
    }
    with Mosquitto(tmp_path) as broker, Worker(tmp_path, "--redis-url", own_store.url, **tokens) as worker:
        worker.http.headers["Authorization"] = f"Bearer {tokens['TAGWATCH_READ_TOKEN']}"
        here = {"/run/secrets": secrets, "/var/lib": tmp_path}
        here |= dict.fromkeys(("http://worker:8000", "http://edge:8000"), worker.url)
        command, settings = settings_by(here, broker.address, tokens["TAGWATCH_INGEST_TOKEN"])
        with Process([*TAGWATCH, *command], tmp_path / "collect.log", environment(**settings)):
            eventually(lambda: collector_of(worker, "collector").get("state") == "connected", 60)


def test_systemd_finds_no_fault_in_the_unit(tmp_path):
    copy = tmp_path / "tagwatch-collect@dcs.service"
    copy.write_text(UNIT.read_text().replace(INSTALLED, str(Path(sys.executable).with_name("tagwatch"))))
    run(need("systemd-analyze"), "verify", "--recursive-errors=no", copy)
