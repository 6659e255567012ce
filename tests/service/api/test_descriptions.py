"""Descriptions and units: where they come from, and where they show."""

import csv
import io
import json
from dataclasses import replace

import pytest

from tagwatch.client import samples_of
from tagwatch.sampling.info import TagInfo
from tests import mill, pump
from tests.support import asset_path, cli, ok

BEARING = {"description": "Bearing temperature", "unit": "°C"}


def edit(worker, asset, **order):
    return worker.http.patch(f"{asset_path(asset)}/tags", json={"by": "Ana", **order})


def texts(worker, asset, **query):
    found = worker.get(f"{asset_path(asset)}/tags", **query)["tags"]
    return {
        each["tag"]: (each["description"], each["unit"])
        for each in found
        if each["description"] or each["unit"]
    }


def exported(**info):
    return replace(pump.model(), info={tag: TagInfo(*said) for tag, said in info.items()})


def hot(count, start=pump.START):
    """Only `temp` is off."""
    samples = pump.samples(("normal", count), start=start)
    for sample in samples:
        sample["values"]["temp"] = 20.0
    return samples


def test_a_description_shows_on_a_standing_alarm_and_on_all_that_is_kept(worker, asset):
    worker.send(asset, hot(10))
    [before] = worker.alarms(asset)
    assert before["summary"].startswith("temp is 20, which is")
    assert "description" not in before["contributions"][0]
    assert ok(edit(worker, asset, tags={"TEMP": BEARING})) == {"changed": 1}

    [alarm], detail = worker.alarms(asset), worker.get(asset_path(asset))
    assert alarm["summary"].startswith("Bearing temperature (temp) is 20 °C, which is")
    assert alarm["summary"].partition(";")[2] == before["summary"].partition(";")[2]
    assert alarm["contributions"][0] == before["contributions"][0] | BEARING
    assert detail["alarms"] == [alarm]
    [call] = [verdict for verdict in worker.verdicts(asset) if verdict["raised"]]
    assert call["call"]["summary"] == alarm["summary"]
    shown = [
        call["contributions"][0],
        detail["verdict"]["contributions"][0],
        detail["model"]["tags"][0],
        worker.send(asset, hot(1, pump.START + 50))[0]["contributions"][0],
        worker.get(f"{asset_path(asset)}/trend")["tags"][0],
        ok(worker.act(asset, 1, "acknowledge"))["contributions"][0],
    ]
    assert [{part: each.get(part) for part in BEARING} for each in shown] == [BEARING] * len(shown)
    assert alarm["summary"] in worker.http.get("/v1/journal.csv", params={"asset": asset}).text
    assert worker.metric("tag_info", asset=asset, tag="temp", **BEARING) == 1
    assert worker.metric("top_tag_share", asset=asset, tag="temp") > 0.5
    assert worker.metric("alarm_call", asset=asset, alarm="1", cause="unusual", summary=alarm["summary"]) == 1


def test_muted_missing_and_drifting_tags_are_described(store, worker, asset):
    ok(edit(worker, asset, tags={"temp": BEARING}))
    muted = worker.http.post(f"{asset_path(asset)}/tags/mute", json={"tags": ["temp"], "reason": "loose"})
    assert ok(muted)["overrides"][0]["description"] == "Bearing temperature"
    worker.send(asset, pump.samples(("normal", 2)))
    assert "Muted: Bearing temperature (temp)." in worker.get(asset_path(asset))["watch"]["detail"]

    name = f"{asset} mill"
    store.publish(name, mill.model())
    worker.send(name, samples_of(mill.history(2, flow=2), slice(None)))
    assert "unit" not in worker.get(asset_path(name))["drift"]["tags"][0]
    ok(edit(worker, name, tags={"flow": {"unit": "t/h"}}))
    assert worker.get(asset_path(name))["drift"]["tags"][0]["unit"] == "t/h"


def test_an_edit_does_not_make_collectors_ask_for_their_tags_again(worker, asset):
    before = worker.get("/v1/ingest/tags")
    ok(edit(worker, asset, tags={"temp": BEARING}))
    assert worker.get("/v1/ingest/tags") == before


