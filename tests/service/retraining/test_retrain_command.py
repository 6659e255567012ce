"""`tagwatch retrain` and the schedule, with real processes."""

import json

from tagwatch.modelling.schedule import set_schedule
from tagwatch.sampling.timestamps import format_timestamp
from tagwatch.store.address import Address
from tagwatch.store.catalog import Catalog
from tagwatch.store.session import use_store
from tests import pump
from tests.service.retraining.mill import DAY, TRAINED, history, times_ms, write_export
from tests.support import cli, eventually


def test_an_export_is_added_with_no_flag_typed_again_and_the_schedule_builds_on_it(
    own_store, start_worker, tmp_path
):
    place = "--redis-url", own_store.url, "--data-dir", own_store.data_dir
    first = write_export(tmp_path / "first.csv", history(), delimiter="|")
    cli("train", first, "--asset", "mill", "--ignore", "press*", "--delimiter", "|", *place)
    own_store.publish("pump", pump.model())
    fault, well = history(TRAINED, 40, temp=12), history(TRAINED + 40, 6 * DAY)
    later = write_export(tmp_path / "later.csv", fault, well, delimiter="|")

    outages = tmp_path / "outages.csv"
    days = [",".join(map(format_timestamp, times_ms(day * DAY, DAY)[[0, -1]])) for day in (1, 3)]
    outages.write_text(f"asset,start,end\nmill,{days[0]}\npump,{days[1]}\n")

    done = cli("retrain", later, "--all", "--exclude", outages, "--json", *place, check=False)

    runs = json.loads(done.stdout)
    assert (done.returncode, runs["pump"]["outcome"], runs["mill"]["version"]) == (1, "failed", 2)
    model = use_store(Address(own_store.url), lambda redis: Catalog(redis).model("mill", 2))
    assert [span.start_ms for span in model.recipe.excluded] == times_ms(DAY, 1).tolist()
    assert "1 of 2 assets could not be retrained: pump" in done.stderr
    assert "alarms that nobody has marked" in runs["mill"]["details"]["Unjudged"]

    use_store(Address(own_store.url), lambda redis: set_schedule(redis, "mill", 30, "ines", lambda: 0))
    worker = start_worker(own_store)
    eventually(lambda: worker.get("/v1/assets/mill/retraining")["last"]["version"] == 3, 120)

    shown = json.loads(cli("models", "schedule", "weekly", "--asset", "mill", "--json", *place).stdout)[
        "mill"
    ]
    assert (shown["every_days"], shown["last"]["by"]) == (7, None)
    assert shown["last"]["details"]["Unjudged"] == runs["mill"]["details"]["Unjudged"]
    assert worker.get("/v1/assets/mill")["model"]["tags"][-1]["name"] == "temp"


def test_mistakes_are_named_and_an_export_of_another_machine_is_not_kept(mill, tmp_path):
    place = "--redis-url", mill.store.url, "--archive-dir", mill.site.archive_dir
    other = tmp_path / "other.csv"
    other.write_text("time,level\n2026-01-01 00:00,1.5\n2026-01-01 00:10,1.7\n")
    for arguments, cause in (
        (["retrain"], "either --asset NAME or --all"),
        (["retrain", other, "--asset", "mill"], "none of the model's tags"),
        (["models", "schedule", "often", "--asset", "mill"], "monthly, weekly, daily"),
    ):
        done = cli(*arguments, *place[: 2 if "models" in arguments else 4], check=False)
        assert (done.returncode, cause in done.stderr) == (1, True), done.stderr
    assert "level" not in mill.archive.tags("mill")
