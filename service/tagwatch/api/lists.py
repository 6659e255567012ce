"""Replies that have an entry for each asset."""

from collections.abc import Iterable
from typing import Any

import msgspec

from tagwatch.fleet.pacing import paced

_encode = msgspec.json.Encoder().encode


async def encode_each(entries: Iterable[object]) -> list[Any]:
    """Stands in a reply for the list of them. It is made bit by bit, so that no sample waits behind it."""
    return [msgspec.Raw(_encode(entry)) async for entry in paced(entries)]
