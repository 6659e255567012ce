"""The metrics of collectors, from their last reports."""

from collections.abc import Iterable, Iterator

from tagwatch.api.exposition import Series
from tagwatch.fleet.collectors import CollectorView

FAMILIES = {
    "collector_state": ("gauge", "1 for the collector's present state."),
    "collector_tags": ("gauge", "Tags of the assets that the collector feeds, by whether it has found them."),
    "collector_queue_bytes": ("gauge", "The size of the collector's queue."),
    "collector_queue_limit_bytes": ("gauge", "The size past which the queue drops its oldest values."),
    "collector_lag_seconds": ("gauge", "How long the oldest thing in the queue has waited."),
    "collector_lost_values": ("counter", "Values that the queue dropped or a worker rejected."),
}
_STATES = ("connected", "disconnected", "stopped", "silent")


def collector_series(views: Iterable[CollectorView]) -> Iterator[Series]:
    for view in views:
        own = {"collector": view.name}
        for state in _STATES:
            yield "collector_state", own | {"state": state}, state == view.state
        fed = [coverage for coverage in view.assets.values() if coverage.matched]
        matched = sum(coverage.matched for coverage in fed)
        yield "collector_tags", own | {"state": "matched"}, matched
        yield "collector_tags", own | {"state": "unmatched"}, sum(coverage.tags for coverage in fed) - matched
        yield "collector_lost_values_total", own | {"reason": "dropped"}, view.dropped
        yield "collector_lost_values_total", own | {"reason": "rejected"}, view.rejected
        if view.is_running:  # An old report says nothing of the present.
            yield "collector_queue_bytes", own, view.queue_bytes
            yield "collector_queue_limit_bytes", own, view.queue_limit_bytes
            yield "collector_lag_seconds", own, view.lag_seconds
