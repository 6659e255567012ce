import gzip
import time

import pytest

from tagwatch import limits
from tests import pump
from tests.support import eventually, ok

INFLUX, TELEGRAF, KEPWARE = (f"/v1/ingest/{name}" for name in ("influx", "telegraf", "kepware"))
FIELDS = "temp=50,vibration=2,flow=100,oil_pump_on=t,running=t"


def polls(count, series="pump", fields=FIELDS, start=pump.START):
    """The first of them closes once there are three."""
    return "".join(f"{series} {fields} {start + 5 * i}\n" for i in range(count))


def send(worker, body, asset=None, path=INFLUX, **how):
    return ok(worker.http.post(path, content=body, params={"asset": asset} if asset else None, **how))


def test_bad_records_are_reported_and_the_others_stored(worker, asset):
    ahead = int(time.time()) + 3600
    bad = f"oops\npump colour=3\npump,asset=nobody temp=1\npump temp=1 {ahead}\npump temp=1 noon\n"
    report = send(worker, bad + polls(3), asset)
    assert (report["accepted"], report["rejected"]) == (15, 5)
    reasons = ["malformed", "unknown_tag", "unknown_asset", "ahead_of_clock", "bad_timestamp"]
    assert report["reasons"] == dict.fromkeys(reasons, 1)
    assert report["examples"]["unknown_tag"] == ["pump.colour or colour"]
    assert worker.verdicts(asset)[0]["status"] == "normal"
    assert "as unknown_tag" in worker.log.read_text()
    assert worker.metric("rejected_updates_total", reason="unknown_tag") >= 1


def test_a_resent_batch_changes_nothing(worker, asset):
    send(worker, polls(6), asset)
    report = send(worker, polls(6), asset)
    assert (report["accepted"], report["repeated"], report["rejected"]) == (30, 30, 0)
    send(worker, polls(2, start=pump.START + 30), asset)
    assert [verdict["timestamp"][-3:-1] for verdict in worker.verdicts(asset)][:6] == [
        f"{5 * i:02}" for i in range(6)
    ]
    assert worker.metric("late_samples_total", asset=asset) == 0


@pytest.mark.parametrize(
    "content_type", [None, "text/plain; charset=utf-8", "application/x-www-form-urlencoded"]
)
@pytest.mark.parametrize(
    ("path", "body"),
    [
        (INFLUX, b'pump temp=NaN,flow=1e999,vibration="2.5"'),
        (TELEGRAF, b'{"fields": {"temp": NaN, "flow": 1e999, "vibration": "2.5"}}'),
        (KEPWARE, b'{"values":[{"id":"temp","v":NaN},{"id":"flow","v":1e999},{"id":"vibration","v":"2.5"}]}'),
    ],
    ids=["influx", "telegraf", "kepware"],
)
def test_gzip_in_chunks_with_java_s_upgrade_header(worker, asset, path, body, content_type):
    headers = {
        "Content-Encoding": "gzip",
        "Connection": "Upgrade, HTTP2-Settings",
        "Upgrade": "h2c",
        "HTTP2-Settings": "AAEAAEAAAAIAAAAA",
        **({"Content-Type": content_type} if content_type else {}),
    }
    packed = gzip.compress(body)
    assert send(worker, iter([packed[:9], packed[9:]]), asset, path, headers=headers)["accepted"] == 3


@pytest.mark.parametrize("path", ["/write?db=plant", "/api/v2/write?bucket=plant&precision=s"])
def test_influxdb_s_own_paths(worker, asset, path):
    assert worker.http.post(INFLUX + path, content=polls(3, f"pump,asset={asset}")).status_code == 204
    assert worker.verdicts(asset)[0]["missing"] == []


@pytest.mark.parametrize(("precision", "unit_s"), [("m", 60), ("h", 3600), ("s", 1)])
def test_times_in_minutes_or_hours(worker, asset, precision, unit_s):
    lines = "".join(f"pump {FIELDS} {pump.START // unit_s + 10 * i}\n" for i in range(3))
    ok(worker.http.post(INFLUX, content=lines, params={"asset": asset, "precision": precision}))
    assert worker.verdicts(asset)[0]["timestamp"] == "2026-01-05T08:00:00Z"


def test_a_trailing_slash_is_taken_without_a_redirect(worker, asset):
    bodies = {
        f"/v1/assets/{asset}/samples/": '{"values": {"temp": 50}}',
        f"{INFLUX}/": "pump temp=50",
        f"{INFLUX}/write/": "pump temp=50",
        f"{INFLUX}/api/v2/write/": "pump temp=50",
        f"{TELEGRAF}/": '{"fields": {"temp": 50}}',
        f"{KEPWARE}/": '{"values": [{"id": "temp", "v": 50}]}',
    }
    replies = [worker.http.post(path, content=body, params={"asset": asset}) for path, body in bodies.items()]
    assert [reply.status_code for reply in replies] == [200, 200, 204, 204, 200, 200]


def test_a_body_that_is_unusable_as_a_whole_is_refused(worker):
    assert worker.http.post(TELEGRAF, content=b'{"metrics": [').status_code == 422
    assert worker.http.post(KEPWARE, content=b"[]").status_code == 422
    assert worker.http.post(INFLUX, content=gzip.compress(bytes(limits.BODY_BYTES + 1), 1)).status_code == 413


def test_like_machines_are_never_mixed(worker, asset):
    send(worker, polls(2, "pump,host=a"), asset)
    report = send(worker, polls(3, "pump,host=b", FIELDS.replace("temp=50", "temp=70")), asset)
    assert report["reasons"] == {"ambiguous_source": 2}
    assert "--aliases" in report["examples"]["ambiguous_source"][0]
    assert worker.verdicts(asset)[0]["missing"] == ["temp"]


def test_aliases_and_a_shared_tag_reach_two_assets_and_the_clock_closes_their_period(
    own_store, start_worker, tmp_path
):
    (tmp_path / "aliases.csv").write_text("source,tag,asset\nTT1,temp,a\n")
    worker = start_worker(own_store, "--aliases", tmp_path / "aliases.csv", "--ingest-wait", "0.1s")
    for name in "ab":
        own_store.publish(name, pump.model())
    assert send(worker, polls(1, fields=FIELDS.replace("temp", "TT1")))["accepted"] == 9
    missing = [eventually(lambda name=name: worker.verdicts(name))[0]["missing"] for name in "ab"]
    assert missing == [[], ["temp"]]


def test_an_open_period_survives_its_worker(own_store, start_worker):
    own_store.publish("a", pump.model())
    first, second = (start_worker(own_store, "--ingest-wait", "1h") for _ in range(2))
    send(first, polls(1, fields="temp=50,vibration=2"))
    first.kill()
    send(second, polls(1, fields="flow=100,oil_pump_on=t,running=t"))
    send(second, polls(1, start=pump.START + 7200))
    assert [(each["status"], each["missing"]) for each in second.verdicts("a")] == [("normal", [])]


def test_without_the_store_nothing_is_acknowledged(own_store, start_worker):
    own_store.publish("a", pump.model())
    knowing = start_worker(own_store)
    own_store.kill()
    unknowing = start_worker(own_store)
    for worker in knowing, unknowing:
        response = worker.http.post(INFLUX, content=polls(3))
        assert (response.status_code, "retry-after" in response.headers) == (503, True)
    own_store.start()
    eventually(lambda: knowing.http.post(INFLUX, content=polls(3)).is_success)
    assert knowing.verdicts("a")[0]["status"] == "normal"
