"""Against node-opcua."""

import asyncio
import csv
import signal
import time

import pytest

from tagwatch.api.access import is_loopback
from tagwatch.collect.opcua.browsing import find_signals
from tagwatch.collect.opcua.connecting import Connector
from tagwatch.collect.source import Address, Login
from tests import pump
from tests.collect.rig import (
    NORMAL,
    OpcUaServer,
    await_missing,
    await_value,
    collector_of,
    judgements,
    newest,
    quick_model,
    samples_of,
    variables,
)
from tests.support import Worker, cli, eventually

READ_ONLY = {
    *("GetEndpoints", "CreateSession", "ActivateSession", "CloseSession", "Read", "Browse", "BrowseNext"),
    *("CreateSubscription", "CreateMonitoredItems", "DeleteMonitoredItems", "Publish", "HistoryRead"),
}


@pytest.mark.parametrize("how", [[], ["--poll"]], ids=["subscribing", "polling"])
def test_a_steady_value_stays_known_and_a_failed_sensor_is_missing_at_once(site, dcs, new_pump, collect, how):
    asset = new_pump()
    dcs.do("add", variables(f"Plant/{asset}", time=1))
    dcs.do("set", variables(f"Plant/{asset}", {"running": True}, time=1000))  # It last changed in 1970.
    collector = collect(dcs.address, "--asset", asset, "--name", asset, *how)
    assert "SignAndEncrypt" in collector.says(f"{asset}: 5 of 5 tags matched")
    eventually(lambda: len(site.verdicts(asset)) >= 5)
    assert {each["status"] for each in site.verdicts(asset)} <= {"normal", "unusual"}
    assert all(each["values"] == NORMAL for each in samples_of(site, asset))
    assert abs(samples_of(site, asset)[-1]["timestamp"] - time.time()) < 60

    dcs.set(f"Plant/{asset}", "BadSensorFailure", temp=50.25)
    dcs.set(f"Plant/{asset}", "UncertainLastUsableValue", oil_pump_on=True)
    await_missing(site, asset, "temp", "oil_pump_on")
    eventually(lambda: "temp (BadSensorFailure)" in str(collector_of(site, asset)))
    dcs.set(f"Plant/{asset}", temp=51.5, oil_pump_on=False)
    await_missing(site, asset)
    await_value(site, asset, "temp", 51.5)

    assert collector.stop() == 0
    assert collector_of(site, asset)["state"] == "stopped"
    counts = dcs.do("counts")
    assert counts["sessions"] == 0
    assert {service.split("Request")[0] for service in counts["services"]} <= READ_ONLY


def test_it_waits_for_a_server_outlasts_its_faults_and_follows_the_models(
    own_store, start_worker, collect, tmp_path
):
    worker = start_worker(own_store)
    # The tag is named by an index that will change, and another node will take its place.
    names = ("ns=2;s=TT-1", *pump.TAGS[1:])
    own_store.publish("pump", quick_model(names))
    nodes = [
        *variables("Pump", dict(list(NORMAL.items())[1:])),
        {"path": "Pump/TT", "id": "s=TT-1", "value": 50},
    ]
    with OpcUaServer(tmp_path / "dcs", variables=nodes) as dcs:
        dcs.kill()
        collector = collect(dcs.address, "--name", "edge", url=worker.url)
        eventually(lambda: "connection refused" in str(collector_of(worker, "edge").get("troubles")), 60)
        dcs.start()
        await_missing(worker, "pump")

        dcs.signal(signal.SIGSTOP)  # It hangs, with the connection open.
        await_missing(worker, "pump", *names)
        dcs.signal(signal.SIGCONT)
        await_missing(worker, "pump")

        dcs.kill()
        await_missing(worker, "pump", *names)
        eventually(lambda: collector_of(worker, "edge")["state"] == "disconnected")
        dcs.settings["namespaces"] = ["urn:newcomer", "urn:plant"]
        dcs.start()
        await_missing(worker, "pump")

        own_store.publish("fan", quick_model())
        collector.says("fan: 0 of 5 tags matched, 5 missing")
        dcs.do("add", variables("Fan"))
        await_missing(worker, "fan")
        dcs.do("add", variables("Pump", {"temp": 49.5}))
        own_store.publish("pump", quick_model())
        await_value(worker, "pump", "temp", 49.5)
        assert collector.log.read_text().count("Connected to") == 2

        dcs.do("state", "Failed")  # It would go on giving its last values.
        await_missing(worker, "pump", *pump.TAGS)
        collector.says("its state is Failed")


