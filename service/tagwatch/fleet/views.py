"""An asset's present state, as the API and the metrics show it."""

from typing import Literal, get_args

import msgspec

from tagwatch.fleet.asset import Asset
from tagwatch.fleet.drift import leading_drift
from tagwatch.fleet.watch import Watch, watch_of
from tagwatch.model.trained import Method, Provenance
from tagwatch.monitor.alarm import Alarm, Kind, Shelf, State
from tagwatch.monitor.delays import Delays
from tagwatch.monitor.drift import AssetDrift
from tagwatch.monitor.override import Override
from tagwatch.monitor.verdict import Status, Verdict
from tagwatch.sampling.tags import Tag
from tagwatch.sampling.timestamps import format_timestamp


class AssetView(msgspec.Struct):
    asset: str
    status: Status | Literal["no_data"]
    """That of the newest verdict, or no_data if none is recent."""
    model_version: int | None
    model_error: str | None
    """Why the active version is not the one in use."""
    verdict: Verdict | None
    received_at: str | None
    alarms: list[Alarm]
    """Those whose condition has not ended, one for each cause."""
    alarm_states: dict[Kind, State]
    unacknowledged: int
    shelves: dict[str, Shelf]
    """The oldest of a kind is under the kind's name, and the next under "abnormal 2" and so on."""
    shelf_of: dict[int, str]
    """By the number of each alarm that a shelf covers, that shelf's key."""
    overrides: list[Override]
    """The tags that are muted or accepted, oldest first."""
    samples: dict[Status, int]
    late: int
    rejected: dict[str, int]
    watch: Watch
    lag_seconds: float
    """How far `lagging_tag` has lately arrived behind the others, if that is more than the usual wait."""
    lagging_tag: str | None
    drift: AssetDrift | None
    """With its three leading tags. Null if the model has no slow checks, or has not yet had a sample."""
    descriptions: dict[str, str]
    """Of the tags that `verdict.outside` and `drift.familiar` name."""


class TagView(Tag, frozen=True):
    description: str | None = None
    unit: str | None = None


class ModelView(msgspec.Struct):
    method: Method
    classes: tuple[str, ...]
    tags: tuple[TagView, ...]
    period_seconds: float
    off_condition: str | None
    provenance: Provenance
    context: tuple[str, ...] = ()


class AssetDetail(AssetView):
    model: ModelView | None
    delays: Delays | None
    """Those in force."""
    own_delays: Delays
    """Those that were set for this asset. The rest follow the server, or else the model."""


def view_of(asset: Asset) -> AssetView:
    state, monitor = asset.state, asset.monitor()
    alarms, legend = state.alarms, asset.legend
    is_fresh = monitor is not None and not monitor.is_silent
    drift, outside = leading_drift(asset), (state.verdict.outside if state.verdict else None) or ()
    return AssetView(
        asset=asset.name,
        status=state.verdict.status if is_fresh and state.verdict else "no_data",
        model_version=asset.scorer.version if asset.scorer else None,
        model_error=asset.load_error,
        verdict=state.verdict and legend.verdict(state.verdict),
        received_at=None if state.received_ms is None else format_timestamp(state.received_ms),
        alarms=list(map(legend.alarm, alarms.standing.values())),
        alarm_states={kind: alarms.state_of(kind) for kind in get_args(Kind)},
        unacknowledged=len(alarms.returned)
        + sum(a.state == "unacknowledged" for a in alarms.standing.values()),
        shelves=alarms.shelves,
        shelf_of=alarms.shelf_of(),
        overrides=list(map(legend.put_on, state.overrides.values())),
        # Counts come from what is stored, so that they never fall back when an outage ends.
        samples=asset.stored.samples,
        late=asset.stored.late,
        rejected=asset.stored.rejected,
        watch=watch_of(asset, monitor),
        lag_seconds=state.feed.lag_ms / 1000,
        lagging_tag=state.feed.lagging_tag or None,
        drift=drift,
        descriptions=legend.descriptions((*outside, *(drift.familiar if drift else ()))),
    )


def detail_of(asset: Asset) -> AssetDetail:
    view = msgspec.structs.asdict(view_of(asset))
    detail = AssetDetail(**view, model=None, delays=None, own_delays=asset.state.delays)
    if (monitor := asset.monitor()) is not None:
        model = monitor.scorer.model
        off = model.off.text if model.off else None
        period = model.grid.period_ms / 1000
        tags = tuple(TagView(t.name, t.kind, t.states, *asset.legend.of(t.name)) for t in model.tags)
        detail.model = ModelView(
            model.method, model.classes, tags, period, off, model.provenance, model.context
        )
        detail.delays = monitor.delays
    return detail
