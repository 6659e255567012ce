"""A year of one asset at 5 s: training from each kind of source, and scoring beside the first release."""

import shlex
import sys

from benchmarks.markdown import print_table
from benchmarks.speed.common import against, check_out, duration, fan, measure, size
from tagwatch.simulation import to_frame, write_csv
from tests.support import TAGWATCH, Redis

ROWS = 365 * 17_280
RELEASE = "781d656"
MEMORY = 2e9


def run(folder):
    parquet, text, month = (folder / name for name in ("year.parquet", "year.csv", "month.parquet"))
    history = fan(ROWS, 70, faults=False)
    to_frame(history).drop("label").write_parquet(parquet)
    to_frame(history).drop("label").head(ROWS // 12).write_parquet(month)
    write_csv(history, text)
    del history
    header = ["work", "time", "peak memory", "ratio", "target"]
    print_table(f"A year of 70 tags: {ROWS:,} rows", header, _rows(folder, parquet, text, month))


def _rows(folder, parquet, text, month):
    yield _trained("from CSV", "train", text, "--ignore", "label", "--out", folder / "model.json")
    text.unlink()
    with Redis(folder / "redis") as store:
        where = "--asset", "fan", "--redis-url", store.url, "--data-dir", store.data_dir
        yield _trained("from Parquet, and keep it in the archive", "train", parquet, *where)
        yield _trained("again from the archive", "retrain", *where)

    check_out(RELEASE, folder)
    release = "env", f"PYTHONPATH={folder}/service:{folder}/model", sys.executable, "-m", "tagwatch"
    measure(*release, "train", month, "--out", folder / "released.json")  # A year would take it 11 GB.
    before, now = (
        _score(command, parquet, folder / model)
        for command, model in ((release, "released.json"), (TAGWATCH, "model.json"))
    )
    yield (
        f"`score` from Parquet, release {RELEASE}",
        duration(before.seconds),
        size(before.peak_bytes),
        "",
        "",
    )
    ratio = against(now.seconds / before.seconds, at_most=0.33)
    yield "`score` from Parquet", duration(now.seconds), size(now.peak_bytes), *ratio


def _trained(what, *arguments):
    run = measure(*TAGWATCH, *arguments)
    verdict = "met" if run.peak_bytes < MEMORY else "**missed**"
    return f"train {what}", duration(run.seconds), size(run.peak_bytes), "", f"under 2 GB: {verdict}"


def _score(command, export, model):
    line = shlex.join(map(str, (*command, "score", export, "--model", model)))
    run = measure("sh", "-c", f"{line} | wc -l")
    if int(run.output) != ROWS + 1:
        raise RuntimeError("not every row was scored")
    return run
