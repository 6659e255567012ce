"""Retiring an asset and restoring it, as time passes."""

from tests.support import ok


def order(bench, action, **body):
    return ok(bench.request("POST", f"/v1/assets/pump/{action}", json=body))


def test_a_restored_asset_is_quiet_until_it_is_fed_and_then_watched_as_ever(bench, route):
    bench.run(("normal", 6), ("bearing", 8), route=route)
    last = {"timestamp": bench.time.wall, "values": {"temp": 70.0}}
    ok(getattr(bench, route)([last]))  # As updates, this leaves a period open.
    order(bench, "retire", reason="overhaul")
    bench.wait(86_400, step=21_600)
    order(bench, "restore")
    bench.wait(600, step=60)
    assert (bench.reason(), bench.standing()) == ("no_sample_yet", [])

    bench.run(("normal", 8), route=route)
    assert bench.reason() is None
    assert [(alarm["cause"], alarm["state"]) for alarm in bench.alarms()] == [("fault", "normal")]
    bench.wait(600, step=60)
    assert bench.standing() == ["silent"]


def test_retiring_a_silent_asset_ends_its_alarm_for_good(bench):
    bench.run(("normal", 3))
    bench.wait(600, step=60)
    order(bench, "retire", reason="scrapped", by="Ana")
    bench.wait(600, step=60)
    bench.restart()
    bench.wait(600, step=60)
    assert [row["action"] for row in bench.journal()] == ["raised", "acknowledged", "returned", "retired"]
    assert ok(bench.request("GET", "/v1/alarms"))["alarms"] == []
