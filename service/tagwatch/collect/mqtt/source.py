"""One connection to a broker."""

import asyncio
import logging
import re
import ssl
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

from paho.mqtt.client import MQTTMessage

from tagwatch.collect.board import Board, Event
from tagwatch.collect.mqtt.connection import Connection
from tagwatch.collect.mqtt.payloads import Reading, read_payload
from tagwatch.collect.mqtt.protobuf import rebirth_request
from tagwatch.collect.mqtt.sparkplug import KINDS, NAMESPACE, Sparkplug
from tagwatch.collect.source import Address, Login, SourceError, cause_of
from tagwatch.errors import InputError

_UPKEEP_SECONDS = 0.5
_PAYLOAD_BYTES = 8 * 2**20

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class MqttOptions:
    under: Sequence[str] = ()
    may_ask_rebirth: bool = False
    uses_own_times: bool = True
    uses_retained: bool = False
    listening_seconds: float = 15


class MqttSource:
    holds_all = False

    def __init__(self, address: Address, login: Login, options: MqttOptions) -> None:
        if address.scheme == "mqtt" and (login.trust or login.certificate):
            raise InputError("--trust and --cert are for TLS, so the address must begin with mqtts://")
        if address.scheme == "mqtt" and login.password and not address.is_local:
            log.warning("The password crosses the network in clear. mqtts:// would prevent that.")
        self.listening_seconds = options.listening_seconds
        self._address = address
        self._login = login
        self._options = options
        self._tls = _tls_context(login) if address.scheme == "mqtts" else None
        self._filters = _filters([*options.under, *filter(None, [address.path.removeprefix("/")])])
        self._sparkplug: Sparkplug | None = None
        self._useful_topics: set[str] = set()

    async def survey(self, board: Board) -> None:
        log.info("Listening for %g s.", self.listening_seconds)
        with suppress(TimeoutError):
            async with asyncio.timeout(self.listening_seconds):
                await self.run(board)
        if not board.is_connected:
            raise SourceError(f"Cannot reach {self._address}: no answer.")

    async def run(self, board: Board) -> None:
        options = self._options
        sparkplug = self._sparkplug = self._sparkplug or Sparkplug(
            board, uses_own_times=options.uses_own_times, may_ask=options.may_ask_rebirth
        )
        connection = Connection(
            self._address, self._login, self._tls, lambda message: self._receive(message, board, sparkplug)
        )
        try:
            await connection.open(self._filters)
            board.connect(f"{self._address}, for {' and '.join(self._filters)}")
            upkeep_at = 0.0
            while True:
                await connection.turn()
                if time.monotonic() >= upkeep_at:
                    upkeep_at = time.monotonic() + _UPKEEP_SECONDS
                    for topic in sparkplug.upkeep():
                        connection.publish(topic, rebirth_request())
        finally:
            connection.close()
            sparkplug.start_afresh()

    def _receive(self, message: MQTTMessage, board: Board, sparkplug: Sparkplug) -> None:
        topic, payload = message.topic, bytes(message.payload)
        try:
            if len(payload) > _PAYLOAD_BYTES:
                raise InputError(f"It is larger than {_PAYLOAD_BYTES >> 20} MiB.")
            if topic.startswith(f"{NAMESPACE}/"):
                sparkplug.receive(topic, payload, is_retained=message.retain)
            else:
                for reading in read_payload(topic, payload):
                    if board.notice(reading.path, reading.bare_path):
                        self._take(reading, board, is_retained=message.retain)
                    if reading.path in board.periods_ms:
                        self._useful_topics.add(topic)
        except InputError as error:
            # A broker carries much else, which is no concern of ours once every tag is found.
            if board.lacks_tags or topic in self._useful_topics or topic.startswith(NAMESPACE):
                board.troubles.mention("payload", f"Cannot read a message on {topic:.200}. {error}")

    def _take(self, reading: Reading, board: Board, *, is_retained: bool) -> None:
        key, value, last = reading.path, reading.value, board.last_events.get(reading.path)
        time_ms = reading.time_ms if self._options.uses_own_times else None
        if not is_retained:
            time_ms = time_ms or board.clock.now_ms()
        elif last is not None:
            if last.value == value:  # Otherwise it was published during a break, so its age is known.
                return
        elif not (time_ms or self._options.uses_retained):
            board.faults[key] = "only a retained value, of unknown age"
            return
        event = board.last_events[key] = Event(key, time_ms, value, is_fresh=not is_retained)
        board.events.append(event)
        board.note_value(key, value, "not a value, or not of good quality")


def _filters(under: Sequence[str]) -> list[str]:
    """A Sparkplug topic has the kind of message after the group, and the node must be heard whole."""
    filters = []
    for path in under or ["#"]:
        parts = path.removesuffix("#").removesuffix("/").split("/")
        if parts[0] == NAMESPACE and len(parts) > 2:
            node = parts[3:4] if parts[2] in (*KINDS, "+") else parts[2:3]
            parts = [*parts[:2], "+", *node]
        if any(re.search("[#+]", part) and part != "+" for part in parts):
            raise InputError(f"{path!r} is not a topic or a filter of topics")
        filters.append("/".join([*parts, "#"]) if any(parts) else "#")
    return list(dict.fromkeys(filters))


def _tls_context(login: Login) -> ssl.SSLContext:
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    try:
        if not login.trust:
            context.load_default_certs()
        for path in login.trust:
            context.load_verify_locations(path)
        if login.certificate:
            context.load_cert_chain(login.certificate, login.key, password="")
    except OSError as error:
        raise InputError(f"--trust, --cert and --key take files in PEM form: {cause_of(error)}") from None
    return context
