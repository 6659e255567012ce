"""Routes for `tagwatch collect`, and those that show its state."""

import hashlib

import msgspec
from fastapi import APIRouter, Request, Response

from tagwatch.api.lists import encode_each
from tagwatch.api.openapi import describe
from tagwatch.api.replies import reply
from tagwatch.api.requests import CurrentFleet, fleet_of, read_json
from tagwatch.fleet.collectors import CollectorView
from tagwatch.fleet.fleet import Fleet
from tagwatch.ingest.collectors import CollectorReport, Receipt, Wanted, WantedAsset

router = APIRouter(prefix="/v1", tags=["collectors"])


class CollectorList(msgspec.Struct):
    collectors: list[CollectorView]


@router.get("/ingest/tags", openapi_extra=describe(gives=Wanted))
async def list_wanted_tags(request: Request) -> Response:
    """The names of each asset's tags, and when its periods begin. All that the ingest token may read."""
    fleet = fleet_of(request)
    assets = await fleet.select(None)
    revision = _revision(fleet)  # First, so that a model which changes meanwhile is asked for again.
    models = ((asset.name, asset.scorer.model) for asset in assets if asset.scorer)
    wanted = (WantedAsset(name, m.tags.names, *m.grid, fleet.policy.left_out(m)) for name, m in models)
    return reply(Wanted(tuple(await encode_each(wanted)), revision))


@router.post("/ingest/collectors", openapi_extra=describe(takes=CollectorReport, gives=Receipt))
async def take_report(request: Request) -> Response:
    """A collector's state. One that has not sent it for 30 s is shown as silent."""
    report, fleet = await read_json(request, CollectorReport), fleet_of(request)
    fleet.link.require()
    await fleet.link.collectors.take(report)
    return reply(Receipt(fleet.link.clock(), _revision(fleet)))


@router.get("/collectors", openapi_extra=describe(gives=CollectorList))
async def list_collectors(fleet: CurrentFleet) -> Response:
    return reply(CollectorList(fleet.link.collectors.views()))


@router.delete("/collectors/{collector:name}", status_code=204, openapi_extra=describe())
async def forget_collector(request: Request, collector: str) -> Response:
    """For one that has been retired, and would otherwise be reported as down for ever."""
    fleet = fleet_of(request)
    await fleet.refresh()
    fleet.link.require()
    await fleet.link.collectors.forget(collector)
    return Response(status_code=204)


def _revision(fleet: Fleet) -> str:
    activations = [(asset.name, asset.head.activation) for asset in fleet.assets() if asset.head]
    most_left_out = fleet.policy.archived_tags if fleet.policy.retention.unarchived else 0
    return hashlib.sha256(msgspec.json.encode([activations, most_left_out])).hexdigest()[:16]
