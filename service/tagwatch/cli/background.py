"""All the background work that `serve` and `demo` start. A new duty or kind of job is named here."""

from tagwatch.jobs.background import Background
from tagwatch.jobs.queue import JobKind
from tagwatch.jobs.runner import Runner
from tagwatch.jobs.shift import Duty
from tagwatch.jobs.site import Site
from tagwatch.modelling.schedule import RETRAIN, Scheduler
from tagwatch.notify.duties import Notifier
from tagwatch.notify.outage import OutageNotifier
from tagwatch.onboarding.jobs import DRAFT_JOBS, Sweeper

_JOB_KINDS: tuple[JobKind, ...] = (RETRAIN, *DRAFT_JOBS)


def background_of(site: Site, notifier: Notifier, *more: Duty) -> Background:
    """`more` are the duties that flags set up."""
    return Background(
        site,
        (Runner(_JOB_KINDS), Scheduler(), Sweeper(), notifier, *notifier.flag_duties(), *more),
        (OutageNotifier(notifier),),
    )
