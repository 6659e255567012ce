"""The jobs that train one asset of a draft, and that take it live."""

from collections.abc import Callable
from typing import NamedTuple

from tagwatch.errors import ConflictError, InputError
from tagwatch.history.reader import read_export
from tagwatch.jobs.assignment import Assignment
from tagwatch.model.document import dump_model, load_model
from tagwatch.model.trained import Source
from tagwatch.modelling.choosing import choose_tags
from tagwatch.modelling.fitting import Prepared, Trained, fit, history_for, prepare
from tagwatch.modelling.storing import Stored, store_version
from tagwatch.onboarding.backtest import backtest
from tagwatch.onboarding.choosing import recipe_of
from tagwatch.onboarding.draft import Draft, Live, Plan
from tagwatch.onboarding.folder import DraftFolder, write_part
from tagwatch.onboarding.jobs import GoingLive, exists_already, read_subject
from tagwatch.onboarding.questions import read_options
from tagwatch.onboarding.results import MODEL, RESULT, TRENDS, Backtest, Result, Suspect
from tagwatch.onboarding.review import review
from tagwatch.onboarding.snapshot import require_snapshot
from tagwatch.onboarding.understood import Fact
from tagwatch.onboarding.wording import plain
from tagwatch.sampling.timestamps import read_timestamp
from tagwatch.store.catalog import Catalog
from tagwatch.store.connection import Connection
from tagwatch.store.session import use_store

_MOST_SUSPECTS = 100


class _Work(NamedTuple):
    folder: DraftFolder
    draft: Draft
    key: int
    plan: Plan

    @classmethod
    def of(cls, assignment: Assignment) -> "_Work":
        draft_id, key = read_subject(assignment.job.subject)
        folder = DraftFolder(assignment.site.work_dir, draft_id)
        draft = folder.read()
        return cls(folder, draft, key, draft.plan(key))


def train_plan(assignment: Assignment) -> None:
    folder, draft, key, plan = work = _Work.of(assignment)
    if mistakes := review(require_snapshot(folder, draft), plan.choices).mistakes:
        raise InputError(mistakes[0].text)
    prepared = _prepare(work, assignment.stage("Reading", 0, 0.1))
    trained = fit(prepared, None, assignment.stage("Training", 0.1, 0.35))
    tested, trends = backtest(
        prepared, plan.choices.calls_per_month, assignment.stage("Back-testing", 0.35, 1)
    )
    with folder.unfinished() as path:
        write_part(path / MODEL, dump_model(trained.model))
        write_part(path / TRENDS, trends)
        write_part(path / RESULT, _result(trained, tested))
        with folder.changing() as now:
            done = now.plan(key)
            done.trained, done.calls = draft.training(plan), len(tested.calls) + tested.more_calls
            folder.keep(path, done.trained)


def take_live(assignment: Assignment) -> None:
    folder, draft, key, plan = work = _Work.of(assignment)
    order, site = assignment.parameters(GoingLive), assignment.site
    if (order.name, order.training) != (plan.choices.name, draft.training(plan)):
        raise ConflictError("the choices were changed before it could go live")
    document = (folder.path / order.training / MODEL).read_bytes()
    model = load_model(document, "the draft's model")
    history = _prepare(work, assignment.stage("Reading", 0, 0.5)).given

    async def store(redis: Connection) -> Stored:
        if not order.replace and await _is_taken(redis, order.name, document):
            raise exists_already(order.name)
        return await store_version(
            redis,
            order.name,
            model,
            activate=True,
            by=order.by,
            history=history,
            archive_dir=site.archive_dir,
            described=plan.choices.described,
        )

    assignment.stage("Storing", 0.5, 1)
    version, warnings = use_store(site.address, store)
    with folder.changing() as now:
        now.plan(key).live = Live(order.name, order.training, version, tuple(map(plain, warnings)))


async def _is_taken(redis: Connection, asset: str, document: bytes) -> bool:
    """Not by this very model, which a run of this job that was cut short may have stored."""
    catalog = Catalog(redis)
    stored = (await catalog.versions(asset)).stored
    return bool(stored) and await catalog.document(asset, stored[-1]) != document


def _prepare(work: _Work, advance: Callable[[float], None]) -> Prepared:
    """From the snapshot if its clock is that of the chosen tags. A slower machine needs the files again."""
    folder, draft, _, plan = work
    snapshot, reading = require_snapshot(folder, draft), read_options(draft.answers)
    recipe = recipe_of(plan.choices, reading)
    profiles = [snapshot.tags[name].profile for name in choose_tags(recipe, snapshot.names).names]
    if len(profiles) == len(snapshot.tags) or any(not (each.missing or each.held) for each in profiles):
        history = snapshot.history()
    else:
        paths, names = [folder.path / file.id for file in draft.files], [file.name for file in draft.files]
        history = history_for(read_export(paths, reading, advance, names), recipe, is_last=True)
    sources = [Source(file.name, file.sha256) for file in draft.files]
    return prepare(history, recipe, sources=sources, described=plan.choices.described)


def _result(trained: Trained, tested: Backtest) -> Result:
    longest = sorted(trained.training.suspects, key=lambda each: -each.rows)[:_MOST_SUSPECTS]
    suspects = [
        Suspect(read_timestamp(each.start) / 1000, read_timestamp(each.end) / 1000, each.tag, each.rows)
        for each in longest
    ]
    # The page offers suspects and likely context, and a back-test knows more of calls than the fit does.
    told_otherwise = ("Suspect", "More suspects", "Likely context", *(["Calls"] if tested.days else []))
    return Result(
        summary=[
            Fact(heading, plain(text))
            for heading, text in trained.summary.items()
            if not heading.startswith(told_otherwise)
        ],
        warnings=list(map(plain, trained.warnings)),
        suspects=sorted(suspects, key=lambda each: each.start),
        likely_context=trained.training.likely_context,
        backtest=tested,
    )
