"""From a history and a recipe to a trained model."""

import hashlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import msgspec
import numpy as np
from numpy.typing import NDArray

from tagwatch.errors import InputError
from tagwatch.evaluation.challenge import challenge
from tagwatch.evaluation.decisions import Decisions
from tagwatch.history.cutting import with_rows, with_tags
from tagwatch.history.export import Export
from tagwatch.history.notes import quoted
from tagwatch.history.table import History, Ignored
from tagwatch.model.recipe import Recipe
from tagwatch.model.trained import Model, Source
from tagwatch.modelling.calendar import Calendar
from tagwatch.modelling.choosing import choose_labels, choose_rows, choose_tags, rows_in
from tagwatch.modelling.recipes import label_options, read_options, train_options
from tagwatch.sampling.info import TagInfo
from tagwatch.sampling.patterns import TagNames, is_glob
from tagwatch.sampling.values import tag_key
from tagwatch.training import Labels, Training, TrainOptions, train
from tagwatch.training.summary import summarise


class Rival(NamedTuple):
    """The active model, and what people have said of its alarms."""

    model: Model
    decisions: Decisions
    version: int | None = None
    """None if it is not from the store."""


@dataclass(frozen=True)
class Prepared:
    """All that the trainer needs."""

    recipe: Recipe
    history: History
    """The chosen tags and rows."""
    labels: Labels
    options: TrainOptions
    given: History
    """For the archive: `history` with its excluded rows."""
    warnings: tuple[str, ...]
    described: Mapping[str, TagInfo] = field(default_factory=dict)
    """What a person said of the chosen tags. `history` has it, while `given` has the export's own."""


@dataclass(frozen=True)
class Trained:
    prepared: Prepared
    training: Training
    has_won: bool
    """Whether it may replace its rival. True if it had none."""
    reasons: Mapping[str, str]
    """Why or why not, by heading."""
    rival_version: int | None = None

    @property
    def model(self) -> Model:
        return self.training.model

    @property
    def warnings(self) -> tuple[str, ...]:
        """All but the reader's."""
        return (*self.prepared.warnings, *self.training.warnings)

    @property
    def summary(self) -> dict[str, str]:
        """Text by heading."""
        return summarise(self.training) | dict(self.reasons)


def history_for(export: Export, recipe: Recipe, *, is_last: bool = False) -> History:
    """The recipe's tags, at the period that suits them. `is_last` is as in `Export.history`."""
    chosen = choose_tags(recipe, export.names).names
    history = export.history(chosen, is_last=is_last)
    # So that the recipe's patterns mean in this history what they meant in the export.
    known = {*chosen, *(each.name for each in history.ignored)}
    ignored = (Ignored(name, "ignored") for name in export.names.match(recipe.ignore) if name not in known)
    return replace(history, ignored=(*history.ignored, *ignored))


def train_asset(
    history: History,
    recipe: Recipe,
    rival: Rival | None = None,
    advance: Callable[[float], None] | None = None,
    *,
    sources: Sequence[Source] = (),
    described: Mapping[str, TagInfo] | None = None,
) -> Trained:
    """`prepare`, then `fit`."""
    return fit(prepare(history, recipe, sources=sources, described=described), rival, advance)


def prepare_export(
    export: Export,
    recipe: Recipe,
    calendar: Calendar,
    *,
    sources: Sequence[Source] = (),
    described: Mapping[str, TagInfo] | None = None,
    is_last: bool = False,
) -> Prepared:
    """`history_for`, then `prepare`. The warnings are all of the asset's own, and none about the files."""
    history = history_for(export, recipe, is_last=is_last)
    prepared = prepare(history, recipe, sources=sources, described=described)
    own = history.warnings[len(export.doubts) :]
    return replace(prepared, warnings=(*own, *calendar.zone_warnings(history), *prepared.warnings))


