"""The door: every request passes here before it is routed."""

import re
from collections import Counter
from functools import lru_cache

from starlette.types import ASGIApp, Receive, Scope, Send

from tagwatch.api import samples
from tagwatch.api.access import Access, Right
from tagwatch.api.replies import problem

_PUBLIC = re.compile(r"/(|healthz|readyz|docs|openapi\.json|(console|docs-files)/.*)")
_SAFE_METHODS = ("GET", "HEAD")


class Guard:
    def __init__(self, app: ASGIApp, access: Access, refusals: Counter[str]) -> None:
        self._app = app
        self._access = access
        self._refusals = refusals
        self._knows_host = lru_cache(64)(access.knows_host)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http":
            # Routes match the path as sent, so that %2F can be part of an asset's name.
            scope["path"] = scope["raw_path"].decode(errors="replace")
            if scope["method"] not in _SAFE_METHODS:  # Many collectors do not follow a redirect.
                scope["path"] = scope["path"].rstrip("/") or "/"
            if refusal := self._refusal(scope["method"], scope["path"], dict(scope["headers"])):
                status, reason, detail = refusal
                self._refusals[reason] += 1
                headers = {"WWW-Authenticate": "Bearer"} if status == 401 else None
                return await problem(status, detail, headers, reason)(scope, receive, send)
        return await self._app(scope, receive, send)

    def _refusal(self, method: str, path: str, headers: dict[bytes, bytes]) -> tuple[int, str, str] | None:
        if method not in _SAFE_METHODS and _is_from_another_site(headers):
            return 403, "cross_site", "a page from another site may not send this request"
        if self._access.is_open:
            if self._knows_host(headers.get(b"host", b"").decode("latin-1")):
                return None
            return (
                403,
                "unknown_host",
                "without tokens, a host name with dots must be given in --allowed-host",
            )
        needed = _right_needed(method, path)
        rights = self._access.rights(headers.get(b"authorization", b""))
        if needed is None or needed in rights:
            return None
        if not rights:
            return 401, "bad_token", "send a valid token in the header Authorization: Bearer TOKEN"
        return 403, "wrong_token", f"this token may not {needed}"


def _right_needed(method: str, path: str) -> Right | None:
    if samples.PATH.fullmatch(path) or path.startswith("/v1/ingest/"):
        return "ingest"
    if method not in _SAFE_METHODS:
        return "operate"
    return None if _PUBLIC.fullmatch(path) else "read"


def _is_from_another_site(headers: dict[bytes, bytes]) -> bool:
    """Browsers set these headers, and a page cannot forge them. Collectors send neither."""
    if (site := headers.get(b"sec-fetch-site")) is not None:
        return site not in (b"same-origin", b"none")
    origin = headers.get(b"origin")
    return origin is not None and origin.partition(b"://")[2].lower() != headers.get(b"host", b"?").lower()
