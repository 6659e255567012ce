"""A collector's request reaches the assets as the store has them now, without asking for them all."""

from tests import pump
from tests.support import asset_path, ok


def listings(bench):
    return bench.store.client.info("commandstats").get("cmdstat_smembers", {"calls": 0})["calls"]


def send(bench, asset):
    """Whether every update was taken. No upkeep runs meanwhile."""
    bench.asset, bench.time.true = asset, bench.time.true + 5
    reply = bench.ingest(pump.samples(("normal", 1), start=int(bench.time.true)))
    return reply.is_success and not reply.json()["rejected"]


def test_a_request_does_not_list_a_fleet_that_has_not_changed(bench):
    assert send(bench, "pump")
    before = listings(bench)
    assert all(send(bench, "pump") for _ in range(3))
    assert listings(bench) == before


def test_an_asset_takes_updates_as_soon_as_it_is_trained(bench):
    assert not send(bench, "fan")
    bench.store.publish("fan", pump.model())
    assert send(bench, "fan")


def test_an_asset_takes_updates_as_soon_as_a_retirement_ends(bench):
    assert send(bench, "pump")
    ok(bench.request("POST", f"{asset_path('pump')}/retire", json={"by": "engineer", "reason": "sold"}))
    bench.wait(5)
    assert not send(bench, "pump")
    bench.store.publish("pump", pump.model())
    assert send(bench, "pump")


def test_the_routes_are_outdated_by_a_new_version_and_not_by_a_sample(bench):
    assert send(bench, "pump")
    before = bench.fleet.generation
    assert send(bench, "pump")
    assert bench.fleet.generation == before
    bench.store.publish("pump", pump.model())
    bench.wait(5)
    assert bench.fleet.generation > before
