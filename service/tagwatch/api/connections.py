"""Keeps clients that stall from holding connections for ever, or from taking them all.

uvicorn only times out a connection between a reply and the next request's first byte.
"""

import asyncio
import time
from collections import Counter
from contextlib import suppress
from operator import attrgetter
from typing import Any, cast

from uvicorn.protocols.http.zttp_impl import ZttpProtocol

from tagwatch.api.packets import Joining
from tagwatch.api.replies import problem

REQUEST_SECONDS = 30.0
MOST_CONNECTIONS = 4096
_LEAST_BYTES_A_SECOND = 500
"""Half of what a 9,600 baud radio carries. A client that sends less is as good as stalled."""
_TICKS = 6
_OTHER_FILES = 256


class Impatient(ZttpProtocol):
    """A client starts each request with `patience` seconds. Waiting for it uses them up, and what it sends
    or reads earns them back. Time is counted in ticks, so that a busy worker does not blame its clients.
    """

    def __init__(self, patience: float, most: int, **arguments: Any) -> None:
        super().__init__(**arguments)
        self.patience = patience
        self.most = most

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(cast("asyncio.Transport", Joining(transport)))
        self._seconds_left, self._unread, self._heard_at = self.patience, 0, time.monotonic()
        self._timer = self.loop.call_later(self.patience / _TICKS, self._tick)
        if len(self.connections) > self.most:
            # Not the newcomer, or else those that stall would lock out those that work.
            others = cast("set[Impatient]", self.connections - {self})
            waiting = (other for other in others if not other._is_being_served())
            quietest = min(waiting, key=attrgetter("_heard_at"), default=self)
            quietest._drop(
                "too_many_connections", 503, "too many connections are open; see --max-connections"
            )

    def connection_lost(self, exc: Exception | None) -> None:
        self._timer.cancel()
        super().connection_lost(exc)

    def data_received(self, data: bytes) -> None:
        self._earn(len(data))
        super().data_received(data)

    def on_response_complete(self) -> None:
        self._seconds_left = self.patience
        super().on_response_complete()

    def _earn(self, count: int) -> None:
        self._heard_at = time.monotonic()
        self._seconds_left = min(self.patience, self._seconds_left + count / _LEAST_BYTES_A_SECOND)

    def _is_being_served(self) -> bool:
        cycle = self.cycle
        if cycle is None or cycle.response_complete or self.flow.write_paused:
            return False
        return not cycle.more_body or self.flow.read_paused

    def _tick(self) -> None:
        unread = self.transport.get_write_buffer_size()
        if unread < self._unread:
            self._earn(self._unread - unread)
        self._unread = unread
        is_idle = self.timeout_keep_alive_task is not None and not unread and not self.transport.is_closing()
        if not (is_idle or self._is_being_served()):
            if self._seconds_left <= 0:
                self._drop("stalled", 408, "the request did not arrive in time; see --request-timeout")
                return
            self._seconds_left -= self.patience / _TICKS
        self._timer = self.loop.call_later(self.patience / _TICKS, self._tick)

    def _drop(self, reason: str, status: int, detail: str) -> None:
        refusals: Counter[str] = self.app_state.get("refusals", Counter())
        refusals[reason] += 1
        # After a reply, a client could take this for the answer to a request that it is just sending.
        if not (self.transport.is_closing() or (self.cycle and self.cycle.response_started)):
            reply = problem(status, detail, {"Connection": "close"})
            head = b"".join(b"%b: %b\r\n" % header for header in reply.raw_headers)
            self.transport.write(b"HTTP/1.1 %d \r\n%b\r\n%b" % (status, head, bytes(reply.body)))
        self.connections.discard(self)
        self.transport.abort()  # close() would wait for the client to read.


def allow_connections(wanted: int) -> int:
    """Raise the limit on open files, often just 1,024, and say how many connections it has room for."""
    try:
        import resource
    except ImportError:  # Windows has no such limit.
        return wanted
    _, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    # A burst of connections is accepted before the first of them can be dropped.
    for soft in (hard, 2 * wanted + _OTHER_FILES):
        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (soft, hard))
            break
    soft, _ = resource.getrlimit(resource.RLIMIT_NOFILE)
    return wanted if soft == resource.RLIM_INFINITY else max(1, min(wanted, soft - _OTHER_FILES))
