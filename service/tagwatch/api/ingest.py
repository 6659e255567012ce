"""The routes that take collectors' per-tag updates."""

from collections.abc import Callable
from functools import partial
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response

from tagwatch.api.openapi import describe
from tagwatch.api.replies import reply
from tagwatch.api.requests import read_body
from tagwatch.fleet.intake import Intake, WireFormat
from tagwatch.ingest.batch import Batch
from tagwatch.ingest.influx import read_influx
from tagwatch.ingest.kepware import read_kepware
from tagwatch.ingest.report import Report
from tagwatch.ingest.telegraf import read_telegraf

router = APIRouter(prefix="/v1/ingest", tags=["collectors"])

OnlyAsset = Annotated[str | None, Query(description="The asset of the updates that name none themselves.")]
Precision = Annotated[
    str | None, Query(description="`m` or `h` for times in minutes or hours. Size tells the other units.")
]

_TIME_UNITS_S = {"m": 60, "h": 3600}
_METRICS = {"metrics": [{"name": "fan", "tags": {}, "fields": {"bearing_temp": 61.4}}]}
_VALUES = {"values": [{"id": "Boiler1.FanA.bearing_temp", "v": 61.4, "q": True}]}
_LINES = {"content": {"text/plain": {"schema": {"type": "string"}, "example": "fan bearing_temp=61.4"}}}


@router.post("/telegraf", openapi_extra=describe(takes=dict[str, Any], gives=Report, example=_METRICS))
async def ingest_telegraf(request: Request, asset: OnlyAsset = None, precision: Precision = None) -> Response:
    """Telegraf's JSON. A bad record is rejected in the reply, and the others are stored."""
    return reply(await _ingest(request, _at(precision, read_telegraf), asset))


@router.post("/kepware", openapi_extra=describe(takes=dict[str, Any], gives=Report, example=_VALUES))
async def ingest_kepware(request: Request, asset: OnlyAsset = None) -> Response:
    """The standard template of Kepware's IoT Gateway."""
    return reply(await _ingest(request, read_kepware, asset))


@router.post("/influx", openapi_extra=describe(gives=Report) | {"requestBody": _LINES})
async def ingest_influx(request: Request, asset: OnlyAsset = None, precision: Precision = None) -> Response:
    """Influx line protocol."""
    return reply(await _ingest(request, _at(precision, read_influx), asset))


@router.post("/influx/write", status_code=204, openapi_extra=describe() | {"requestBody": _LINES})
@router.post("/influx/api/v2/write", status_code=204, openapi_extra=describe() | {"requestBody": _LINES})
async def write_as_influxdb(
    request: Request, asset: OnlyAsset = None, precision: Precision = None
) -> Response:
    """For InfluxDB's clients, some of which take any status but 204 for a failure."""
    await _ingest(request, _at(precision, read_influx), asset)
    return Response(status_code=204)


def _at(precision: str | None, read: Callable[..., Batch]) -> WireFormat:
    return partial(read, time_unit_s=_TIME_UNITS_S.get(precision or "", 1))


async def _ingest(request: Request, read: WireFormat, asset: str | None) -> Report:
    intake: Intake = request.app.state.intake
    return await intake.take(await read_body(request), read, asset)
