"""The three things that `tagwatch collect` does: run, rehearse, and fetch history."""

import asyncio
import hashlib
import logging
import re
import signal
import socket
import time
from collections.abc import Coroutine, Sequence
from contextlib import aclosing, closing, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tagwatch import limits
from tagwatch.cli import output
from tagwatch.cli.flags import data_folder, duration_ms
from tagwatch.collect.board import Board, keys_of
from tagwatch.collect.collector import Collector, summarise
from tagwatch.collect.matching import TagMap
from tagwatch.collect.queue import Queue
from tagwatch.collect.source import Address, Source
from tagwatch.collect.tagmap import describe, read_map, write_map
from tagwatch.collect.troubles import some_of
from tagwatch.collect.uplink import Uplink
from tagwatch.errors import InputError, NotFoundError
from tagwatch.sampling.timestamps import read_timestamp

if TYPE_CHECKING:
    from tagwatch.collect.opcua.connecting import Connector

_MAP_FILE = Path("tagwatch-map.csv")

log = logging.getLogger(__name__)


class Job:
    def __init__(
        self,
        address: Address,
        uplink: Uplink,
        name: str | None,
        data_dir: Path | None,
        assets: Sequence[str],
        map_file: Path | None,
    ) -> None:
        if name is not None and not 0 < len(name) <= limits.NAME_LENGTH:
            raise InputError(f"--name takes 1 to {limits.NAME_LENGTH} characters")
        home = data_folder(data_dir)
        self.folder = home / "collect" / re.sub(r"[^\w.-]", "_", f"{address.host}-{address.port}")
        for folder in (home, self.folder):
            folder.mkdir(parents=True, exist_ok=True, mode=0o700)
        self._address = address
        self._uplink = uplink
        self._name = name
        self._assets = assets
        self._map_file = map_file
        _log_to_stderr()

    def run(self, source: Source, queue_bytes: int) -> None:
        board = self._board(read_map(self._map_file) if self._map_file else {})
        what = " ".join([str(self._address), *sorted(self._assets)])
        name = self._name or f"{socket.gethostname()} {what}"[: limits.NAME_LENGTH]
        # Not by the host's name, which changes whenever a container is made anew.
        digest = hashlib.sha256((self._name or f"{what} {self._uplink.url}").encode()).hexdigest()[:12]
        path = self.folder / f"queue-{digest}.sqlite"
        with closing(Queue(path, queue_bytes, board.troubles)) as queue:
            log.info("Collecting from %s for %s. The queue is %s.", self._address, self._uplink.url, path)
            self._complete(_until_signal(Collector(name, self._address, source, board, queue, self._uplink)))

    def rehearse(self, source: Source) -> None:
        path = self._map_file or _MAP_FILE
        tag_map = read_map(path) if path.exists() else {}
        board = self._board(tag_map)

        async def survey() -> None:
            await self._learn_tags(board)
            await source.survey(board)

        self._complete(survey())
        board.match()
        matches = dict(sorted(board.matches.items()))
        rows = [
            (asset, tag, describe(match)) for asset, tags in matches.items() for tag, match in tags.items()
        ]
        output.table(("asset", "tag", "source"), rows)
        output.say("\n".join(["", *(summarise(asset, tags) for asset, tags in matches.items())]))
        if tag_map and not self._map_file:
            output.warn(f"the sources in {path} were used here, but collecting uses them only with --map")
        output.write_file(path, write_map(matches, tag_map))
        output.say(
            f"Wrote {path}. To settle a tag, put a path or node id under source, and pass --map {path}."
        )

    def write_history(
        self, connector: "Connector", under: Sequence[str], path: Path, since: str, until: str | None
    ) -> None:
        """Of the assets' tags if any asset is named. Otherwise of all that has one, with no worker."""
        from tagwatch.collect.opcua.browsing import find_signals
        from tagwatch.collect.opcua.history import historized, write_history

        span_ms = (_moment_ms("--from", since), _moment_ms("--to", until or "0s"))
        if span_ms[0] >= span_ms[1]:
            raise InputError("--from must be before --to")
        if len(self._assets) > 1:
            raise InputError("--history takes one --asset at most")
        board = self._board(read_map(self._map_file) if self._map_file else {})

        async def fetch() -> None:
            if self._assets:
                await self._learn_tags(board)
            async with connector.session() as session:
                signals = await find_signals(session, board.matcher.sought, under)
                board.list_signals(signals)
                matches = board.matches[self._assets[0]] if self._assets else {}
                keys = keys_of(matches) if self._assets else await historized(session, signals)
                with output.replacing(path) as file, output.progress("Reading", len(keys)) as advance:
                    rows, lacking = await write_history(session, keys, span_ms, file, advance)
                    if not rows:
                        why = some_of(sorted(set(lacking.values()))) or "no variable that was found keeps any"
                        raise NotFoundError(f"the server gave no history: {why}")
            lacking |= {tag: describe(match) for tag, match in matches.items() if tag not in keys}
            for tag, why in lacking.items():
                output.warn(f"{tag} is left out: {why}")
            output.say(f"Wrote {rows:,} values of {len(keys.keys() - lacking.keys()):,} tags to {path}.")

        self._complete(fetch())

    def _board(self, tag_map: TagMap) -> Board:
        return Board(tag_map, self._assets)

    async def _learn_tags(self, board: Board) -> None:
        fleet = (await self._uplink.wanted()).assets
        if absent := set(self._assets).difference(asset.asset for asset in fleet):
            raise NotFoundError(f"the worker has no model for {some_of(sorted(absent))}")
        if not fleet:
            raise NotFoundError("the worker has no assets yet, so there are no tags to look for; train one")
        board.want(fleet)

    def _complete(self, work: Coroutine[Any, Any, None]) -> None:
        async def run() -> None:
            async with aclosing(self._uplink):
                await work

        # The MQTT client needs this kind of loop, which is not the default on Windows.
        with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
            runner.run(run())


async def _until_signal(collector: Collector) -> None:
    task, loop = asyncio.create_task(collector.run()), asyncio.get_running_loop()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: loop.is_closed() or loop.call_soon_threadsafe(task.cancel))
    with suppress(asyncio.CancelledError):
        await task


def _moment_ms(flag: str, text: str) -> int:
    if re.fullmatch(r"[\d.]+ *[a-z]+", text.strip()):
        return max(0, time.time_ns() // 1_000_000 - (duration_ms(flag, text) or 0))
    return read_timestamp(text)


class _Printable(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return output.printable(super().format(record))


def _log_to_stderr() -> None:
    """The libraries' own logs are left out: each fault reaches ours once, in the user's terms."""
    handler = logging.StreamHandler()
    handler.setFormatter(_Printable("%(asctime)s %(levelname)s %(message)s"))
    logging.getLogger().addHandler(logging.NullHandler())
    logging.getLogger("tagwatch").addHandler(handler)
    logging.getLogger("tagwatch").setLevel(logging.INFO)
