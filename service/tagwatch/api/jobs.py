"""Routes that follow and cancel background jobs. The routes that start them are with their subjects."""

from typing import Annotated

import msgspec
from fastapi import APIRouter, Query, Request, Response

from tagwatch.api.engineer import ENGINEER
from tagwatch.api.openapi import describe
from tagwatch.api.replies import reply
from tagwatch.api.requests import jobs_of
from tagwatch.jobs.queue import Job

router = APIRouter(prefix="/v1/jobs", tags=["jobs"])


class Jobs(msgspec.Struct):
    jobs: list[Job]


@router.get("", openapi_extra=describe(gives=Jobs))
async def list_jobs(request: Request, limit: Annotated[int, Query(ge=1, le=10_000)] = 100) -> Response:
    """The newest job of each kind for each subject, newest first."""
    return reply(Jobs((await jobs_of(request).all())[:limit]))


@router.get("/{kind:name}/{subject:name}", openapi_extra=describe(gives=Job))
async def show_job(request: Request, kind: str, subject: str) -> Response:
    return reply(await jobs_of(request).require(kind, subject))


@router.post("/{kind:name}/{subject:name}/cancel", dependencies=[ENGINEER], openapi_extra=describe(gives=Job))
async def cancel_job(request: Request, kind: str, subject: str) -> Response:
    return reply(await jobs_of(request).cancel(kind, subject))
