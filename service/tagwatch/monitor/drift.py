"""How far an asset has moved from its trained model, whether or not an alarm still says so.

A retrained model has followed the asset some of the way, so its drift is measured from its reference.
"""

import math
from collections.abc import Callable, Collection, Iterable

import msgspec
import numpy as np

from tagwatch.model.trained import Model
from tagwatch.monitor.context import Context, pack, unpack
from tagwatch.sampling.tags import Floats
from tagwatch_model.auto.averages import DAY
from tagwatch_model.auto.familiarity import familiar_sizes
from tagwatch_model.auto.slow import SlowChecks
from tagwatch_model.detector import Drift

FAR = 3.0
"""Standard deviations. A machine that is well seldom keeps a tag this far off for a day."""
_STALE_SHARE = 1 / 3
_STALE_TAGS = 2
"""One tag far off is wear, or its sensor. A third of them, and at least this many, is another plant."""
_LEAST_SECONDS = DAY
_LATELY = 0.7
"""Familiar evidence fades from above 1 to this in about a week."""


class TagDrift(msgspec.Struct, frozen=True):
    tag: str
    offset: float
    """Its value less its expected value over about the last day, in its own units."""
    size: float
    """The same, in standard deviations."""
    per_day: float | None
    """The offset's rate of change over about the last week. Null in the first three days."""
    description: str | msgspec.UnsetType = msgspec.UNSET
    unit: str | msgspec.UnsetType = msgspec.UNSET


class AssetDrift(msgspec.Struct, frozen=True):
    size: float
    """That of the tag that has moved furthest, without its sign."""
    tags: tuple[TagDrift, ...]
    """The analogs, furthest first."""
    familiar: tuple[str, ...]
    """Tags whose evidence has lasted so long that it has to double before they call again."""
    stale: str | None
    """Why the model should be retrained, if it should."""
    reference_version: int | None = None
    """The version that `size` and `tags` are measured from. Null if that is the active one."""


def drift_of(model: Model, context: Context, most: int | None = None) -> AssetDrift | None:
    """With the `most` tags that have moved furthest. None for a model without slow checks, or no samples.

    `context` must be the model's own.
    """
    slow, memory = model.detector.slow, unpack(context.slow_memory)
    if slow is None or memory is None:
        return None
    drift, names = slow.drift(memory), model.tags.names
    followed, reference = np.flatnonzero(drift.seconds > 0), model.reference
    if reference is None:
        tags = _furthest(model, drift, most)
    else:
        tags = _furthest(reference.model, reference.slow.drift(unpack(context.reference_memory)), most)
    familiar = familiar_sizes(unpack(context.familiar), model.detector.n_columns)
    lately = model.by_tag(np.maximum(familiar.fast, familiar.slow))[0] > _LATELY
    far = np.count_nonzero((np.abs(drift.size) > FAR) & (drift.seconds >= _LEAST_SECONDS))
    stale = None
    if far >= max(_STALE_TAGS, _STALE_SHARE * len(followed)):
        stale = f"{far} of its {len(followed)} analogs have settled far from what the model expects"
    elif familiar.background.item() > _LATELY and np.count_nonzero(lately) >= _STALE_TAGS:
        stale = "it has lately run for hours with most of its tags unlike anything in training"
    size = abs(tags[0].size) if tags else 0.0
    familiar_tags = tuple(names[i] for i in np.flatnonzero(lately))
    return AssetDrift(size, tags, familiar_tags, stale, reference.version if reference else None)


def _furthest(model: Model, drift: Drift, most: int | None) -> tuple[TagDrift, ...]:
    followed = np.flatnonzero(drift.seconds > 0)
    followed = followed[np.argsort(-np.abs(drift.size[followed]), kind="stable")]
    return tuple(
        TagDrift(
            model.tags.names[model.owners[j]],
            _rounded(drift.offset[j]),
            _rounded(drift.size[j]),
            None if math.isnan(drift.per_day[j]) else _rounded(drift.per_day[j]),
        )
        for j in followed[:most]
    )


def follow_reference(model: Model, ticks: Floats, context: Context) -> bytes:
    """The `reference_memory` after these rows (n, p) of the model's input, one for each of its ticks."""
    reference, slow = model.reference, model.detector.slow
    if reference is None or slow is None:
        return b""
    x = reference.inputs_from(model, ticks)
    known = x[~reference.model.detector.outside(x).any(axis=1)]
    memory = unpack(context.reference_memory)
    return pack(reference.slow.follow(known, memory, is_held=True, tick_seconds=slow.tick_seconds)[-1])


def rebased(model: Model, context: Context) -> Context:
    """`context` with the slow checks measuring from the present operating point. The drift stays."""
    return _with_memory(model, context, lambda slow, memory: slow.rebase(memory))


def without_change(model: Model, context: Context, tags: Iterable[str]) -> Context:
    """`context` with nothing held against these tags by the slow checks. Their drift stays."""
    columns = model.column_mask(tags)
    return _with_memory(model, context, lambda slow, memory: slow.forget(memory, columns, for_good=False))


def without_drift(model: Model, context: Context, tags: Collection[str]) -> Context:
    """`context` once an operator has dealt with these tags, so that they start from nothing."""
    if (reference := model.reference) is not None:
        own = reference.model.column_mask(tags)
        memory = reference.slow.forget(unpack(context.reference_memory), own, for_good=True)
        context = msgspec.structs.replace(context, reference_memory=pack(memory))
    columns = model.column_mask(tags)
    return _with_memory(model, context, lambda slow, memory: slow.forget(memory, columns, for_good=True))


def _with_memory(model: Model, context: Context, change: Callable[[SlowChecks, Floats], Floats]) -> Context:
    slow, memory = model.detector.slow, unpack(context.slow_memory)
    if slow is None or memory is None:
        return context
    memory = change(slow, memory)
    peak = float(slow.sizes(memory[None]).max())
    return msgspec.structs.replace(context, slow_memory=pack(memory), slow_peak=peak)


def _rounded(number: float) -> float:
    return float(f"{number:.4g}")
