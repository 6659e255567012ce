import time

import msgspec
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tagwatch.collect.board import Board
from tagwatch.collect.matching import Signal
from tagwatch.history.options import ReadOptions
from tagwatch.ingest.collectors import CollectorReport, WantedAsset
from tagwatch.ingest.unknown import UnknownName, UnknownNames
from tagwatch.model.trained import Source
from tagwatch.modelling.fitting import train_asset
from tagwatch.onboarding.choosing import recipe_of
from tagwatch.onboarding.folder import DraftFolder
from tagwatch.sampling.lookalikes import Lookalikes
from tagwatch.sampling.timestamps import read_timestamp
from tagwatch.store.keys import SIMULATIONS
from tests import pump
from tests.service.onboarding.bench import Bench
from tests.support import Redis, Worker, asset_path, eventually, ok


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    """Its own, since unknown names that other tests send would show here."""
    with Redis(tmp_path_factory.mktemp("redis")) as server:
        yield server


@pytest.fixture(scope="module")
def worker(store, tmp_path_factory):
    folder = tmp_path_factory.mktemp("worker")
    with Worker(folder, "--redis-url", store.url, TAGWATCH_DATA_DIR=store.data_dir) as server:
        yield server


def feed(worker, asset):
    return worker.get(f"{asset_path(asset)}/feed")


def missing(found):
    return {tag["tag"]: tag["like"] for tag in found["tags"] if not tag["arriving"]}


@pytest.mark.parametrize(
    ("tag", "name", "is_alike"),
    [
        ("bearing_temp", "Bearing Temp [°C]", True),
        ("bearing_temp", "bearingTmp", True),
        ("bearing_temp", "Boiler1.FanA.Bearing-Temp.PV", True),
        ("Unit1.TT0101.PV", "TT-101", True),
        ("P1", "plant/p_1", True),
        ("轴承温度", "风机/轴承温度1", False),
        ("轴承温度", "风机/轴承_温度", True),
        ("TT101", "TT102", False),
        ("bearing_temp", "winding_temp", False),
        ("flow", "...", False),
    ],
)
def test_a_name_looks_like_a_tag_unless_it_is_another_instrument(tag, name, is_alike):
    assert Lookalikes().find([tag, "other"], [name]) == ({tag: [name]} if is_alike else {})


@given(st.lists(st.text(max_size=12), max_size=5), st.lists(st.text(max_size=12), max_size=8, unique=True))
def test_remembered_answers_are_those_that_would_be_found_afresh(tags, names):
    used = Lookalikes()
    used.find(tags[1:], names)
    used.find(tags, [*names[1:], *tags])
    assert used.find(tags, names) == Lookalikes().find(tags, names)


def test_a_lookalike_among_thousands_is_found_by_asking_again():
    lookalikes, names = Lookalikes(), [*(f"area.x{i}" for i in range(2500)), "area.Flow-Rate"]
    rounds = (lookalikes.find(["flow_rate"], names) for _ in range(26))
    assert next(filter(None, rounds)) == {"flow_rate": [names[-1]]}


def test_unknown_names_are_bounded_in_number_length_and_age():
    unknown = UnknownNames()
    for batch in range(5):
        unknown.note((UnknownName(f"{batch}.{i}", "updates", None) for i in range(9000)), 0)
    unknown.note([UnknownName("x" * 999, "updates", None), UnknownName("own", "samples", "fan")], 3_000_000)
    assert len(unknown.of("fan", 3_000_000)) == 20_000
    assert (unknown.of("fan", 4_000_000), unknown.of("pump", 4_000_000)) == ({"own": "samples"}, {})


