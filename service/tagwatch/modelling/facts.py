"""What a model version is and how it was trained, and how versions differ."""

from collections.abc import Iterable, Sequence
from typing import Any

import msgspec

from tagwatch.model.trained import Model
from tagwatch.modelling.versions import load_version
from tagwatch.monitor.legend import Legend
from tagwatch.monitor.sentences import duration
from tagwatch.store.connection import Connection
from tagwatch.store.descriptions import Descriptions

MOST_COMPARED = 4
_MOST_NAMED = 20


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
        **msgspec.to_builtins(model.provenance),
    }


async def compare_versions(redis: Connection, asset: str, versions: Sequence[int]) -> Comparison:
    models = [(await load_version(redis, asset, version))[1] for version in versions]
    legend = Legend(await Descriptions(redis, asset).read())
    shared = set.intersection(*(set(model.tags.names) for model in models))
    columns = [_in_words(model, legend, shared) for model in models]
    lines = []
    for heading in dict.fromkeys(heading for column in columns for heading in column):
        texts = [column.get(heading, "") for column in columns]
        if any(texts):
            lines.append(Line(heading, texts, len(set(texts)) > 1))
    return Comparison(list(versions), lines)


def _in_words(model: Model, legend: Legend, shared_tags: set[str]) -> dict[str, str]:
    """Text by heading."""
    origin = model.provenance
    rate = origin.held_out_false_alarm_rate
    return {
        "Trained": origin.trained_at,
        "History from": origin.start,
        "History to": origin.end,
        "Files": _some(source.name for source in origin.sources),
        "Rows": ", ".join(f"{count:,} {name}" for name, count in origin.rows.items()),
        "Period": duration(model.grid.period_ms / 1000),
        "Tags used": f"{len(model.tags):,}",
        "Tags that not all use": _some(
            legend.name(tag) for tag in model.tags.names if tag not in shared_tags
        ),
        "Context": _some(map(legend.name, model.context)),
        "Off when": model.off.text if model.off else "",
        "Known faults": ", ".join(model.classes[1:]),
        "Method": ", ".join(filter(None, (model.method, origin.form))),
        "Budget": _calls(origin.alarm_budget),
        "Held-out calls": _calls(origin.held_out_calls),
        "Held-out false flags": "" if rate is None else f"{100 * rate:.2g}% of normal samples",
        "Suspect stretches left out": _some(
            f"{legend.name(each.tag)} from {each.start} to {each.end}" for each in origin.suspects
        ),
        "Release": origin.release,
    }


def _calls(a_month: float | None) -> str:
    return "" if a_month is None else f"{a_month:.3g} a month"


def _some(texts: Iterable[str]) -> str:
    every = list(texts)
    more = f" and {len(every) - _MOST_NAMED:,} more" if len(every) > _MOST_NAMED else ""
    return ", ".join(every[:_MOST_NAMED]) + more