def test_redis_keeps_them_once_and_not_with_each_verdict(store, worker, asset):
    store.publish(asset, exported(temp=("Bearing temperature", "°C")))
    assert worker.send(asset, hot(10))[-1]["contributions"][0]["unit"] == "°C"
    kept = [
        store.client.xrange(f"tagwatch:{{{asset}}}:verdicts"),
        store.client.xrange(f"tagwatch:{{{asset}}}:journal"),
        store.client.hgetall(f"tagwatch:{{{asset}}}:head"),
        store.client.hgetall(f"tagwatch:{{{asset}}}:alarms"),
    ]
    assert all(kept)
    assert "Bearing" not in repr(kept)


def test_they_outlast_versions_and_a_person_outranks_every_export(store, worker, asset):
    store.publish(asset, exported(temp=("BRG TEMP", "degC"), flow=("FLOW", "l/s"), vibration=("VIB", "mm/s")))
    ok(edit(worker, asset, tags={"temp": {"description": "Bearing"}, "flow": {"unit": ""}}))
    store.publish(asset, pump.model())
    assert texts(worker, asset) == {
        "temp": ("Bearing", "degC"),
        "flow": ("FLOW", None),
        "vibration": ("VIB", "mm/s"),
    }
    store.publish(asset, exported(temp=("BRG T", "°C"), flow=("Feed", "m3/h")))
    assert texts(worker, asset) == {
        "temp": ("Bearing", "°C"),
        "flow": ("Feed", None),
        "vibration": ("VIB", "mm/s"),
    }
    assert texts(worker, asset, search="°c BEAR") == {"temp": ("Bearing", "°C")}

    assert ok(edit(worker, asset, reset=["temp", "vibration"])) == {"changed": 1}
    assert texts(worker, asset)["temp"] == ("BRG T", "°C")
    [reset, _] = worker.get(f"{asset_path(asset)}/changes")["changes"]
    assert (reset["by"], reset["note"]) == ("Ana", 'temp is "BRG T" in °C, and was "Bearing" in °C')


@pytest.mark.parametrize(
    ("tags", "cause"),
    [
        ({"temp": BEARING, "pressure": BEARING}, "does not use the tag 'pressure'"),
        ({"temp": {"description": "x" * 201}}, "length <= 200"),
        ({"temp": {"units": "K"}}, "unknown field `units`"),
    ],
)
def test_a_bad_order_names_its_cause_and_changes_nothing(worker, asset, tags, cause):
    refused = edit(worker, asset, tags=tags)
    assert (refused.status_code, texts(worker, asset)) == (422, {})
    assert cause in refused.json()["detail"]


def test_a_text_is_kept_on_one_line(store, worker, asset):
    store.publish(asset, exported(flow=("long " * 100, "\x1b[2J")))
    ok(edit(worker, asset, tags={"temp": {"description": " Hot\r\nBcc: all\x00 <b>{0}</b> "}}))
    found = texts(worker, asset)
    assert found["temp"] == ("Hot Bcc: all <b>{0}</b>", None)
    assert (len(found["flow"][0]), found["flow"][0][-1], found["flow"][1]) == (200, "…", "[2J")


def test_the_command_line_describes_by_pattern_and_a_worker_follows_at_its_next_sample(store, worker, asset):
    worker.send(asset, hot(10))
    flags = ["--asset", asset, "--redis-url", store.url]
    printed = cli("tags", "describe", "te*", "--description", "Bearing", "--unit", "°C", "--by", "Bo", *flags)
    assert printed.stdout.splitlines()[1].split() == [asset, "temp", "Bearing", "°C", "edited"]
    assert worker.send(asset, hot(1, pump.START + 50))[0]["contributions"][0]["description"] == "Bearing"
    assert json.loads(cli("models", "export", *flags).stdout)["info"] == {"temp": ["Bearing", "°C"]}
    assert "near it are 'temp'" in cli("tags", "describe", "tmp", "--unit", "K", *flags, check=False).stderr


