"""The assets ranked by how far they have moved from their trained models."""

from collections.abc import Iterable
from weakref import WeakKeyDictionary

import msgspec

from tagwatch.fleet.asset import Asset
from tagwatch.fleet.pacing import paced
from tagwatch.monitor.drift import AssetDrift, drift_of

_LEADING_TAGS = 3

_known = WeakKeyDictionary[Asset, tuple[object, AssetDrift | None]]()
"""Every poll and scrape asks for each asset's drift, which moves only at the ticks of the slow checks."""


class DriftView(msgspec.Struct):
    asset: str
    drift: AssetDrift | None
    """Null if the model has no slow checks, or has not yet had a sample."""
    as_of: str | None
    """The time of the newest sample."""
    descriptions: dict[str, str] = {}
    """Of the tags that `drift.familiar` names."""


def leading_drift(asset: Asset) -> AssetDrift | None:
    """With the few tags that have moved furthest."""
    context = asset.state.context
    basis = (
        asset.scorer and asset.scorer.version,
        context.model_version,
        context.slow_memory,
        context.familiar,
        asset.legend,
    )
    if asset not in _known or _known[asset][0] != basis:
        _known[asset] = basis, _drift(asset, _LEADING_TAGS)
    return _known[asset][1]


def drift_view(asset: Asset, most_tags: int | None) -> DriftView:
    return _view(asset, _drift(asset, most_tags))


async def rank_by_drift(assets: Iterable[Asset]) -> list[DriftView]:
    """Furthest first, and last those whose drift is not known."""
    views = [_view(asset, leading_drift(asset)) async for asset in paced(assets)]
    return sorted(views, key=lambda view: -view.drift.size if view.drift else 1)


def _drift(asset: Asset, most_tags: int | None) -> AssetDrift | None:
    scorer = asset.scorer
    if (
        scorer is None
        or (drift := drift_of(scorer.model, scorer.own(asset.state.context), most_tags)) is None
    ):
        return None
    return msgspec.structs.replace(drift, tags=tuple(map(asset.legend.put_on, drift.tags)))


def _view(asset: Asset, drift: AssetDrift | None) -> DriftView:
    verdict = asset.state.verdict
    descriptions = asset.legend.descriptions(drift.familiar if drift else ())
    return DriftView(asset.name, drift, None if verdict is None else verdict.timestamp, descriptions)