def test_after_an_outage_and_a_crash_the_verdicts_are_those_of_an_unbroken_run(
    dcs, own_store, collect, tmp_path
):
    for asset in ("broken", "unbroken"):
        own_store.publish(asset, quick_model())
    dcs.do("add", variables("broken"))
    token = "ingest-token-for-tests"
    settings = {"TAGWATCH_INGEST_TOKEN": token, "TAGWATCH_OPERATOR_TOKEN": "operator-token"}
    with Worker(tmp_path, "--redis-url", own_store.url, "--on-delay", 1, **settings) as worker:
        worker.http.headers["Authorization"] = "Bearer operator-token"
        collector = collect(dcs.address, "--asset", "broken", url=worker.url, TAGWATCH_INGEST_TOKEN=token)
        await_missing(worker, "broken")

        def run_a_fault(temp):
            dcs.set("broken", temp=temp, vibration=4.0)
            time.sleep(3)

        worker.kill()
        run_a_fault(70.5)
        collector.kill()
        collector.start()  # With no worker to ask for the tags.
        eventually(lambda: collector.log.read_text().count("Connected to") == 2, 60)
        run_a_fault(71.5)
        dcs.set("broken", **NORMAL)
        worker.start()
        eventually(lambda: 71.5 in [each["values"]["temp"] for each in samples_of(worker, "broken")], 60)
        await_value(worker, "broken", "temp", NORMAL["temp"])
        collector.stop()

        samples = samples_of(worker, "broken")
        temps = [each["values"]["temp"] for each in samples]
        assert list(dict.fromkeys(temps)) == [NORMAL["temp"], 70.5, 71.5]
        worker.send("unbroken", samples)
        assert judgements(worker, "broken") == judgements(worker, "unbroken")
        assert any(each["alarm"] for each in worker.verdicts("broken"))


def test_a_dry_run_never_guesses_and_writes_a_map_that_settles_the_rest(
    site, site_store, dcs, collect, tmp_path
):
    names = ("Bearing temperature", "Mill.Motor.vibration", "flow", "oil_pump_on", "=M1+run")
    site_store.publish("mill", quick_model(names))
    nodes = [
        {"path": "Works/Mill/TT1", "displayName": "Bearing Temperature", "value": 50},
        {"path": "Works/Mill/Motor/vibration", "value": 2},
        {"path": "Works/Mill/Inlet/flow", "value": 100},
        {"path": "Works/Mill/Outlet/flow", "value": 99},
        {"path": "Works/Mill/DI7", "id": "s=DI;7", "value": True},
        {"path": "Works/Mill/=M1+run", "value": True},
    ]
    dcs.do("add", nodes)
    flags = ("--asset", "mill", "--under", "Works")
    rehearse = ("collect", dcs.address, "--url", site.url, "--data-dir", tmp_path, *flags, "--dry-run")
    shown = cli(*rehearse, cwd=tmp_path).stdout
    assert "ambiguous: Objects/Works/Mill/Inlet/flow or Objects/Works/Mill/Outlet/flow" in shown
    assert "mill: 3 of 5 tags matched, 1 ambiguous, 1 missing" in shown
    assert newest(site, "mill") == {}

    path = tmp_path / "tagwatch-map.csv"
    rows = list(csv.reader(path.read_text("utf-8-sig").splitlines()))
    assert rows[1][2] == "Objects/Works/Mill/TT1"
    assert rows[5][1] == "'=M1+run"
    rows[3][2], rows[4][2] = "Outlet/flow", "nsu=urn:plant;s=DI;7"
    with path.open("w", newline="") as file:
        csv.writer(file, delimiter=";").writerows(rows)
    again = cli(*rehearse, cwd=tmp_path)
    assert "mill: 5 of 5 tags matched" in again.stdout
    assert "collecting uses them only with --map" in again.stderr
    collect(dcs.address, *flags, "--map", path)
    await_missing(site, "mill")
    assert site.get("/v1/assets/mill/trend", tag="flow")["tags"][0]["values"][-1] == 99


