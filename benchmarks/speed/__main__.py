"""python -m benchmarks.speed [PART...]"""

import argparse
import tempfile
from pathlib import Path

from benchmarks.speed import (
    archiving,
    collecting,
    console,
    fleet,
    retraining,
    scoring,
    serving,
    training,
    upkeep,
    wear,
    year,
)

PARTS = {
    "scoring": scoring.run,
    "http": serving.run,
    "training": training.run,
    "year": year.run,
    "retrain": retraining.run,
    "unit": training.run_unit,
    "upkeep": upkeep.run,
    "fleet": fleet.run,
    "full": fleet.run_full,
    "scaled": fleet.run_scaled_out,
    "trend": console.run_trend,
    "console": console.run_console,
    "collect": collecting.run,
    "wear": wear.run,
    "archive": archiving.run,
}

parser = argparse.ArgumentParser(
    description="Measure tagwatch and its peers. Needs Linux, wrk and 12 GB of memory."
)
parser.add_argument("parts", nargs="*", metavar="PART", help=f"some of: {', '.join(PARTS)}")
parser.add_argument("--scratch", help="a folder on the disk to measure, since Redis syncs to it")
arguments = parser.parse_args()
if unknown := set(arguments.parts) - set(PARTS):
    parser.error(f"no such part: {', '.join(unknown)}")
for part in arguments.parts or PARTS:
    with tempfile.TemporaryDirectory(dir=arguments.scratch) as folder:
        PARTS[part](Path(folder).resolve())
