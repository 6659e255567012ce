"""Looking after an asset's models, and retiring it, through the API and the command line."""

import asyncio
import csv
import io
import json
from dataclasses import replace

import pytest

from tagwatch.cli.store import with_store
from tagwatch.errors import ConflictError
from tagwatch.jobs.queue import JobQueue
from tagwatch.model.recipe import Recipe, Span
from tagwatch.modelling.schedule import retrain_soon
from tagwatch.modelling.versions import models_of, roll_back
from tagwatch.store.address import Address
from tagwatch.store.session import use_store
from tests import pump
from tests.support import asset_path, cli, eventually, ok


class Managed:
    """An asset with versions 1 (auto) and 2 (paper, active)."""

    def __init__(self, store, worker, name):
        self.store, self.worker, self.name, self.now = store, worker, name, pump.START
        store.publish(name, pump.model("paper"))

    def post(self, action, **body):
        return self.worker.http.post(f"{asset_path(self.name)}/{action}", json={"by": "Ana", **body})

    def get(self, what, **query):
        return self.worker.get(f"{asset_path(self.name)}/{what}", **query)

    def send(self, *stretches):
        samples = pump.samples(*stretches, start=self.now)
        self.now += 5 * len(samples)
        return self.worker.post(self.name, samples)

    def version_in_use(self):
        return ok(self.send(("normal", 1)))[0]["model_version"]

    def changes(self):
        return [(each["action"], each["by"], each["note"]) for each in self.get("changes")["changes"]][::-1]

    def journal(self):
        text = self.worker.http.get("/v1/journal.csv", params={"asset": self.name}).text
        return [(row["action"], row["by"]) for row in csv.DictReader(io.StringIO(text))]

    def command(self, *words, **how):
        return cli("models", *words, "--asset", self.name, TAGWATCH_REDIS_URL=self.store.url, **how)

    def damage(self, version):
        self.store.client.hset(f"tagwatch:{{{self.name}}}:models", version, "{")


@pytest.fixture
def managed(store, worker, asset):
    return Managed(store, worker, asset)


def test_activating_and_rolling_back_reach_the_next_sample_and_the_journal(managed):
    assert managed.version_in_use() == 2
    models = ok(managed.post("models/1/activate", note="too noisy"))
    assert (models["versions"], models["active"], models["previous"]) == ([1, 2], 1, 2)
    assert managed.version_in_use() == 1
    ok(managed.post("models/1/activate"))
    assert ok(managed.post("models/rollback"))["active"] == managed.version_in_use() == 2
    assert managed.changes() == [
        ("activated", "Ana", "version 1 in place of 2: too noisy"),
        ("rolled_back", "Ana", "version 2 in place of 1"),
    ]
    assert managed.journal() == [("activated", "Ana"), ("rolled_back", "Ana")]


def test_a_rollback_that_is_sent_twice_goes_back_once(managed):
    managed.store.publish(managed.name, pump.model())
    assert [managed.post("models/rollback", to=2).status_code for _ in range(2)] == [200, 409]
    assert managed.get("models")["active"] == 2


def test_two_rollbacks_at_the_same_moment_go_back_once(own_store):
    for _ in range(3):
        own_store.publish("pump", pump.model())

    async def twice(redis):
        both = (roll_back(redis, "pump", "ines", to=2) for _ in range(2))
        outcomes = await asyncio.gather(*both, return_exceptions=True)
        return sum(isinstance(each, ConflictError) for each in outcomes), await models_of(redis, "pump")

    refusals, models = use_store(Address(own_store.url), twice)
    assert (refusals, models.active) == (1, 2)


@pytest.mark.parametrize("action", ["models/1/activate", "models/rollback"])
def test_a_damaged_version_never_becomes_active(managed, action):
    managed.damage(1)
    refused = managed.post(action)
    assert (refused.status_code, "is damaged" in refused.text) == (409, True)
    assert (managed.get("models")["active"], managed.changes()) == (2, [])


