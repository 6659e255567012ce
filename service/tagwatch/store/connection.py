"""One connection to a Redis or a Redis Cluster, shared by many callers."""

import asyncio
import hashlib
from collections.abc import Iterable, Sequence
from typing import Any

from hiredis import pack_command
from redis.asyncio import Redis, RedisCluster
from redis.exceptions import NoScriptError, OutOfMemoryError, ResponseError

from tagwatch.errors import FormatError, StoreUnavailableError, TagwatchError
from tagwatch.store.address import Address
from tagwatch.store.dialling import FAILURES, Dialler, hang_up
from tagwatch.store.turns import in_turns

Command = tuple[str | bytes | int, ...]
_TICKS = 6
_TURN = 50
_FOLLOW_SECONDS = 1.0


class StoreFullError(StoreUnavailableError):
    """Redis is at its memory limit, and has written nothing."""


class Connection:
    """Commands that arrive during one round trip share the next, and so share one sync of Redis's disk.

    Nothing is retried here: a write that timed out may still have happened, and only the caller knows
    how to find out.
    """

    def __init__(self, address: Address, timeout: float) -> None:
        self.address = address
        self._timeout = timeout
        self._dialler = Dialler(address, timeout)
        self._client: Redis | RedisCluster | None = None
        self._waiting: list[tuple[Sequence[Command], asyncio.Future[list[Any]]]] = []
        self._sender: asyncio.Task[None] | None = None
        self._follower: asyncio.Task[None] | None = None
        self._timer: asyncio.TimerHandle
        """Of the round trip that is under way."""
        self._must_redial = False
        self._digests: dict[str | bytes | int, str] = {}

    async def keep_in_step(self) -> None:
        """Between two steps of making a write: let the other writes in the making take the same step first.

        Its code is then still in the processor's caches, which makes a busy worker a little quicker. It
        waits only while a round trip is under way, whose end this write would have to wait for anyway.
        """
        if self._sender is not None:
            await asyncio.sleep(0)

    async def call(self, *command: str | bytes | int) -> Any:
        return (await self.call_all([command]))[0]

    def call_all(self, commands: Sequence[Command]) -> asyncio.Future[list[Any]]:
        """Replies are as Redis sends them, in protocol 2."""
        replies: asyncio.Future[list[Any]] = asyncio.get_running_loop().create_future()
        self._waiting.append((commands, replies))
        if self._sender is None:
            self._sender = asyncio.create_task(self._send_waiting())
        return replies

    async def call_in_turns(self, commands: Iterable[Command]) -> list[Any]:
        """For a command for each asset of a fleet, so that no sample waits behind them all."""
        replies = []
        for turn in in_turns(commands, _TURN):
            replies += await self.call_all(turn)
        return replies

    def node_of(self, key: str) -> str:
        """Equal for keys that share a server's memory, and empty unless this is a cluster."""
        if isinstance(self._client, RedisCluster) and (node := self._client.get_node_from_key(key)):
            return node.name
        return ""

    async def close(self) -> None:
        if self._sender is not None:
            await self._sender
        if self._follower is not None:
            self._follower.cancel()
            await asyncio.wait([self._follower])
            self._follower = None
        await self._disconnect()

    async def _send_waiting(self) -> None:
        while self._waiting:
            batch, self._waiting = self._waiting, []
            try:
                replies = await self._send_in_time([command for commands, _ in batch for command in commands])
            except Exception as error:
                await self._disconnect()
                # Those still waiting fail now too, rather than after a second timeout.
                batch, self._waiting = batch + self._waiting, []
                replies = [error] * sum(len(commands) for commands, _ in batch)
            start = 0
            for commands, future in batch:
                self._settle(future, replies[start : start + len(commands)])
                start += len(commands)
        self._sender = None

    def _settle(self, future: asyncio.Future[list[Any]], replies: list[Any]) -> None:
        if future.done():
            return
        for reply in replies:
            if isinstance(reply, Exception):
                error = self._explain(reply)
                # READONLY, MASTERDOWN, CLUSTERDOWN and their like: another server may have taken over.
                self._must_redial |= not isinstance(error, FormatError | StoreFullError)
                future.set_exception(error)
                return
        future.set_result(replies)

    def _explain(self, error: Exception) -> Exception:
        if isinstance(error, TagwatchError) or not isinstance(error, FAILURES):
            return error
        if isinstance(error, ResponseError) and "WRONGTYPE" in str(error):
            return FormatError(f"a tagwatch key in Redis at {self.address} holds something else")
        if isinstance(error, OutOfMemoryError):
            return StoreFullError(
                f"Redis at {self.address} is full; raise its maxmemory, or delete models or assets"
            )
        cause = str(error) or f"no answer within {self._timeout:g} s"
        return StoreUnavailableError(f"Redis at {self.address} is not available: {cause}")

    async def _send_in_time(self, commands: list[Command]) -> list[Any]:
        """Counts the timeout in ticks. A large batch that holds up the event loop then costs one tick, and
        is not mistaken for a hung Redis.
        """
        async with asyncio.timeout(None) as deadline:
            self._count_down(deadline, _TICKS)
            try:
                return await self._send(commands)
            finally:
                self._timer.cancel()

    def _count_down(self, deadline: asyncio.Timeout, ticks: int) -> None:
        loop = asyncio.get_running_loop()
        if ticks:
            self._timer = loop.call_later(self._timeout / _TICKS, self._count_down, deadline, ticks - 1)
        else:
            deadline.reschedule(loop.time())

    async def _send(self, commands: list[Command]) -> list[Any]:
        if self._must_redial:
            await self._disconnect()
        client = self._client or await self._connect()
        if isinstance(client, RedisCluster):
            pipeline: Any = client.pipeline()
            for command in commands:
                pipeline.execute_command(*command)
            return list(await pipeline.execute(raise_on_error=False))
        replies = await _round_trip(client, list(map(self._shortened, commands)))
        # Redis has forgotten its scripts, and so has run none of these.
        if refused := [i for i, reply in enumerate(replies) if isinstance(reply, NoScriptError)]:
            self._digests.clear()
            for i, reply in zip(
                refused, await _round_trip(client, [commands[i] for i in refused]), strict=True
            ):
                replies[i] = reply
        return replies

    def _shortened(self, command: Command) -> Command:
        """A script is sent whole once, and from then on by its digest."""
        if command[0] != "EVAL":
            return command
        if (digest := self._digests.get(script := command[1])) is None:
            self._digests[script] = hashlib.sha1(str(script).encode(), usedforsecurity=False).hexdigest()
            return command
        return "EVALSHA", digest, *command[2:]

    async def _connect(self) -> Redis | RedisCluster:
        self._must_redial = False
        self._digests.clear()
        self._client = await self._dialler.dial()
        if self.address.primary_name is not None and self._follower is None:
            self._follower = asyncio.create_task(self._follow_sentinels())
        return self._client

    async def _follow_sentinels(self) -> None:
        while True:
            await asyncio.sleep(_FOLLOW_SECONDS)
            if await self._dialler.has_moved():
                self._must_redial = True

    async def _disconnect(self) -> None:
        client, self._client = self._client, None
        if client is not None:
            await hang_up(client)


def by_field(flat: list[bytes]) -> dict[str, bytes]:
    """A hash, from the reply to HGETALL."""
    return {name.decode(errors="replace"): value for name, value in zip(flat[::2], flat[1::2], strict=True)}


async def _round_trip(client: Redis, commands: list[Command]) -> list[Any]:
    """A pipeline of redis-py's would do the same, at several times the cost for a few commands."""
    wire: Any = client.connection
    packed = map(pack_command, commands)  # type: ignore[arg-type]  # Its stub allows only one word.
    await wire.send_packed_command(b"".join(packed), check_health=False)
    replies: list[Any] = []
    for _ in commands:
        try:
            replies.append(await wire.read_response())
        except ResponseError as error:
            replies.append(error)
    return replies
