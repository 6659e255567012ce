"""One session's work: find the tags, read them, and follow the models as they change."""

import asyncio
import time
from collections.abc import Sequence

from tagwatch.collect.board import Board
from tagwatch.collect.opcua.browsing import find_signals
from tagwatch.collect.opcua.connecting import Connector
from tagwatch.collect.opcua.reading import Poller, Reader, Subscription, items_of
from tagwatch.collect.opcua.session import Session
from tagwatch.collect.source import SourceError

_TICK_SECONDS = 0.25
_STATE_SECONDS = 5
_FIRST_VALUE_SECONDS = 15
_GIVE_UP_SECONDS = 30
_FIRST_RETRY_SECONDS = 5
_LONGEST_RETRY_SECONDS = 3600


class OpcUaSource:
    holds_all = True

    def __init__(self, connector: Connector, under: Sequence[str], *, polls: bool) -> None:
        self._connector = connector
        self._under = under
        self._polls = polls

    async def survey(self, board: Board) -> None:
        async with self._connector.session() as session:
            board.list_signals(await find_signals(session, board.matcher.sought, self._under))

    async def run(self, board: Board) -> None:
        async with self._connector.session() as session:
            follower = _Follower(session, board, self._under, polls=self._polls)
            try:
                async with asyncio.TaskGroup() as tasks:
                    for work in (follower.follow(), follower.watch(), follower.poll()):
                        tasks.create_task(work)
            except ExceptionGroup as failures:
                raise failures.exceptions[0] from None
            finally:
                board.is_hushed = False
                board.troubles.end("late")
                board.lose_values()  # Now, since closing the session can take seconds.


class _Follower:
    def __init__(self, session: Session, board: Board, under: Sequence[str], *, polls: bool) -> None:
        self._session = session
        self._board = board
        self._under = under
        self._polls = polls
        self._readers: list[Reader] = []
        self._periods_ms: dict[str, int] = {}
        self._values_due = 0.0

    async def follow(self) -> None:
        """What is missing or refused is tried again, ever less often: a server may still be loading."""
        board, assets = self._board, None
        retry_at, pause = 0.0, _FIRST_RETRY_SECONDS
        while True:
            is_refused = any(each.refused for each in self._subscriptions())
            if board.assets is not assets or (
                (board.lacks_tags or is_refused) and time.monotonic() >= retry_at
            ):
                pause = (
                    min(2 * pause, _LONGEST_RETRY_SECONDS) if board.assets is assets else _FIRST_RETRY_SECONDS
                )
                assets = board.assets
                if assets:
                    board.list_signals(await find_signals(self._session, board.matcher.sought, self._under))
                if is_refused or board.periods_ms != self._periods_ms:
                    await self._read_anew()
                retry_at = time.monotonic() + pause
            if not board.is_connected:
                board.connect(self._session.description)
            await asyncio.sleep(4 * _TICK_SECONDS)

    async def watch(self) -> None:
        """Counts ticks, not time, so that a busy collector does not take a server for silent."""
        board = self._board
        while True:
            await self._session.pause(_TICK_SECONDS)
            for reader in self._readers:
                reader.quiet_seconds += _TICK_SECONDS
                if reader.is_late and reader.quiet_seconds > _GIVE_UP_SECONDS:
                    raise SourceError("The server has stopped sending.")
            board.is_hushed = any(reader.is_late for reader in self._readers)
            if board.is_hushed:
                board.troubles.begin("late", "The server is late, so its tags count as missing.")
            else:
                board.troubles.end("late")
            if self._values_due and time.monotonic() >= self._values_due:
                self._values_due = 0
                for key in self._periods_ms.keys() - board.held.keys():
                    board.hold(key, None, "the server has sent none")

    async def poll(self) -> None:
        """The server's state and, if there is no subscription, the values."""
        state_due = 0.0
        while True:
            began, pause = time.monotonic(), _TICK_SECONDS
            if began >= state_due:
                state_due = began + _STATE_SECONDS
                await self._session.check_state()
            for poller in [reader for reader in self._readers if isinstance(reader, Poller)]:
                await poller.poll()
                pause = poller.interval_seconds
            await asyncio.sleep(began + pause - time.monotonic())

    def _subscriptions(self) -> list[Subscription]:
        return [reader for reader in self._readers if isinstance(reader, Subscription)]

    async def _read_anew(self) -> None:
        """The old subscriptions go first, since they count against the server's limits."""
        session, board = self._session, self._board
        if old := [subscription.id for subscription in self._subscriptions()]:
            self._readers = []
            await session.services.delete_subscriptions(old)
        self._periods_ms = board.periods_ms
        board.keep_only(self._periods_ms)
        items, size = items_of(session, self._periods_ms), session.limits["subscription"]
        if self._polls:
            self._readers = [Poller(session, board, items)] if items else []
        else:
            for start in range(0, len(items), size):
                subscription = Subscription(session, board, items[start : start + size])
                await subscription.open()
                self._readers.append(subscription)
        self._values_due = time.monotonic() + _FIRST_VALUE_SECONDS