def test_what_does_not_exist_is_not_found_and_leaves_nothing_behind(managed, store, worker):
    assert managed.post("models/9/activate").status_code == 404
    for action in ("models/1/activate", "models/rollback", "retire", "restore"):
        assert (
            worker.http.post(
                f"/v1/assets/nobody/{action}", json={"reason": "x"} if action == "retire" else {}
            ).status_code
            == 404
        )
    assert store.client.keys("*nobody*") == []


def test_a_version_that_was_never_active_can_be_activated(store, worker, asset):
    name = f"{asset} spare"
    store.publish(name, pump.model(), activate=False)
    assert worker.get(f"{asset_path(name)}/models")["active"] is None
    ok(worker.http.post(f"{asset_path(name)}/models/1/activate"))
    assert worker.send(name, pump.samples(("normal", 1)))[0]["model_version"] == 1


def test_a_comparison_marks_what_differs_and_names_the_tags_that_not_all_use(managed):
    managed.store.publish(managed.name, pump.model(names=("heat", *pump.TAGS[1:])))
    lines = {line["heading"]: line for line in managed.get("models/compare", version=[1, 3])["lines"]}
    assert lines["Tags that not all use"]["texts"] == ["temp", "heat"]
    assert lines["Tags that not all use"]["differs"]
    assert lines["Known faults"] == {
        "heading": "Known faults",
        "texts": ["bearing, blockage"] * 2,
        "differs": False,
    }
    printed = {line[3:].split("  ")[0]: line[0] for line in managed.command("compare").stdout.splitlines()}
    assert (printed["Method"], printed["Known faults"]) == ("*", " ")


def test_how_each_version_was_trained_is_shown_and_compared(managed):
    start_ms = 1000 * pump.START
    recipe = Recipe(tags=("te*", "flow"), excluded=(Span(start_ms, start_ms + 60_000),))
    managed.store.publish(managed.name, replace(pump.model(), recipe=recipe))
    lines = {
        line["heading"]: line["texts"] for line in managed.get("models/compare", version=[1, 3])["lines"]
    }
    assert lines["Chosen tags"] == ["", "te*, flow"]
    assert lines["Excluded"] == ["", "1 range: 2026-01-05T08:00:00Z to 2026-01-05T08:01:00Z"]
    assert [bool(text) for text in lines["Recipe"]] == [True, False]
    assert list(lines)[-1] == "Release"
    assert managed.get("models/3")["recipe"]["tags"] == ["te*", "flow"]
    assert lines["Excluded"][1] in managed.command("show").stdout


def test_a_schedule_is_set_by_route_and_a_bad_one_is_refused(managed):
    def put(**body):
        return managed.worker.http.put(f"{asset_path(managed.name)}/retraining/schedule", json=body)

    assert managed.get("retraining")["every_days"] is None
    assert ok(put(every_days=30, by="Ana"))["next_run"]
    assert [put(every_days=0.5).status_code, put().status_code, put(every_days="NaN").status_code] == [
        422
    ] * 3
    assert managed.get("retraining")["every_days"] == 30
    assert ok(put(every_days=None))["next_run"] is None
    assert [change[:2] for change in managed.changes()] == [("scheduled", "Ana"), ("scheduled", "engineer")]


def test_retiring_cancels_a_retraining(own_store):
    own_store.publish("pump", pump.model())
    with_store(own_store.url, None, lambda redis: retrain_soon(redis, "pump", "Ana"))
    cli("models", "retire", "--asset", "pump", "--reason", "scrapped", "--redis-url", own_store.url)
    assert (
        with_store(own_store.url, None, lambda redis: JobQueue(redis).get("retrain", "pump")).state
        == "cancelled"
    )


