"""An asset's choices as a recipe, and what is wrong with them."""

import numpy as np

from tagwatch.errors import InputError
from tagwatch.history.options import ReadOptions
from tagwatch.history.table import History
from tagwatch.model.off import OffCondition
from tagwatch.model.recipe import Recipe, Span
from tagwatch.modelling.choosing import ChosenTags, choose_rows, choose_tags
from tagwatch.modelling.recipes import label_options, reading_of
from tagwatch.onboarding.draft import Choices, Fault, OffWhen, Range
from tagwatch.onboarding.review import Mistake, Off, Review, noting
from tagwatch.onboarding.snapshot import Snapshot
from tagwatch.sampling.tags import Tag, TagSet
from tagwatch.sampling.thinning import Envelope
from tagwatch.training import find_labels

_LEAST_BUDGET, _MOST_BUDGET = 0.001, 10_000
_OFF_BUCKETS = 600


def recipe_of(choices: Choices, reading: ReadOptions) -> Recipe:
    return Recipe(
        tags=choices.tags,
        ignore=tuple(dict.fromkeys((*reading.ignore, *choices.ignore))),
        context=choices.context,
        off=_off_text(choices),
        alarm_budget=f"{np.format_float_positional(choices.calls_per_month, trim='-')}/month",
        keep_suspects=choices.keep_suspects,
        reading=reading_of(reading),
        labels=tuple(map(_span, choices.faults)) or None,
        normal=choices.normal,
        excluded=tuple(map(_span, choices.excluded)),
    )


def conditions_of(off: str | None) -> tuple[tuple[OffWhen, ...], ...]:
    alternatives = OffCondition.parse(off).alternatives if off else ()
    return tuple(
        tuple(OffWhen(each.tag, each.operator, each.value) for each in comparisons)  # type: ignore[arg-type]
        for comparisons in alternatives
    )


def examine(snapshot: Snapshot, choices: Choices) -> Review:
    mistakes: list[Mistake] = []
    tags, off = ChosenTags([], [], []), None
    for field, patterns in (("tags", choices.tags), ("ignore", choices.ignore), ("context", choices.context)):
        with noting(field, mistakes):
            snapshot.names.match(patterns, "the pattern")
    with noting("off", mistakes):
        off = _off(snapshot, choices)
    with noting("tags", mistakes):
        chosen = Recipe(tags=choices.tags, ignore=choices.ignore, context=choices.context)
        tags = choose_tags(chosen, snapshot.names, strict=False)
        if len(tags.context) == len(tags.names):
            raise InputError("every chosen tag is context, so there is nothing to watch")
    with noting("excluded", mistakes):
        choose_rows(Recipe(excluded=tuple(map(_span, choices.excluded))), snapshot.times)
    with noting("faults", mistakes):
        _check_faults(snapshot, choices)
    with noting("calls_per_month", mistakes):
        if not _LEAST_BUDGET <= choices.calls_per_month <= _MOST_BUDGET:
            raise InputError(f"the calls a month must lie between {_LEAST_BUDGET} and {_MOST_BUDGET:,}")
    return Review(tags.names, tags.context, tuple(mistakes), off)


def _check_faults(snapshot: Snapshot, choices: Choices) -> None:
    if not choices.faults:
        return
    if snapshot.has_labels:
        raise InputError("the label column already says when there were faults; use either it or marks")
    if not all(fault.label.strip() for fault in choices.faults):
        raise InputError("each fault needs a name")
    labelling = label_options(Recipe(labels=tuple(map(_span, choices.faults))))
    find_labels(History(snapshot.times, snapshot.grid, ()), labelling)


def _span(marked: Range) -> Span:
    if marked.end < marked.start:
        raise InputError("a range ends before it starts")
    label = marked.label if isinstance(marked, Fault) else ""
    return Span(round(marked.start * 1000), round(marked.end * 1000), label)


def _off(snapshot: Snapshot, choices: Choices) -> Off | None:
    if (text := _off_text(choices)) is None:
        return None
    condition, times = OffCondition.parse(text), snapshot.times
    names = snapshot.names.match((each.tag for each in condition.comparisons()), "the off condition's")
    columns = snapshot.columns(names)
    tags = TagSet(map(Tag.of, columns))
    is_off = condition.holds(tags, tags.read_columns(columns, slice(None), len(times)))
    if is_off.all():
        raise InputError(f"{text} holds in every row, which leaves nothing to train on")
    buckets = Envelope.over(int(times[0]), int(times[-1]), _OFF_BUCKETS, 1, snapshot.grid.period_ms)
    buckets.add(times, is_off[:, None].astype(np.float32))
    edges = np.flatnonzero(np.diff(buckets.high[:, 0] > 0, prepend=False, append=False))
    seconds = ((buckets.start_ms + buckets.width_ms * edges) / 1000).tolist()
    return Off(text, float(is_off.mean()), list(zip(seconds[::2], seconds[1::2], strict=True)))


def _off_text(choices: Choices) -> str | None:
    alternatives = (" and ".join(map(_condition_text, each)) for each in choices.off if each)
    return " or ".join(alternatives) or None


def _condition_text(condition: OffWhen) -> str:
    value = condition.value
    shown = _quoted(value) if isinstance(value, str) else np.format_float_positional(value, trim="-")
    return f"{_quoted(condition.tag)} {condition.operator} {shown}"


def _quoted(text: str) -> str:
    if not text.strip():
        raise InputError("the off condition needs a tag and a value")
    if text.replace("_", "").replace(".", "").isalnum():
        return text
    if mark := next((mark for mark in "\"'" if mark not in text), None):
        return f"{mark}{text}{mark}"
    raise InputError(f"an off condition cannot hold {text!r}, which has both kinds of quotation mark")