def prepare(
    history: History,
    recipe: Recipe,
    *,
    sources: Sequence[Source] = (),
    described: Mapping[str, TagInfo] | None = None,
    strict: bool = True,
) -> Prepared:
    """Cut a history down to the recipe's tags and rows, and label them.

    `described` comes before the export's descriptions. Without `strict`, which suits a recipe that was
    written for another history, patterns and ranges that match nothing are passed over.
    """
    if not len(history.times):
        raise InputError("there are no rows to train on")
    present = {column.name for column in history.columns}
    known = [*(column.name for column in history.columns), *(each.name for each in history.ignored)]
    tags = choose_tags(recipe, known, strict=strict)
    if present.isdisjoint(tags.names):
        reasons = [f"{name!r}: {reason}" for name, reason in history.ignored if name in tags.names]
        raise InputError(
            f"there are no tags to train on: those chosen were left out ({'; '.join(reasons[:3])})"
        )
    named = set(TagNames(known).match(each for each in (*recipe.tags, *recipe.context) if not is_glob(each)))
    lost = [
        f"{quoted([name])} was chosen, but is left out: {reason}"
        for name, reason in history.ignored
        if name in named and name in tags.names
    ]
    rows = choose_rows(recipe, history.times)
    context = tuple(name for name in tags.context if name in present)
    options = replace(
        train_options(recipe), context=context, sources=tuple(sources), unwatched=tuple(tags.off_only)
    )
    whole = with_tags(history, tags.names)
    said = {tag.name: described[tag.name] for tag in whole.columns if described and tag.name in described}
    info = {name: each.over(whole.info.get(name, TagInfo())) for name, each in said.items()}
    labels = _labels(whole, recipe, rows.kept, strict)
    reading = read_options(recipe)
    given = with_rows(whole, rows.in_span, reading)
    chosen = replace(with_rows(given, rows.kept[rows.in_span], reading), info={**whole.info, **info})
    warnings = (*((*lost, *rows.warnings) if strict else ()), *labels.warnings)
    return Prepared(recipe, chosen, labels, options, given, warnings, said)


def fit(
    prepared: Prepared, rival: Rival | None = None, advance: Callable[[float], None] | None = None
) -> Trained:
    """With a rival, the newest rows are held back to judge between the two. `advance` is as in `train`."""
    history, labels, options = prepared.history, prepared.labels, prepared.options
    if rival is None:
        training, has_won, reasons = train(history, labels, options, advance), True, {}
    else:
        ranges = (*rival.decisions.ranges, *(label_options(prepared.recipe).ranges or ()))
        outcome = challenge(
            rival.model, history, labels, options, rival.decisions._replace(ranges=ranges), advance
        )
        training, has_won, reasons = outcome.training, outcome.should_activate, outcome.reasons
        present = {tag_key(column.name) for column in history.columns}
        if absent := [name for name in rival.model.tags.names if tag_key(name) not in present]:
            reasons["Not like for like"] = f"the active model was scored without {quoted(absent)}"
    excluded = len(prepared.given.times) - len(history.times)
    training = replace(
        training,
        model=replace(training.model, recipe=prepared.recipe),
        rows_left_out={**({"excluded": excluded} if excluded > 0 else {}), **training.rows_left_out},
    )
    return Trained(prepared, training, has_won, reasons, rival.version if rival else None)


def sources_of(paths: Iterable[Path]) -> tuple[Source, ...]:
    sources = []
    # A pipe has been read already, and opening it again could wait for ever.
    for path in filter(Path.is_file, paths):
        with path.open("rb") as file:
            digest = hashlib.file_digest(file, "sha256").hexdigest()
        sources.append(Source(path.name.encode(errors="replace").decode(), digest))
    return tuple(sources)


def _labels(history: History, recipe: Recipe, kept: NDArray[np.bool_], strict: bool) -> Labels:
    if recipe.labels is not None and not strict:
        spans = (each for each in recipe.labels if len(history.times[rows_in(each, history.times)]))
        recipe = msgspec.structs.replace(recipe, labels=tuple(spans))
    return choose_labels(history, recipe, kept)
