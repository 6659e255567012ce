"""The job that takes a trained asset of a draft live."""

from tagwatch.errors import ConflictError
from tagwatch.jobs.assignment import Assignment
from tagwatch.model.document import load_model
from tagwatch.modelling.storing import Stored, store_version
from tagwatch.onboarding.draft import Live
from tagwatch.onboarding.jobs import GoingLive, exists_already
from tagwatch.onboarding.results import MODEL
from tagwatch.onboarding.wording import plain
from tagwatch.onboarding.work import Work, prepare_plan
from tagwatch.store.catalog import Catalog
from tagwatch.store.connection import Connection
from tagwatch.store.session import use_store


def take_live(assignment: Assignment) -> None:
    folder, draft, key, plan = work = Work.of(assignment)
    order, site = assignment.parameters(GoingLive), assignment.site
    if (order.name, order.training) != (plan.choices.name, draft.training(plan)):
        raise ConflictError("the choices were changed before it could go live")
    document = (folder.path / order.training / MODEL).read_bytes()
    model = load_model(document, "the draft's model")
    history = prepare_plan(work, assignment.stage("Reading", 0, 0.5)).given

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
    version, warnings, _ = use_store(site.address, store)
    with folder.changing() as now:
        now.plan(key).live = Live(order.name, order.training, version, tuple(map(plain, warnings)))


async def _is_taken(redis: Connection, asset: str, document: bytes) -> bool:
    """Not by this very model, which a run of this job that was cut short may have stored."""
    catalog = Catalog(redis)
    stored = (await catalog.versions(asset)).stored
    return bool(stored) and await catalog.document(asset, stored[-1]) != document
