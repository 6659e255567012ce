"""The duty that runs queued jobs, each in a process of its own under a cap on memory and time."""

import asyncio
import os
import signal
import time
from contextlib import suppress
from dataclasses import dataclass
from typing import get_args

import msgspec
import psutil

from tagwatch.errors import StoreUnavailableError
from tagwatch.jobs import child
from tagwatch.jobs.assignment import News, carry_out
from tagwatch.jobs.queue import Job, JobKind, JobQueue, Lane
from tagwatch.jobs.site import Site
from tagwatch.store.connection import Connection

_POLL_SECONDS = 0.25
_MEASURE_SECONDS = 0.05
_MOST_STARTS = 5
"""A job that is cut short this often may well be the cause."""
_LONGEST_RESULT = 32 * 2**20
_ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"), "1")


@dataclass(frozen=True)
class Runner:
    kinds: tuple[JobKind, ...]
    name: str = "jobs"

    async def run(self, site: Site, redis: Connection) -> None:
        async with asyncio.TaskGroup() as lanes:
            for lane in get_args(Lane):
                lanes.create_task(self._run_lane(site, JobQueue(redis), lane))

    async def _run_lane(self, site: Site, queue: JobQueue, lane: Lane) -> None:
        while True:
            with suppress(StoreUnavailableError):
                while started := await queue.start_next(lane):
                    if last := await self._carry_out(site, queue, *started):
                        await _store_outcome(queue, started[0], last)
            await asyncio.sleep(_POLL_SECONDS)

    async def _carry_out(self, site: Site, queue: JobQueue, job: Job, parameters: bytes) -> News | None:
        """None if it was cancelled, or is to be started again."""
        kind = next((kind for kind in self.kinds if kind.name == job.kind), None)
        if kind is None:
            return News(error=f"this release of tagwatch has no job of the kind {job.kind!r}")
        if job.starts > _MOST_STARTS:
            return News(error=f"it was cut short {_MOST_STARTS} times; see the worker's log")
        orders = child.orders(carry_out, kind.function, site, job, parameters)
        async with child.started(orders, env=os.environ | _ONE_THREAD, limit=_LONGEST_RESULT) as process:
            run = _Run(process)
            watches = list(map(asyncio.create_task, (run.listen(), run.limit(kind), run.relay(queue, job))))
            try:
                ended, _ = await asyncio.wait(watches, return_when=asyncio.FIRST_COMPLETED)
                return next(watch for watch in watches if watch in ended).result()
            finally:
                for watch in watches:
                    watch.cancel()
                await asyncio.wait(watches)


class _Run:
    """Three watches on a job's process. The first to end says how the job did."""

    def __init__(self, process: asyncio.subprocess.Process) -> None:
        self._process = process
        self._news = News()

    async def listen(self) -> News | None:
        assert self._process.stdout
        try:
            while (line := await self._process.stdout.readline()).endswith(b"\n"):
                self._news = msgspec.json.decode(line, type=News)
                if self._news.is_last:
                    return self._news
        except ValueError:
            return News(error=f"its result is larger than {_LONGEST_RESULT >> 20} MiB")
        status = await self._process.wait()
        if status == -signal.SIGTERM:  # The whole service is being stopped.
            return None
        return News(error=f"its process died with status {status}, perhaps for lack of memory")

    async def limit(self, kind: JobKind) -> News:
        """Memory is watched, since a limit on address space would stop libraries that reserve much more."""
        deadline = time.monotonic() + kind.seconds
        while time.monotonic() < deadline:
            with suppress(psutil.Error):
                memory = psutil.Process(self._process.pid).memory_info()
                # Files that are mapped take no memory that the system cannot have back.
                if memory.rss - getattr(memory, "shared", 0) > kind.memory_bytes:
                    return News(
                        error=f"it needed more than the {kind.memory_bytes / 2**20:,.0f} MiB it may use"
                    )
            await asyncio.sleep(_MEASURE_SECONDS)
        return News(error=f"it took longer than the {kind.seconds:,.0f} s it may take")

    async def relay(self, queue: JobQueue, job: Job) -> None:
        while True:
            await asyncio.sleep(_POLL_SECONDS)
            with suppress(StoreUnavailableError):
                if await queue.report(job, self._news.progress, self._news.doing) is None:
                    return


async def _store_outcome(queue: JobQueue, job: Job, last: News) -> None:
    """Waits out an outage, so that the work is not done twice."""
    while True:
        with suppress(StoreUnavailableError):
            if last.error is None:
                await queue.end(job, "done", result=bytes(last.result))
            else:
                await queue.end(job, "failed", last.error)
            return
        await asyncio.sleep(_POLL_SECONDS)
