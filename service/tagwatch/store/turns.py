"""Splits a fleet's worth of reads into round trips, so that no sample waits behind them all."""

import time
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import TypeVar

T = TypeVar("T")

_PROMPT_SECONDS = 0.005
_MOST_GROWTH = 16


def in_turns(items: Iterable[T], usual: int) -> Iterator[list[T]]:
    """`usual` is as many as take about a millisecond of work.

    On an overloaded worker each round trip is slow whatever it holds. Turns then grow, or they would not end.
    """
    left, size = iter(items), usual
    while turn := list(islice(left, size)):
        began = time.perf_counter()
        yield turn
        size = int(usual * min(max(1, (time.perf_counter() - began) / _PROMPT_SECONDS), _MOST_GROWTH))
