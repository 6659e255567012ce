"""The job that reads a draft's files."""

from collections.abc import Callable
from dataclasses import replace

from tagwatch.errors import Doubt, InputError
from tagwatch.history.profile import profile_tags
from tagwatch.history.reader import read_history
from tagwatch.history.table import History
from tagwatch.jobs.assignment import Assignment
from tagwatch.onboarding import marks, sample
from tagwatch.onboarding.draft import Draft
from tagwatch.onboarding.folder import DraftFolder, write_part
from tagwatch.onboarding.questions import question_of, read_options
from tagwatch.onboarding.snapshot import write_snapshot
from tagwatch.onboarding.understood import OUTCOME, Outcome, understand


def read_files(assignment: Assignment) -> None:
    folder = DraftFolder(assignment.site.work_dir, assignment.job.subject)
    draft = folder.read()
    if draft.sample and not draft.files:
        assignment.stage("Simulating", 0, 0.1)
        draft = sample.fill(folder)
    timeline = None
    with folder.unfinished() as path:
        try:
            history = _read(folder, draft, assignment.stage("Reading", 0.1 if draft.sample else 0, 0.8))
        except InputError as error:
            doubt = error.doubt or Doubt.of(str(error))
            outcome = Outcome(question=question_of(doubt, draft.answers, ()), columns=doubt.columns)
        else:
            assignment.stage("Looking at each tag", 0.8, 1)
            profiles = profile_tags(history)
            folder.check_room(sum(column.data.nbytes for column in history.columns))
            path.mkdir()
            write_snapshot(path, history, profiles)
            timeline = marks.timeline_of(draft, history.times)
            history = replace(history, doubts=(*marks.doubts(draft, timeline), *history.doubts))
            outcome = Outcome(understand(history, profiles, draft.answers))
        write_part(path / OUTCOME, outcome)
        with folder.changing() as now:
            if timeline and now.reading == draft.reading:
                marks.follow(now, timeline)
            folder.keep(path, draft.reading)


def _read(folder: DraftFolder, draft: Draft, advance: Callable[[float], None]) -> History:
    paths, names = [folder.path / file.id for file in draft.files], [file.name for file in draft.files]
    return read_history(paths, read_options(draft.answers), advance, names)