def test_a_tag_list_describes_every_asset_that_it_names_and_says_what_it_passed_over(
    store, worker, asset, tmp_path
):
    store.publish(f"{asset} b", exported(temp=("BRG", "degC")))
    rows = [
        "Asset;TAG;Description;Unit",
        f"{asset};temp;Lager;°C",
        f"{asset};vib*;;mm/s",
        f"{asset};presure;Druck;bar",
        f"{asset.upper()} B;Temp;Lager B;",
        "kiln 9;shell;Mantel;°C",
    ]
    (tmp_path / "tags.csv").write_text("\r\n".join(rows), encoding="utf-16")
    done = cli("tags", "describe", "--plant", tmp_path / "tags.csv", "--redis-url", store.url)
    assert done.stdout.splitlines() == [f"{asset}: 3 tags changed", f"{asset} b: 1 tag changed"]
    assert "does not use 'presure'" in done.stderr
    assert "passed over 'kiln 9'" in done.stderr
    assert texts(worker, asset) == {"temp": ("Lager", "°C"), "vibration": (None, "mm/s")}
    assert texts(worker, f"{asset} b") == {"temp": ("Lager B", "degC")}


def test_a_model_file_carries_what_its_export_said_into_score_and_reports(tmp_path):
    def write(name, samples):
        head = [
            ["time", *pump.TAGS[:3]],
            ["Description", "Bearing <hot>", "Shaft", "Feed"],
            ["Unit", "°C", "mm/s", "t/h"],
        ]
        rows = [[each["timestamp"], *list(each["values"].values())[:3]] for each in samples]
        with (tmp_path / name).open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows((head if name == "past.csv" else head[:1]) + rows)

    write("past.csv", pump.samples(("normal", 1500), start=pump.START - 86_400))
    write("now.csv", [*pump.samples(("normal", 20), start=pump.START - 100), *hot(20)])
    cli("train", "past.csv", "--out", "model.json", cwd=tmp_path)
    scored = cli("score", "now.csv", "--model", "model.json", cwd=tmp_path).stdout
    first, *_, last = csv.DictReader(io.StringIO(scored))
    assert (last["tag_1"], last["description_1"], last["unit_1"]) == ("temp", "Bearing <hot>", "°C")
    assert (first["description_1"], first["unit_3"]) == ("", "")

    flags = ["--model", "model.json", "--json", "--report", "report.html"]
    evaluation = json.loads(cli("evaluate", "now.csv", *flags, cwd=tmp_path).stdout)
    assert evaluation["false_alarms"][0]["summary"].startswith("Bearing <hot> (temp) ")
    assert evaluation["tags"]["temp"] == {"description": "Bearing <hot>", "unit": "°C"}
    page = (tmp_path / "report.html").read_text()
    assert '<td class="name">Bearing &lt;hot&gt; (temp)</td>' in page
    assert "<hot>" not in page


def test_descriptions_and_a_retirement_as_first_stored_are_still_read(store, worker, asset):
    key = f"tagwatch:{{{asset}}}"
    stored = {
        "export/description:temp": "BRG TEMP",
        "export/unit:temp": "°C",
        "person/description:temp": "Bearing",
        "export/unit:flow": "l/s",
        "person/unit:flow": "",
    }
    store.client.hset(f"{key}:descriptions", mapping=stored)
    assert texts(worker, asset) == {"temp": ("Bearing", "°C")}

    change = {
        "time": "2026-01-05T08:00:00Z",
        "action": "retired",
        "by": "Ana",
        "note": "sold",
        "asset": asset,
    }
    store.client.hdel(f"{key}:head", "revision")
    store.client.hset(f"{key}:head", "retired", json.dumps(change))
    store.client.xadd(f"{key}:journal", {"e": json.dumps(change)})
    assert worker.get(f"{asset_path(asset)}/models")["retired"] == change
    assert worker.get(f"{asset_path(asset)}/changes")["changes"] == [change]
