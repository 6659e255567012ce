"""What a source must do, and the settings that the protocols share."""

import os
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Protocol, Self
from urllib.parse import urlsplit

from tagwatch.collect.board import Board
from tagwatch.errors import InputError, TagwatchError

_PORTS = {"opc.tcp": 4840, "mqtt": 1883, "mqtts": 8883}


class SourceError(TagwatchError):
    """The source cannot be used at present. The message is a sentence that says why."""


class Source(Protocol):
    holds_all: bool
    """Whether it holds every signal's value on the board, and has no events."""
    listening_seconds: float
    """How long after connecting it may not yet have heard of a signal."""

    async def run(self, board: Board) -> None:
        """Keep the board up to date through one connection. It ends only by raising SourceError."""

    async def survey(self, board: Board) -> None:
        """Put the signals on the board, and return."""


@dataclass(frozen=True)
class Address:
    scheme: str
    host: str
    port: int
    path: str
    is_local: bool
    """Whether it is on this computer."""

    @classmethod
    def parse(cls, text: str, is_loopback: Callable[[str], bool]) -> Self:
        expected = "give an address such as opc.tcp://dcs:4840, mqtt://broker or mqtts://broker"
        try:
            parts = urlsplit(text.strip(), allow_fragments=False)
            port = parts.port
        except ValueError:
            raise InputError(expected) from None
        if "@" in parts.netloc:
            raise InputError(
                "other users can see an address in the process list, so give --username, and the password "
                "in TAGWATCH_PASSWORD or --password-file"
            )
        if parts.scheme not in _PORTS or not parts.hostname:
            raise InputError(expected)
        host = parts.hostname
        return cls(parts.scheme, host, port or _PORTS[parts.scheme], parts.path, is_loopback(host))

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{self.scheme}://{host}:{self.port}{self.path}"


@dataclass(frozen=True)
class Login:
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    certificate: Path | None = None
    key: Path | None = None
    """With `certificate`, what the collector shows for itself."""
    trust: tuple[str, ...] = ()
    """Files of certificates, or thumbprints."""

    def __post_init__(self) -> None:
        if self.password and not self.username:
            raise InputError("a password needs --username")


def cause_of(error: BaseException) -> str:
    """In a few words that stay the same from one attempt to the next."""
    if isinstance(error, TimeoutError):
        return "no answer"
    if isinstance(error, ConnectionError) and error.errno:
        return os.strerror(error.errno).lower()
    return str(error.strerror if isinstance(error, OSError) and error.strerror else error).rstrip(".")
