"""A server's history, as a long export that `train` reads."""

import codecs
import csv
from collections import Counter
from collections.abc import AsyncIterator, Callable, Mapping, Sequence
from datetime import UTC, datetime
from typing import BinaryIO

from asyncua import ua

from tagwatch.collect.matching import Signal, name_key
from tagwatch.collect.opcua.session import Session, reading_of
from tagwatch.csvtext import as_text
from tagwatch.sampling.timestamps import format_timestamp

_PAGE = 5000
_HISTORY_READ = 1 << ua.AccessLevel.HistoryRead
_NO_BOUND = (ua.StatusCodes.BadBoundNotFound, ua.StatusCodes.BadBoundNotSupported)


async def historized(session: Session, signals: Sequence[Signal]) -> dict[str, str]:
    """The keys of those that have a history, each under a name by which the collector will find it."""
    known = [(signal, node) for signal in signals if (node := session.node_of(signal.key)) is not None]
    levels = await session.read([node for _, node in known], ua.AttributeIds.AccessLevel)
    uses = Counter(name for signal in signals for name in set(signal.names()))
    return {
        _shortest_name(signal, uses): signal.key
        for (signal, _), level in zip(known, levels, strict=True)
        if level.Value and (level.Value.Value or 0) & _HISTORY_READ
    }


async def write_history(
    session: Session,
    keys: Mapping[str, str],
    span_ms: tuple[int, int],
    file: BinaryIO,
    advance: Callable[[float], None],
) -> tuple[int, dict[str, str]]:
    """`keys` are by tag. Returns the number of rows, and why each tag that has none has none."""
    writer, rows, lacking = csv.writer(codecs.getwriter("utf-8")(file)), 0, {}
    writer.writerow(["timestamp", "tag", "value", "quality"])
    for tag, key in keys.items():
        before = rows
        try:
            async for data in _raw_values(session, key, span_ms):
                stamp = data.SourceTimestamp or data.ServerTimestamp
                if stamp is None or (data.StatusCode and data.StatusCode.value in _NO_BOUND):
                    continue
                # The value that stood when the span began may be far older.
                if (time_ms := max(round(stamp.timestamp() * 1000), span_ms[0])) < span_ms[1]:
                    value, _ = reading_of(data)
                    cell = as_text(value) if isinstance(value, str) else value
                    writer.writerow(
                        [format_timestamp(time_ms), as_text(tag), cell, "Bad" if value is None else "Good"]
                    )
                    rows += 1
        except ua.UaStatusCodeError as error:
            if rows > before:  # Half a tag's history would pass for all of it.
                raise
            lacking[tag] = ua.StatusCode(error.code).name
        if rows == before:
            lacking.setdefault(tag, "no values in that time")
        advance(1)
    return rows, lacking


async def _raw_values(session: Session, key: str, span_ms: tuple[int, int]) -> AsyncIterator[ua.DataValue]:
    start, end = (datetime.fromtimestamp(ms / 1000, UTC) for ms in span_ms)
    details = ua.ReadRawModifiedDetails(
        IsReadModified=False, StartTime=start, EndTime=end, NumValuesPerNode=_PAGE, ReturnBounds=True
    )
    item = ua.HistoryReadValueId(NodeId=session.node_of(key) or ua.NodeId())
    while True:
        parameters = ua.HistoryReadParameters(details, ua.TimestampsToReturn.Source, False, [item])
        (result,) = await session.services.history_read(parameters)
        if result.StatusCode.value in _NO_BOUND and details.ReturnBounds:
            details.ReturnBounds = False
            continue
        result.StatusCode.check()
        for data in getattr(result.HistoryData, "DataValues", None) or ():
            yield data
        if not result.ContinuationPoint:
            return
        item.ContinuationPoint = result.ContinuationPoint


def _shortest_name(signal: Signal, uses: Mapping[str, int]) -> str:
    parts = str(signal).split("/")
    tails = (".".join(parts[start:]) for start in reversed(range(len(parts))))
    return next((tail for tail in tails if uses.get(name_key(tail)) == 1), signal.key)
