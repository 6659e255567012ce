"""The state of Sparkplug B edge nodes, as a listener that is not their primary host sees it."""

import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from tagwatch.collect.board import Board, Event
from tagwatch.collect.clock import DeviceClock
from tagwatch.collect.mqtt.protobuf import Metric, Payload, decode
from tagwatch.collect.troubles import some_of
from tagwatch.sampling.values import Value

NAMESPACE = "spBv1.0"
KINDS = ("NBIRTH", "NDATA", "NDEATH", "DBIRTH", "DDATA", "DDEATH")
_REORDER_SECONDS = 2
"""A broker that is a cluster may deliver out of order."""
_FIRST_ASK_PAUSE_SECONDS = 5
_LONGEST_ASK_PAUSE_SECONDS = 300
"""A birth is a burst for every listener, so a node that keeps going wrong is asked ever less often."""
_MOST_NODES = 20_000


class _Message(NamedTuple):
    kind: str
    device: str
    """The path of the device, or of the node itself."""
    payload: Payload
    arrived_ms: int


@dataclass
class _Past:
    """A device's values, as its history replays them from the time when it was lost."""

    values: dict[str, Value | None]
    time_ms: int = 0


@dataclass
class _Node:
    group: str
    name: str
    is_born: bool = False
    """Whether nothing has been missed since its birth."""
    is_dead: bool = False
    session: object = None
    """Its `bdSeq`, which tells its death from that of an earlier connection."""
    clock: DeviceClock = field(default_factory=DeviceClock)
    next_seq: int | None = None
    early: dict[int, _Message] = field(default_factory=dict)
    early_since: float = 0
    aliases: dict[int, str] = field(default_factory=dict)
    datatypes: dict[str, int] = field(default_factory=dict)
    keys: dict[str, set[str]] = field(default_factory=dict)
    """By device."""
    pasts: dict[str, _Past] = field(default_factory=dict)
    ask_at: float = 0
    ask_pause: float = 0

    @property
    def path(self) -> str:
        return f"{NAMESPACE}/{self.group}/{self.name}"