def test_a_retired_asset_stops_alarming_and_keeps_its_record(managed, worker):
    ok(managed.send(("bearing", 10), ("normal", 20), ("blockage", 10)))
    ok(worker.act(managed.name, 1, "mark", outcome="true_fault", label="bearing", by="Ana"))
    assert worker.get(asset_path(managed.name))["unacknowledged"] == 2
    assert ok(managed.post("retire", reason="scrapped"))["retired"]["note"] == "scrapped"

    refused = managed.send(("bearing", 10))
    assert (refused.status_code, refused.json()["reason"]) == (404, "retired")
    assert "was retired" in refused.text
    assert managed.name not in {each["asset"] for each in worker.get("/v1/assets")["assets"]}
    assert managed.name not in {series.labels.get("asset") for series in worker.metrics()}
    assert managed.name in {each["asset"] for each in worker.get("/v1/retired")["assets"]}
    ending = [("acknowledged", "Ana"), ("acknowledged", "Ana"), ("returned", ""), ("retired", "Ana")]
    assert managed.journal()[-4:] == ending
    assert f"{managed.name},,retired" in worker.http.get("/v1/journal.csv").text
    assert "bearing" in worker.http.get(f"{asset_path(managed.name)}/labels.csv").text
    assert "restore it first" in managed.post("models/1/activate").text

    assert ok(managed.post("restore"))["retired"] is None
    view = worker.get(asset_path(managed.name))
    assert (view["alarms"], view["unacknowledged"], view["watch"]["reason"]) == ([], 0, "no_sample_yet")
    assert len(worker.verdicts(managed.name)) == 40
    assert ok(managed.send(("blockage", 10)))[-1]["alarm"]
    assert [alarm["number"] for alarm in worker.alarms(managed.name)] == [3, 2, 1]
    assert managed.post("restore").status_code == 409


def test_the_command_line_retires_and_restores_and_a_worker_follows(managed, worker):
    ok(managed.send(("bearing", 10)))
    managed.command("retire", "--reason", "moved to line 2", "--by", "Bo")
    assert managed.send(("bearing", 1)).status_code == 404
    assert [row["retired"] for row in json.loads(managed.command("list", "--json").stdout)] == [True, True]
    managed.command("delete", 1, "--by", "Bo")
    assert managed.send(("bearing", 1)).status_code == 404
    managed.command("restore", "--by", "Bo")
    assert managed.version_in_use() == 2
    assert managed.changes() == [
        ("retired", "Bo", "moved to line 2"),
        ("deleted", "Bo", "version 1"),
        ("restored", "Bo", ""),
    ]


def test_only_activating_a_new_model_ends_a_retirement(managed):
    ok(managed.post("retire", reason="overhaul"))
    managed.store.publish(managed.name, pump.model(), activate=False)
    assert managed.send(("normal", 1)).status_code == 404
    managed.store.publish(managed.name, pump.model())
    assert managed.version_in_use() == 4


def test_an_asset_whose_models_are_all_damaged_can_be_retired(store, worker, asset):
    name = f"{asset} broken"
    store.publish(name, pump.model(), activate=False)
    store.client.hset(f"tagwatch:{{{name.replace(' ', '%20')}}}:models", 1, "{")
    store.client.hset(
        f"tagwatch:{{{name.replace(' ', '%20')}}}:head",
        mapping={"active": "1", "activation": "a", "revision": "r"},
    )
    assert worker.get(asset_path(name))["watch"]["reason"] == "no_model"
    ok(worker.http.post(f"{asset_path(name)}/retire", json={"reason": "lost"}))
    eventually(lambda: worker.metric("model_load_failed", asset=name) is None)


def test_changes_are_found_among_many_alarm_events(managed, store):
    ok(managed.post("models/1/activate", note='"alarm":{'))
    ok(managed.send(("bearing", 10)))
    key = f"tagwatch:{{{managed.name}}}:journal"
    [(_, raised)] = store.client.xrevrange(key, count=1)
    with store.client.pipeline() as many:
        for _ in range(1200):
            many.xadd(key, raised)
        many.execute()
    ok(managed.post("models/rollback"))
    assert [action for action, _, _ in managed.changes()] == ["activated", "rolled_back"]
