"""The asset of a draft that a job works on, and its history as it was chosen."""

from collections.abc import Callable
from typing import NamedTuple

from tagwatch.history.reader import read_export
from tagwatch.jobs.assignment import Assignment
from tagwatch.model.trained import Source
from tagwatch.modelling.choosing import choose_tags
from tagwatch.modelling.fitting import Prepared, history_for, prepare
from tagwatch.onboarding.choosing import recipe_of
from tagwatch.onboarding.draft import Draft, Plan
from tagwatch.onboarding.folder import DraftFolder
from tagwatch.onboarding.jobs import read_subject
from tagwatch.onboarding.questions import read_options
from tagwatch.onboarding.snapshot import require_snapshot


class Work(NamedTuple):
    folder: DraftFolder
    draft: Draft
    key: int
    plan: Plan

    @classmethod
    def of(cls, assignment: Assignment) -> "Work":
        draft_id, key = read_subject(assignment.job.subject)
        folder = DraftFolder(assignment.site.work_dir, draft_id)
        draft = folder.read()
        return cls(folder, draft, key, draft.plan(key))


def prepare_plan(work: Work, advance: Callable[[float], None]) -> Prepared:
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
