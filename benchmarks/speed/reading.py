"""python -m benchmarks.speed.reading REVISION: reading exports now, beside that commit of this repository."""

import json
import sys
import tempfile
from pathlib import Path

import polars as pl

from benchmarks.markdown import print_table
from benchmarks.speed.common import check_out, duration, fan, measure, size
from tagwatch.simulation import to_frame
from tests.support import ROOT

ROUNDS = 7
_JOB = """
import json, sys, time
sys.path[:0] = [sys.argv[1] + "/service", sys.argv[1] + "/model"]
from tagwatch.history.reader import read_history
started = time.process_time()
history = read_history([sys.argv[2]])
print(json.dumps([time.process_time() - started, len(history.times), len(history.columns)]))
"""


def _exports(folder):
    """Each as its description and path."""
    wide = to_frame(fan(53_280, 755)).drop("label")
    time = wide.columns[0]
    narrow = to_frame(fan(30_000, 70)).drop("label")
    long = (
        narrow.unpivot(index=time, variable_name="tag")
        .with_columns(quality=192)
        .sort(time, maintain_order=True)
    )
    worded = narrow.with_columns(
        pl.col(pl.Int8, pl.Boolean).cast(pl.Int8).replace_strict({0: "OFF", 1: "ON"})
    )
    stray = narrow.with_columns(pl.nth(1).cast(pl.String).shift(fill_value="Bad").reverse())
    european = {"separator": ";", "decimal_comma": True, "datetime_format": "%d.%m.%Y %H:%M:%S"}
    forms = {
        "wide CSV, 53,280 × 755": wide.write_csv,
        "wide Parquet, 53,280 × 755": wide.write_parquet,
        "wide CSV with ON and OFF, decimal commas and dotted dates, 30,000 × 70": lambda path: (
            worded.write_csv(path, **european)
        ),
        "wide CSV with a stray word, 30,000 × 70": stray.write_csv,
        "long CSV with quality, 2.1 million rows": long.write_csv,
    }
    for what, write in forms.items():
        write(folder / "export")
        yield what, folder / "export"


def _compare(folder, revision):
    check_out(revision, folder)
    for what, path in _exports(folder):
        rounds = [
            [measure(sys.executable, "-c", _JOB, root, path) for root in (folder, ROOT)]
            for _ in range(ROUNDS)
        ]
        before, now = (min(json.loads(run.output) for run in runs) for runs in zip(*rounds, strict=True))
        if before[1:] != now[1:]:
            raise RuntimeError(f"{what}: the two read different numbers of samples or tags")
        memory = " → ".join(size(run.peak_bytes) for run in rounds[0])
        yield what, duration(before[0]), duration(now[0]), f"{now[0] / before[0]:.2f}×", memory


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        header = ["export", sys.argv[1], "now", "ratio", "peak memory"]
        print_table("Reading, in processor time", header, _compare(Path(scratch), sys.argv[1]))
