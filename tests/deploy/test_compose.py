"""The compose file as Compose itself reads it, and its commands run outside their containers."""

import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.deploy.stack import DEPLOY, run, secret
from tests.support import ROOT, Worker, cli, environment, eventually, need

ON_DEMAND = {"trainer", "demo"}


def read_compose(**variables):
    command = [need("docker-compose"), "--env-file", "/dev/null", "-f", ROOT / "docker-compose.yml"]
    return json.loads(run(*command, "--profile", "*", "config", "--format", "json", env=variables))


@pytest.fixture(scope="module")
def compose():
    return read_compose()


@pytest.fixture(scope="module")
def services(compose):
    return compose["services"]


def published(services):
    return {name: port["host_ip"] for name, service in services.items() for port in service.get("ports", ())}


def mounts(service, kind):
    return [volume for volume in service.get("volumes", ()) if volume["type"] == kind]


def outside(words, substitutions):
    for old, new in substitutions.items():
        words = [word.replace(old, str(new)) for word in words]
    return words


def settings_of(service, substitutions):
    settings = service["environment"]
    return dict(zip(settings, outside(settings.values(), substitutions), strict=True))


def test_the_trainer_the_demo_and_the_collector_run_only_on_demand(services):
    assert {name for name, service in services.items() if service.get("profiles")} == {
        *ON_DEMAND,
        "collector",
    }
    assert {services[name]["restart"] for name in ON_DEMAND} == {"no"}


def test_every_other_service_restarts_and_has_a_health_check(services):
    for name in services.keys() - ON_DEMAND:
        assert services[name]["restart"] == "unless-stopped", name
        # The collector listens on no port. The worker says how it is.
        assert name == "collector" or services[name]["healthcheck"]["test"], name


def test_every_service_has_bounded_logs_and_no_privileges(services):
    for name, service in services.items():
        assert {"max-size", "max-file"} <= service["logging"]["options"].keys(), name
        assert service["cap_drop"] == ["ALL"], name


def test_images_are_pinned_or_never_pulled(services):
    pulled = [service["image"] for service in services.values() if service.get("pull_policy") != "never"]
    pulled += re.findall(r"ARG BASE_IMAGE=(.*)", (ROOT / "Dockerfile").read_text())
    assert len(pulled) == 5
    assert [image for image in pulled if not re.search(r":v?\d+\.\d+\.\d+", image)] == []


def test_by_default_everything_is_on_loopback(services):
    assert set(published(services).values()) == {"127.0.0.1"}


def test_only_what_has_a_login_opens_to_the_plant():
    ports = published(read_compose(PLANT_ADDRESS="0.0.0.0")["services"])
    assert {name for name, address in ports.items() if address != "127.0.0.1"} == {"worker", "grafana"}


def test_only_tagwatch_can_reach_redis(compose, services):
    [network] = services["redis"]["networks"]
    assert compose["networks"][network]["internal"]
    assert "ports" not in services["redis"]
    beside = {name for name, service in services.items() if network in service["networks"]}
    assert beside == {"redis", "worker", *ON_DEMAND}


def test_data_is_in_named_volumes_and_configuration_is_read_only(services):
    volumes = [(name, volume) for name, service in services.items() for volume in mounts(service, "volume")]
    keeping = {name for name, volume in volumes if not volume.get("read_only")}
    assert keeping == {"redis", "prometheus", "alertmanager", "grafana", "collector", "worker", "trainer"}
    for service in services.values():
        for bind in mounts(service, "bind"):
            assert Path(bind["source"]).exists()
            assert bind["read_only"]


def test_the_script_makes_every_secret_where_git_ignores_it(compose, secrets):
    files = {Path(each["file"]) for each in compose["secrets"].values()}
    assert files == {ROOT / "secrets" / path.name for path in secrets.iterdir()}
    assert "/secrets/" in (ROOT / ".gitignore").read_text().split()


def test_each_service_gets_just_the_secrets_that_it_reads(services):
    for name, service in services.items():
        files = [Path(bind["source"]) for bind in mounts(service, "bind")]
        files += [path for folder in files for path in folder.glob("*")]
        texts = [path.read_text() for path in files if path.is_file()]
        read = re.findall(r"/run/secrets/(\w+)", " ".join([*texts, *service.get("environment", {}).values()]))
        assert set(read) == {each["source"] for each in service.get("secrets", ())}, name


def test_grafana_reads_its_dashboards_from_where_they_are_mounted(services):
    targets = {bind["source"]: bind["target"] for bind in mounts(services["grafana"], "bind")}
    folder = targets[str(DEPLOY / "grafana/dashboards")]
    assert f"path: {folder}\n" in (DEPLOY / "grafana/dashboards.yml").read_text()
    assert f"= {folder}/plant.json\n" in (DEPLOY / "grafana/grafana.ini").read_text()


def test_the_health_check_of_redis_passes_only_with_a_real_answer(services, secrets, shipped_store):
    # Compose prints a dollar that it leaves to the shell as two.
    [_, script] = outside(services["redis"]["healthcheck"]["test"], {"$$": "$", "6379": shipped_store.port})
    env = environment(**settings_of(services["redis"], {"/run/secrets": secrets}))
    run("sh", "-c", script, env=env)
    (secrets / "redis_password").write_text("not the password")
    assert subprocess.run(["sh", "-c", script], env=env, capture_output=True).returncode == 1


def test_the_worker_the_demo_and_the_trainer_work_together(services, tmp_path, secrets, shipped_store):
    here = {"/run/secrets": secrets, "redis:6379": f"127.0.0.1:{shipped_store.port}"}
    volumes = {each["source"]: each["target"] for each in mounts(services["worker"], "volume")}
    [written], [shared, scratch] = (mounts(services[name], "volume") for name in ("redis", "trainer"))
    assert volumes[shared["source"]] == shared["target"]
    assert volumes[scratch["source"]] == scratch["target"] == "/var/tmp"
    here |= {shared["target"]: tmp_path / "kept", volumes[written["source"]]: shipped_store.log.parent}
    with Worker(tmp_path, **settings_of(services["worker"], here)) as worker:
        here |= {"127.0.0.1:8000": f"127.0.0.1:{worker.port}", "http://worker:8000": worker.url, "3600": 2}
        probe = [sys.executable, *outside(services["worker"]["healthcheck"]["test"][2:], here)]
        run(*probe)
        assert worker.http.get("/metrics").status_code == 401

        cli(*outside(services["demo"]["command"], here), **settings_of(services["demo"], here))
        worker.http.headers["Authorization"] = f"Bearer {secret(secrets, 'read_token')}"
        assert worker.verdicts("simulated-fan-1a")
        assert worker.metric("store_disk_limit_bytes") > 0
        assert "simulated-fan-1a" in cli("models", "list", **settings_of(services["trainer"], here)).stdout
        eventually(lambda: list(tmp_path.glob("kept/simulated-fan-1a/samples/*.parquet")))
    assert subprocess.run(probe, capture_output=True).returncode == 1


def test_the_dockerfile_passes_hadolint():
    beside_python = str(Path(sys.executable).with_name("hadolint"))  # That need not be on the PATH.
    run(need(beside_python, "hadolint"), ROOT / "Dockerfile")