class Sparkplug:
    """A value is held from its node's word until a death, a gap in the sequence, or the broker's loss."""

    def __init__(self, board: Board, *, uses_own_times: bool, may_ask: bool) -> None:
        self._board = board
        self._uses_own_times = uses_own_times
        self._may_ask = may_ask
        self._nodes: dict[tuple[str, str], _Node] = {}

    def receive(self, topic: str, data: bytes, *, is_retained: bool) -> None:
        """Raises InputError for a payload that cannot be read."""
        parts = topic.split("/")
        if len(parts) not in (4, 5) or parts[2] not in KINDS or not data:
            return
        _, group, kind, name, *device = parts
        if (group, name) not in self._nodes and len(self._nodes) >= _MOST_NODES:
            return
        node = self._nodes.setdefault((group, name), _Node(group, name))
        message = _Message(kind, "/".join([node.path, *device]), decode(data), self._board.clock.now_ms())
        if is_retained:  # It names the metrics, but says nothing of the present.
            for metric in message.payload.metrics:
                self._identify(node, message, metric)
        elif kind == "NDEATH":
            if node.session is None or _session_of(message.payload) in (None, node.session):
                self._end(node, "its node is dead")
                node.is_dead = True
        else:
            self._sequence(node, message)

    def start_afresh(self) -> None:
        """After a break with the broker any node may have been born again, with other aliases."""
        for node in self._nodes.values():
            self._end(node, "awaiting its node's birth")
            node.is_dead = False

    def upkeep(self) -> Iterator[str]:
        """Gives up on missing messages. Yields the topics on which to ask for a rebirth."""
        board, now = self._board, time.monotonic()
        for node in self._nodes.values():
            if node.early and now - node.early_since >= _REORDER_SECONDS:
                self._skip_gap(node)
        unborn = [node for node in self._nodes.values() if not node.is_born and not node.is_dead]
        if unborn and not board.lacks_tags:
            unborn = [
                n for n in unborn if any(not keys.isdisjoint(board.periods_ms) for keys in n.keys.values())
            ]
        if not unborn:
            board.troubles.end("values")
            return
        advice = (
            "It has been asked for." if self._may_ask else "Pass --rebirth to let the collector ask for it."
        )
        names = some_of([f"{node.group}/{node.name}" for node in unborn])
        board.troubles.begin("values", f"Steady values are unknown until the next birth of {names}. {advice}")
        for node in unborn:
            if self._may_ask and now >= node.ask_at:
                was_lately = now - node.ask_at < _LONGEST_ASK_PAUSE_SECONDS
                pause = max(2 * node.ask_pause if was_lately else 0, _FIRST_ASK_PAUSE_SECONDS)
                node.ask_pause = min(pause, _LONGEST_ASK_PAUSE_SECONDS)
                node.ask_at = now + node.ask_pause
                yield f"{NAMESPACE}/{node.group}/NCMD/{node.name}"

    def _sequence(self, node: _Node, message: _Message) -> None:
        seq = message.payload.seq
        if message.kind == "NBIRTH" or seq is None or node.next_seq in (None, seq):
            self._apply(node, message)
            while node.next_seq in node.early:
                self._apply(node, node.early.pop(node.next_seq))
        elif seq in node.early:  # The numbers have gone all the way round.
            self._skip_gap(node)
            self._sequence(node, message)
        else:
            if not node.early:
                node.early_since = time.monotonic()
            node.early[seq] = message

    def _skip_gap(self, node: _Node) -> None:
        self._board.troubles.mention("gap", f"A message of {node.group}/{node.name} went missing.")
        for device in node.keys:
            self._lose(node, device, "a message of its node went missing")
        node.is_born, node.pasts = False, {}
        waiting, node.early = node.early, {}
        for message in waiting.values():
            self._apply(node, message)

    def _apply(self, node: _Node, message: _Message) -> None:
        payload, node.is_dead = message.payload, False
        if message.kind == "NBIRTH":
            self._end(node, "awaiting its device's birth")
            node.is_born, node.session = True, _session_of(payload)
            node.clock.forget()
        is_history = bool(payload.metrics) and all(metric.is_historical for metric in payload.metrics)
        if self._uses_own_times and payload.time_ms and not is_history:
            node.clock.learn(payload.time_ms, message.arrived_ms)
        if message.kind in ("DBIRTH", "DDEATH"):
            self._lose(node, message.device, "its device is dead" if message.kind == "DDEATH" else "not born")
        node.next_seq = None if payload.seq is None else (payload.seq + 1) % 256
        named = [(key, each) for each in payload.metrics if (key := self._identify(node, message, each))]
        for key, metric in sorted(named, key=lambda pair: pair[1].time_ms or 0):
            value = metric.value(node.datatypes.get(key, 0))
            if not metric.is_historical:
                self._take(node, message, key, metric.time_ms, value)
            elif metric.time_ms:
                self._replay(node, message.device, key, metric.time_ms, value)

    def _identify(self, node: _Node, message: _Message, metric: Metric) -> str | None:
        name = f"{message.device}/{metric.name}" if metric.name else None
        if metric.alias is not None:
            # A birth lost on the way may have given the alias to another device's metric.
            name = name or node.aliases.get(metric.alias)
            if name is None or not name.startswith(f"{message.device}/"):
                node.is_born = False
                return None
            node.aliases[metric.alias] = name
        if name is None or not self._board.notice(key := name + metric.member):
            return None
        if metric.datatype:
            node.datatypes[key] = metric.datatype
        self._board.clocks[key] = node.clock
        node.keys.setdefault(message.device, set()).add(key)
        return key

    def _take(
        self, node: _Node, message: _Message, key: str, own_ms: int | None, value: Value | None
    ) -> None:
        time_ms = message.arrived_ms + node.clock.offset_ms
        # In a birth, a metric's own time is that of its last change, which may be long ago.
        if own_ms and self._uses_own_times and message.kind.endswith("DATA"):
            time_ms = own_ms
        self._board.hold(key, value, "null, or not of good quality")
        self._board.events.append(Event(key, time_ms, value))

    def _replay(self, node: _Node, device: str, key: str, time_ms: int, value: Value | None) -> None:
        """History has only what changed, so each of its periods is given the device's other values too."""
        board, past = self._board, node.pasts.get(device)
        if past and time_ms < past.time_ms:  # It comes tag by tag, so the others' values are not known.
            del node.pasts[device]
        elif past:
            if not board.share_a_period(past.time_ms, time_ms):
                board.events += [Event(other, time_ms, steady) for other, steady in past.values.items()]
            past.values[key], past.time_ms = value, time_ms
        board.events.append(Event(key, time_ms, value))

    def _end(self, node: _Node, why: str) -> None:
        for device in node.keys:
            self._lose(node, device, why)
        node.is_born, node.next_seq, node.session, node.early, node.aliases = False, None, None, {}, {}

    def _lose(self, node: _Node, device: str, why: str) -> None:
        board = self._board
        known = {key: board.held[key] for key in node.keys.get(device, ()) if board.held.get(key) is not None}
        if known:
            node.pasts[device] = _Past(known)
        for key in node.keys.get(device, ()):
            board.hold(key, None, why)


def _session_of(payload: Payload) -> object:
    return next((metric.raw for metric in payload.metrics if metric.name == "bdSeq"), None)
