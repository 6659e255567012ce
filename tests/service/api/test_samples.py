import gzip
import json
import time

import pytest

from tagwatch import limits
from tests import pump
from tests.support import asset_path, ok


def test_a_verdict_has_the_documented_shape(worker, asset):
    worker.send(asset, pump.samples(("bearing", 5)))
    (sample,) = pump.samples(("bearing", 1), start=pump.START + 25)
    sample["values"]["oil_pump_on"] = None
    verdict = worker.send(asset, sample)
    top = verdict.pop("contributions")[0]
    assert verdict.pop("novelty") > 1
    assert verdict == {
        "asset": asset,
        "timestamp": "2026-01-05T08:00:25Z",
        "model_version": 1,
        "status": "fault",
        "label": "bearing",
        "probabilities": pytest.approx({"normal": 0, "bearing": 1, "blockage": 0}, abs=0.02),
        "alarm": True,
        "missing": ["oil_pump_on"],
        "late": False,
        "raised": False,
    }
    assert top["tag"] in ("temp", "vibration")
    assert top["value"] == sample["values"][top["tag"]] > top["expected"]


def test_nothing_unscorable_is_normal(worker, asset):
    verdict = worker.send(asset, {"values": {"temp": "Bad", "no such tag": 1}})
    assert (verdict["status"], verdict["label"], verdict["novelty"]) == ("insufficient_data", None, None)
    assert worker.metric("fault_probability", asset=asset) is None


def test_every_form_of_one_timestamp_is_the_same_sample(worker, asset):
    values = pump.samples(("normal", 1))[0]["values"]
    forms = [
        pump.START,
        pump.START * 1000,
        str(pump.START),
        "2026-01-05T09:00:00+01:00",
        "2026-01-05 08:00:00",
    ]
    assert {worker.send(asset, {"timestamp": t, "values": values})["timestamp"] for t in forms} == {
        "2026-01-05T08:00:00Z"
    }
    assert len(worker.verdicts(asset)) == 1


def test_samples_without_a_time_are_never_repeats(worker, asset):
    values = pump.samples(("normal", 1))[0]["values"]
    worker.send(asset, [{"values": values}] * 5)
    assert len(worker.verdicts(asset)) == 5


def test_a_repeat_gets_its_first_verdict_and_counts_once(worker, asset):
    first = worker.send(asset, pump.samples(("normal", 3)))
    assert worker.send(asset, pump.samples(("bearing", 3))) == first == worker.verdicts(asset)
    assert worker.get(asset_path(asset))["samples"] == {"normal": 3}


def test_late_samples_are_scored_and_stored_once_but_move_no_alarm(worker, asset):
    worker.send(asset, pump.samples(("normal", 1), start=pump.START + 1000))
    late = worker.send(asset, pump.samples(("bearing", 10)))
    assert {(v["late"], v["alarm"], v["status"] != "normal") for v in late} == {(True, False, True)}
    assert worker.send(asset, pump.samples(("normal", 10))) == late == worker.verdicts(asset)[:-1]
    assert worker.alarms(asset) == []
    assert worker.metric("late_samples_total", asset=asset) == 10
    assert worker.metric("asset_status", asset=asset, status="normal") == 1


def test_an_array_is_taken_as_if_its_samples_came_one_by_one(store, worker, asset):
    samples = pump.samples(("normal", 2), ("bearing", 6))
    mixed = [samples[i] for i in (0, 2, 2, 3, 1, 4, 5, 1, 7, 6, 0)]
    store.publish(f"{asset}b", pump.model())

    def gist(verdict):
        return [verdict[key] for key in ("timestamp", "status", "alarm", "late")]

    assert list(map(gist, worker.send(asset, mixed))) == [gist(worker.send(f"{asset}b", s)) for s in mixed]
    assert len(worker.verdicts(asset)) == 8


