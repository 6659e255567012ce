"""A draft as the page sees it. Every state follows from the draft and its jobs, and none is stored."""

from collections import Counter
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path
from typing import Literal

from msgspec import Struct
from msgspec.structs import asdict, replace

from tagwatch import limits
from tagwatch.errors import FormatError, NotFoundError
from tagwatch.jobs.queue import Job, JobKind
from tagwatch.onboarding.draft import Answers, Choices, Plan
from tagwatch.onboarding.folder import KEPT_DAYS, DraftFolder, all_folders
from tagwatch.onboarding.jobs import GO_LIVE, LIST, READ, TRAIN, DraftJobs, subject_of
from tagwatch.onboarding.questions import Option, Question, all_options
from tagwatch.onboarding.results import RESULT, TRENDS, CallTrend, Result
from tagwatch.onboarding.review import Mistake, Off, name_mistakes, review
from tagwatch.onboarding.snapshot import snapshot_of
from tagwatch.onboarding.understood import OUTCOME, Outcome, Understood
from tagwatch.onboarding.wording import plain

AssetState = Literal["choosing", "training", "failed", "trained", "going_live", "live"]


class File(Struct):
    id: str
    name: str
    bytes: int


class ReadingView(Struct):
    state: Literal["none", "reading", "question", "failed", "done"]
    job: Job | None = None
    error: str | None = None
    question: Question | None = None
    understood: Understood | None = None


class TagListView(Struct):
    name: str
    job: Job | None
    warnings: tuple[str, ...]


class AssetBrief(Struct):
    key: int
    name: str
    tags: int
    problems: list[Mistake]
    exists: bool
    """Whether an asset has that name already."""
    state: AssetState
    job: Job | None
    error: str | None
    """Why training failed or, if it is trained, why going live did."""
    version: int | None
    warnings: tuple[str, ...]
    """From going live."""
    calls: int | None
    """In the back-test."""


class Counts(Struct):
    watched: int
    context: int
    left_out: int


class DraftAsset(AssetBrief):
    choices: Choices
    counts: Counts
    off: Off | None
    result: Result | None
    is_stale: bool
    """Whether `result` is of other choices or files."""


class DraftView(Struct):
    id: str
    created: float
    changed: float
    sample: bool
    files: list[File]
    options: Answers
    reading: ReadingView
    tag_list: TagListView | None
    assets: list[AssetBrief]


class DraftBrief(Struct):
    id: str
    created: float
    changed: float
    sample: bool = False
    files: list[str] = []
    assets: list[str] = []
    live: bool = False
    """Whether all its assets are."""
    error: str | None = None
    """Why it cannot be opened."""


class DraftList(Struct):
    drafts: list[DraftBrief]
    upload_limit_bytes: int = limits.UPLOAD_BYTES
    """Of all the files of one draft."""
    most_files: int = limits.UPLOAD_FILES
    kept_days: int = KEPT_DAYS


def list_drafts(work_dir: Path) -> DraftList:
    """Newest first."""
    briefs = []
    for folder in all_folders(work_dir):
        with suppress(NotFoundError):
            briefs.append(_brief_of(folder))
    return DraftList(sorted(briefs, key=lambda brief: -brief.changed))


def _brief_of(folder: DraftFolder) -> DraftBrief:
    try:
        draft = folder.read()
    except FormatError as error:
        changed = folder.path.stat().st_mtime
        return DraftBrief(folder.id, changed, changed, error=str(error))
    plans = draft.plans.values()
    files, names = [file.name for file in draft.files], [plan.choices.name for plan in plans]
    is_live = bool(plans) and all(map(draft.is_live, plans))
    return DraftBrief(
        folder.id, draft.created, draft.changed, draft.sample, files, [*filter(None, names)], is_live
    )


