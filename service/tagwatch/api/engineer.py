"""The right to change assets, models and receivers. A route asks for it with `dependencies=[ENGINEER]`."""

import msgspec
from fastapi import APIRouter, Depends, Request, Response
from fastapi.security import HTTPBearer

from tagwatch.api.access import Access, Right
from tagwatch.api.openapi import describe
from tagwatch.api.replies import reply
from tagwatch.errors import ForbiddenError, ShutError

router = APIRouter(tags=["operations"])
_IN_OPENAPI = Depends(HTTPBearer(scheme_name="engineer", auto_error=False))


class Rights(msgspec.Struct):
    rights: tuple[Right, ...]
    engineering_shut: str | None
    """If nobody at all may change assets, models and receivers: how to open those routes."""


def _rights_of(request: Request) -> Rights:
    access: Access = request.app.state.access
    rights = access.rights(request.headers.get("authorization", "").encode("latin-1"))
    return Rights(rights, access.engineering_shut)


async def _require_engineer(request: Request, _: object = _IN_OPENAPI) -> None:
    found = _rights_of(request)
    if "engineer" not in found.rights:
        request.app.state.refusals["wrong_token"] += 1
        if found.engineering_shut:
            raise ShutError(found.engineering_shut)
        raise ForbiddenError("this needs the engineer's token")


ENGINEER = Depends(_require_engineer)


@router.get("/v1/access", openapi_extra=describe(gives=Rights))
async def show_rights(request: Request) -> Response:
    """What the sender of this request may do."""
    return reply(_rights_of(request))
