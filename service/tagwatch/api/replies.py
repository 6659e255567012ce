"""JSON replies, and the status that each kind of error gets."""

from collections.abc import Mapping

import msgspec
from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError

from tagwatch.errors import (
    ConflictError,
    DiskError,
    ForbiddenError,
    InputError,
    NotFoundError,
    RetiredError,
    ShutError,
    TagwatchError,
    TooLargeError,
)

JSON = "application/json"
_STATUSES = (
    (TooLargeError, 413),
    (InputError, 422),
    (NotFoundError, 404),
    (ConflictError, 409),
    (ForbiddenError, 403),
    (DiskError, 507),
)
_REASONS = ((RetiredError, "retired"), (ShutError, "engineering_shut"), (ForbiddenError, "not_engineer"))
_encode = msgspec.json.Encoder().encode


class Problem(msgspec.Struct, omit_defaults=True):
    detail: str
    reason: str | None = None
    """A fixed word for a program, where one status has several causes. The detail's wording may change."""


class Encoded(Response):
    """A 200 whose body is JSON already. It skips Starlette's handling of headers, for the samples' sake."""

    def __init__(self, body: bytes) -> None:
        self.status_code, self.body, self.background = 200, body, None
        self.raw_headers = [(b"content-length", b"%d" % len(body)), (b"content-type", b"application/json")]


def reply(content: object, status: int = 200, headers: Mapping[str, str] | None = None) -> Response:
    return Response(_encode(content), status, headers, JSON)


def problem(
    status: int, detail: str, headers: Mapping[str, str] | None = None, reason: str | None = None
) -> Response:
    return reply(Problem(detail, reason), status, headers)


def unavailable(error: Exception, **more: object) -> Response:
    return reply({"detail": str(error), **more}, 503, {"Retry-After": "1"})


def reply_to_error(error: TagwatchError) -> Response:
    status = next((status for kind, status in _STATUSES if isinstance(error, kind)), None)
    reason = next((reason for kind, reason in _REASONS if isinstance(error, kind)), None)
    return unavailable(error) if status is None else problem(status, str(error), reason=reason)


def handle_errors(app: FastAPI) -> None:
    @app.exception_handler(TagwatchError)
    async def ours(request: Request, error: TagwatchError) -> Response:
        return reply_to_error(error)

    @app.exception_handler(RequestValidationError)
    async def bad_parameter(request: Request, error: RequestValidationError) -> Response:
        first = error.errors()[0]
        return problem(422, f"{' '.join(map(str, first['loc']))}: {first['msg']}")
