"""What the benchmarks share: the simulated fan, the peers' environment, and measuring a process."""

import json
import subprocess
import sys
import time
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tagwatch.simulation import simulate_fan, spread_faults
from tagwatch.training import TrainOptions, find_labels, train
from tests.support import ROOT, environment

PEERS = ROOT / ".venv-peers"
HERE = Path(__file__).parent
SHAPES = {70: (35, 35), 755: (260, 495), 7_550: (2_600, 4_950), 17_381: (8_559, 8_822)}
"""Continuous and two-valued tags, by their total."""


def fan(rows, tags, *, faults=True, seed=0):
    continuous, two_valued = SHAPES[tags]
    episodes = spread_faults(rows, ["cylinder_vibration"]) if faults else ()
    return simulate_fan(rows, episodes, seed=seed, continuous=continuous, two_valued=two_valued)


@cache
def fan_model(tags, method="auto"):
    """Two classes, as in the paper."""
    history = fan(32_000, tags)
    return train(history, find_labels(history), TrainOptions(method=method)).model


def matrix(history):
    return np.column_stack([column.data for column in history.columns]).astype(float)


def save_arrays(history, path):
    is_bit = np.array([column.states is not None for column in history.columns])
    np.savez(path, x=matrix(history), y=(history.labels != "normal").astype(int), is_bit=is_bit)
    return path


@cache
def peers_bin():
    """Installs the peers, apart from tagwatch, on first use."""
    if not PEERS.exists():
        subprocess.run([sys.executable, "-m", "venv", PEERS], check=True)
    requirements = HERE / "peers" / "requirements.txt"
    subprocess.run(
        [PEERS / "bin" / "pip", "install", "-q", "-r", requirements], check=True, stdout=sys.stderr
    )
    return PEERS / "bin"


def check_out(revision, folder):
    """The source of that commit of this repository."""
    command = ["git", "archive", revision, "service", "model"]
    archive = subprocess.run(command, cwd=ROOT, capture_output=True, check=True)
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)


class Run(NamedTuple):
    seconds: float
    peak_bytes: int
    output: str


def measure(*command):
    """Run a command from a small process, since a child's peak memory starts from its parent's."""
    launcher = (
        "import resource, subprocess, sys, time; t = time.perf_counter();"
        "subprocess.run(sys.argv[1:], check=True);"
        "print(time.perf_counter() - t, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    done = subprocess.run(
        [sys.executable, "-c", launcher, *map(str, command)],
        capture_output=True,
        text=True,
        env=environment(),
        cwd=ROOT,
    )
    if done.returncode:
        raise RuntimeError(done.stderr)
    output, _, figures = done.stdout.rstrip().rpartition("\n")
    seconds, peak_kib = figures.split()
    return Run(float(seconds), int(peak_kib) * 1024, output)


def peer(job, *arguments):
    return json.loads(measure(peers_bin() / "python", HERE / "peers" / "jobs.py", job, *arguments).output)


def resident_bytes(pid):
    status = Path(f"/proc/{pid}/status").read_text()
    return 1024 * int(status.partition("VmRSS:")[2].split()[0])


def timed(work):
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def duration(seconds):
    unit, scale = next(
        (u, s) for u, s in (("s", 1), ("ms", 1e3), ("µs", 1e6), ("ns", 1e9)) if seconds * s >= 1
    )
    return f"{seconds * scale:.3g} {unit}"


def size(count):
    return f"{count / 1e9:.2f} GB" if count >= 1e9 else f"{count / 1e6:.0f} MB"


def against(figure, *, at_least=None, at_most=None):
    """A ratio, with whether it meets its target."""
    met = figure >= at_least if at_most is None else figure <= at_most
    target = f"≥ {at_least}" if at_most is None else f"≤ {at_most}"
    return (
        f"{figure:.2f}×" if figure < 10 else f"{figure:.0f}×",
        f"{target}: {'met' if met else '**missed**'}",
    )