def test_an_asset_can_be_shared_with_another_collector(site, dcs, new_pump, collect):
    asset = new_pump()
    dcs.do("add", variables(asset, {tag: NORMAL[tag] for tag in pump.TAGS[1:]}))
    collect(dcs.address, "--asset", asset, "--under", asset)
    await_missing(site, asset, "temp")

    def has_both():
        site.http.post(f"/v1/ingest/influx?asset={asset}", content="weather temp=49.5")
        return samples_of(site, asset)[-1]["values"] == NORMAL | {"temp": 49.5}

    eventually(has_both)
    dcs.set(asset, "BadDeviceFailure", flow=0)
    eventually(lambda: "flow" in newest(site, asset)["missing"])


def test_a_servers_history_trains_a_model_whose_tags_are_found_again(site, site_store, dcs, tmp_path):
    past = pump.samples(("normal", 600))
    dcs.do(
        "add",
        variables("Old/Boiler", past[0]["values"], hasHistory=True) + variables("Old/Spare", {"temp": 1}),
    )
    for sample in past:
        sample["changes"] = variables("Old/Boiler", sample["values"], time=sample["timestamp"] * 1000)
    past[100]["changes"][0]["status"] = "BadSensorFailure"
    dcs.do("set", [change for sample in past for change in sample["changes"]])

    export = tmp_path / "history.csv"
    command = ("collect", dcs.address, "--url", site.url, "--data-dir", tmp_path, "--under", "Old")
    span = ("--from", pump.START, "--to", pump.START + 3000)
    assert "3,000 values of 5 tags" in cli(*command, *span, "--history", export).stdout
    rows = [row for row in csv.DictReader(export.read_text().splitlines()) if row["tag"] == "Boiler.temp"]
    assert [row["value"] for row in rows[99:101]] == [str(past[99]["values"]["temp"]), ""]

    cli("train", export, "--asset", "boiler", "--redis-url", site_store.url)
    again = tmp_path / "again.csv"
    assert "warning" not in cli(*command, *span, "--asset", "boiler", "--history", again).stderr
    assert set(again.read_text().splitlines()) <= set(export.read_text().splitlines())
    done = cli(*command, "--from", "2020-01-01", "--to", "2020-01-02", "--history", again, check=False)
    assert "no history" in done.stderr
    assert "Boiler.temp" in again.read_text()


def test_a_folder_of_several_pages_is_read_whole_by_calls_that_shrink_to_fit(dcs, tmp_path):
    dcs.do("add", variables("Large", {f"tag{n}": n for n in range(1100)}))

    async def run():
        connector = Connector(Address.parse(dcs.address, is_loopback), Login(), None, tmp_path)
        async with connector.session() as session:
            assert session.limits["read"] == 2
            signals = await find_signals(session, (), ["Large/"])
            session.limits["read"] = 1000  # As if it had kept quiet about its limit.
            return signals, await session.read([session.node_of(each.key) for each in signals[:9]])

    signals, values = asyncio.run(run())
    assert sorted(map(str, signals)) == sorted(f"Objects/Large/tag{n}" for n in range(1100))
    assert [f"Objects/Large/tag{each.Value.Value:.0f}" for each in values] == list(map(str, signals[:9]))
