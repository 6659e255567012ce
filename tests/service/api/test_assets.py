import pytest

from tests import pump
from tests.support import asset_path, cli, eventually, ok


def test_an_asset_that_has_sent_nothing_does_not_look_healthy(worker, asset):
    (listed,) = [each for each in worker.get("/v1/assets")["assets"] if each["asset"] == asset]
    assert listed["status"] == "no_data"
    assert worker.metric("asset_status", asset=asset, status="normal") == 0


def test_metrics_show_the_asset_as_it_is(worker, asset):
    worker.send(asset, pump.samples(("off", 2), ("blockage", 10)))
    assert worker.metric("asset_status", asset=asset, status="fault") == 1
    assert worker.metric("asset_label", asset=asset, label="blockage") == 1
    assert worker.metric("class_probability", asset=asset, **{"class": "blockage"}) > 0.9
    assert worker.metric("alarm_active", asset=asset, cause="fault") == 1
    assert worker.metric("alarm_state", asset=asset, kind="abnormal", state="unacknowledged") == 1
    assert worker.metric("alarm_class", asset=asset, **{"class": "blockage"}) == 1
    assert worker.metric("alarms_total", asset=asset, kind="abnormal") == 1
    assert worker.metric("top_tag_share", asset=asset, tag="flow") > 0.5
    assert worker.metric("samples_total", asset=asset, status="off") == 2
    assert worker.metric("last_sample_timestamp_seconds", asset=asset) == pump.START + 55
    assert worker.metric("model_version", asset=asset) == 1
    assert worker.metric("scoring_duration_seconds_count", asset=asset) == 12
    assert worker.metric("scoring_duration_seconds_sum", asset=asset) > 0


def test_verdicts_come_newest_first_up_to_the_limit(worker, asset):
    sent = worker.send(asset, pump.samples(("normal", 2500)))
    assert worker.get(f"{asset_path(asset)}/verdicts", limit=2200)["verdicts"] == sent[::-1][:2200]
    assert worker.http.get(f"{asset_path(asset)}/verdicts?limit=0").status_code == 422


def test_the_trend_shows_the_top_tags_against_the_same_expected_values_as_the_verdicts(worker, asset):
    samples = pump.samples(("off", 2), ("normal", 20), ("blockage", 10))
    last = worker.send(asset, samples)[-1]
    trend = worker.get(f"{asset_path(asset)}/trend")
    flow = trend["tags"][0]
    assert trend["times"] == [sample["timestamp"] for sample in samples]
    assert (flow["tag"], flow["values"]) == ("flow", [sample["values"]["flow"] for sample in samples])
    assert flow["expected"][:2] == [None, None]
    assert flow["expected"][-1] == pytest.approx(last["contributions"][0]["expected"], rel=1e-4)
    earlier = worker.get(f"{asset_path(asset)}/trend", until=pump.START + 20, limit=2)
    assert earlier["times"] == [pump.START + 15, pump.START + 20]


def test_an_asset_has_delays_of_its_own(store, worker, asset):
    delays = ok(worker.http.put(f"{asset_path(asset)}/delays", json={"on_delay": 30}))["delays"]
    assert delays == {"on_delay": 30, "off_delay": 60, "stale_after": 120}
    assert [v["alarm"] for v in worker.send(asset, pump.samples(("bearing", 7)))] == [False] * 6 + [True]
    shown = cli("alarms", "delays", "--asset", asset, "--off-delay", 5, "--redis-url", store.url).stdout
    assert shown.split() == ["on-delay", "30", "s", "off-delay", "5", "s", "stale-after", "the", "server's"]
    assert worker.get(asset_path(asset))["delays"]["off_delay"] == 5
    assert worker.http.put(f"{asset_path(asset)}/delays", json={"on_delay": -1}).status_code == 422


def test_a_silent_asset_raises_its_own_alarm_and_loses_its_old_verdict(worker, asset):
    ok(worker.http.put(f"{asset_path(asset)}/delays", json={"stale_after": 1}))
    worker.send(asset, pump.samples(("normal", 1)))
    eventually(lambda: worker.metric("alarm_active", asset=asset, cause="no_data"))
    assert worker.get(asset_path(asset))["status"] == "no_data"
    assert worker.metric("asset_label", asset=asset, label="normal") is None
    assert [alarm["cause"] for alarm in worker.alarms(asset)] == ["silent"]


def test_a_deleted_asset_leaves_no_keys_or_series(store, worker, asset):
    worker.send(asset, pump.samples(("bearing", 10)))
    cli("models", "delete", "--asset", asset, "--everything", "--redis-url", store.url)
    assert worker.post(asset, pump.samples(("normal", 1))).status_code == 404
    assert store.client.keys(f"*{{{asset}}}*") == []
    assert not [series for series in worker.metrics() if series.labels.get("asset") == asset]


def test_retention_bounds_verdicts_alarms_and_the_journal(own_store, start_worker):
    own_store.publish("pump", pump.model("paper"))
    worker = start_worker(own_store, "--keep-verdicts", 50, "--keep-alarms", 3, "--off-delay", 60)
    for start in range(pump.START, pump.START + 2000, 100):
        worker.send("pump", pump.samples(("bearing", 5), ("normal", 15), start=start))
    assert len(worker.verdicts("pump")) == 50
    assert [alarm["number"] for alarm in worker.alarms("pump")] == [20, 19, 18]
    assert worker.get(asset_path("pump"))["unacknowledged"] == 3
    worker.send("pump", pump.samples(("normal", 200), start=pump.START - 5000))
    client = own_store.client
    assert (client.zcard("tagwatch:{pump}:late"), client.xlen("tagwatch:{pump}:journal")) == (50, 15)
    assert {client.ttl(key) for key in client.scan_iter()} == {-1}