def test_a_misspelt_tag_in_samples_is_shown_until_it_is_mended(worker, asset):
    before = feed(worker, asset)
    assert (before["counts"]["missing"], before["last_seen"], before["simulation"]) == (5, None, None)
    now = int(time.time())
    names = ("temp", "Vibraton", "flow", "oil_pump_on", "running")
    (wrong,) = pump.samples(("normal", 1), start=now - 10, names=names)
    worker.send(asset, wrong | {"values": wrong["values"] | {"<b>rain</b>": 1}})
    found = feed(worker, asset)
    assert missing(found) == {"vibration": ["Vibraton"]}
    assert [(each["name"], each["source"]) for each in found["unknown"]] == [
        ("Vibraton", "samples"),
        ("<b>rain</b>", "samples"),
    ]
    worker.send(asset, pump.samples(("normal", 1), start=now - 5))
    found = feed(worker, asset)
    assert (missing(found), [each["like"] for each in found["unknown"]]) == ({}, [None, None])
    ok(worker.http.post(f"{asset_path(asset)}/tags/mute", json={"tags": ["flow"], "reason": "r", "by": "b"}))
    assert feed(worker, asset)["counts"] == {"arriving": 4, "missing": 0, "muted": 1}
    worker.send(asset, found["example"])


def test_nothing_is_arriving_once_the_asset_has_gone_quiet(worker, asset):
    ok(worker.http.put(f"{asset_path(asset)}/delays", json={"stale_after": 1}))
    worker.send(asset, pump.samples(("normal", 1), start=int(time.time())))
    eventually(lambda: feed(worker, asset)["counts"]["arriving"] == 0)
    assert feed(worker, asset)["last_seen"]


def test_updates_show_before_their_period_closes_whichever_worker_took_them(
    store, worker, asset, start_worker
):
    other = start_worker(store)
    lines = "m temp=50,Flow_=100,oil-pump-on=1"
    ok(other.http.post("/v1/ingest/influx", params={"asset": asset}, content=lines))
    assert feed(worker, asset)["counts"]["arriving"] == 1
    found = eventually(lambda: (found := missing(feed(worker, asset)))["flow"] and found)
    assert (found["flow"], found["oil_pump_on"]) == (["m.Flow_"], ["m.oil-pump-on"])


def test_a_collector_reports_the_signals_that_look_like_the_tags_it_lacks(worker, asset):
    board = Board({})
    board.connect("a server")
    board.want([WantedAsset(asset, pump.TAGS, 5000, 0)])
    board.list_signals(Signal(path, (path,)) for path in ("Pump/temp", "Pump/Vibration.PV", "Pump/Level"))
    report = CollectorReport(name=asset, source="opc.tcp://plc", state="connected", assets=board.coverages())
    ok(worker.http.post("/v1/ingest/collectors", content=msgspec.json.encode(report)))
    found = eventually(
        lambda: [each for each in feed(worker, asset)["unknown"] if each["source"] == "collector"]
    )
    assert found == [{"name": "Pump/Vibration.PV", "source": "collector", "like": "vibration"}]
    ok(worker.http.post("/v1/ingest/collectors", json={"name": asset, "source": "", "state": "stopped"}))


def test_only_the_simulated_sample_can_be_simulated(worker, asset):
    assert worker.http.post(f"{asset_path(asset)}/simulation").status_code == 409
    assert worker.verdicts(asset) == []


def test_the_simulated_sample_is_quiet_until_its_stall_and_then_names_it(store, worker, tmp_path):
    bench = Bench(tmp_path, DraftFolder.create(tmp_path, sample=True).id)
    assert bench.read().state == "done"
    choices, (file,) = bench.view.asset(1).choices, bench.folder.read().files
    recipe, sources = recipe_of(choices, ReadOptions()), [Source(file.name, file.sha256)]
    store.publish(choices.name, train_asset(bench.snapshot.history(), recipe, sources=sources).model)
    path = f"{asset_path(choices.name)}/simulation"
    assert feed(worker, choices.name)["simulation"] == {"running": False, "until": None}

    start_ms = int(time.time() - 90) * 1000  # As if this worker had been restarted since.
    store.client.hset(SIMULATIONS, choices.name, start_ms)
    assert ok(worker.http.post(path)) == {"running": True, "until": start_ms / 1000 + 3600}
    first = eventually(lambda: [each for each in worker.verdicts(choices.name) if each["raised"]])[0]
    assert first["call"]["label"] == "stall"
    assert 0 <= read_timestamp(first["timestamp"]) - start_ms <= 30_000
    assert feed(worker, choices.name)["counts"]["missing"] == 0
    assert not ok(worker.http.delete(path))["running"]
    assert ok(worker.http.post(path))["until"] > start_ms / 1000 + 3600
    ok(worker.http.delete(path))
