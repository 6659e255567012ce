"""Routes that retrain an asset, now or on a schedule."""

import msgspec
from fastapi import APIRouter, Request, Response

from tagwatch.api.engineer import ENGINEER
from tagwatch.api.openapi import describe
from tagwatch.api.replies import reply
from tagwatch.api.requests import CurrentAsset, background_of, read_json, store_of
from tagwatch.fleet.signing import Name
from tagwatch.modelling import schedule
from tagwatch.modelling.schedule import Retraining

router = APIRouter(prefix="/v1/assets/{asset:name}/retraining", tags=["models"])


class Retrain(msgspec.Struct, forbid_unknown_fields=True):
    """With `new_reference`, you vouch that the machine is well: drift is then measured from the new model."""

    new_reference: bool = False
    by: Name = "engineer"


class Schedule(msgspec.Struct, forbid_unknown_fields=True):
    """Null turns it off."""

    every_days: float | None
    by: Name = "engineer"


@router.get("", openapi_extra=describe(gives=Retraining))
async def show_retraining(request: Request, target: CurrentAsset) -> Response:
    """The schedule, the run that is under way, and the outcome of the last one."""
    return reply(await schedule.read_retraining(store_of(request), target.name))


@router.post("", dependencies=[ENGINEER], openapi_extra=describe(takes=Retrain, gives=Retraining))
async def retrain(request: Request, target: CurrentAsset) -> Response:
    """Queue a retraining from the archive. The new version is kept, and activated only if that is safe."""
    order = await read_json(request, Retrain)
    background_of(request)  # Without background work, the job would wait for ever.
    return reply(await schedule.retrain_soon(store_of(request), target.name, order.by, order.new_reference))


@router.put("/schedule", dependencies=[ENGINEER], openapi_extra=describe(takes=Schedule, gives=Retraining))
async def set_schedule(request: Request, target: CurrentAsset) -> Response:
    order = await read_json(request, Schedule)
    return reply(await schedule.set_schedule(store_of(request), target.name, order.every_days, order.by))
