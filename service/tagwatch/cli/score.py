"""tagwatch score"""

import csv
import sys
from typing import TYPE_CHECKING

from tagwatch.cli import modelling, output
from tagwatch.cli.flags import OffDelay, OnDelay, checked_delays
from tagwatch.cli.modelling import ModelAsset, ModelFile
from tagwatch.cli.reading import Files, reads_exports
from tagwatch.cli.store import DataDir, RedisUrl
from tagwatch.csvtext import as_text
from tagwatch.history.options import ReadOptions

if TYPE_CHECKING:
    from tagwatch.monitor.verdict import Verdict

_TOP_TAGS = 3
_TAG_FIELDS = ("tag", "value", "expected", "share")
_HEADER = [
    *("timestamp", "status", "label", "fault_probability", "novelty", "alarm", "missing_tags"),
    *(f"{field}_{rank}" for rank in range(1, _TOP_TAGS + 1) for field in _TAG_FIELDS),
    "raised",
    *(f"reason_{rank}" for rank in range(1, _TOP_TAGS + 1)),
    "outside",
    *(f"{field}_{rank}" for rank in range(1, _TOP_TAGS + 1) for field in ("description", "unit")),
]


@reads_exports
def score(
    files: Files,
    reading: ReadOptions,
    asset: ModelAsset = None,
    model_file: ModelFile = None,
    on_delay: OnDelay = None,
    off_delay: OffDelay = None,
    redis_url: RedisUrl = None,
    data_dir: DataDir = None,
) -> None:
    """Write a verdict for each sample of the exports, as CSV on standard output."""
    from tagwatch.monitor.monitor import score_history
    from tagwatch.monitor.scoring import Scorer

    delays = checked_delays(on_delay, off_delay)
    model, delays = modelling.open_model(asset, model_file, redis_url, data_dir, delays)
    history = modelling.load_history_for(model, files, reading)
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(_HEADER)
    with output.progress("Scoring", len(history.times)) as advance:
        for verdicts in score_history(Scorer("", model, 0), history.times, history.columns, delays):
            writer.writerows(map(_row, verdicts))
            advance(len(verdicts))
    # Here a closed pipe ends the command quietly; at exit it would print a complaint.
    sys.stdout.flush()


def _row(verdict: "Verdict") -> list[object]:
    row: list[object] = [
        verdict.timestamp,
        verdict.status,
        _cell(verdict.label),
        verdict.fault_probability,
        verdict.novelty,
        int(verdict.alarm),
        len(verdict.missing),
    ]
    top = verdict.contributions[:_TOP_TAGS]
    absent = [None] * (_TOP_TAGS - len(top))
    for each in top:
        row += _cell(each.tag), _cell(each.value), _cell(each.expected), each.share
    row += *absent * len(_TAG_FIELDS), int(verdict.raised), *(each.reason for each in top), *absent
    row.append(_cell("; ".join(verdict.outside or ())))
    for each in top:
        row += _cell(each.description), _cell(each.unit)
    return [*row, *absent * 2]


def _cell(value: object) -> object:
    return as_text(output.printable(value)) if isinstance(value, str) else value
