"""Sends a history to a running worker, as a collector would."""

import math
import ssl
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TypeVar
from urllib.parse import quote

import httpx
import msgspec

from tagwatch.errors import InputError, NotFoundError, TagwatchError
from tagwatch.history.table import History
from tagwatch.ingest.collectors import Wanted, WantedAsset
from tagwatch.sampling.columns import Column
from tagwatch.sampling.timestamps import format_timestamp

_PATIENCE_SECONDS = 60
_BATCH_SAMPLES = 500
_BATCH_VALUES = 50_000

Http = TypeVar("Http", httpx.Client, httpx.AsyncClient)
T = TypeVar("T")


def open_http(kind: type[Http], url: str, token: str | None, ca_file: Path | None) -> Http:
    if token and not (token.isascii() and token.isprintable()):
        raise InputError("the token has characters that no token has")
    try:
        return kind(
            base_url=url if "://" in url else f"http://{url}",
            headers={"Authorization": f"Bearer {token.strip()}"} if token else None,
            verify=ssl.create_default_context(cafile=ca_file),
            timeout=30,
            trust_env=False,
        )
    except (httpx.InvalidURL, OSError) as error:
        raise InputError(f"cannot use --url or --ca-file: {error}") from None


class Client:
    def __init__(self, url: str, token: str | None = None, ca_file: Path | None = None) -> None:
        self._http = open_http(httpx.Client, url, token, ca_file)
        self._has_connected = False

    def close(self) -> None:
        self._http.close()

    def post(self, asset: str, samples: list[dict[str, Any]]) -> list[dict[str, Any]]:
        """Returns the verdicts. A sample that has to be sent again counts once."""
        path = f"/v1/assets/{quote(asset, safe='')}/samples"
        return self._ask("POST", path, msgspec.json.encode(samples), list[dict[str, Any]])

    def wanted(self, asset: str) -> WantedAsset:
        """The tags and the periods of the asset's model."""
        self.post(asset, [])  # If it has none, this gets the worker's word on why.
        for each in self._ask("GET", "/v1/ingest/tags", None, Wanted).assets:
            if each.asset == asset:
                return each
        raise NotFoundError(f"asset {asset!r} has just been deleted")

    def _ask(self, method: str, path: str, body: bytes | None, shape: type[T]) -> T:
        """Waits out a restart or an outage."""
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while True:
            try:
                response = self._http.request(method, path, content=body)
            except httpx.TransportError as error:
                where = self._http.base_url.copy_with(userinfo=b"")
                trouble = f"cannot reach {where} ({error}); is tagwatch serve running there?"
                is_passing = self._has_connected
            else:
                self._has_connected = True
                if response.is_success:
                    return read_reply(response, shape)
                trouble = (
                    f"the worker answered {response.status_code}: {read_reply(response, dict).get('detail')}"
                )
                is_passing = response.status_code == 503
            if not is_passing or time.monotonic() > deadline:
                raise TagwatchError(trouble)
            time.sleep(0.5)


def read_reply(response: httpx.Response, shape: type[T]) -> T:
    try:
        return msgspec.json.decode(response.content, type=shape)
    except msgspec.DecodeError:
        raise TagwatchError(f"the server answered {response.status_code}, but not as tagwatch does") from None


def samples_of(history: History, rows: slice, shift_ms: int = 0) -> list[dict[str, Any]]:
    names = [column.name for column in history.columns]
    values = zip(*(_values(column, rows) for column in history.columns), strict=True)
    return [
        {"timestamp": format_timestamp(time_ms + shift_ms), "values": dict(zip(names, row, strict=True))}
        for time_ms, row in zip(history.times[rows].tolist(), values, strict=True)
    ]


def _values(column: Column, rows: slice) -> list[Any]:
    """NaN needs no care here: it is sent as null."""
    data: list[Any] = column.data[rows].tolist()
    if column.states is None:
        return data
    states = (*column.states, None)
    return [states[index] for index in data]


def paced(history: History, speed: float) -> Iterator[slice]:
    """Batches of rows, each when its time has come at `speed` times real time. 0 means no waiting."""
    most = max(1, min(_BATCH_SAMPLES, _BATCH_VALUES // len(history.columns)))
    due = (history.times - history.times[0]) / 1000 / (speed or math.inf)
    began, start = time.monotonic(), 0
    while start < len(due):
        time.sleep(max(0.0, due[start] - (time.monotonic() - began)))
        ready = int(due.searchsorted(time.monotonic() - began, side="right"))
        stop = min(max(ready, start + 1), start + most)
        yield slice(start, stop)
        start = stop
