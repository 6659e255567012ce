"""A recipe as the options of the reader and the trainer."""

from collections.abc import Iterable
from dataclasses import fields, replace

import msgspec

from tagwatch.errors import InputError
from tagwatch.history.options import ReadOptions
from tagwatch.history.ranges import LabelRange
from tagwatch.model.off import OffCondition
from tagwatch.model.recipe import Reading, Recipe
from tagwatch.model.trained import Model
from tagwatch.sampling.values import tag_key
from tagwatch.training import Budget, CallBudget, LabelOptions, TrainOptions
from tagwatch_model import DEFAULT_FALSE_ALARM_RATE

_DEFAULTS = ReadOptions()
_NOT_KEPT = frozenset({"ignore", "max_unpacked_bytes", "only", "grid", "code_page", "optional"})
"""The options that `Reading` lacks: the recipe has its own `ignore`, and the rest hold for one reading."""


def reading_of(options: ReadOptions) -> Reading:
    """It fails on an option that is neither in `Reading` nor in `_NOT_KEPT`, so none is forgotten."""
    names = {each.name for each in fields(options)}.union(Reading.__struct_fields__) - _NOT_KEPT
    return Reading(**{name: getattr(options, name) for name in names})


def read_options(recipe: Recipe, given: ReadOptions = _DEFAULTS) -> ReadOptions:
    """For reading more exports of the asset. What is `given` comes before what the recipe remembers."""
    remembered = {
        name: value
        for name, value in msgspec.structs.asdict(recipe.reading).items()
        if getattr(given, name) == getattr(_DEFAULTS, name)
    }
    reading = recipe.reading
    names = (*recipe.ignore, *reading.continuous, *reading.two_valued, *filter(None, [reading.label]))
    ignore = unread(dict.fromkeys((*recipe.ignore, *given.ignore)), [recipe.off])
    return replace(given, **remembered, ignore=ignore, optional=(*given.optional, *names))


def unread(ignore: Iterable[str], conditions: Iterable[str | None]) -> tuple[str, ...]:
    """What the reader may pass over: an ignored tag is still read if an off condition needs it."""
    parsed = (OffCondition.parse(text) for text in conditions if text is not None)
    needed = {tag_key(each.tag) for condition in parsed for each in condition.comparisons()}
    return tuple(pattern for pattern in ignore if tag_key(pattern) not in needed)


def train_options(recipe: Recipe) -> TrainOptions:
    """Also checks all of the recipe that can be checked with no history."""
    if recipe.max_tags is not None and recipe.max_tags < 1:
        raise InputError(f"--max-tags must be at least 1, not {recipe.max_tags}")
    return TrainOptions(
        method=recipe.method,
        off=None if recipe.off is None else OffCondition.parse(recipe.off),
        max_tags=recipe.max_tags,
        false_alarms=None if recipe.false_alarms is None else Budget.parse(recipe.false_alarms),
        keep=recipe.reading.continuous,
        alarm_budget=None if recipe.alarm_budget is None else CallBudget.parse(recipe.alarm_budget),
        context=recipe.context,
        keep_suspects=recipe.keep_suspects,
    )


def label_options(recipe: Recipe) -> LabelOptions:
    spans = recipe.labels
    ranges = None if spans is None else [LabelRange(each.start_ms, each.end_ms, each.label) for each in spans]
    return LabelOptions(ranges, recipe.normal, recipe.unlabelled)


def recipe_of(model: Model) -> Recipe:
    """Its own or, if it has none, what the model itself shows. That leaves out labels and excluded ranges."""
    if model.recipe is not None:
        return model.recipe
    calls, share = model.provenance.alarm_budget, model.provenance.false_alarm_budget
    return Recipe(
        tags=tuple(model.tags.names),
        context=model.context,
        off=None if model.off is None else model.off.text,
        method=model.method,
        alarm_budget=None if calls is None else f"{_plain(calls)}/month",
        false_alarms=f"{_plain(100 * share)}%" if share and share != DEFAULT_FALSE_ALARM_RATE else None,
        reading=Reading(
            continuous=tuple(tag.name for tag in model.tags if tag.kind == "continuous"),
            two_valued=tuple(tag.name for tag in model.tags if tag.kind == "status"),
        ),
    )


def _plain(number: float) -> str:
    """With no exponent, which a budget cannot have."""
    return f"{number:.9f}".rstrip("0").rstrip(".")