class Viewer:
    """Ask for `jobs` first, so that a job that is seen as done has left its result. It reads the disk."""

    def __init__(self, folder: DraftFolder, jobs: DraftJobs, existing: Collection[str]) -> None:
        self.draft = folder.read()
        self._folder = folder
        self._jobs = jobs
        self._existing = set(existing)
        self._snapshot = snapshot_of(folder, self.draft)
        self._uses = Counter(plan.choices.name for plan in self.draft.plans.values())

    def whole(self) -> DraftView:
        draft, listed = self.draft, self.draft.tag_list
        return DraftView(
            self._folder.id,
            draft.created,
            draft.changed,
            draft.sample,
            [File(file.id, file.name, file.bytes) for file in draft.files],
            draft.answers,
            self.reading(),
            TagListView(listed.upload.name, self._job(LIST), listed.warnings) if listed else None,
            list(map(self.brief, sorted(draft.plans))),
        )

    def reading(self) -> ReadingView:
        job = self._job(READ) if self.draft.asked == self.draft.reading else None
        if outcome := self._outcome():
            if outcome.question is None:
                return ReadingView("done", job, understood=outcome.understood)
            if outcome.question.options:
                return ReadingView("question", job, question=outcome.question)
            return ReadingView("failed", job, outcome.question.text)
        if job and job.state == "failed":
            return ReadingView("failed", job, job.error)
        return ReadingView("reading" if job and job.is_open else "none", job)

    def options(self) -> list[Option]:
        outcome = self._outcome() or Outcome()
        if outcome.understood:
            return outcome.understood.options
        return all_options(self.draft.answers, outcome.columns, ())

    def brief(self, key: int) -> AssetBrief:
        draft, plan = self.draft, self.draft.plan(key)
        name, found = plan.choices.name, self._snapshot and review(self._snapshot, plan.choices)
        state, job = self._state(key, plan)
        live = plan.live if state == "live" else None
        return AssetBrief(
            key,
            name,
            len(found.tags) if found else 0,
            [*name_mistakes(name, self._uses[name]), *(found.mistakes if found else ())],
            name in self._existing,
            state,
            job,
            job.error if job else None,
            live.version if live else None,
            live.warnings if live else (),
            plan.calls if draft.is_trained(plan) else None,
        )

    def asset(self, key: int) -> DraftAsset:
        plan, counts, off = self.draft.plan(key), Counts(0, 0, 0), None
        if self._snapshot:
            tags, context, _, off = review(self._snapshot, plan.choices)
            counts = Counts(len(tags) - len(context), len(context), len(self._snapshot.tags) - len(tags))
        result = self._folder.read_part(f"{plan.trained}/{RESULT}", Result) if plan.trained else None
        is_stale = result is not None and not self.draft.is_trained(plan)
        return DraftAsset(
            **asdict(self.brief(key)),
            choices=plan.choices,
            counts=counts,
            off=off,
            result=result,
            is_stale=is_stale,
        )

    def call(self, key: int, number: int) -> CallTrend:
        trained = self.draft.plan(key).trained
        trends = self._folder.read_part(f"{trained}/{TRENDS}", list[CallTrend]) if trained else []
        if not 0 < number <= len(trends):
            raise NotFoundError(f"the back-test lists no call {number}")
        return trends[number - 1]

    def _outcome(self) -> Outcome | None:
        name = f"{self.draft.reading}/{OUTCOME}"
        return self._folder.read_part(name, Outcome) if self._folder.has(name) else None

    def _state(self, key: int, plan: Plan) -> tuple[AssetState, Job | None]:
        job = self._job(GO_LIVE if plan.asked_live else TRAIN, key) if plan.asked else None
        # An asset that has been deleted since can go live again.
        if self.draft.is_live(plan) and plan.choices.name in self._existing:
            return "live", job
        if job and job.is_open:
            return "going_live" if plan.asked_live else "training", job
        if plan.asked != self.draft.training(plan):
            job = None
        if self.draft.is_trained(plan):
            return "trained", job
        return "failed" if job and job.state == "failed" else "choosing", job

    def _job(self, kind: JobKind, key: int | None = None) -> Job | None:
        job = self._jobs.get(
            (kind.name, self._folder.id if key is None else subject_of(self._folder.id, key))
        )
        return replace(job, error=plain(job.error)) if job and job.error else job
