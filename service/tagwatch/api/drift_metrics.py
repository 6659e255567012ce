"""Prometheus metrics of how well an asset's model still fits it."""

from collections.abc import Iterator

from tagwatch.api.exposition import Series
from tagwatch.fleet.views import AssetView

FAMILIES = {
    "drift_size": ("gauge", "How far the furthest tag has moved from the model, in standard deviations."),
    "tag_drift_size": ("gauge", "The same, with its sign, for each of the tags that have moved furthest."),
    "tag_drift_per_day": ("gauge", "How fast each of those is moving, in its own units."),
    "model_stale": ("gauge", "1 while the model should be retrained."),
    "outside_context_tags": ("gauge", "Context tags that now lie outside what training saw."),
}
_LEAST_NAMED_SIZE = 2.0
"""Below this the lead passes from tag to tag by chance, which would make a series of every tag in time."""


def drift_series(view: AssetView) -> Iterator[Series]:
    drift = view.drift
    yield "model_stale", {}, drift is not None and drift.stale is not None
    if view.verdict is not None and view.status != "no_data":
        yield "outside_context_tags", {}, len(view.verdict.outside or ())
    if drift is None:
        return
    yield "drift_size", {}, drift.size
    for each in drift.tags:
        if abs(each.size) >= _LEAST_NAMED_SIZE:
            yield "tag_drift_size", {"tag": each.tag}, each.size
            if each.per_day is not None:
                yield "tag_drift_per_day", {"tag": each.tag}, each.per_day
