"""What train, score and evaluate share."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from tagwatch.cli import output
from tagwatch.cli.flags import option
from tagwatch.cli.reading import load_history
from tagwatch.cli.store import load_active
from tagwatch.errors import InputError
from tagwatch.history.options import ReadOptions

if TYPE_CHECKING:
    from tagwatch.evaluation import Trace
    from tagwatch.history.table import History
    from tagwatch.model.trained import Model, Source
    from tagwatch.monitor.delays import Delays
    from tagwatch.training import LabelOptions


def _label_flag(name: str, metavar: str, text: str) -> Any:
    return option(name, text, metavar=metavar, rich_help_panel="Labels (or --label COLUMN)")


ModelAsset = Annotated[str | None, option("asset", "Use this asset's active model.", metavar="NAME")]
ModelFile = Annotated[Path | None, option("model", "Use the model in this file.", metavar="MODEL.json")]
Report = Annotated[Path | None, option("report", "Write a self-contained HTML page.", metavar="FILE.html")]
Ranges = Annotated[
    Path | None,
    _label_flag("labels", "RANGES.csv", "start,end,label and perhaps asset. Other rows are normal."),
]
Normal = Annotated[
    list[str] | None, _label_flag("normal", "VALUE", "The normal class, if not 0, ok or false. Repeatable.")
]
Unlabelled = Annotated[
    list[str] | None, _label_flag("unlabelled", "VALUE", "A label that means 'not known'. Repeatable.")
]


def check_labelling(
    reading: ReadOptions, ranges: Path | None, normal: list[str] | None, unlabelled: list[str] | None
) -> None:
    if ranges and reading.label:
        raise InputError("give --label or --labels, not both; --ignore COLUMN drops a label column")
    if (normal or unlabelled) and not (ranges or reading.label):
        raise InputError("--normal and --unlabelled need --label COLUMN or --labels RANGES.csv")


def label_options(
    reading: ReadOptions, ranges: Path | None, normal: list[str] | None, unlabelled: list[str] | None
) -> "LabelOptions":
    from tagwatch.history.ranges import read_ranges
    from tagwatch.training import LabelOptions

    check_labelling(reading, ranges, normal, unlabelled)
    return LabelOptions(
        read_ranges(ranges, reading, output.warn) if ranges else None, normal or (), unlabelled or ()
    )


def open_model(
    asset: str | None, path: Path | None, redis_url: str | None, data_dir: Path | None, delays: "Delays"
) -> tuple["Model", "Delays"]:
    """The model, and `delays` with the asset's own in place of those not given."""
    from tagwatch.model.document import load_model

    if path is not None and asset is None:
        return load_model(path.read_bytes(), str(path)), delays
    if asset is not None and path is None:
        model, own = load_active(redis_url, data_dir, asset)
        return model, delays.over(own)
    raise InputError("name one model: either --asset NAME or --model MODEL.json")


def reading_for(model: "Model", reading: ReadOptions) -> ReadOptions:
    # An analog that happens to be steady in this file is still held as an analog, as it would be live.
    continuous = tuple(tag.name for tag in model.tags if tag.kind == "continuous")
    return replace(reading, only=model.tags.names, grid=model.grid, continuous=continuous)


def load_history_for(model: "Model", files: Sequence[Path], reading: ReadOptions) -> "History":
    """Read the model's tags, and warn of whatever does not suit it."""
    from tagwatch.evaluation.fitness import check_history

    history = load_history(files, reading_for(model, reading))
    return replace(history, warnings=(*history.warnings, *warn(check_history(history, model))))


def sources_of(paths: Sequence[Path]) -> tuple["Source", ...]:
    from tagwatch.modelling import fitting

    return fitting.sources_of(paths)


def warn(warnings: Iterable[str]) -> list[str]:
    """Show them, and hand them back for the report."""
    shown = list(warnings)
    for warning in shown:
        output.warn(warning)
    return shown


def trace(model: "Model", history: "History", delays: "Delays") -> "Trace":
    from tagwatch.evaluation import trace_history

    with output.progress("Scoring", len(history.times)) as advance:
        return trace_history(model, history, delays, advance)


def check_outputs(outputs: Sequence[Path | None], inputs: Sequence[Path | None]) -> None:
    """Before the work, which may be long."""
    taken = {path.resolve() for path in inputs if path}
    for path in filter(None, outputs):
        if path.resolve() in taken:
            raise InputError(f"writing {path} would replace another file of this command; choose a new name")
        if path.is_dir():
            raise InputError(f"{path} is a folder; name a file")
        if not path.parent.is_dir() or not os.access(path.parent, os.W_OK):
            raise InputError(f"cannot write {path}: {path.parent} is not a folder that can be written to")
        taken.add(path.resolve())
