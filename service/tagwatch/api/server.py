"""Runs the application under uvicorn, in one process or several."""

import gc
import multiprocessing
import os
import signal
import socket
import ssl
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import uvicorn
from starlette.types import ASGIApp
from threadpoolctl import threadpool_limits
from uvicorn.supervisors import Multiprocess

from tagwatch.api.access import Access
from tagwatch.api.app import create_app
from tagwatch.api.connections import MOST_CONNECTIONS, REQUEST_SECONDS, Impatient, allow_connections
from tagwatch.errors import InputError, TagwatchError
from tagwatch.fleet.fleet import Fleet
from tagwatch.fleet.link import Link
from tagwatch.fleet.policy import Policy
from tagwatch.ingest.aliases import Aliases
from tagwatch.jobs.background import Background
from tagwatch.store.address import Address
from tagwatch.store.connection import Connection

_STORE_TIMEOUT_SECONDS = 1.5
"""Leaves time to answer 503 within 2 s."""
_KEEP_ALIVE_SECONDS = 75
"""Far from any sample period, so that a collector's next request does not meet a closing connection."""
_DRAIN_SECONDS = 20
_SLOW_START_SECONDS = 120
"""At uvicorn's 5 s, a busy computer would kill each worker while it imports, again and again."""

_LOGGING = {
    "version": 1,
    "disable_existing_loggers": False,
    "formatters": {"plain": {"format": "%(asctime)s %(levelname)s %(message)s"}},
    "handlers": {"stderr": {"class": "logging.StreamHandler", "formatter": "plain"}},
    "root": {"handlers": ["stderr"], "level": "WARNING"},
    "loggers": {"tagwatch": {"level": "INFO"}},
}


@dataclass(frozen=True)
class Worker:
    """All that a worker process needs. Calling it makes the application."""

    address: Address
    policy: Policy = field(default_factory=Policy)
    access: Access = field(default_factory=Access)
    aliases: Aliases = field(default_factory=Aliases)
    background: Background | None = None
    """What runs beside the workers."""

    def __call__(self) -> ASGIApp:
        # The products are small, and BLAS threads that spin between them would starve Redis.
        threadpool_limits(1)
        _stop_with_parent()
        duties = self.background.names if self.background else []
        fleet = Fleet(Link(Connection(self.address, _STORE_TIMEOUT_SECONDS), duties=duties), self.policy)
        app = create_app(fleet, self.access, self.aliases, self.background)
        # So that no collection walks the libraries while a sample waits.
        gc.freeze()
        return app


def listen(host: str, port: int) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        return socket.create_server((host, port), family=family, backlog=2048)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror
        raise InputError(f"cannot listen on {host} port {port}: {cause}; see --host and --port") from None


def url_of(listener: socket.socket, *, tls: bool = False) -> str:
    host, port = listener.getsockname()[:2]
    return f"http{'s' * tls}://{f'[{host}]' if ':' in host else host}:{port}"


def check_tls(cert: Path | None, key: Path | None) -> None:
    if cert is None:
        if key is not None:
            raise InputError("--tls-key needs --tls-cert")
        return
    try:
        ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(cert, key, password="")
    except OSError as error:
        raise InputError(
            f"cannot use --tls-cert and --tls-key, which must be PEM with no password: {error}"
        ) from None


def configure(
    worker: Callable[[], ASGIApp],
    workers: int = 1,
    cert: Path | None = None,
    key: Path | None = None,
    *,
    request_seconds: float = REQUEST_SECONDS,
    max_connections: int = MOST_CONNECTIONS,
) -> uvicorn.Config:
    # It builds on zttp, since httptools drops the body of a request with Java's `Upgrade: h2c`.
    protocol: Any = partial(Impatient, request_seconds, allow_connections(max_connections))
    return uvicorn.Config(
        worker,
        factory=True,
        workers=workers,
        http=protocol,
        ws="none",
        lifespan="on",
        log_config=_LOGGING,
        access_log=False,
        proxy_headers=False,
        server_header=False,
        timeout_keep_alive=_KEEP_ALIVE_SECONDS,
        timeout_worker_healthcheck=_SLOW_START_SECONDS,
        timeout_graceful_shutdown=_DRAIN_SECONDS,
        ssl_certfile=cert,
        ssl_keyfile=key,
    )


def run(config: uvicorn.Config, listener: socket.socket) -> None:
    """Serve until SIGTERM or Ctrl-C, then finish the requests in hand and return."""
    if config.workers > 1:
        Multiprocess(config, sockets=[listener]).run()
        return
    # uvicorn raises the signal again when it has drained, which would skip our own clean-up.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    server = uvicorn.Server(config)
    with suppress(KeyboardInterrupt):
        server.run([listener])
        if not server.started:
            raise TagwatchError("the worker did not start; see the log above")


@contextmanager
def in_background(config: uvicorn.Config, listener: socket.socket) -> Iterator[None]:
    server = uvicorn.Server(config)
    thread = threading.Thread(target=server.run, args=([listener],))
    thread.start()
    try:
        yield
    finally:
        server.should_exit = True
        thread.join()


def _stop_with_parent() -> None:
    """A worker whose supervisor was killed would otherwise hold the port for ever."""
    if (parent := multiprocessing.parent_process()) is not None:

        def wait() -> None:
            parent.join()
            os.kill(os.getpid(), signal.SIGTERM)

        threading.Thread(target=wait, daemon=True).start()
