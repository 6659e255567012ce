import re
import subprocess
import sys
import sysconfig

import httpx

from tests.deploy.stack import run
from tests.support import ROOT, Process, environment, eventually, ok


def test_the_demo_runs_from_a_built_wheel_in_any_folder_and_leaves_nothing(tmp_path):
    run(
        sys.executable,
        "-m",
        "hatchling",
        "build",
        "--target",
        "wheel",
        "--directory",
        tmp_path / "dist",
        cwd=ROOT,
    )
    (wheel,) = (tmp_path / "dist").glob("*.whl")
    run(
        sys.executable,
        "-m",
        "pip",
        "install",
        "--no-deps",
        "--no-index",
        "--target",
        tmp_path / "site",
        wheel,
    )
    (scratch := tmp_path / "scratch").mkdir()
    # -S leaves out the editable install, so that only the wheel can supply tagwatch.
    env = environment(PYTHONPATH=f"{tmp_path / 'site'}:{sysconfig.get_path('purelib')}", TMPDIR=scratch)
    command = [sys.executable, "-S", tmp_path / "site/bin/tagwatch", "demo", "--port", 0, "--seconds", 200]
    with Process(command, tmp_path / "demo.log", env) as demo:
        stories = [
            r"fan-1a +ALARM raised: stall.*fan-1a +alarm cleared",
            r"fan-2a +ALARM raised: unusual .lube_oil_pressure_kpa is 0[^\n]*probably the sensor"
            r".*fan-2a +ALARM raised[^\n]*de_",
        ]

        def is_told():
            return all(re.search(story, demo.log.read_text(), re.S) for story in stories)

        eventually(lambda: is_told() or demo.process.poll() is not None, 200)
        told = demo.log.read_text()
        assert is_told(), told
        assert "It stops after 200 s" in told
        with httpx.Client(base_url=re.search(r"Console: (\S+)", told)[1], trust_env=False) as http:
            assert "tagwatch" in http.get("/").text
            statuses = {asset["asset"]: asset["status"] for asset in ok(http.get("/v1/assets"))["assets"]}
    assert (len(statuses), statuses["simulated-fan-2b"]) == (4, "off")
    assert demo.process.returncode == 0
    assert list(scratch.iterdir()) == []


def test_the_model_package_needs_only_numpy_and_help_not_even_that():
    def imported(module):
        code = f"import sys; before = set(sys.modules); import {module}; print(*set(sys.modules) - before)"
        names = subprocess.check_output([sys.executable, "-c", code], text=True).split()
        return {name.partition(".")[0] for name in names} - sys.stdlib_module_names

    assert imported("tagwatch_model") == {"tagwatch_model", "numpy"}
    assert imported("tagwatch.cli").isdisjoint({"numpy", "polars", "fastapi", "redis"})
