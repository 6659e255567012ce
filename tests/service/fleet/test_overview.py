"""The fleet ranked, summarised and listed on the server."""

from types import SimpleNamespace

import pytest

from tagwatch.fleet import ranking
from tests import pump
from tests.bench import Bench
from tests.support import Redis, asset_path, ok

_STATES = {
    "Off 10": [("off", 5)],
    "off 9": [("off", 5)],
    "normal": [("normal", 5)],
    "ended": [("bearing", 8), ("normal", 40), ("blockage", 8), ("normal", 40)],
    "new": [],
    "blind": [("blind", 30)],
    "unusual": [("normal", 3), ("strange", 8)],
    "fault early": [("normal", 1), ("blockage", 8)],
    "fault late": [("normal", 2), ("bearing", 8)],
}


@pytest.fixture(scope="module")
def plant(tmp_path_factory):
    with Redis(tmp_path_factory.mktemp("overview"), "--appendfsync", "no") as store:
        for name in _STATES:
            store.publish(name, pump.model())
        bench = Bench(store, None)
        bench.time.true += 1000
        for bench.asset, stretches in _STATES.items():
            if stretches:
                ok(bench.post(pump.samples(*stretches)))
        yield bench
        bench.close()


def get(plant, path, **query):
    return ok(plant.request("GET", path, params=query))


def names(plant, **query):
    return [view["asset"] for view in get(plant, "/v1/overview", **query)["assets"]]


def test_assets_come_by_need_then_by_name_in_pages_and_can_be_narrowed(plant):
    order = ["fault early", "fault late", "unusual", "blind", "new", "ended", "normal", "off 9", "Off 10"]
    assert names(plant) == order
    assert names(plant, offset=2, limit=3) == order[2:5]
    assert get(plant, "/v1/overview", offset=99, group="off") == {"assets": [], "offset": 99, "matching": 2}
    assert names(plant, search="LATE  fau") == ["fault late"]
    assert names(plant, group="data_or_model") == ["blind", "new"]
    assert plant.request("GET", "/v1/overview?group=worst").status_code == 422


def test_the_summary_counts_everything_and_gives_the_newest_of_the_gravest_alarms(plant):
    summary = get(plant, "/v1/summary")
    counts = {group: count for group, count in summary["assets"].items() if count}
    assert counts == {"all": 9, "in_alarm": 5, "data_or_model": 2, "off": 2}
    assert (summary["unacknowledged"], summary["standing"], summary["worst"]["asset"]) == (6, 4, "fault late")


@pytest.mark.parametrize("only_open", [True, False])
def test_a_short_list_of_alarms_is_the_head_of_the_long_one(plant, only_open):
    whole = get(plant, "/v1/alarms", open=only_open)["alarms"]
    assert [(alarm["asset"], alarm["number"]) for alarm in whole[-2:]] == [("ended", 2), ("ended", 1)]
    for limit in range(1, 7):
        assert get(plant, "/v1/alarms", open=only_open, limit=limit, cached=True)["alarms"] == whole[:limit]


def test_in_a_large_fleet_only_the_asset_whose_alarms_changed_is_looked_at_again(plant, monkeypatch):
    def act(action, **body):
        ok(plant.request("POST", f"{asset_path('fault late')}/alarms/1/{action}", json=body))

    monkeypatch.setattr(ranking, "_PLACE_SECONDS", 1000)
    monkeypatch.setattr(ranking, "_ORDER_SECONDS", 0)
    plant.restart()
    get(plant, "/v1/summary")
    looked_at, view_of = [], ranking.view_of
    monkeypatch.setattr(ranking, "view_of", lambda asset: looked_at.append(asset.name) or view_of(asset))

    act("shelve", reason="overhaul", minutes=5)
    assert get(plant, "/v1/summary")["worst"]["asset"] == "fault early"
    assert looked_at == ["fault late"]
    assert get(plant, "/v1/alarms")["shelves"]["fault late"]["1"]["reason"] == "overhaul"
    act("unshelve")
    assert get(plant, "/v1/summary")["worst"]["asset"] == "fault late"


@pytest.mark.parametrize(("stretch", "step"), [(("blind", 2), 5), (("normal", 7), 20), (("normal", 1), 125)])
def test_in_a_large_fleet_an_asset_is_counted_as_unwatched_before_any_alarm(
    bench, monkeypatch, stretch, step
):
    """Too few tags, a slow feed and silence. No upkeep runs, so silence raises no alarm."""

    def unwatched():
        return get(bench, "/v1/summary")["assets"]["data_or_model"]

    def send(stretch, step):
        for sample in pump.samples(stretch):
            ok(bench.post([sample | {"timestamp": bench.time.wall}]))
            unwatched()
            bench.time.true += step

    monkeypatch.setattr(ranking, "_PLACE_SECONDS", 10**6)
    monkeypatch.setattr(ranking, "time", SimpleNamespace(monotonic=lambda: bench.time.true))
    send(("normal", 3), 5)
    assert unwatched() == 0
    send(stretch, step)
    bench.time.true += 1
    assert (unwatched(), bench.standing()) == (1, [])
    send(("normal", 3), 5)
    assert unwatched() == 0
