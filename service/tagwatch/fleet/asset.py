"""One asset as a worker holds it: a copy of what is in Redis, and a queue of changes to it.

A change is worked out from the copy, and written only if Redis still holds the revision that the copy
came from. If another worker was quicker, it is worked out again. So any worker can take any sample.
"""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from operator import attrgetter
from typing import Any, TypeVar, cast

import msgspec

from tagwatch.errors import FormatError, NotFoundError, StoreUnavailableError, TagwatchError
from tagwatch.fleet.draft import Draft
from tagwatch.fleet.link import Link
from tagwatch.fleet.missed import Missed, MissedAlarms
from tagwatch.fleet.policy import Policy
from tagwatch.fleet.steady import Stopwatches
from tagwatch.monitor.legend import Legend
from tagwatch.monitor.monitor import Monitor
from tagwatch.monitor.scoring import Scorer
from tagwatch.monitor.state import AssetState, dump_state, load_state
from tagwatch.monitor.timing import timing_of
from tagwatch.store.descriptions import Descriptions
from tagwatch.store.notifications import NotifyRecords
from tagwatch.store.records import Head, Records

T = TypeVar("T")
_ATTEMPTS = 50

log = logging.getLogger(__name__)


class NotStoredError(StoreUnavailableError):
    """The change was worked out, giving `result`, but could not be stored."""

    def __init__(self, message: str, result: Any) -> None:
        super().__init__(message)
        self.result = result


class _Change(msgspec.Struct):
    time_ms: int
    apply: Callable[[Draft], Awaitable[Any]]
    works_offline: bool
    is_done: bool = False
    outcome: Any = None


