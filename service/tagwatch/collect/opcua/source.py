"""One session's work: find the tags, read them, and follow the models as they change."""

import asyncio
import math
import time
from collections.abc import Sequence

from tagwatch.collect.board import Board
from tagwatch.collect.opcua.browsing import find_signals
from tagwatch.collect.opcua.connecting import Connector
from tagwatch.collect.opcua.reading import GONE, Poller, Subscriber, items_of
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
    listening_seconds = 0.0

    def __init__(self, connector: Connector, under: Sequence[str], *, polls: bool) -> None:
        self._connector = connector
        self._under = under
        self._polls = polls

    async def survey(self, board: Board) -> None:
        async with self._connector.session() as session:
            board.list_signals(await find_signals(session, board.matcher.sought, self._under))

    async def run(self, board: Board) -> None:
        async with self._connector.session() as session:
            reader = Poller(session, board) if self._polls else Subscriber(session, board)
            follower = _Follower(session, board, reader, self._under)
            try:
                async with asyncio.TaskGroup() as tasks:
                    for work in (follower.follow(), follower.watch(), follower.check_state()):
                        tasks.create_task(work)
                    if isinstance(reader, Poller):
                        tasks.create_task(reader.run())
            except ExceptionGroup as failures:
                raise failures.exceptions[0] from None
            finally:
                board.is_hushed = False
                board.troubles.end("values")
                board.lose_values()  # Now, since closing the session can take seconds.


class _Follower:
    def __init__(
        self, session: Session, board: Board, reader: Poller | Subscriber, under: Sequence[str]
    ) -> None:
        self._session = session
        self._board = board
        self._reader = reader
        self._under = under
        self._values_due = math.inf

    async def follow(self) -> None:
        """What is missing or refused is tried again, ever less often: a server may still be loading."""
        board, pause = self._board, _FIRST_RETRY_SECONDS
        while True:
            assets = board.assets
            if assets:
                board.list_signals(await find_signals(self._session, board.matcher.sought, self._under))
            await self._read_matched()
            if not board.is_connected:
                board.connect(self._session.description)
            retry_at = time.monotonic() + pause
            pause = min(2 * pause, _LONGEST_RETRY_SECONDS)
            while board.assets is assets:
                if not (board.lacks_tags or self._reader.has_refusals or GONE in board.faults.values()):
                    retry_at, pause = time.monotonic() + _FIRST_RETRY_SECONDS, _FIRST_RETRY_SECONDS
                elif time.monotonic() >= retry_at:
                    break
                await asyncio.sleep(_TICK_SECONDS)
            else:  # A search takes time, and the last one may have found the new tags.
                await self._read_matched()
                pause = _FIRST_RETRY_SECONDS

    async def watch(self) -> None:
        """Counts ticks, not time, so that a busy collector does not take a server for silent."""
        board, pulses = self._board, self._reader.pulses
        while True:
            await self._session.pause(_TICK_SECONDS)
            for pulse in pulses:
                pulse.quiet_seconds += _TICK_SECONDS
                if pulse.is_late and pulse.quiet_seconds > _GIVE_UP_SECONDS:
                    raise SourceError("The server has stopped sending.")
            board.is_hushed = any(pulse.is_late for pulse in pulses)
            if board.is_hushed:
                board.troubles.begin("values", "The server is late, so its tags count as missing.")
            else:
                board.troubles.end("values")
            if time.monotonic() >= self._values_due:
                self._values_due = math.inf
                for key in board.periods_ms.keys() - board.held.keys():
                    board.hold(key, None, "the server has sent none")

    async def check_state(self) -> None:
        while True:
            await asyncio.sleep(_STATE_SECONDS)
            await self._session.check_state()

    async def _read_matched(self) -> None:
        periods_ms = self._board.periods_ms
        await self._reader.follow(items_of(self._session, periods_ms))
        self._board.keep_only(periods_ms)
        self._values_due = time.monotonic() + _FIRST_VALUE_SECONDS
