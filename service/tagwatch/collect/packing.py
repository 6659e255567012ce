"""From the board to parcels, a whole period at a time: an outage must not leave the worker half of one."""

from collections import defaultdict
from collections.abc import Iterator

import msgspec

from tagwatch.collect.board import Board, Event, keys_of
from tagwatch.collect.matching import Match
from tagwatch.collect.queue import Parcel
from tagwatch.ingest.collectors import WantedAsset
from tagwatch.sampling.timestamps import END_MS
from tagwatch.sampling.values import Value

_SLOTS = 4
"""Of a period. A tag's last event in each is enough, even for a worker that allows for jitter."""
_PARCEL_UPDATES = 50_000
_CLOCK_STEP_MS = 60_000
"""After a shorter step back, periods that have been sent are not sent again."""


class _Update(msgspec.Struct, gc=False):
    """As `/v1/ingest/kepware` takes it."""

    id: str
    t: int
    v: Value | None


class Packer:
    def __init__(self, board: Board, *, holds_all: bool) -> None:
        """`holds_all` if the source holds every signal, so that whole samples can be sent."""
        self._board = board
        self._holds_all = holds_all
        self._matches: dict[str, dict[str, Match]] = {}
        self._assets: dict[str, _AssetPacker] = {}
        self._users: dict[str, list[tuple[_AssetPacker, str]]] = {}

    def pack(self, now_ms: int) -> list[Parcel]:
        board = self._board
        board.match()
        if board.matches is not self._matches:
            self._follow_matches(now_ms)
        events, board.events = board.events, []
        for event in events:
            for asset, tag in self._users.get(event.key, ()):
                asset.add(tag, event)
        return [parcel for asset in self._assets.values() for parcel in asset.pack(now_ms, self._holds_all)]

    def finish(self, now_ms: int) -> list[Parcel]:
        """Also the events of periods that have not ended."""
        return [*self.pack(now_ms), *(p for asset in self._assets.values() for p in asset.flush(now_ms))]

    def next_due_ms(self) -> int | None:
        return min((asset.end_ms for asset in self._assets.values()), default=None)

    def _follow_matches(self, now_ms: int) -> None:
        board, before = self._board, self._assets
        self._matches, self._assets, self._users = board.matches, {}, defaultdict(list)
        for wanted in board.assets:
            asset = self._assets[wanted.asset] = before.get(wanted.asset) or _AssetPacker(
                board, wanted, now_ms
            )
            asset.rebind(wanted, keys_of(board.matches[wanted.asset]) | board.left_out[wanted.asset], now_ms)
            for tag, key in asset.keys.items():
                self._users[key].append((asset, tag))


