"""The route that scores samples."""

import re
from contextlib import suppress

import msgspec
from fastapi import APIRouter, Request, Response

from tagwatch.api.openapi import describe
from tagwatch.api.replies import Encoded, unavailable
from tagwatch.api.requests import fleet_of, read_body
from tagwatch.errors import InputError, StoreUnavailableError, TooLargeError
from tagwatch.fleet.asset import NotStoredError
from tagwatch.fleet.intake import Intake
from tagwatch.ingest.jsonbody import parse_json
from tagwatch.ingest.samples import AheadOfClockError, TimestampError, read_samples
from tagwatch.monitor.verdict import Verdict

router = APIRouter(tags=["samples"])

PATH = re.compile("/v1/assets/([^/]+)/samples")
REJECTIONS: dict[type[InputError], str] = {
    InputError: "malformed",
    TimestampError: "bad_timestamp",
    AheadOfClockError: "ahead_of_clock",
    TooLargeError: "too_large",
}


class Sample(msgspec.Struct):
    """`timestamp` is ISO 8601, or epoch seconds or milliseconds. Absent means now."""

    values: dict[str, float | bool | str | None]
    timestamp: str | float | None = None


@router.post(
    "/v1/assets/{asset:name}/samples",
    openapi_extra=describe(
        takes=Sample | list[Sample],
        gives=Verdict | list[Verdict],
        example={"values": {"bearing_temp": 61.4, "oil_pump_on": True, "vibration": None}},
    ),
)
async def score_samples(request: Request, asset: str) -> Response:
    """Score one sample or an array of them. 2xx means stored; a 503 may still hold the verdict."""
    fleet = fleet_of(request)
    target = await fleet.asset(asset)
    items: list[object] = [None]
    try:
        sent = parse_json(await read_body(request))
        is_array = isinstance(sent, list)
        items = sent if is_array else [sent]
        samples = read_samples(items, len(target.require_scorer().model.tags), fleet.link.clock())
    except InputError as error:
        reason = REJECTIONS.get(type(error), REJECTIONS[InputError])
        with suppress(StoreUnavailableError):
            await target.change(lambda draft: draft.reject(reason, len(items)))
        raise
    if not samples:
        return Encoded(b"[]")
    try:
        verdicts = await target.change(
            lambda draft: draft.add_samples(samples), time_ms=samples[0].time_ms or 0, works_offline=True
        )
    except NotStoredError as error:
        unstored = [msgspec.Raw(verdict) for verdict in target.legend.verdicts_json(error.result)]
        return unavailable(error, verdicts=unstored) if is_array else unavailable(error, verdict=unstored[0])
    intake: Intake = request.app.state.intake
    intake.note_sample(target, samples[-1].values)
    verdicts = target.legend.verdicts_json(verdicts)
    return Encoded(b"[%b]" % b",".join(verdicts) if is_array else verdicts[0])
