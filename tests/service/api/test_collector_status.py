"""The worker's side of `tagwatch collect`."""

import asyncio

import pytest

from tagwatch.errors import ConflictError
from tagwatch.fleet.link import Link
from tagwatch.ingest.collectors import CollectorReport, Coverage
from tagwatch.store.address import Address
from tagwatch.store.connection import Connection
from tests import pump
from tests.support import ok

TOKENS = {role: f"{role}-token-for-tests" for role in ("ingest", "operator", "read")}
ALL_FOUND = {"pump": Coverage(5, 5)}


def report(name="edge", state="connected", assets=ALL_FOUND, **more):
    return CollectorReport(name=name, source="opc.tcp://dcs:4840", state=state, assets=assets, **more)


def after(store, *timeline):
    """What a second worker knows after these reports. A number stands for that many seconds."""
    now_ms = pump.START * 1000

    async def run():
        nonlocal now_ms
        connection = Connection(Address(store.url, None), 10)
        taker, other = (Link(connection, lambda: now_ms).collectors for _ in range(2))
        try:
            for step in timeline:
                if isinstance(step, int):
                    now_ms += step * 1000
                else:
                    await taker.refresh(["pump"])
                    await taker.take(step)
            await other.refresh(["pump"])
        finally:
            await connection.close()
        return other

    store.client.delete("tagwatch:collectors")
    try:
        return asyncio.run(run())
    finally:
        store.client.delete("tagwatch:collectors")


@pytest.mark.parametrize(
    ("timeline", "cause"),
    [
        ([report(), 29], None),
        ([report(), 30], "The collector edge has not reported since 2026-01-05T08:00:00Z."),
        ([86_400, report(), -86_400], "The collector edge has not reported since 2026-01-06T08:00:00Z."),
        ([report(state="stopped"), 60], "The collector edge was stopped at 2026-01-05T08:00:00Z."),
        (
            [report(state="disconnected", troubles=("It refuses.",), assets={"pump": Coverage(5, 0)})],
            "The collector edge is not connected. It refuses.",
        ),
        ([report(lag_seconds=400)], "The collector edge is 400 s behind, and is sending its backlog."),
        ([report(), report(assets={"pump": Coverage(5, 4, "No flow.")})], "The collector edge: No flow."),
        ([report(), report("other", assets={"pump": Coverage(5, 0, "Nothing found.")})], None),
        ([report("old"), 60, report("new")], None),
        (
            [
                report("b", assets={"pump": Coverage(5, 1)}),
                60,
                report("a", assets={"pump": Coverage(5, 4, "x")}),
            ],
            "The collector b has not reported since 2026-01-05T08:00:00Z.",
        ),
    ],
)
def test_an_asset_is_told_what_ails_its_collector(store, timeline, cause):
    assert after(store, *timeline).trouble_of("pump") == cause


def test_a_collector_that_has_ended_is_shown_only_while_it_is_missed(store):
    typo = report("typo", "stopped", {"pump": Coverage(5, 0)})
    retired = report("retired", assets={"deleted": Coverage(5, 5)})
    assert [view.name for view in after(store, typo, retired, report("old"), 60).views()] == ["old"]
    assert [view.name for view in after(store, report("old"), 60, report("new")).views()] == ["new"]


def test_the_number_of_collectors_is_bounded(store):
    with pytest.raises(ConflictError, match="200 collectors"):
        after(store, *(report(f"edge-{n}") for n in range(201)))


def test_the_ingest_token_reads_tag_names_and_reports_but_sees_nothing_else(own_store, start_worker):
    own_store.publish("pump", pump.model())
    worker = start_worker(own_store, **{f"TAGWATCH_{role.upper()}_TOKEN": t for role, t in TOKENS.items()})
    http, name = worker.http, 'edge/1 "a"'
    state = {"name": name, "source": "mqtt://broker", "assets": {"pump": {"tags": 5, "matched": 4}}}

    def sign_in(role):
        http.headers["Authorization"] = f"Bearer {TOKENS[role]}"

    assert http.get("/v1/ingest/tags").status_code == 401
    sign_in("ingest")
    wanted = worker.get("/v1/ingest/tags")
    tags = list(pump.model().tags.names)
    assert wanted["assets"] == [{"asset": "pump", "tags": tags, "period_ms": 5000, "phase_ms": 0}]
    receipt = ok(http.post("/v1/ingest/collectors", json=state | {"state": "connected", "dropped": 7}))
    assert receipt["revision"] == wanted["revision"]
    for path in ("/v1/collectors", "/v1/assets", "/v1/assets/pump", "/metrics"):
        assert http.get(path).status_code == 403
    own_store.publish("pump", pump.model())
    assert worker.get("/v1/ingest/tags")["revision"] != wanted["revision"]

    sign_in("operator")
    assert worker.metric("collector_state", collector=name, state="connected") == 1
    assert worker.metric("collector_tags", collector=name, state="unmatched") == 1
    assert worker.metric("collector_lost_values_total", collector=name, reason="dropped") == 7
    path = "/v1/collectors/edge%2F1%20%22a%22"
    assert http.delete(path).status_code == 409
    ok(http.post("/v1/ingest/collectors", json=state | {"state": "stopped"}))
    assert [each["state"] for each in worker.get("/v1/collectors")["collectors"]] == ["stopped"]
    assert http.delete(path).status_code == 204
    assert worker.get("/v1/collectors") == {"collectors": []}
    assert http.delete(path).status_code == 404
