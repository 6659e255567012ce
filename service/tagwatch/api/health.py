"""Routes for probes and for Prometheus."""

from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse, StreamingResponse

from tagwatch.api.archive_health import archive_series
from tagwatch.api.exposition import CONTENT_TYPE
from tagwatch.api.metrics import scrape
from tagwatch.api.openapi import describe
from tagwatch.api.receiver_health import receiver_series
from tagwatch.api.replies import reply
from tagwatch.api.requests import fleet_of
from tagwatch.api.retraining_metrics import retraining_series
from tagwatch.errors import StoreUnavailableError
from tagwatch.fleet.pacing import paced

router = APIRouter(tags=["operations"])


@router.get("/healthz")
async def alive() -> Response:
    """The worker is running."""
    return reply({"status": "ok"})


@router.get("/readyz", openapi_extra=describe())
async def ready(request: Request) -> Response:
    """The worker can store samples."""
    if fleet_of(request).link.outage is not None:
        # This route needs no token, so it does not say where Redis is.
        raise StoreUnavailableError("Redis is not available; see the worker's log")
    return reply({"status": "ok"})


@router.get("/metrics", response_class=PlainTextResponse, openapi_extra=describe())
async def metrics(request: Request) -> Response:
    fleet = fleet_of(request)
    await fleet.refresh()
    more = [*await archive_series(request), *await retraining_series(fleet), *receiver_series(request)]
    text = await scrape(fleet, request.app.state.refusals, request.app.state.intake.rejected, more)
    return StreamingResponse(paced(text.pieces()), 200, {"Content-Length": str(text.size)}, CONTENT_TYPE)
