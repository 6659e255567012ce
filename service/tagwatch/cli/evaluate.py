"""tagwatch evaluate"""

from dataclasses import replace
from typing import TYPE_CHECKING

from tagwatch.cli import modelling, output
from tagwatch.cli.flags import AsJson, OffDelay, OnDelay, checked_delays
from tagwatch.cli.modelling import ModelAsset, ModelFile, Normal, Ranges, Report, Unlabelled
from tagwatch.cli.reading import Excluded, Files, FromTime, ToTime, chosen_rows, load_calendar, reads_exports
from tagwatch.cli.store import DataDir, RedisUrl
from tagwatch.history.options import ReadOptions

if TYPE_CHECKING:
    from tagwatch.evaluation import Evaluation


@reads_exports
def evaluate(
    files: Files,
    reading: ReadOptions,
    asset: ModelAsset = None,
    model_file: ModelFile = None,
    as_json: AsJson = False,
    report: Report = None,
    ranges: Ranges = None,
    normal: Normal = None,
    unlabelled: Unlabelled = None,
    on_delay: OnDelay = None,
    off_delay: OffDelay = None,
    redis_url: RedisUrl = None,
    data_dir: DataDir = None,
    start: FromTime = None,
    end: ToTime = None,
    exclude: Excluded = None,
) -> None:
    """Measure a model against labelled exports. With no labels, every row is taken as normal running."""
    import json

    import msgspec

    from tagwatch.evaluation import measure
    from tagwatch.evaluation.fitness import overlap_warnings
    from tagwatch.history.cutting import with_rows
    from tagwatch.model.recipe import Recipe
    from tagwatch.modelling.choosing import choose_labels

    modelling.check_outputs([report], [*files, ranges, exclude, model_file])
    modelling.check_labelling(reading, ranges, normal, unlabelled)
    calendar = load_calendar(reading, [asset] if asset else [], start, end, exclude, ranges)
    recipe = calendar.put_on(Recipe(normal=tuple(normal or ()), unlabelled=tuple(unlabelled or ())), asset)
    delays = checked_delays(on_delay, off_delay)
    model, delays = modelling.open_model(asset, model_file, redis_url, data_dir, delays)
    history = modelling.load_history_for(model, files, reading)
    kept = chosen_rows(history, calendar, asset)
    labels = choose_labels(history, recipe, kept, model.classes)
    history = with_rows(history, kept, modelling.reading_for(model, reading))
    overlap = overlap_warnings(history, modelling.sources_of(files), model)
    modelling.warn([*labels.warnings, *overlap])
    trace = modelling.trace(model, history, delays)
    evaluation = measure(trace, labels)
    if report is not None:
        from tagwatch.evaluation.report import render_report

        history = replace(history, warnings=(*overlap, *calendar.zone_warnings(history), *history.warnings))
        page = render_report(asset or str(model_file), history, trace, labels, evaluation=evaluation)
        output.write_file(report, page.encode(errors="replace"))
        output.stderr.print(f"Wrote the report to {output.printable(str(report))}.")
    if as_json:
        print(json.dumps(msgspec.to_builtins(evaluation), indent=2), flush=True)
    else:
        _show(evaluation)


def _show(evaluation: "Evaluation") -> None:
    from tagwatch.evaluation.summary import count_tables, episode_table, summarise

    output.table(None, summarise(evaluation).items())
    for table in [*count_tables(evaluation), episode_table(evaluation)]:
        if table.rows:
            output.say(f"\n{table.title}")
            output.table(table.header, table.rows)
