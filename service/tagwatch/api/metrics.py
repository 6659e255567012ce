"""Prometheus metrics. Those of assets are made from the store's state at each scrape, so that all
workers agree and a deleted asset leaves no series behind.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import get_args

from tagwatch.api import (
    alarm_metrics,
    archive_health,
    collector_metrics,
    drift_metrics,
    receiver_health,
    retraining_metrics,
    store_metrics,
)
from tagwatch.api.exposition import Exposition, Series
from tagwatch.api.samples import REJECTIONS
from tagwatch.fleet.fleet import Fleet
from tagwatch.fleet.pacing import paced
from tagwatch.fleet.recorder import REWRITTEN
from tagwatch.fleet.views import AssetView, view_of
from tagwatch.monitor.alarm import Kind
from tagwatch.monitor.legend import Legend
from tagwatch.monitor.state import AssetState
from tagwatch.monitor.verdict import STATUSES
from tagwatch.sampling.timestamps import read_timestamp

_FAMILIES = {
    "asset_status": ("gauge", "1 for the asset's present status; no_data if no sample is recent."),
    "watched": ("gauge", "1 while a fault of the asset would be noticed as its model promises."),
    "not_watched": ("gauge", "1 for the reason why the asset is not watched."),
    "feed_lag_seconds": ("gauge", "How far the slowest tag has lately arrived behind the others."),
    "clock_rewinds": ("counter", "Times that sample time went back, because a clock was set or restarted."),
    "asset_label": ("gauge", "1 for the most probable trained class."),
    "class_probability": ("gauge", "Probability of each trained class for the newest sample."),
    "fault_probability": ("gauge", "Probability that the newest sample is of any fault class."),
    "novelty": ("gauge", "How unlike normal running the newest sample is; 1 is the limit."),
    "missing_tags": ("gauge", "Tags of the model that the newest sample lacked."),
    **alarm_metrics.FAMILIES,
    **drift_metrics.FAMILIES,
    **retraining_metrics.FAMILIES,
    "tag_info": ("gauge", "1, with the description and unit of each tag that another series names."),
    "alarms": ("counter", "Alarms raised."),
    "calls": ("counter", "Times that an abnormal alarm rose or was annunciated again."),
    "samples": ("counter", "Samples stored, by status."),
    "late_samples": ("counter", "Samples that were older than the newest one."),
    "rejected_samples": ("counter", "Samples refused, by reason."),
    "last_sample_timestamp_seconds": ("gauge", "The time of the newest sample, by its own timestamp."),
    "model_version": ("gauge", "The model version in use."),
    "model_load_failed": ("gauge", "1 while the active model version cannot be loaded."),
    "scoring_duration_seconds": ("summary", "Time from a sample's readings to its verdict and alarm."),
    "rejected_updates": ("counter", "Collectors' updates that this worker rejected, by reason."),
    "refused_requests": ("counter", "Requests that this worker turned away at the door, by reason."),
    "background_up": ("gauge", "1 while some process does this background duty."),
    **store_metrics.FAMILIES,
    **archive_health.FAMILIES,
    **collector_metrics.FAMILIES,
    **receiver_health.FAMILIES,
}
_REFUSALS = ("bad_token", "wrong_token", "cross_site", "unknown_host", "stalled", "too_many_connections")


async def scrape(
    fleet: Fleet, refusals: Counter[str], rejected_updates: Counter[str], more: Sequence[Series] = ()
) -> Exposition:
    """An asset at a time, so that samples never wait behind the whole."""
    text, duties = Exposition(_FAMILIES), fleet.link.duties
    troubles = duties.troubles()
    text.add(store_metrics.store_series(fleet.link))
    text.add(("refused_requests_total", {"reason": reason}, refusals[reason]) for reason in _REFUSALS)
    text.add(("rejected_updates_total", {"reason": reason}, n) for reason, n in rejected_updates.items())
    text.add(("background_up", {"duty": duty}, duty not in troubles) for duty in duties.duties)
    async for series in paced([*more, *collector_metrics.collector_series(fleet.link.collectors.views())]):
        text.add([series])
    async for asset in paced(fleet.assets()):
        view = view_of(asset)
        alarms, drift = alarm_metrics.alarm_series(view), drift_metrics.drift_series(view)
        found = [*_condition(view), *_watch(view), *alarms, *drift, *_counts(asset.stored)]
        text.add([*found, *_tag_info(found, asset.legend)], asset=asset.name)
    return text


def _condition(view: AssetView) -> Iterator[Series]:
    for status in (*STATUSES, "no_data"):
        yield "asset_status", {"status": status}, status == view.status
    yield "model_load_failed", {}, view.model_error is not None
    if view.model_version is not None:
        yield "model_version", {}, view.model_version
    if (verdict := view.verdict) is None:
        return
    yield "last_sample_timestamp_seconds", {}, read_timestamp(verdict.timestamp) / 1000
    if view.status == "no_data":
        return  # An old verdict says nothing of the present.
    yield "missing_tags", {}, len(verdict.missing)
    for name, probability in verdict.probabilities.items():
        yield "asset_label", {"label": name}, name == verdict.label
        yield "class_probability", {"class": name}, probability
    if verdict.novelty is not None and verdict.fault_probability is not None:
        yield "fault_probability", {}, verdict.fault_probability
        yield "novelty", {}, verdict.novelty


def _watch(view: AssetView) -> Iterator[Series]:
    yield "watched", {}, view.watch.watched
    if view.watch.reason is not None:
        yield "not_watched", {"reason": view.watch.reason}, 1
    yield "feed_lag_seconds", {}, view.lag_seconds


def _tag_info(found: list[Series], legend: Legend) -> Iterator[Series]:
    """A series of its own, so that a new description breaks no other series in two."""
    for tag, info in legend.among(labels["tag"] for _, labels, _ in found if "tag" in labels).items():
        yield "tag_info", {"tag": tag, "description": info.description or "", "unit": info.unit or ""}, 1


def _counts(stored: AssetState) -> Iterator[Series]:
    for kind in get_args(Kind):
        yield "alarms_total", {"kind": kind}, stored.alarms.raised.get(kind, 0)
    yield "calls_total", {}, stored.alarms.calls
    for status in STATUSES:
        yield "samples_total", {"status": status}, stored.samples.get(status, 0)
    for reason in (*REJECTIONS.values(), REWRITTEN):
        yield "rejected_samples_total", {"reason": reason}, stored.rejected.get(reason, 0)
    yield "clock_rewinds_total", {}, stored.feed.rewinds
    yield "late_samples_total", {}, stored.late
    yield "scoring_duration_seconds_sum", {}, stored.scoring_seconds
    yield "scoring_duration_seconds_count", {}, sum(stored.samples.values()) - stored.late
