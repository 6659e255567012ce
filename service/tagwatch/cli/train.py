"""tagwatch train"""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from tagwatch.cli import modelling, output
from tagwatch.cli.flags import option
from tagwatch.cli.modelling import Normal, Ranges, Report, Unlabelled
from tagwatch.cli.reading import Files, load_history, reads_exports
from tagwatch.cli.store import DataDir, RedisUrl, load_active, publish_model, with_store
from tagwatch.errors import InputError, NotFoundError
from tagwatch.history.options import ReadOptions
from tagwatch.names import check_asset_name

if TYPE_CHECKING:
    from tagwatch.evaluation.decisions import Decisions
    from tagwatch.history.table import History
    from tagwatch.model.trained import Model
    from tagwatch.training import LabelOptions, Labels, Training, TrainOptions


@reads_exports
def train(
    files: Files,
    reading: ReadOptions,
    asset: Annotated[
        str | None, option("asset", "Store the model for this asset, and activate it.", metavar="NAME")
    ] = None,
    out: Annotated[Path | None, option("out", "Write the model to a file.", metavar="MODEL.json")] = None,
    report: Report = None,
    method: Annotated[
        Literal["auto", "paper"], option("method", "'paper' is the published model, and needs labels.")
    ] = "auto",
    off: Annotated[
        str | None, option("off", "When the asset is off, such as 'fan_running == 0'.", metavar="CONDITION")
    ] = None,
    false_alarms: Annotated[
        str | None,
        option("false-alarms", "Normal samples that may be flagged: 0.5%, or 20/day.", metavar="BUDGET"),
    ] = None,
    max_tags: Annotated[
        int | None, option("max-tags", "Keep only the most informative tags.", metavar="N", min=1)
    ] = None,
    if_better: Annotated[
        bool, option("if-better", "Activate only if it beats the active model, and has learnt no fault.")
    ] = False,
    no_activate: Annotated[bool, option("no-activate", "Store the model without activating it.")] = False,
    ranges: Ranges = None,
    normal: Normal = None,
    unlabelled: Unlabelled = None,
    redis_url: RedisUrl = None,
    data_dir: DataDir = None,
    alarm_budget: Annotated[
        str | None,
        option("alarm-budget", "Calls while nothing is wrong.", metavar="BUDGET", show_default="1/month"),
    ] = None,
    context: Annotated[
        list[str] | None,
        option("context", "A tag that explains others and is never at fault. Repeatable.", metavar="PATTERN"),
    ] = None,
    keep_suspects: Annotated[
        bool, option("keep-suspects", "Learn as normal the stretches that look like unlabelled faults.")
    ] = False,
) -> None:
    """Train a model on historian exports. With no labels, every row is taken as normal running."""
    from tagwatch.model.document import dump_model
    from tagwatch.model.off import OffCondition
    from tagwatch.training import Budget, CallBudget, TrainOptions, find_labels
    from tagwatch.training.summary import summarise

    _check_destination(asset, out, if_better, no_activate)
    modelling.check_outputs([out, report], [*files, ranges])
    options = TrainOptions(
        method=method,
        off=None if off is None else OffCondition.parse(off),
        max_tags=max_tags,
        false_alarms=None if false_alarms is None else Budget.parse(false_alarms),
        keep=reading.continuous,
        alarm_budget=None if alarm_budget is None else CallBudget.parse(alarm_budget),
        context=tuple(context or ()),
        keep_suspects=keep_suspects,
    )
    labelling = modelling.label_options(reading, ranges, normal, unlabelled)
    rival = _rival(redis_url, data_dir, asset, labelling) if asset and if_better else None

    history = load_history(files, reading)
    labels = find_labels(history, labelling)
    modelling.warn(labels.warnings)
    options = replace(options, sources=modelling.sources_of([*files, ranges] if ranges else files))
    training, has_won, reasons = _fit(history, labels, options, rival)
    activate = has_won and not no_activate
    modelling.warn(training.warnings)

    lines = summarise(training) | reasons
    if out is not None:
        output.write_file(out, dump_model(training.model))
        lines["Written to"] = str(out)
    if asset is not None:
        version = publish_model(redis_url, data_dir, asset, training.model, activate=activate)
        state = "now active" if activate else "not activated; `tagwatch models activate` does that"
        lines["Stored as"] = f"{asset} version {version}, {state}"
    if report is not None:
        _write_report(report, asset or str(out), history, labels, training)
        lines["Report"] = str(report)
    output.table(None, lines.items())


def _check_destination(asset: str | None, out: Path | None, if_better: bool, no_activate: bool) -> None:
    if asset is not None:
        check_asset_name(asset)
    elif out is None:
        raise InputError("say where the model goes: --asset NAME, --out MODEL.json, or both")
    elif if_better or no_activate:
        raise InputError("--if-better and --no-activate need --asset NAME")
    if if_better and no_activate:
        raise InputError("give --if-better or --no-activate, not both")


def _rival(
    redis_url: str | None, data_dir: Path | None, asset: str, labelling: "LabelOptions"
) -> tuple["Model", "Decisions"] | None:
    """The active model if there is one, and what people have said of its alarms."""
    from tagwatch.evaluation.decisions import read_decisions
    from tagwatch.store.records import Records, Retention

    try:
        model, _ = load_active(redis_url, data_dir, asset)
    except NotFoundError:
        return None
    stored = with_store(redis_url, data_dir, lambda redis: read_decisions(Records(redis, asset, Retention())))
    return model, stored._replace(ranges=labelling.ranges or ())


def _fit(
    history: "History", labels: "Labels", options: "TrainOptions", rival: tuple["Model", "Decisions"] | None
) -> tuple["Training", bool, dict[str, str]]:
    """The new model, whether it may replace its rival, and why."""
    from tagwatch import training
    from tagwatch.evaluation.challenge import challenge

    with output.progress("Training", 1) as advance:
        if rival is None:
            return training.train(history, labels, options, advance), True, {}
        active, decisions = rival
        outcome = challenge(active, history, labels, options, decisions, advance)
    return outcome.training, outcome.should_activate, outcome.reasons


def _write_report(
    path: Path, subject: str, history: "History", labels: "Labels", training: "Training"
) -> None:
    from tagwatch.evaluation.report import render_report
    from tagwatch.monitor.delays import Delays

    trace = modelling.trace(training.model, history, Delays())
    page = render_report(subject, history, trace, labels, training)
    output.write_file(path, page.encode(errors="replace"))
