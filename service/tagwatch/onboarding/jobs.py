"""The background work on drafts. Every `serve` imports this, so it stays light."""

import asyncio
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass

import psutil
from msgspec import Struct

from tagwatch.errors import ConflictError, NotFoundError
from tagwatch.jobs.queue import Job, JobKind, JobQueue
from tagwatch.jobs.site import Site
from tagwatch.onboarding.folder import DraftFolder, all_folders
from tagwatch.store.connection import Connection

_MEMORY_BYTES = min(4 * 2**30, psutil.virtual_memory().total // 2)
_SWEEP_SECONDS = 60

READ = JobKind("read", "tagwatch.onboarding.reading:read_files", "reading", _MEMORY_BYTES, 1_800)
LIST = JobKind("tag-list", "tagwatch.onboarding.listing:load_tag_list", "reading", _MEMORY_BYTES, 300)
TRAIN = JobKind("train", "tagwatch.onboarding.training:train_plan", "training", _MEMORY_BYTES, 6 * 3_600)
GO_LIVE = JobKind("go-live", "tagwatch.onboarding.going_live:take_live", "reading", _MEMORY_BYTES, 3_600)
DRAFT_JOBS = (READ, LIST, TRAIN, GO_LIVE)

DraftJobs = dict[tuple[str, str], Job]
"""By kind and subject."""


class GoingLive(Struct):
    name: str
    training: str
    replace: bool
    by: str


def subject_of(draft_id: str, key: int) -> str:
    """Of the jobs for one asset. That of the others is the draft's id."""
    return f"{draft_id}.{key}"


def read_subject(subject: str) -> tuple[str, int]:
    draft_id, _, key = subject.partition(".")
    return draft_id, int(key or 0)


def exists_already(asset: str) -> ConflictError:
    return ConflictError(
        f"there is an asset {asset!r} already; choose another name, or say that this is to replace its model"
    )


async def jobs_of(queue: JobQueue, draft_id: str, keys: Iterable[int]) -> DraftJobs:
    """Those of one draft, and of its assets with these keys."""
    wanted = [(kind.name, draft_id) for kind in (READ, LIST)]
    wanted += [(kind.name, subject_of(draft_id, key)) for key in keys for kind in (TRAIN, GO_LIVE)]
    return {(job.kind, job.subject): job for job in await queue.some(wanted)}


async def jobs_by_draft(queue: JobQueue) -> dict[str, DraftJobs]:
    kinds = {kind.name for kind in DRAFT_JOBS}
    found: dict[str, DraftJobs] = {}
    for job in await queue.all():
        if job.kind in kinds:
            found.setdefault(read_subject(job.subject)[0], {})[job.kind, job.subject] = job
    return found


async def remove_draft(folder: DraftFolder, queue: JobQueue) -> None:
    for kind, subject in (await jobs_by_draft(queue)).get(folder.id, {}):
        await queue.forget(kind, subject)
    await asyncio.to_thread(folder.remove)


@dataclass(frozen=True)
class Sweeper:
    """Removes old drafts, what crashes left in the others, and the jobs of those that are gone."""

    name: str = "drafts"

    async def run(self, site: Site, redis: Connection) -> None:
        while True:
            await sweep(site, JobQueue(redis))
            await asyncio.sleep(_SWEEP_SECONDS)


async def sweep(site: Site, queue: JobQueue) -> None:
    jobs = await jobs_by_draft(queue)
    for folder in await asyncio.to_thread(all_folders, site.work_dir):
        is_busy = any(job.is_open for job in jobs.pop(folder.id, {}).values())
        if await asyncio.to_thread(folder.sweep) and not is_busy:
            with suppress(NotFoundError):
                await remove_draft(folder, queue)
    for orphans in jobs.values():
        for job in orphans.values():
            if not job.is_open:
                await queue.forget(job.kind, job.subject)
