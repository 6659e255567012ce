"""Finding the Redis that takes writes: the one named, the one that sentinels name, or a cluster."""

import asyncio
import logging
from collections.abc import Iterable
from contextlib import suppress
from typing import Any, NamedTuple
from urllib.parse import parse_qsl, urlencode, urlsplit

from redis.asyncio import Redis, RedisCluster
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff
from redis.exceptions import AuthenticationError, RedisClusterException, RedisError, ResponseError

from tagwatch.errors import InputError
from tagwatch.store.address import Address

FAILURES = (RedisError, RedisClusterException, OSError)
_SENTINEL_PORT = 26379

log = logging.getLogger(__name__)


class _Greeted(NamedTuple):
    host: str
    client: Redis
    is_cluster: bool
    is_primary: bool


class Dialler:
    """Asks all the hosts at once, since one that has lost its power neither answers nor refuses."""

    def __init__(self, address: Address, timeout: float) -> None:
        self._address = address
        self._sentinel_seconds = min(timeout / 3, 1)
        self._found: list[str] = []
        """The primary that sentinels last named, or the nodes of the cluster."""
        self._has_advised = False
        parts = urlsplit(address.url)
        query = dict(parse_qsl(parts.query))
        self._sentinel_login = {key: query.pop(f"sentinel_{key}", None) for key in ("username", "password")}
        self._scheme = parts.scheme.partition("+")[0]
        self._login = "".join(parts.netloc.rpartition("@")[:2])
        self._path = parts.path if address.primary_name is None else "/" + parts.path[1:].partition("/")[2]
        self._query = urlencode(query)
        self._tls_query = urlencode({key: value for key, value in query.items() if key.startswith("ssl_")})

    async def dial(self) -> Redis | RedisCluster:
        if self._address.primary_name is None:
            hosts = dict.fromkeys([*self._address.hosts, *self._found])
        else:
            await self._ask_sentinels()
            hosts = dict.fromkeys(self._found)
        greeted = await self._best_of(hosts)
        if not greeted.is_cluster:
            return greeted.client
        await hang_up(greeted.client)
        cluster = RedisCluster.from_url(self._url(greeted.host), **self._options())
        await cluster.initialize()
        cluster.response_callbacks.clear()
        self._found = [_host(node.host, int(node.port)) for node in cluster.get_nodes()]
        return cluster

    async def has_moved(self) -> bool:
        """Whether sentinels now name another primary. The old one takes writes a while, and loses them."""
        before = self._found
        with suppress(*FAILURES):
            await self._ask_sentinels()
        return self._found != before

    async def _best_of(self, hosts: Iterable[str]) -> _Greeted:
        """The first that takes writes, or else a replica, which can at least be read."""
        calls = [asyncio.create_task(self._greet(host)) for host in hosts]
        best, errors = None, []
        try:
            for call in asyncio.as_completed(calls):
                try:
                    best = await call
                except FAILURES as error:
                    errors.append(error)
                else:
                    if best.is_primary or best.is_cluster:
                        break
            await _dismiss(calls, but=best)
        except BaseException:  # Also a deadline that strikes while the others are dismissed.
            await _dismiss(calls, but=None)
            raise
        if best is None:
            raise errors[0]
        return best

    async def _greet(self, host: str) -> _Greeted:
        client = self._client(self._url(host), **self._options())
        try:
            hello: list[Any] = []
            with suppress(ResponseError):  # Unlike INFO and ROLE, every user may say it. A proxy may not.
                hello = await _call(client, "HELLO", 2)
            said = _pairs(hello)
            if said.get(b"mode") == b"sentinel":
                raise InputError(
                    f"{self._address} is a sentinel, so its URL must look like redis+sentinel://host:26379/name"
                )
            await self._advise(client)
        except BaseException:
            await hang_up(client)
            raise
        return _Greeted(host, client, said.get(b"mode") == b"cluster", said.get(b"role") != b"replica")

    async def _advise(self, client: Redis) -> None:
        with suppress(ResponseError):  # Hosted services hide CONFIG.
            config = await client.config_get("append*")
            is_synced = (config.get("appendonly"), config.get("appendfsync")) == ("yes", "always")
            if not (is_synced or self._has_advised):
                self._has_advised = True
                log.info("Redis can lose its last writes: set appendonly yes and appendfsync always")

    async def _ask_sentinels(self) -> None:
        """Believe the one that knows of the latest failover. If none answers, the last answer stands."""
        answers = await asyncio.gather(*map(self._ask, self._address.hosts), return_exceptions=True)
        named = [answer for answer in answers if isinstance(answer, tuple)]
        errors = [answer for answer in answers if isinstance(answer, BaseException)]
        if named:
            self._found = [max(named)[1]]
        elif not self._found:
            raise next((error for error in errors if str(error)), errors[0])

    async def _ask(self, host: str) -> tuple[int, str]:
        if urlsplit(f"//{host}").port is None:
            host += f":{_SENTINEL_PORT}"
        url, options = f"{self._scheme}://{host}?{self._tls_query}", self._options()
        async with asyncio.timeout(self._sentinel_seconds):
            try:
                return await self._ask_at(url, options | self._sentinel_login)
            except AuthenticationError:
                if self._sentinel_login["password"]:
                    raise
                # It wants a password and none was given for it, so it may share the primary's.
                return await self._ask_at(url.replace("://", f"://{self._login}", 1), options)

    async def _ask_at(self, url: str, options: dict[str, Any]) -> tuple[int, str]:
        client, name = self._client(url, **options), self._address.primary_name
        try:
            epoch = _pairs(await _call(client, "SENTINEL", "MASTER", name))[b"config-epoch"]
            # This answer changes with the promotion, and the address in the one above only some time after.
            host, port = await _call(client, "SENTINEL", "GET-MASTER-ADDR-BY-NAME", name)
        finally:
            await hang_up(client)
        return int(epoch), _host(host.decode(), int(port))

    def _client(self, url: str, **options: Any) -> Redis:
        try:
            client = Redis.from_url(url, single_connection_client=True, **options)
            client.connection_pool.make_connection()  # type: ignore[no-untyped-call]  # Checks the options.
        except (ValueError, TypeError):
            raise InputError(f"the Redis URL for {self._address} has an option that is not valid") from None
        return client

    def _url(self, host: str) -> str:
        return f"{self._scheme}://{self._login}{host}{self._path}?{self._query}"

    def _options(self) -> dict[str, Any]:
        return {
            "password": self._address.password,
            "protocol": 2,
            "retry": Retry(NoBackoff(), 0),
            "socket_timeout": None,
        }


async def _dismiss(calls: list[asyncio.Task[_Greeted]], but: _Greeted | None) -> None:
    for call in calls:
        call.cancel()
    for other in await asyncio.gather(*calls, return_exceptions=True):
        if isinstance(other, _Greeted) and other is not but:
            await hang_up(other.client)


async def hang_up(client: Redis | RedisCluster) -> None:
    with suppress(*FAILURES):
        async with asyncio.timeout(0.2):
            await client.aclose()


async def _call(client: Redis, *command: object) -> Any:
    return await client.execute_command(*command)  # type: ignore[no-untyped-call]


def _pairs(flat: list[Any]) -> dict[bytes, Any]:
    return dict(zip(flat[::2], flat[1::2], strict=True))


def _host(name: str, port: int) -> str:
    return f"[{name}]:{port}" if ":" in name else f"{name}:{port}"
