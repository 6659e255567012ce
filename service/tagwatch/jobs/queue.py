"""Pieces of work that end, such as a training. They wait in Redis, so that a restart loses none."""

import secrets
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, Literal

import msgspec

from tagwatch.errors import ConflictError, FormatError, NotFoundError
from tagwatch.sampling.timestamps import wall_clock
from tagwatch.store.connection import Connection
from tagwatch.store.jobs import JobRecords

Lane = Literal["reading", "training", "schedule"]
"""Each lane runs one job at a time, so that a person never waits behind a night's retraining."""
State = Literal["waiting", "running", "done", "failed", "cancelled"]


@dataclass(frozen=True)
class JobKind:
    name: str
    function: str
    """As "package.module:name", since only the job's own process imports it.

    It takes an `Assignment` and gives the result, which must encode as JSON. The message of a
    `TagwatchError` is shown to the user. After a restart it is run again from the beginning.
    """
    lane: Lane
    memory_bytes: int
    seconds: float


class Job(msgspec.Struct, frozen=True):
    """There is one for each kind and subject: the newest."""

    kind: str
    subject: str
    """What it works on, such as an asset's name."""
    lane: Lane
    id: str
    """New with each submission."""
    submitted_ms: int
    state: State = "waiting"
    progress: float = 0.0
    """From 0 to 1."""
    doing: str = ""
    error: str | None = None
    starts: int = 0
    ended_ms: int | None = None

    @property
    def is_open(self) -> bool:
        return self.state in ("waiting", "running")


class JobQueue:
    def __init__(self, redis: Connection) -> None:
        self._records = JobRecords(redis)

    async def submit(
        self, kind: JobKind, subject: str, parameters: object = None, *, replace: bool = False
    ) -> Job:
        """If such a job is open already, that one is given, unless `replace` ends it."""
        name = _name(kind.name, subject)
        job = Job(kind.name, subject, kind.lane, secrets.token_hex(8), wall_clock())
        while True:
            stored = await self._records.job(name)
            if stored and (before := _decode(stored)).is_open:
                if not replace:
                    return before
                await self.end(before, "cancelled")
            elif await self._records.add(kind.lane, name, stored, _encode(job), _encode(parameters)):
                return job

    async def get(self, kind: str, subject: str) -> Job | None:
        stored = await self._records.job(_name(kind, subject))
        return _decode(stored) if stored else None

    async def require(self, kind: str, subject: str) -> Job:
        if job := await self.get(kind, subject):
            return job
        raise NotFoundError(f"there is no {kind!r:.300} job for {subject!r:.300}")

    async def all(self) -> list[Job]:
        """Newest first."""
        return sorted(map(_decode, await self._records.all()), key=lambda job: -job.submitted_ms)

    async def some(self, wanted: Iterable[tuple[str, str]]) -> list[Job]:
        """Those that there are, of these kinds and subjects."""
        return list(map(_decode, await self._records.some(_name(*each) for each in wanted)))

    async def result(self, kind: str, subject: str) -> bytes | None:
        """As JSON. None unless the job is done."""
        return await self._records.result(_name(kind, subject)) or None

    async def cancel(self, kind: str, subject: str) -> Job:
        if cancelled := await self.end(await self.require(kind, subject), "cancelled"):
            return cancelled
        raise ConflictError("that job has ended already")

    async def forget(self, kind: str, subject: str) -> None:
        """Remove all trace of it, and stop it if it runs."""
        if job := await self.get(kind, subject):
            await self._records.delete(job.lane, _name(kind, subject))

    async def start_next(self, lane: Lane) -> tuple[Job, bytes] | None:
        """The lane's first job and its parameters. One that is running has been left by another process."""
        name = await self._records.first_in(lane)
        if name is None or not (stored := await self._records.job(name)):
            return None
        parameters, before = await self._records.parameters(name), _decode(stored)
        job = await self._change(before, state="running", starts=before.starts + 1, progress=0.0, doing="")
        return (job, parameters) if job else None

    async def report(self, job: Job, progress: float, doing: str) -> Job | None:
        """None if this run of the job is no longer wanted."""
        return await self._change(job, progress=progress, doing=doing)

    async def end(self, job: Job, state: State, error: str | None = None, result: bytes = b"") -> Job | None:
        """None if this run of the job had ended already."""
        done = {"progress": 1.0} if state == "done" else {}
        return await self._change(
            job, result, state=state, error=error, doing="", ended_ms=wall_clock(), **done
        )

    async def _change(self, job: Job, result: bytes = b"", **changes: Any) -> Job | None:
        name = _name(job.kind, job.subject)
        while stored := await self._records.job(name):
            before = _decode(stored)
            is_same_run = before.starts == job.starts or changes.get("state") == "cancelled"
            if not (before.is_open and before.id == job.id and is_same_run):
                break
            after = msgspec.structs.replace(before, **changes)
            if after == before:
                return after
            if after.is_open:
                is_written = await self._records.update(job.lane, name, stored, _encode(after))
            else:
                is_written = await self._records.end(job.lane, name, stored, _encode(after), result)
            if is_written:
                return after
        return None


_encode: Callable[[object], bytes] = msgspec.json.encode


def _decode(stored: bytes) -> Job:
    try:
        return msgspec.json.decode(stored, type=Job)
    except msgspec.DecodeError as error:
        raise FormatError(f"a job in Redis is damaged: {error}") from None


def _name(kind: str, subject: str) -> str:
    return f"{kind}:{subject}"
