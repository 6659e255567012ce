"""Drift, stale models and unknown context, as the API, the metrics and the command line show them."""

import csv
import io

import pytest

from tagwatch.client import samples_of
from tagwatch.simulation import write_csv
from tests import mill, pump
from tests.support import asset_path, cli


@pytest.fixture
def run_mill(store, worker, asset):
    def run(name, history):
        store.publish(f"{asset} {name}", mill.model())
        worker.send(f"{asset} {name}", samples_of(history, slice(None)))
        return f"{asset} {name}"

    return run


def test_the_fleet_is_ranked_by_drift_and_the_worn_tag_has_its_distance_and_rate(worker, asset, run_mill):
    well, worn = run_mill("a", mill.history(8)), run_mill("b", mill.history(8, bearing_temp=0.5))
    ranked = {each["asset"]: each["drift"] for each in worker.get("/v1/drift")["assets"]}
    assert [name for name in ranked if name in (well, worn, asset)] == [worn, well, asset]
    assert (ranked[asset], ranked[well]["stale"], len(ranked[worn]["tags"])) == (None, None, 3)
    assert ranked[worn]["stale"] is None
    assert ranked[well]["size"] < 1

    top, *others = worker.get(f"{asset_path(worn)}/drift")["drift"]["tags"]
    assert (top["tag"], len(others)) == ("bearing_temp", 4)
    assert (top["offset"], top["per_day"]) == pytest.approx((3.5, 0.5), rel=0.25)
    assert worker.metric("drift_size", asset=worn) == top["size"] > 3
    assert worker.metric("tag_drift_per_day", asset=worn, tag="bearing_temp") == top["per_day"]
    named = [each for each in worker.metrics() if each.name == "tagwatch_tag_drift_size"]
    assert well not in {each.labels["asset"] for each in named}
    assert worker.metric("drift_size", asset=asset) is None


def test_drift_follows_new_samples_and_is_forgotten_with_the_model(store, worker, run_mill):
    name = run_mill("a", mill.history(2))
    assert worker.get(asset_path(name))["drift"]["size"] < 1
    worker.send(name, samples_of(mill.history(3, first_day=32, flow=-4), slice(None)))
    assert worker.get(asset_path(name))["drift"]["tags"][0]["size"] < -3
    store.publish(name, pump.model())
    assert worker.get(asset_path(name))["drift"] is None


def test_a_model_is_stale_when_many_tags_have_moved(worker, run_mill):
    name = run_mill("a", mill.history(5, bearing_temp=1, flow=-1.5, pressure=1))
    assert worker.get(asset_path(name))["drift"]["stale"]
    assert worker.metric("model_stale", asset=name) == 1


def test_an_unknown_load_is_named_live_and_in_files(store, worker, run_mill, tmp_path):
    history = mill.history(1, load=120)
    name = run_mill("a", history)
    detail = worker.get(asset_path(name))
    assert detail["verdict"]["outside"] == detail["model"]["context"] == ["load"]
    assert worker.metric("outside_context_tags", asset=name) == 1

    write_csv(history, tmp_path / "mill.csv")
    where = ("--asset", name, "--redis-url", store.url)
    scored = csv.DictReader(io.StringIO(cli("score", tmp_path / "mill.csv", *where).stdout))
    assert [row["outside"] for row in scored] == [
        "".join(v.get("outside", ())) for v in worker.verdicts(name)
    ]
    shown = [line.split() for line in cli("models", "show", *where).stdout.splitlines()]
    assert ["context", "load"] in shown
    worker.http.patch(f"{asset_path(name)}/tags", json={"tags": {"load": {"description": "Mill load"}}})
    assert worker.get(asset_path(name))["descriptions"] == {"load": "Mill load"}
