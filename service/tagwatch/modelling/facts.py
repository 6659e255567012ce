"""What a model version is and how it was trained, and how versions differ."""

from collections.abc import Sequence
from typing import Any

import msgspec

from tagwatch.model.trained import Model
from tagwatch.modelling.recipe_words import recipe_in_words, some_of
from tagwatch.modelling.versions import load_version
from tagwatch.monitor.legend import Legend
from tagwatch.sampling.durations import duration
from tagwatch.store.connection import Connection
from tagwatch.store.descriptions import Descriptions

MOST_COMPARED = 4


class Line(msgspec.Struct):
    heading: str
    texts: list[str]
    """One for each version. It is empty where there is nothing to say."""
    differs: bool


class Comparison(msgspec.Struct):
    versions: list[int]
    lines: list[Line]


def facts_of(model: Model) -> dict[str, Any]:
    """As plain JSON."""
    return {
        "method": model.method,
        "classes": list(model.classes),
        "tag_count": len(model.tags),
        "period_seconds": model.grid.period_ms / 1000,
        "off_condition": model.off.text if model.off else None,
        "context": list(model.context),
        "reference_version": model.reference and model.reference.version,
        **msgspec.to_builtins(model.provenance),
    }


def reference_of(version: int, model: Model) -> int | None:
    """The version that drift is measured from while this one is active. None if it is not measured."""
    if model.reference is not None:
        return model.reference.version
    return None if model.detector.slow is None else version


def how_trained(model: Model) -> dict[str, str]:
    """Text by heading."""
    if model.recipe is None:
        return {"Recipe": "none was kept, so its labels, excluded ranges and reading options are not known"}
    return recipe_in_words(model.recipe)


async def compare_versions(redis: Connection, asset: str, versions: Sequence[int]) -> Comparison:
    models = [(await load_version(redis, asset, version))[1] for version in versions]
    legend = Legend(await Descriptions(redis, asset).read())
    shared = set.intersection(*(set(model.tags.names) for model in models))
    columns = [_in_words(*each, legend, shared) for each in zip(versions, models, strict=True)]
    lines = []
    for heading in _headings(columns):
        texts = [column.get(heading, "") for column in columns]
        if any(texts):
            lines.append(Line(heading, texts, len(set(texts)) > 1))
    return Comparison(list(versions), lines)


def _headings(columns: list[dict[str, str]]) -> list[str]:
    """All of them. One that the first column lacks follows the heading that it follows in its own."""
    headings: list[str] = []
    for column in columns:
        place = 0
        for heading in column:
            if heading not in headings:
                headings.insert(place, heading)
            place = headings.index(heading) + 1
    return headings


def _in_words(version: int, model: Model, legend: Legend, shared: set[str]) -> dict[str, str]:
    """Text by heading."""
    origin = model.provenance
    rate = origin.held_out_false_alarm_rate
    return {
        "Trained": origin.trained_at,
        "History from": origin.start,
        "History to": origin.end,
        "Files": some_of([source.name for source in origin.sources]),
        "Rows": ", ".join(f"{count:,} {name}" for name, count in origin.rows.items()),
        "Period": duration(model.grid.period_ms),
        "Tags used": f"{len(model.tags):,}",
        "Tags that not all use": some_of([legend.name(tag) for tag in model.tags.names if tag not in shared]),
        "Known faults": ", ".join(model.classes[1:]),
        "Method": ", ".join(filter(None, (model.method, origin.form))),
        **how_trained(model),
        # The recipe has these as they were typed, and the model as they turned out.
        "Context": some_of([legend.name(tag) for tag in model.context]),
        "Off when": model.off.text if model.off else "",
        "Alarm budget": _calls(origin.alarm_budget),
        "Held-out calls": _calls(origin.held_out_calls),
        "Held-out false flags": "" if rate is None else f"{100 * rate:.2g}% of normal samples",
        "Suspect stretches left out": some_of(
            [f"{legend.name(each.tag)} from {each.start} to {each.end}" for each in origin.suspects]
        ),
        "Drift measured from": f"version {reference}" if (reference := reference_of(version, model)) else "",
        "Release": origin.release,
    }


def _calls(a_month: float | None) -> str:
    return "" if a_month is None else f"{a_month:.3g} a month"
