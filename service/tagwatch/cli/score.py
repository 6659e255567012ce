"""tagwatch score"""

import sys

from tagwatch.cli import modelling, output
from tagwatch.cli.flags import OffDelay, OnDelay, checked_delays
from tagwatch.cli.modelling import ModelAsset, ModelFile
from tagwatch.cli.reading import Excluded, Files, FromTime, ToTime, chosen_rows, load_calendar, reads_exports
from tagwatch.cli.store import DataDir, RedisUrl
from tagwatch.history.options import ReadOptions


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
    start: FromTime = None,
    end: ToTime = None,
    exclude: Excluded = None,
) -> None:
    """Write a verdict for each sample of the exports, as CSV on standard output."""
    from tagwatch.evaluation.verdict_csv import csv_blocks
    from tagwatch.history.cutting import with_rows

    delays = checked_delays(on_delay, off_delay)
    calendar = load_calendar(reading, [asset] if asset else [], start, end, exclude)
    model, delays = modelling.open_model(asset, model_file, redis_url, data_dir, delays)
    history = modelling.load_history_for(model, files, reading)
    history = with_rows(history, chosen_rows(history, calendar, asset), modelling.reading_for(model, reading))
    with output.progress("Scoring", len(history.times), hidden=sys.stdout.isatty()) as advance:
        sys.stdout.writelines(csv_blocks(model, history, delays, advance))
    # Here a closed pipe ends the command quietly; at exit it would print a complaint.
    sys.stdout.flush()
