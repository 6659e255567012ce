"""A recipe as the options of the reader and the trainer, and in words."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import msgspec

from tagwatch.errors import InputError
from tagwatch.history.notes import counted
from tagwatch.history.options import ReadOptions
from tagwatch.history.ranges import LabelRange
from tagwatch.model.off import OffCondition
from tagwatch.model.recipe import Reading, Recipe, Span
from tagwatch.model.trained import Model
from tagwatch.sampling.timestamps import format_timestamp
from tagwatch.training import Budget, CallBudget, LabelOptions, TrainOptions
from tagwatch.training.phrases import duration
from tagwatch_model import DEFAULT_FALSE_ALARM_RATE

_DEFAULTS = ReadOptions()
_LISTED = 20


def reading_of(options: ReadOptions) -> Reading:
    return Reading(**{name: getattr(options, name) for name in Reading.__struct_fields__})


def spans_of(ranges: Iterable[LabelRange]) -> tuple[Span, ...]:
    return tuple(Span(*each) for each in ranges)


def read_options(recipe: Recipe, given: ReadOptions = _DEFAULTS) -> ReadOptions:
    """For reading more exports of the asset. What is `given` comes before what the recipe remembers."""
    remembered = {
        name: value
        for name, value in msgspec.structs.asdict(recipe.reading).items()
        if getattr(given, name) == getattr(_DEFAULTS, name)
    }
    reading = recipe.reading
    names = (*recipe.ignore, *reading.continuous, *reading.two_valued, *filter(None, [reading.label]))
    ignore = tuple(dict.fromkeys((*recipe.ignore, *given.ignore)))
    return replace(given, **remembered, ignore=ignore, optional=(*given.optional, *names))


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


def recipe_in_words(recipe: Recipe) -> dict[str, str]:
    """Text by heading, for whatever the recipe says."""
    by_default = "1/month" if recipe.method == "auto" and recipe.false_alarms is None else None
    lines = {
        "Chosen tags": _some(recipe.tags) or "all",
        "Ignored": _some(recipe.ignore),
        "Context": _some(recipe.context),
        "Most tags": recipe.max_tags and f"{recipe.max_tags:,}",
        "Off when": recipe.off,
        "Alarm budget": recipe.alarm_budget or by_default,
        "False-alarm budget": recipe.false_alarms,
        "Suspects": recipe.keep_suspects and "learnt as normal",
        "From": recipe.from_ms is not None and format_timestamp(recipe.from_ms),
        "To": recipe.to_ms is not None and format_timestamp(recipe.to_ms),
        "Excluded": _spans(recipe.excluded),
        "Label column": recipe.reading.label,
        "Labels": _spans(recipe.labels or ()),
        "Normal labels": _some([repr(each) for each in recipe.normal]),
        "Unknown labels": _some([repr(each) for each in recipe.unlabelled]),
        "Read with": _reading(recipe.reading),
    }
    return {heading: text for heading, text in lines.items() if isinstance(text, str) and text}


def _some(texts: Sequence[str], between: str = ", ") -> str:
    more = [f"and {len(texts) - _LISTED:,} more"] * (len(texts) > _LISTED)
    return between.join([*texts[:_LISTED], *more])


def _spans(spans: Sequence[Span]) -> str:
    texts = [
        f"{format_timestamp(each.start_ms)} to {format_timestamp(each.end_ms)} {each.label}".rstrip()
        for each in spans
    ]
    return f"{counted(len(spans), 'range')}: {_some(texts, '; ')}" if spans else ""


def _reading(reading: Reading) -> str:
    said = []
    for name, value in msgspec.to_builtins(msgspec.structs.replace(reading, label=None)).items():
        if name.endswith("_ms"):
            value = duration(value / 1000)
        elif name in ("delimiter", "decimal"):
            value = repr(value)
        shown = _some(value) if isinstance(value, list | tuple) else value
        said.append(f"{name.removesuffix('_ms').replace('_', ' ')} {shown}")
    return "; ".join(said)
