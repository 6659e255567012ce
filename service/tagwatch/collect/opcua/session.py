"""An open session: calls within the server's limits, and node ids that outlast a restart."""

import asyncio
import re
from collections.abc import Awaitable, Callable, Sequence
from typing import Any, Self, TypeVar

from asyncua import Client, ua

from tagwatch.collect.source import SourceError
from tagwatch.sampling.values import Value, read_live_value

T = TypeVar("T")
R = TypeVar("R")

_Ids = ua.ObjectIds
_LIMITS = {
    "read": (_Ids.Server_ServerCapabilities_OperationLimits_MaxNodesPerRead, 1000),
    "browse": (_Ids.Server_ServerCapabilities_OperationLimits_MaxNodesPerBrowse, 100),
    "monitor": (_Ids.Server_ServerCapabilities_OperationLimits_MaxMonitoredItemsPerCall, 1000),
    "subscription": (_Ids.Server_ServerCapabilities_MaxMonitoredItemsPerSubscription, 10_000),
}
"""Where a server states each, and our own, which keeps one reply from holding up everything else."""
_TOO_MUCH = (
    ua.StatusCodes.BadTooManyOperations,
    ua.StatusCodes.BadEncodingLimitsExceeded,
    ua.StatusCodes.BadRequestTooLarge,
    ua.StatusCodes.BadResponseTooLarge,
)
_NODE_ID = re.compile(r"(?:nsu=(?P<uri>.+?)|ns=(?P<index>\d{1,5}));(?P<rest>[isgb]=.+)", re.DOTALL)


class Session:
    def __init__(self, client: Client, description: str, first_namespaces: list[str]) -> None:
        """`first_namespaces` outlasts the session: it gives `ns=2` the meaning that it had at first."""
        self.description = description
        self.services = client.uaclient
        self.limits = {name: own for name, (_, own) in _LIMITS.items()}
        self._namespaces: list[str] = []
        self._first_namespaces = first_namespaces
        self._failure: asyncio.Future[Exception] = asyncio.get_running_loop().create_future()

    @classmethod
    async def on(cls, client: Client, description: str, first_namespaces: list[str]) -> Self:
        session = cls(client, description, first_namespaces)

        async def on_loss(error: Exception) -> None:
            session.fail(error)

        client.connection_lost_callback = on_loss
        await session.check_state()
        for name, (node, own) in _LIMITS.items():
            stated = await session._read_one(node)
            if isinstance(stated, int) and 0 < stated < own:
                session.limits[name] = stated
        await session.read_namespaces()
        return session

    def fail(self, error: Exception) -> None:
        if not self._failure.done():
            self._failure.set_result(error)

    async def pause(self, seconds: float) -> None:
        """Raises as soon as the session has failed."""
        if (await asyncio.wait([self._failure], timeout=seconds))[0]:
            raise self._failure.result()

    async def check_state(self) -> None:
        """A server that has failed or is in test mode may go on giving its last values."""
        state = await self._read_one(_Ids.Server_ServerStatus_State)
        if state:
            name = next((each.name for each in ua.ServerState if each == state), state)
            raise SourceError(f"The server is not running: its state is {name}.")

    async def read_namespaces(self) -> None:
        self._namespaces = list(await self._read_one(_Ids.Server_NamespaceArray) or ())
        self._first_namespaces += [uri for uri in self._namespaces if uri not in self._first_namespaces]

    def ids_of(self, node: ua.NodeId) -> tuple[str, ...]:
        """By the URI of its namespace, then by the index."""
        if node.NamespaceIndex >= len(self._namespaces):
            return (node.to_string(),)
        uri, rest = self._namespaces[node.NamespaceIndex], ua.NodeId(node.Identifier, 0).to_string()
        return f"nsu={uri};{rest}", f"ns={self._first_namespaces.index(uri)};{rest}"

    def node_of(self, text: str) -> ua.NodeId | None:
        """None unless the text is a node id in one of the server's namespaces."""
        if not (match := _NODE_ID.fullmatch(text)):
            return None
        try:
            uri = match["uri"] or self._first_namespaces[int(match["index"])]
            kind, identifier = match["rest"].split("=", 1)
            # asyncua would split a text identifier at its semicolons.
            parsed = identifier if kind == "s" else ua.NodeId.from_string(match["rest"]).Identifier
            return ua.NodeId(parsed, self._namespaces.index(uri))
        except (LookupError, ValueError, ua.UaError):
            return None

    async def read(
        self, nodes: Sequence[ua.NodeId], attribute: int = ua.AttributeIds.Value, max_age_ms: float = 0
    ) -> list[ua.DataValue]:
        async def read_some(some: Sequence[ua.NodeId]) -> list[ua.DataValue]:
            items = [ua.ReadValueId(NodeId=node, AttributeId=attribute) for node in some]
            parameters = ua.ReadParameters(max_age_ms, ua.TimestampsToReturn.Neither, items)
            return list(await self.services.read(parameters) or ())

        return await self.in_batches("read", nodes, read_some)

    async def in_batches(
        self, limit: str, items: Sequence[T], call: Callable[[Sequence[T]], Awaitable[list[R]]]
    ) -> list[R]:
        """One result for each item. A server may refuse less than it has said that it takes."""
        results: list[R] = []
        while some := items[len(results) : len(results) + self.limits[limit]]:
            try:
                answers = await call(some)
            except ua.UaStatusCodeError as error:
                if error.code not in _TOO_MUCH or len(some) == 1:
                    raise
                self.limits[limit] = len(some) // 2
                continue
            if len(answers) != len(some):
                raise ua.UaError(f"it gave {len(answers)} results for {len(some)} items")
            results += answers
        return results

    async def _read_one(self, node: int) -> Any:
        (data,) = await self.read([ua.NodeId(node)])
        return data.Value.Value if data.Value else None


def reading_of(data: ua.DataValue) -> tuple[Value | None, str]:
    """Its value, and why there is none if so. Uncertain is not good."""
    if data.StatusCode is not None and not data.StatusCode.is_good():
        return None, data.StatusCode.name
    raw = data.Value.Value if data.Value else None
    return read_live_value(raw.Text if isinstance(raw, ua.LocalizedText) else raw), "not a number or a state"