@pytest.mark.parametrize(
    ("body", "status", "cause", "reason"),
    [
        (b"", 422, "empty", "malformed"),
        (b"{", 422, "not valid JSON", "malformed"),
        (b'{"temp": 1}', 422, '"values"', "malformed"),
        (b'{"values": {"temp": [1]}}', 422, "'temp' must be a number", "malformed"),
        (b'{"values": {"%b": 1}}' % (b"x" * 257), 422, "longer than 256", "malformed"),
        (b"[" * 100_000 + b"]" * 100_000, 422, "nested", "malformed"),
        (b'{"timestamp": "soon", "values": {}}', 422, "'soon' is not a time", "bad_timestamp"),
        (
            b'{"timestamp": "9000-01-01", "values": {}}',
            422,
            "ahead of this computer's clock",
            "ahead_of_clock",
        ),
        (json.dumps({"values": dict.fromkeys(range(60_000), 1)}).encode(), 413, "does not use", "too_large"),
        (gzip.compress(b" " * (limits.BODY_BYTES + 1)), 413, "unpacks", "too_large"),
    ],
    ids=range(10),
)
def test_a_bad_sample_is_refused_with_its_cause_and_counted(worker, asset, body, status, cause, reason):
    response = worker.http.post(f"{asset_path(asset)}/samples", content=body)
    assert response.status_code == status
    assert cause in response.json()["detail"]
    assert worker.metric("rejected_samples_total", asset=asset, reason=reason) == 1
    assert worker.verdicts(asset) == []


def test_one_bad_sample_refuses_its_whole_array_and_is_named(worker, asset):
    response = worker.post(
        asset, [*pump.samples(("normal", 2)), {"timestamp": time.time() + 3600, "values": {}}]
    )
    assert response.status_code == 422
    assert "sample 3 of 3" in response.json()["detail"]
    assert worker.verdicts(asset) == []


def test_too_many_samples_or_bytes_are_refused(worker, asset):
    assert worker.post(asset, [{"values": {}}] * (limits.BATCH_SAMPLES + 1)).status_code == 413
    big = b" " * (limits.BODY_BYTES + 1)
    for content in (big, iter([big])):
        assert worker.http.post(f"{asset_path(asset)}/samples", content=content).status_code == 413


@pytest.mark.parametrize(
    "headers",
    [
        {},
        {"Content-Type": "text/plain"},
        {"Content-Type": "application/x-www-form-urlencoded"},
        {"Content-Encoding": "gzip"},
        {"Connection": "Upgrade, HTTP2-Settings", "Upgrade": "h2c", "HTTP2-Settings": "AAEAAEAAAAIAAAAB"},
    ],
)
def test_json_is_read_as_collectors_send_it(worker, asset, headers):
    body = b'{"values": {"TEMP ": "50.2", "vibration": 2, "flow": 100, "oil_pump_on": NaN, "running": 1e999}}'
    content = gzip.compress(body) if "Content-Encoding" in headers else body
    verdict = ok(worker.http.post(f"{asset_path(asset)}/samples", content=content, headers=headers))
    assert (verdict["status"], verdict["missing"]) == ("normal", ["oil_pump_on", "running"])


def test_a_value_of_1e300_is_abnormal_and_leaves_the_asset_working(worker, asset):
    samples = pump.samples(("normal", 200))
    samples[0]["values"]["flow"] = 1e300
    verdicts = worker.send(asset, samples)
    assert verdicts[0]["status"] in ("fault", "unusual")
    assert verdicts[0]["contributions"][0]["tag"] == "flow"
    assert verdicts[-1]["status"] == "normal"
    assert len(worker.get(f"{asset_path(asset)}/trend", tag="flow")["tags"][0]["values"]) == 200


def test_unknown_assets_and_tags_create_no_keys_or_series(store, worker, asset):
    worker.send(asset, pump.samples(("normal", 1)))
    keys, series = set(store.client.keys()), len(worker.metrics())
    for name in ("nobody", "x" * 1000, "{a}", "\x00"):
        response = worker.post(name, {"values": {}})
        assert (response.status_code, "no asset" in response.json()["detail"]) == (404, True)
    (sample,) = pump.samples(("normal", 1), start=pump.START + 5)
    sample["values"] |= {f"new {i}": i for i in range(1000)}
    worker.send(asset, sample)
    assert set(store.client.keys()) == keys
    assert len(worker.metrics()) == series


@pytest.mark.parametrize("name", ['<b>"x"</b>/verdicts', "{風機} 1%2F\\", "=1+1?#"])
def test_any_name_stays_text_in_routes_keys_and_metrics(store, worker, name):
    store.publish(name, pump.model())
    assert worker.send(name, pump.samples(("normal", 1)))[0]["asset"] == name
    assert worker.get(asset_path(name))["asset"] == name
    assert worker.metric("samples_total", asset=name, status="normal") == 1
