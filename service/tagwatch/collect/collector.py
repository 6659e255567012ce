"""The running collector: one source, the queue, and the link to the worker."""

import asyncio
import logging
import time
from collections import Counter
from contextlib import suppress
from typing import Literal

from tagwatch.collect.board import Board
from tagwatch.collect.forwarding import Forwarder
from tagwatch.collect.matching import Match
from tagwatch.collect.packing import Packer
from tagwatch.collect.queue import Queue
from tagwatch.collect.source import Address, Source, SourceError
from tagwatch.collect.tagmap import describe
from tagwatch.collect.troubles import Troubles
from tagwatch.collect.uplink import Uplink, UplinkError
from tagwatch.ingest.collectors import REPORT_SECONDS, TEXT_LENGTH, TROUBLES, CollectorReport

_TICK_SECONDS = 0.5
_LONGEST_PAUSE_SECONDS = 10
_PATIENCE_SECONDS = 3
"""With the worker, on starting and on stopping."""
_LOGGED_TAGS = 10

log = logging.getLogger(__name__)


class Collector:
    def __init__(
        self, name: str, address: Address, source: Source, board: Board, queue: Queue, uplink: Uplink
    ) -> None:
        self._name = name
        self._address = address
        self._source = source
        self._board = board
        self._queue = queue
        self._uplink = uplink
        self._packer = Packer(board, holds_all=source.holds_all)
        self._forwarder = Forwarder(queue, uplink, board.troubles)
        self._contact = Troubles()
        """For the log alone: it is over by the time that a report gets through."""
        self._logged: dict[str, dict[str, Match]] = {}

    async def run(self) -> None:
        """Until it is cancelled."""
        if self._queue.wanted.revision:
            self._board.want(self._queue.wanted.assets)
        # The worker's clock and its newest tags come first, if they can be had.
        with suppress(TimeoutError):
            async with asyncio.timeout(_PATIENCE_SECONDS):
                await self._exchange()
        try:
            async with asyncio.TaskGroup() as tasks:
                for work in (self._listen(), self._pack(), self._forwarder.run(), self._keep_in_touch()):
                    tasks.create_task(work)
        except asyncio.CancelledError:
            self._queue.put(self._packer.finish(self._board.clock.now_ms()))
            with suppress(UplinkError, TimeoutError):
                async with asyncio.timeout(_PATIENCE_SECONDS):
                    await self._uplink.report(self._report("stopped"))
            raise

    async def _listen(self) -> None:
        pause = 0.5
        while True:
            began = time.monotonic()
            try:
                await self._source.run(self._board)
            except SourceError as error:
                self._board.disconnect(str(error))
            except Exception as error:  # Whatever a server sends, nobody may be there to start this again.
                log.exception("The source failed.")
                self._board.disconnect(f"The collector failed on {self._address}: {error!r}.")
            has_lasted = time.monotonic() - began > 3 * _LONGEST_PAUSE_SECONDS
            pause = 0.5 if has_lasted else min(1.5 * pause, _LONGEST_PAUSE_SECONDS)
            await asyncio.sleep(pause)

    async def _pack(self) -> None:
        clock = self._board.clock
        while True:
            if parcels := self._packer.pack(clock.now_ms()):
                self._queue.put(parcels)
                self._forwarder.wake()
            due_ms = self._packer.next_due_ms()
            seconds = _TICK_SECONDS if due_ms is None else (due_ms + 1 - clock.now_ms()) / 1000
            await asyncio.sleep(min(seconds, _TICK_SECONDS))

    async def _keep_in_touch(self) -> None:
        """At once when the connection comes or goes, and otherwise at intervals."""
        was_connected, changed, due = False, 0.0, time.monotonic() + 1
        while True:
            await asyncio.sleep(_TICK_SECONDS)
            now = time.monotonic()
            if self._board.is_connected != was_connected:
                was_connected, changed, due = self._board.is_connected, now, now
            if now >= due:
                if was_connected:
                    self._log_matches(has_listened=now - changed >= self._source.listening_seconds)
                due = time.monotonic() + (REPORT_SECONDS if await self._exchange() else 1)

    async def _exchange(self) -> bool:
        board = self._board
        try:
            report = self._report("connected" if board.is_connected else "disconnected")
            asked_ms = board.clock.now_ms()
            receipt = await self._uplink.report(report)
            board.clock.follow(receipt.time_ms, asked_ms)
            if receipt.revision != self._queue.wanted.revision:
                self._queue.remember(await self._uplink.wanted())
                board.want(self._queue.wanted.assets)
        except UplinkError as error:
            self._contact.begin("worker", str(error))
            return False
        self._contact.end("worker", "The worker is there again.")
        return True

    def _report(self, state: Literal["connected", "disconnected", "stopped"]) -> CollectorReport:
        board, losses = self._board, self._queue.losses
        size, oldest_ms = self._queue.backlog()
        return CollectorReport(
            name=self._name,
            source=str(self._address)[:TEXT_LENGTH],
            state=state,
            troubles=tuple(text[:TEXT_LENGTH] for text in board.troubles.texts()[:TROUBLES]),
            assets=board.coverages(),
            queue_bytes=size,
            queue_limit_bytes=self._queue.limit_bytes,
            lag_seconds=0 if oldest_ms is None else max(0, board.clock.now_ms() - oldest_ms) // 1000,
            dropped=losses.dropped,
            rejected=losses.rejected,
        )

    def _log_matches(self, *, has_listened: bool) -> None:
        """A broker's topics are known only from their messages, so at first every tag seems to be missing."""
        for asset, matches in sorted(self._board.matches.items()):
            lacking = [tag for tag, match in matches.items() if match.is_lacking]
            if matches != self._logged.get(asset) and (has_listened or not lacking):
                self._logged[asset] = matches
                log.log(logging.WARNING if lacking else logging.INFO, "%s", summarise(asset, matches))
                for tag in lacking[:_LOGGED_TAGS]:
                    log.warning("  %s is %s", tag, describe(matches[tag]))
                if lacking:
                    log.info("  --dry-run lists every tag, and writes a map to edit.")


def summarise(asset: str, matches: dict[str, Match]) -> str:
    counts = Counter(match.outcome for match in matches.values())
    matched = f"{asset}: {counts.pop('matched', 0):,} of {len(matches):,} tags matched"
    return ", ".join([matched, *(f"{count:,} {outcome}" for outcome, count in counts.items())])
