"""Keeping values up to date, by subscription or by polling.

A server's timestamps are not even asked for. A value counts from its arrival and for as long as the server
keeps answering, so neither a steady value's old stamp nor a wrong clock can blind an asset.
"""

import asyncio
import math
import time
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from itertools import count
from typing import NamedTuple

from asyncua import ua

from tagwatch.collect.board import Board
from tagwatch.collect.opcua.session import Session, reading_of
from tagwatch.collect.source import SourceError

GONE = "BadNodeIdUnknown"
"""The status of a node that has been removed, as when a controller is loaded anew."""

_SLOWEST_SAMPLING_MS = 10_000
_KEEP_ALIVE_MS = 1000
_LIFETIME_MS = 120_000
_GRACE_SECONDS = 3
_NOTIFICATIONS = 2000
"""In one message."""


class Item(NamedTuple):
    key: str
    node: ua.NodeId
    sampling_ms: float


def items_of(session: Session, periods_ms: Mapping[str, int]) -> list[Item]:
    """The quickest first. Each is sampled twice a period, so that no period goes without."""
    return [
        Item(key, node, min(periods_ms[key] / 2, _SLOWEST_SAMPLING_MS))
        for key in sorted(periods_ms, key=periods_ms.__getitem__)
        if (node := session.node_of(key)) is not None
    ]


@dataclass
class Pulse:
    """Something that the server should be heard on at intervals."""

    interval_seconds: float = 1
    quiet_seconds: float = 0

    @property
    def is_late(self) -> bool:
        return self.quiet_seconds > 2 * self.interval_seconds + _GRACE_SECONDS


class Poller:
    has_refusals = False

    def __init__(self, session: Session, board: Board) -> None:
        self.pulses = [Pulse()]
        self._session = session
        self._board = board
        self._items: Sequence[Item] = ()

    async def follow(self, items: Sequence[Item]) -> None:
        self._items = items

    async def run(self) -> None:
        (pulse,) = self.pulses
        while True:
            began, items = time.monotonic(), self._items
            interval_ms = items[0].sampling_ms if items else _KEEP_ALIVE_MS / 4
            values = await self._session.read([item.node for item in items], max_age_ms=interval_ms / 2)
            for item, data in zip(items, values, strict=True):
                self._board.hold(item.key, *reading_of(data))
            pulse.interval_seconds, pulse.quiet_seconds = interval_ms / 1000, 0
            await asyncio.sleep(began + pulse.interval_seconds - time.monotonic())


class Subscriber:
    """Changes only what has to change, so that one asset's new model does not disturb the others."""

    def __init__(self, session: Session, board: Board) -> None:
        self.pulses: list[Pulse] = []
        self.has_refusals = False
        self._session = session
        self._board = board
        self._subscriptions: list[_Subscription] = []

    async def follow(self, items: Sequence[Item]) -> None:
        keepable = {item for item in items if self._board.faults.get(item.key) != GONE}
        for subscription in self._subscriptions:
            await subscription.keep_only(keepable)
        kept = self._monitored()
        waiting, size = [item for item in items if item not in kept], self._session.limits["subscription"]
        while waiting:
            subscription = await self._with_room(min(waiting[0].sampling_ms / 2, _KEEP_ALIVE_MS), size)
            room = size - len(subscription.items)
            await subscription.add(waiting[:room])
            del waiting[:room]
        self.has_refusals = len(self._monitored()) < len(items)

    def _monitored(self) -> set[Item]:
        return {item for subscription in self._subscriptions for item in subscription.items.values()}

    async def _with_room(self, publishing_ms: float, size: int) -> "_Subscription":
        for subscription in self._subscriptions:
            if len(subscription.items) < size and subscription.publishing_ms <= publishing_ms:
                return subscription
        subscription = _Subscription(self._session, self._board, publishing_ms)
        await subscription.open()
        self._subscriptions.append(subscription)
        self.pulses.append(subscription.pulse)
        return subscription


class _Subscription:
    """On asyncua's bare services, since its own class hides the keep-alives that prove a steady value."""

    def __init__(self, session: Session, board: Board, publishing_ms: float) -> None:
        self.publishing_ms = publishing_ms
        self.pulse = Pulse()
        self.items: dict[int, Item] = {}
        """By our handle for each."""
        self._session = session
        self._board = board
        self._id = 0
        self._item_ids: dict[int, int] = {}
        self._handles = count(1)
        self._sequence = 0

    async def open(self) -> None:
        parameters = ua.CreateSubscriptionParameters(
            RequestedPublishingInterval=self.publishing_ms,
            RequestedLifetimeCount=math.ceil(_LIFETIME_MS / self.publishing_ms),
            RequestedMaxKeepAliveCount=math.ceil(_KEEP_ALIVE_MS / self.publishing_ms),
            MaxNotificationsPerPublish=_NOTIFICATIONS,
            PublishingEnabled=True,
        )
        granted = await self._session.services.create_subscription(parameters, self._receive)
        self._id = granted.SubscriptionId
        self.pulse.interval_seconds = (
            granted.RevisedPublishingInterval * granted.RevisedMaxKeepAliveCount / 1000
        )

    async def add(self, items: Sequence[Item]) -> None:
        new = {next(self._handles): item for item in items}
        self.items |= new  # First, since a value may come before the reply does.
        results = await self._session.in_batches("monitor", list(new), self._create)
        for handle, result in zip(new, results, strict=True):
            if result.StatusCode.is_good():
                self._item_ids[handle] = result.MonitoredItemId
            else:
                self._board.hold(self.items.pop(handle).key, None, result.StatusCode.name)

    async def keep_only(self, items: Collection[Item]) -> None:
        unwanted = [handle for handle, item in self.items.items() if item not in items]
        for handle in unwanted:
            del self.items[handle]
        await self._session.in_batches(
            "monitor", [self._item_ids.pop(each) for each in unwanted], self._delete
        )

    async def _create(self, handles: Sequence[int]) -> list[ua.MonitoredItemCreateResult]:
        requests = [
            ua.MonitoredItemCreateRequest(
                ua.ReadValueId(NodeId=self.items[handle].node, AttributeId=ua.AttributeIds.Value),
                ua.MonitoringMode.Reporting,
                ua.MonitoringParameters(
                    ClientHandle=handle, SamplingInterval=self.items[handle].sampling_ms, QueueSize=1
                ),
            )
            for handle in handles
        ]
        parameters = ua.CreateMonitoredItemsParameters(self._id, ua.TimestampsToReturn.Neither, requests)
        return list(await self._session.services.create_monitored_items(parameters) or ())

    async def _delete(self, ids: Sequence[int]) -> list[ua.StatusCode]:
        parameters = ua.DeleteMonitoredItemsParameters(self._id, list(ids))
        return list(await self._session.services.delete_monitored_items(parameters) or ())

    def _receive(self, result: ua.PublishResult) -> None:
        message = result.NotificationMessage
        self.pulse.quiet_seconds = 0
        # A keep-alive bears the number of the next message. After a gap, any value may be out of date.
        if message.SequenceNumber > self._sequence + 1:
            self._session.fail(SourceError("A message from the server went missing."))
        for notification in message.NotificationData or ():
            self._sequence = message.SequenceNumber
            if isinstance(notification, ua.DataChangeNotification):
                for change in notification.MonitoredItems or ():
                    if item := self.items.get(change.ClientHandle):
                        self._board.hold(item.key, *reading_of(change.Value))
            elif isinstance(notification, ua.StatusChangeNotification):
                self._session.fail(SourceError(f"The subscription has ended: {notification.Status.name}."))
