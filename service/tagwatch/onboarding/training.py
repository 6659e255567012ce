"""The job that trains and back-tests one asset of a draft."""

from tagwatch.errors import InputError
from tagwatch.jobs.assignment import Assignment
from tagwatch.model.document import dump_model
from tagwatch.modelling.fitting import Trained, fit
from tagwatch.onboarding.backtest import backtest
from tagwatch.onboarding.folder import write_part
from tagwatch.onboarding.results import MODEL, RESULT, TRENDS, Backtest, Result, Suspect
from tagwatch.onboarding.review import review
from tagwatch.onboarding.snapshot import require_snapshot
from tagwatch.onboarding.understood import Fact
from tagwatch.onboarding.wording import plain
from tagwatch.onboarding.work import Work, prepare_plan
from tagwatch.sampling.timestamps import read_timestamp

_MOST_SUSPECTS = 100


def train_plan(assignment: Assignment) -> None:
    folder, draft, key, plan = work = Work.of(assignment)
    if mistakes := review(require_snapshot(folder, draft), plan.choices).mistakes:
        raise InputError(mistakes[0].text)
    prepared = prepare_plan(work, assignment.stage("Reading", 0, 0.1))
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
