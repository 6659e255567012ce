"""The application factory."""

import asyncio
from collections import Counter
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from importlib.metadata import version

from fastapi import FastAPI
from fastapi_offline import FastAPIOffline
from starlette.types import ASGIApp

from tagwatch.api import (
    alarms,
    assets,
    collectors,
    console,
    descriptions,
    drafts,
    drift,
    engineer,
    feed,
    health,
    ingest,
    jobs,
    models,
    overview,
    receivers,
    retraining,
    review,
    samples,
    tags,
)
from tagwatch.api.access import Access
from tagwatch.api.express import Express
from tagwatch.api.garbage import collect_garbage
from tagwatch.api.guard import Guard
from tagwatch.api.notices import Notices
from tagwatch.api.openapi import install_document
from tagwatch.api.replies import handle_errors
from tagwatch.fleet.fleet import Fleet
from tagwatch.fleet.intake import Intake
from tagwatch.fleet.ranking import Ranking
from tagwatch.ingest.aliases import Aliases
from tagwatch.jobs.background import Background
from tagwatch.notify.lookout import Lookout
from tagwatch.onboarding.feed import FeedChecks

_ROUTES = (
    samples,
    ingest,
    collectors,
    assets,
    alarms,
    tags,
    descriptions,
    models,
    retraining,
    drift,
    overview,
    review,
    drafts,
    feed,
    jobs,
    receivers,
    engineer,
    health,
    console,
)


def create_app(
    fleet: Fleet, access: Access, aliases: Aliases, background: Background | None = None
) -> ASGIApp:
    @asynccontextmanager
    async def upkeep(app: FastAPI) -> AsyncIterator[dict[str, object]]:
        tasks = [asyncio.create_task(collect_garbage())]
        await fleet.refresh()
        tasks += (
            asyncio.create_task(each.run()) for each in (fleet, app.state.lookout, app.state.feed_checks)
        )
        yield {"refusals": app.state.refusals}  # For the server, which counts the connections that it drops.
        for task in tasks:
            task.cancel()
        await fleet.link.connection.close()

    app = FastAPIOffline(
        title="tagwatch",
        version=version("tagwatch"),
        lifespan=upkeep,
        redoc_url=None,
        static_url="/docs-files",
        swagger_ui_parameters={"validatorUrl": None},
    )
    app.state.fleet, app.state.intake, app.state.refusals = fleet, Intake(fleet, aliases), Counter[str]()
    app.state.access, app.state.background = access, background
    app.state.ranking, app.state.notices = Ranking(fleet), Notices()
    app.state.lookout = Lookout(fleet)
    app.state.feed_checks = FeedChecks(fleet, app.state.intake.unknown)
    for routes in _ROUTES:
        app.include_router(routes.router)
    handle_errors(app)
    install_document(app)
    return Guard(Express(app), access, app.state.refusals)
