"""Sends a reply's head and body together. uvicorn writes each by itself, and every write wakes the client."""

import asyncio
from typing import Any

_SUCCESS = b"HTTP/1.1 2"
_LONGEST_JOINED = 2**16


class Joining:
    """A transport that holds the head of a reply back until the next write, which the reply's end ensures."""

    def __init__(self, transport: asyncio.Transport) -> None:
        self._transport = transport
        self._head = b""

    def write(self, data: bytes) -> None:
        head, self._head = self._head, b""
        if not head and data.startswith(_SUCCESS):
            self._head = data
        elif len(data) > _LONGEST_JOINED:
            self._transport.writelines((head, data))
        elif head or data:
            self._transport.write(head + data)

    def __getattr__(self, name: str) -> Any:
        found = getattr(self._transport, name)
        setattr(self, name, found)
        return found