class _AssetPacker:
    def __init__(self, board: Board, wanted: WantedAsset, now_ms: int) -> None:
        self._board = board
        self._wanted = wanted
        self.keys: dict[str, str] = {}
        self.end_ms = self._start_of(now_ms) + wanted.period_ms
        self._fresh: dict[tuple[str, int], _Update] = {}
        self._stale: dict[str, Event] = {}
        self._known: set[str] = set()
        """Tags for which the worker may hold a value from this collector."""

    def rebind(self, wanted: WantedAsset, keys: dict[str, str], now_ms: int) -> None:
        """What came for a tag is void once its signal turns out to be one of several."""
        kept = {tag for tag, key in keys.items() if self.keys.get(tag) == key}
        self._fresh = {slot: update for slot, update in self._fresh.items() if update.id in kept}
        self._stale = {tag: event for tag, event in self._stale.items() if tag in kept}
        self._known &= {*wanted.tags, *wanted.left_out}
        for tag in keys.keys() - kept:
            self._known.add(tag)
            if last := self._board.last_events.get(keys[tag]):
                self._stale[tag] = last
        before, self._wanted, self.keys = self._wanted, wanted, keys
        if (before.period_ms, before.phase_ms) != (wanted.period_ms, wanted.phase_ms):
            self.end_ms = self._start_of(now_ms) + wanted.period_ms

    def add(self, tag: str, event: Event) -> None:
        if not event.is_fresh or event.time_ms is None:
            self._stale[tag] = event
            return
        self._stale.pop(tag, None)
        slot = (tag, (event.time_ms - self._wanted.phase_ms) * _SLOTS // self._wanted.period_ms)
        if slot not in self._fresh or self._fresh[slot].t <= event.time_ms:
            self._fresh[slot] = _Update(tag, event.time_ms, event.value)

    def pack(self, now_ms: int, holds_all: bool) -> Iterator[Parcel]:
        period_ms = self._wanted.period_ms
        if now_ms < self.end_ms - period_ms - _CLOCK_STEP_MS:
            self.end_ms = self._start_of(now_ms) + period_ms
        if now_ms < self.end_ms:
            if period_ms > _CLOCK_STEP_MS:  # A backlog need not wait in memory for a long period to end.
                yield from self.flush(now_ms, before_ms=self.end_ms - period_ms)
            return
        start_ms = self._start_of(now_ms) - period_ms
        self.end_ms = start_ms + 2 * period_ms
        if holds_all and all(tag in self.keys for tag in self._wanted.tags):
            yield from self._sample(start_ms, now_ms)
        else:
            updates = self._take()
            yield from self._parcels(updates + self._unchanged(updates, start_ms), now_ms)

    def flush(self, now_ms: int, before_ms: int = END_MS) -> Iterator[Parcel]:
        return self._parcels(self._take(before_ms), now_ms)

    def _start_of(self, time_ms: int) -> int:
        return time_ms - (time_ms - self._wanted.phase_ms) % self._wanted.period_ms

    def _sample(self, start_ms: int, now_ms: int) -> Iterator[Parcel]:
        held = self._board.held
        has_first_values = all(self.keys[tag] in held for tag in self._wanted.tags)
        if has_first_values:
            values = {} if self._board.is_hushed else {tag: held.get(key) for tag, key in self.keys.items()}
            body = msgspec.json.encode({"timestamp": start_ms, "values": values})
            yield Parcel.of(self._wanted.asset, "samples", now_ms, len(self.keys), body)

    def _take(self, before_ms: int = END_MS) -> list[_Update]:
        taken = [update for update in self._fresh.values() if update.t < before_ms]
        self._fresh = {slot: update for slot, update in self._fresh.items() if update.t >= before_ms}
        return taken

    def _unchanged(self, updates: list[_Update], start_ms: int) -> list[_Update]:
        """A held value is repeated, as proof of life. That one has ended is said once."""
        board, middle_ms = self._board, start_ms + self._wanted.period_ms // 2
        newest_ms = {update.id: update.t for update in sorted(updates, key=lambda update: update.t)}
        repeats = [_Update(tag, middle_ms, None) for tag in self._known - self.keys.keys()]
        for tag, key in self.keys.items():
            if key not in board.held:
                continue
            offset_ms = board.clocks[key].offset_ms if key in board.clocks else 0
            if board.is_hushed or board.held[key] is None:
                if tag in self._known or tag in newest_ms:
                    repeats.append(_Update(tag, max(middle_ms + offset_ms, newest_ms.get(tag, 0)), None))
            elif newest_ms.get(tag, 0) < start_ms + offset_ms:
                repeats.append(_Update(tag, middle_ms + offset_ms, board.held[key]))
        return repeats

    def _parcels(self, updates: list[_Update], now_ms: int) -> Iterator[Parcel]:
        left_out = set(self._wanted.left_out)
        if fresh_ms := [each.t for each in updates if each.v is not None and each.id not in left_out]:
            first_ms = min(fresh_ms)
            updates += [
                _Update(tag, each.time_ms or first_ms, each.value) for tag, each in self._stale.items()
            ]
            self._stale = {}
        updates.sort(key=lambda update: update.t)
        for update in updates:
            (self._known.discard if update.v is None else self._known.add)(update.id)
        for start in range(0, len(updates), _PARCEL_UPDATES):
            some = updates[start : start + _PARCEL_UPDATES]
            yield Parcel.of(self._wanted.asset, "updates", now_ms, len(some), msgspec.json.encode(some)[1:-1])
