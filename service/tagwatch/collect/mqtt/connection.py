"""One MQTT connection, on paho's client.

It reads all that has come at each turn of the event loop. A packet a turn, as the asyncio wrappers read,
falls behind whenever other tasks are busy, and a broker drops what a slow client does not take.
"""

import asyncio
import secrets
import ssl
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.reasoncodes import ReasonCode

from tagwatch.collect.source import Address, Login, SourceError, cause_of

_KEEP_ALIVE_SECONDS = 5
"""A broker that hangs is noticed within twice this."""
_TURN_SECONDS = 0.5
_TURN_MESSAGES = 2000


class Connection:
    def __init__(
        self,
        address: Address,
        login: Login,
        tls: ssl.SSLContext | None,
        receive: Callable[[MQTTMessage], None],
    ) -> None:
        self._address = address
        self._receive = receive
        self._count = 0
        self._answer: list[ReasonCode] | None = None
        self._readable = asyncio.Event()
        self._lost = f"Cannot reach {address}: it hung up, or did not answer."
        # A clean session, since a broker's backlog of values without times would pass for the present.
        client = self._client = Client(
            CallbackAPIVersion.VERSION2,
            f"tagwatch{secrets.token_hex(6)}",
            clean_session=True,
            reconnect_on_failure=False,
        )
        if login.username:
            client.username_pw_set(login.username, login.password)
        if tls:
            client.tls_set_context(tls)
        client.on_message = self._on_message
        client.on_connect = lambda _client, _data, _flags, code, _more: self._on_answer([code])
        client.on_subscribe = lambda _client, _data, _id, codes, _more: self._on_answer(codes)

    async def open(self, filters: Sequence[str]) -> None:
        address, client, loop = self._address, self._client, asyncio.get_running_loop()
        try:
            await asyncio.to_thread(client.connect, address.host, address.port, _KEEP_ALIVE_SECONDS)
        except OSError as error:
            is_distrust = isinstance(error, ssl.SSLCertVerificationError)
            advice = " Give the authority that signed it with --trust." if is_distrust else ""
            raise SourceError(f"Cannot reach {address}: {cause_of(error)}.{advice}") from None
        if (socket := client.socket()) is not None:
            loop.add_reader(socket.fileno(), self._readable.set)
            client.on_socket_close = lambda _client, _data, closing: loop.remove_reader(closing.fileno())  # type: ignore[assignment]
        (code,) = await self._await_answer()
        if code.is_failure:
            raise SourceError(
                f"The broker refuses the collector: {code}. See --username and its password, or --cert."
            )
        client.subscribe([(each, 0) for each in filters])
        for topics, code in zip(filters, await self._await_answer(), strict=False):
            if code.is_failure:
                raise SourceError(f"The broker refuses a subscription to {topics}. See --under.")
        self._lost = f"Lost {address}."

    def close(self) -> None:
        self._client.disconnect()
        if (socket := self._client.socket()) is not None:  # The goodbye could not be written.
            asyncio.get_running_loop().remove_reader(socket.fileno())
            self._client.on_socket_close = None
            socket.close()

    def publish(self, topic: str, payload: bytes) -> None:
        self._client.publish(topic, payload)

    async def turn(self) -> None:
        """Wait a moment for messages, and pass on those that have come."""
        client = self._client
        if client.socket() is None:
            raise SourceError(self._lost)
        with suppress(TimeoutError):
            async with asyncio.timeout(_TURN_SECONDS):
                await asyncio.sleep(0)
                await self._readable.wait()
        self._readable.clear()
        for _ in range(_TURN_MESSAGES):
            before = self._count
            if client.loop_read() or self._count == before:
                break
        # TLS may hold what it has decrypted, with nothing left on the socket.
        if isinstance(socket := client.socket(), ssl.SSLSocket) and socket.pending():
            self._readable.set()
        client.loop_write()
        client.loop_misc()

    async def _await_answer(self) -> list[ReasonCode]:
        while self._answer is None:
            await self.turn()
        answer, self._answer = self._answer, None
        return answer

    def _on_answer(self, codes: list[ReasonCode]) -> None:
        self._answer = codes

    def _on_message(self, _client: Client, _data: Any, message: MQTTMessage) -> None:
        self._count += 1
        self._receive(message)
