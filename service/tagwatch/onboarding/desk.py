"""What an engineer can do to a draft. Each step changes the draft on disk, and sets any job going."""

import asyncio
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import TypeVar

from tagwatch.errors import ConflictError, InputError, NotFoundError
from tagwatch.jobs.queue import JobKind, JobQueue
from tagwatch.onboarding.draft import MOST_ASSETS, Answers, Choices, Draft, Plan
from tagwatch.onboarding.folder import DraftFolder
from tagwatch.onboarding.jobs import (
    GO_LIVE,
    LIST,
    READ,
    TRAIN,
    GoingLive,
    exists_already,
    jobs_of,
    remove_draft,
    subject_of,
)
from tagwatch.onboarding.questions import read_options
from tagwatch.onboarding.snapshot import Snapshot, require_snapshot
from tagwatch.onboarding.views import AssetBrief, Viewer
from tagwatch.store.catalog import Catalog
from tagwatch.store.connection import Connection

T = TypeVar("T")


class Desk:
    def __init__(self, folder: DraftFolder, redis: Connection) -> None:
        self.folder = folder
        self._queue = JobQueue(redis)
        self._catalog = Catalog(redis)

    async def view(self, part: Callable[[Viewer], T]) -> T:
        """Pages poll this, so the store is asked only about the draft's own assets."""
        names = _names(await asyncio.to_thread(self.folder.read))
        while True:
            jobs = await jobs_of(self._queue, self.folder.id, names)
            existing = await self._catalog.existing(list(names.values()))
            viewer = await asyncio.to_thread(Viewer, self.folder, jobs, existing)
            asked, names = names, _names(viewer.draft)
            if names == asked:
                return await asyncio.to_thread(part, viewer)

    async def look(self, at: Callable[[Snapshot, Draft], T]) -> T:
        """At what was read of the files."""

        def look() -> T:
            draft = self.folder.read()
            return at(require_snapshot(self.folder, draft), draft)

        return await asyncio.to_thread(look)

    async def remove(self) -> None:
        await remove_draft(self.folder, self._queue)

    async def remove_file(self, file_id: str) -> None:
        def remove(draft: Draft) -> None:
            if all(file.id != file_id for file in draft.files):
                raise NotFoundError("the draft has no such file")
            draft.files = [file for file in draft.files if file.id != file_id]

        await self._change(remove)
        await self._queue.forget(READ.name, self.folder.id)

    async def read(self, answers: Answers | None) -> None:
        def ask(draft: Draft) -> tuple[str, bool]:
            if not (draft.files or draft.sample):
                raise ConflictError("the draft has no files yet")
            if answers is not None:
                draft.answers = {name: answer for name, answer in answers.items() if answer}
                read_options(draft.answers)
            is_new, draft.asked = draft.asked != draft.reading, draft.reading
            return draft.reading, is_new

        reading, is_new = await self._change(ask)
        if not self.folder.has(reading):
            await self._queue.submit(READ, self.folder.id, replace=is_new)

    async def cancel_reading(self) -> None:
        await self._cancel(READ, self.folder.id)

    async def load_tag_list(self) -> None:
        """It replaces the draft's assets, so their trainings end."""
        for key in (await asyncio.to_thread(self.folder.read)).plans:
            await self.cancel_training(key)
        await self._queue.submit(LIST, self.folder.id, replace=True)

    async def choose(self, key: int, choices: Choices) -> None:
        def save(draft: Draft) -> None:
            if key not in draft.plans and len(draft.plans) >= MOST_ASSETS:
                raise ConflictError(f"a draft takes at most {MOST_ASSETS:,} assets")
            draft.plans.setdefault(key, Plan()).choices = choices

        await self._change(save)

    async def remove_asset(self, key: int) -> None:
        def remove(draft: Draft) -> None:
            draft.plan(key)
            del draft.plans[key]

        await self._change(remove)
        for kind in (TRAIN, GO_LIVE):
            await self._queue.forget(kind.name, subject_of(self.folder.id, key))

    async def train(self, key: int) -> None:
        """Asking again for what is trained, or is being trained, changes nothing."""
        await self.look(lambda *_: None)
        brief = await self.view(lambda viewer: viewer.brief(key))
        _refuse_mistakes(brief)
        await self._train([key])

    async def train_all(self) -> None:
        await self.look(lambda *_: None)
        await self._train(brief.key for brief in await self._briefs() if not brief.problems)

    async def cancel_training(self, key: int) -> None:
        await self._cancel(TRAIN, subject_of(self.folder.id, key))

    async def go_live(self, key: int, replace: bool, by: str) -> None:
        brief = await self.view(lambda viewer: viewer.brief(key))
        if brief.state in ("going_live", "live"):
            return
        _refuse_mistakes(brief)
        if brief.state != "trained":
            raise ConflictError("it has not been trained with these choices yet")
        if brief.exists and not replace:
            raise exists_already(brief.name)
        await self._go_live([key], replace, by)

    async def all_go_live(self, replace: bool, by: str) -> None:
        ready = (brief for brief in await self._briefs() if brief.state == "trained" and not brief.problems)
        await self._go_live([brief.key for brief in ready if replace or not brief.exists], replace, by)

    async def _train(self, keys: Iterable[int]) -> None:
        def ask(draft: Draft) -> dict[int, bool]:
            is_new = {}
            for key in keys:
                if not draft.is_trained(plan := draft.plan(key)):
                    is_new[key] = plan.asked != draft.training(plan)
                    plan.asked, plan.asked_live = draft.training(plan), False
            return is_new

        for key, is_new in (await self._change(ask)).items():
            await self._queue.submit(TRAIN, subject_of(self.folder.id, key), replace=is_new)

    async def _go_live(self, keys: Iterable[int], replace: bool, by: str) -> None:
        def ask(draft: Draft) -> dict[int, GoingLive]:
            orders = {}
            for key in keys:
                if draft.is_trained(plan := draft.plan(key)):
                    plan.asked, plan.asked_live = draft.training(plan), True
                    orders[key] = GoingLive(plan.choices.name, plan.asked, replace, by)
            return orders

        for key, order in (await self._change(ask)).items():
            await self._queue.submit(GO_LIVE, subject_of(self.folder.id, key), order)

    async def _briefs(self) -> list[AssetBrief]:
        return await self.view(lambda viewer: list(map(viewer.brief, sorted(viewer.draft.plans))))

    async def _cancel(self, kind: JobKind, subject: str) -> None:
        """A job that has just ended is no mistake of the user's."""
        with suppress(NotFoundError, ConflictError):
            await self._queue.cancel(kind.name, subject)

    async def _change(self, change: Callable[[Draft], T]) -> T:
        def apply() -> T:
            with self.folder.changing() as draft:
                return change(draft)

        return await asyncio.to_thread(apply)


def _names(draft: Draft) -> dict[int, str]:
    return {key: plan.choices.name for key, plan in draft.plans.items()}


def _refuse_mistakes(brief: AssetBrief) -> None:
    if brief.problems:
        raise InputError(brief.problems[0].text)
