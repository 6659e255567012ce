"""The collector's requests to the worker."""

import gzip
from collections.abc import Sequence
from pathlib import Path
from typing import Any, TypeVar
from urllib.parse import quote

import httpx
import msgspec

from tagwatch.client import open_http, read_reply
from tagwatch.collect.queue import Parcel
from tagwatch.collect.source import cause_of
from tagwatch.errors import TagwatchError
from tagwatch.ingest.collectors import CollectorReport, Receipt, Wanted
from tagwatch.ingest.report import Report

T = TypeVar("T")

# Gzip members can be joined as they are, so a backlog is sent without being unpacked.
_COMMA = gzip.compress(b",")
_AROUND = {
    "samples": (gzip.compress(b"["), gzip.compress(b"]")),
    "updates": (gzip.compress(b'{"values":['), gzip.compress(b"]}")),
}


class UplinkError(TagwatchError):
    def __init__(self, message: str, status: int | None = None) -> None:
        super().__init__(message)
        self.status = status
        """None unless it is a worker that answered."""


class Uplink:
    def __init__(self, url: str, token: str | None, ca_file: Path | None) -> None:
        self._http = open_http(httpx.AsyncClient, url, token, ca_file)
        self.url = str(self._http.base_url.copy_with(userinfo=b""))

    async def aclose(self) -> None:
        await self._http.aclose()

    async def wanted(self) -> Wanted:
        return await self._ask("GET", "/v1/ingest/tags", Wanted)

    async def report(self, report: CollectorReport) -> Receipt:
        return await self._ask("POST", "/v1/ingest/collectors", Receipt, content=msgspec.json.encode(report))

    async def send(self, parcels: Sequence[Parcel]) -> Report:
        """Parcels of one asset and kind. Sending them twice does no harm."""
        asset, kind = quote(parcels[0].asset, safe=""), parcels[0].kind
        opening, closing = _AROUND[kind]
        request = {
            "content": opening + _COMMA.join(parcel.body for parcel in parcels) + closing,
            "headers": {"Content-Type": "application/json", "Content-Encoding": "gzip"},
        }
        if kind == "updates":
            return await self._ask("POST", f"/v1/ingest/kepware?asset={asset}", Report, **request)
        await self._ask("POST", f"/v1/assets/{asset}/samples", list[msgspec.Raw], **request)
        return Report()

    async def _ask(self, method: str, path: str, shape: type[T], **request: Any) -> T:
        try:
            response = await self._http.request(method, path, **request)
        except httpx.HTTPError as error:
            cause = (
                "no answer" if isinstance(error, httpx.TimeoutException) else cause_of(error) or "it hung up"
            )
            raise UplinkError(f"Cannot reach the worker at {self.url}: {cause}.") from None
        status = response.status_code
        try:
            if response.is_success:
                return read_reply(response, shape)
            detail = read_reply(response, dict).get("detail")
        except TagwatchError as error:
            # A proxy's own limit on a body's size is as good a reason to send less as the worker's.
            raise UplinkError(f"At {self.url} {error}.", status if status == 413 else None) from None
        advice = " Set TAGWATCH_INGEST_TOKEN or --ingest-token-file." if status == 401 else ""
        raise UplinkError(f"The worker answered {status}: {str(detail).rstrip('.')}.{advice}", status)