class Asset:
    def __init__(
        self, name: str, link: Link, policy: Policy, on_activation: Callable[[], None] = lambda: None
    ) -> None:
        """`on_activation` is called when it has gained, changed or lost its model."""
        self.name = name
        self.records = Records(link.connection, name, policy.retention, link.writer)
        self.head: Head | None = None
        self.scorer: Scorer | None = None
        self.legend = Legend()
        self.load_error: str | None = None
        self.is_damaged = False
        """Whether it is the stored state that cannot be loaded."""
        self.stored = AssetState()
        self.unstored: AssetState | None = None
        """The state with what has been scored during an outage. It is dropped when the store is back."""
        self.link = link
        self._missed = MissedAlarms()
        self._stopwatches = Stopwatches(link)
        self._policy = policy
        self._on_activation = on_activation
        self._lock = asyncio.Lock()
        self._waiting: list[_Change] = []

    @property
    def state(self) -> AssetState:
        return self.unstored or self.stored

    def require_scorer(self) -> Scorer:
        if self.scorer is None:
            raise FormatError(self.load_error)
        return self.scorer

    def monitor(self) -> Monitor | None:
        """For questions about the present state. Changes go through `change`."""
        silent_ms = self._stopwatches.read(self.state).silent_ms
        return self.scorer and Monitor(
            self.scorer, self.state, self._policy.delays, self.link.clock(), silent_ms
        )

    def has_work_due(self) -> bool:
        """Asked of every asset each second, so the usual answer is found without a monitor."""
        if self.scorer is None:
            return False
        state = self.state
        waits = self._stopwatches.read(state)
        if waits.have_run_out(state):
            return True
        stale_ms = timing_of(self.scorer.model, state.delays, self._policy.delays).stale_ms
        if waits.silent_ms < stale_ms and not (self._missed or state.alarms.shelves or state.overrides):
            return False
        now_ms, monitor = self.link.clock(), self.monitor()
        return monitor is not None and (
            bool(self._missed_due(monitor))
            or bool(self.state.alarms.expired_shelves(now_ms))
            or bool(self.state.expired_overrides(now_ms))
            or monitor.has_gone_silent(self.link.up_since_ms)
        )

    async def reload(self) -> None:
        async with self._lock:
            try:
                await self._adopt(await self.records.head())
            except StoreUnavailableError as error:
                self.link.report_outage(error)  # Before a sample gets the lock and waits all over again.
                raise

    async def load_legend(self) -> None:
        self.legend = Legend(await Descriptions(self.link.connection, self.name).read())

    async def change(
        self, apply: Callable[[Draft], Awaitable[T]], *, time_ms: int = 0, works_offline: bool = False
    ) -> T:
        """Returns once the change is stored.

        `apply` may run more than once, and must raise before it alters the draft if it raises at all.
        Whoever gets the lock writes all the changes that wait, in order of `time_ms`.
        """
        change = _Change(time_ms, apply, works_offline)
        self._waiting.append(change)
        async with self._lock:
            if not change.is_done:
                await self._write_waiting()
        if isinstance(change.outcome, Exception):
            raise change.outcome
        return cast("T", change.outcome)

    async def _write_waiting(self) -> None:
        changes = sorted(self._waiting, key=attrgetter("time_ms"))
        try:
            outcomes = await self._write_or_hold(changes)
        except Exception as error:
            outcomes = [error] * len(changes)
        del self._waiting[: len(changes)]
        for change, outcome in zip(changes, outcomes, strict=True):
            change.is_done, change.outcome = True, outcome

    async def _write_or_hold(self, changes: list[_Change]) -> list[Any]:
        if self.link.outage is None:
            try:
                return await self._write(changes)
            except StoreUnavailableError as error:
                self.link.report_outage(error)
        cause = str(self.link.outage)
        draft = self._draft(dump_state(self.state), None)
        outcomes = [
            NotStoredError(cause, await change.apply(draft))
            if change.works_offline
            else StoreUnavailableError(cause)
            for change in changes
        ]
        draft.finish()
        if self.unstored is None:
            self._missed.start_afresh()
        self._missed.note(draft.monitor, self.stored.alarms.count, draft.now_ms)
        self.unstored = draft.state
        self._stopwatches.read(self.state)
        return outcomes

    async def _write(self, changes: list[_Change]) -> list[Any]:
        for _ in range(_ATTEMPTS):
            if self.head is None:
                raise await self.link.catalog.why_absent(self.name)
            await self.records.keep_in_step()
            draft = self._draft(self.head.state, self.records)
            await self.records.keep_in_step()
            outcomes = [await _outcome(change, draft) for change in changes]
            await self.records.keep_in_step()
            if missed := self._missed_due(draft.monitor):
                await draft.journal_missed(missed)
            writes = draft.finish()
            written, head = await self.records.commit(self.head, dump_state(draft.state), writes)
            if written:
                self.head, self.stored, self.unstored = head, draft.state, None
                self._missed.forget(missed)
                if writes.alarms:
                    NotifyRecords(self.link.connection).hint(self.name)
                self._stopwatches.read(self.state)
                return outcomes
            await self._adopt(head)
        return [StoreUnavailableError(f"too many workers are writing to {self.name!r} at once")] * len(
            changes
        )

    def _draft(self, state: bytes, records: Records | None) -> Draft:
        own = load_state(state)
        waits = self._stopwatches.read(own)
        return Draft(self.require_scorer(), own, records, self._policy, self.link.clock(), waits)

    def _missed_due(self, monitor: Monitor) -> list[Missed]:
        if not self._missed:
            return []
        return self._missed.due(monitor, self.link.clock() - self.link.up_since_ms)

    async def _adopt(self, head: Head | None) -> None:
        if head is not None and (self.head is None or head.activation != self.head.activation):
            async with self.link.loading:
                await self._load_model(head.versions)
                await self.load_legend()
        elif head is not None and self.head is not None and head.described != self.head.described:
            await self.load_legend()
        if (head and head.activation) != (self.head and self.head.activation):
            self._on_activation()
        self.head, self.unstored = head, None
        try:
            self.stored, self.is_damaged = load_state(head.state if head else b""), False
        except FormatError as error:
            self.stored, self.is_damaged, self.load_error = AssetState(), True, str(error)
        self._stopwatches.read(self.state)

    async def _load_model(self, versions: tuple[int, ...]) -> None:
        """Take the active version or, if it is damaged, the last good one: the same in every worker."""
        errors = []
        for version in versions:
            try:
                model = await self.link.catalog.model(self.name, version)
            except (FormatError, NotFoundError) as error:
                log.error("%s", error)
                errors.append(str(error))
            else:
                self.scorer = Scorer(self.name, model, version)
                break
        self.load_error = errors[0] if errors else None


async def _outcome(change: _Change, draft: Draft) -> Any:
    try:
        return await change.apply(draft)
    except StoreUnavailableError:
        raise
    except TagwatchError as error:
        return error
