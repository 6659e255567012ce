"""Keeping values up to date, by subscription or by polling.

A server's timestamps are not even asked for. A value counts from its arrival and for as long as the server
keeps answering, so neither a steady value's old stamp nor a wrong clock can blind an asset.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from asyncua import ua

from tagwatch.collect.board import Board
from tagwatch.collect.opcua.session import Session, reading_of
from tagwatch.collect.source import SourceError

_SLOWEST_SAMPLING_MS = 10_000
_KEEP_ALIVE_MS = 1000
_LIFETIME_MS = 120_000
_GRACE_SECONDS = 3
_NOTIFICATIONS = 2000
"""In one message."""


class Item(NamedTuple):
    key: str
    node: ua.NodeId
    period_ms: int

    @property
    def sampling_ms(self) -> float:
        """Twice a period, so that no period goes without."""
        return min(self.period_ms / 2, _SLOWEST_SAMPLING_MS)


class Reader:
    """Something that should hear from the server at intervals."""

    def __init__(self, session: Session, board: Board, items: Sequence[Item]) -> None:
        self.quiet_seconds = 0.0
        self.interval_seconds = min(item.sampling_ms for item in items) / 1000
        self._session = session
        self._board = board
        self._items = items

    @property
    def is_late(self) -> bool:
        return self.quiet_seconds > 2 * self.interval_seconds + _GRACE_SECONDS


class Poller(Reader):
    async def poll(self) -> None:
        nodes = [item.node for item in self._items]
        values = await self._session.read(nodes, max_age_ms=self.interval_seconds * 500)
        for item, data in zip(self._items, values, strict=True):
            self._board.hold(item.key, *reading_of(data))
        self.quiet_seconds = 0


class Subscription(Reader):
    """On asyncua's bare services, since its own class hides the keep-alives that prove a steady value."""

    id = 0
    refused = 0
    _sequence = 0

    async def open(self) -> None:
        publishing_ms = min(self.interval_seconds * 500, _KEEP_ALIVE_MS)
        parameters = ua.CreateSubscriptionParameters(
            RequestedPublishingInterval=publishing_ms,
            RequestedLifetimeCount=math.ceil(_LIFETIME_MS / publishing_ms),
            RequestedMaxKeepAliveCount=math.ceil(_KEEP_ALIVE_MS / publishing_ms),
            MaxNotificationsPerPublish=_NOTIFICATIONS,
            PublishingEnabled=True,
        )
        granted = await self._session.services.create_subscription(parameters, self._receive)
        self.id = granted.SubscriptionId
        self.interval_seconds = granted.RevisedPublishingInterval * granted.RevisedMaxKeepAliveCount / 1000
        results = await self._session.in_batches("monitor", range(len(self._items)), self._monitor)
        for item, result in zip(self._items, results, strict=True):
            if not result.StatusCode.is_good():
                self._board.hold(item.key, None, result.StatusCode.name)
                self.refused += 1

    async def _monitor(self, handles: Sequence[int]) -> list[ua.MonitoredItemCreateResult]:
        requests = [
            ua.MonitoredItemCreateRequest(
                ua.ReadValueId(NodeId=self._items[handle].node, AttributeId=ua.AttributeIds.Value),
                ua.MonitoringMode.Reporting,
                ua.MonitoringParameters(
                    ClientHandle=handle, SamplingInterval=self._items[handle].sampling_ms, QueueSize=1
                ),
            )
            for handle in handles
        ]
        parameters = ua.CreateMonitoredItemsParameters(self.id, ua.TimestampsToReturn.Neither, requests)
        return list(await self._session.services.create_monitored_items(parameters) or ())

    def _receive(self, result: ua.PublishResult) -> None:
        message = result.NotificationMessage
        self.quiet_seconds = 0
        # A keep-alive bears the number of the next message. After a gap, any value may be out of date.
        if message.SequenceNumber > self._sequence + 1:
            self._session.fail(SourceError("A message from the server went missing."))
        for notification in message.NotificationData or ():
            self._sequence = message.SequenceNumber
            if isinstance(notification, ua.DataChangeNotification):
                for change in notification.MonitoredItems or ():
                    self._board.hold(self._items[change.ClientHandle].key, *reading_of(change.Value))
            elif isinstance(notification, ua.StatusChangeNotification):
                self._session.fail(SourceError(f"The subscription has ended: {notification.Status.name}."))


def items_of(session: Session, periods_ms: Mapping[str, int]) -> list[Item]:
    """The quickest first, so that they share subscriptions."""
    nodes = {key: session.node_of(key) for key in sorted(periods_ms, key=periods_ms.__getitem__)}
    return [Item(key, node, periods_ms[key]) for key, node in nodes.items() if node is not None]
