"""A recipe in words. Workers show these, so neither the reader nor the trainer is imported here."""

from collections.abc import Sequence

import msgspec

from tagwatch.history.notes import counted
from tagwatch.model.recipe import Reading, Recipe, Span
from tagwatch.sampling.durations import duration
from tagwatch.sampling.listing import first_few
from tagwatch.sampling.timestamps import format_timestamp

_LISTED = 20


def recipe_in_words(recipe: Recipe) -> dict[str, str]:
    """Text by heading, for whatever the recipe says."""
    by_default = "1/month" if recipe.method == "auto" and recipe.false_alarms is None else None
    lines = {
        "Chosen tags": some_of(recipe.tags) or "all",
        "Ignored": some_of(recipe.ignore),
        "Context": some_of(recipe.context),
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
        "Normal labels": some_of([repr(each) for each in recipe.normal]),
        "Unknown labels": some_of([repr(each) for each in recipe.unlabelled]),
        "Read with": _reading(recipe.reading),
    }
    return {heading: text for heading, text in lines.items() if isinstance(text, str) and text}


def some_of(texts: Sequence[str], between: str = ", ") -> str:
    return first_few(texts, _LISTED, between, between)


def _spans(spans: Sequence[Span]) -> str:
    texts = [
        f"{format_timestamp(each.start_ms)} to {format_timestamp(each.end_ms)} {each.label}".rstrip()
        for each in spans
    ]
    return f"{counted(len(spans), 'range')}: {some_of(texts, '; ')}" if spans else ""


def _reading(reading: Reading) -> str:
    said = []
    for name, value in msgspec.to_builtins(msgspec.structs.replace(reading, label=None)).items():
        if name.endswith("_ms"):
            value = duration(value)
        elif name in ("delimiter", "decimal"):
            value = repr(value)
        shown = some_of(value) if isinstance(value, list | tuple) else value
        said.append(f"{name.removesuffix('_ms').replace('_', ' ')} {shown}")
    return "; ".join(said)
