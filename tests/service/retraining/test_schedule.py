"""When the schedule retrains, and what it tells of its runs."""

import pytest
from prometheus_client.parser import text_string_to_metric_families

from tagwatch.errors import ConflictError, FormatError, InputError, NotFoundError
from tagwatch.jobs.queue import JobQueue
from tagwatch.modelling import retraining
from tagwatch.modelling.runs import now_ms
from tagwatch.modelling.schedule import keep_schedules, read_retraining, retrain_soon, set_schedule
from tagwatch.sampling.timestamps import read_timestamp
from tagwatch.store.keys import AssetKeys
from tests import pump
from tests.service.retraining.mill import DAY

DAY_MS = 86_400_000
SET_MS = 1_800_000_000_000


def set_every(mill, days, at_ms=SET_MS):
    return mill.call(set_schedule, mill.asset, days, "ines", lambda: at_ms)


def job_on_day(mill, day):
    """The job that is open once the duty has looked on that day."""
    mill.call(keep_schedules, SET_MS + round(day * DAY_MS))
    return mill.call(read_retraining, mill.asset).job


def end(mill, job, *how):
    mill.call(lambda redis: JobQueue(redis).end(job, *how))


def metrics(mill):
    families = text_string_to_metric_families(mill.request("GET", "/metrics").text)
    return {
        " ".join(
            (each.name.removeprefix("tagwatch_retrain_"), each.labels.get("outcome", ""))
        ).strip(): each.value
        for family in families
        for each in family.samples
        if each.name.startswith("tagwatch_retrain_")
    }


def test_nothing_runs_until_a_schedule_is_asked_for_nor_after_it_is_turned_off(mill):
    assert job_on_day(mill, 1000) is None
    assert metrics(mill) == {}

    assert read_timestamp(set_every(mill, 30).next_run) == SET_MS + 30 * DAY_MS
    assert set_every(mill, None).next_run is None

    assert job_on_day(mill, 1000) is None
    assert [row["note"] for row in mill.journal()[-2:]] == ["retrain every 30 days", "off"]


def test_runs_that_fell_due_while_all_was_down_are_made_once(mill):
    set_every(mill, 30)
    assert job_on_day(mill, 29.9) is None

    end(mill, job_on_day(mill, 100), "cancelled")

    assert job_on_day(mill, 129) is None
    assert job_on_day(mill, 130)


@pytest.mark.parametrize("wrong_day", [-20_000, 20_000])
def test_a_clock_that_jumps_and_comes_back_costs_one_early_run(mill, wrong_day):
    set_every(mill, 30)
    days = []
    for day in (5, wrong_day, wrong_day + 0.01, *range(6, 70)):
        if job := job_on_day(mill, day):
            days.append(day)
            end(mill, job, "cancelled")

    assert days[1:] == [36, 66]


def test_assets_take_turns_and_a_retired_one_has_none(start_mill):
    retired, first, second = mills = [start_mill(name) for name in ("c", "b", "a")]
    for minute, mill in enumerate(mills):
        set_every(mill, 7, SET_MS + 60_000 * minute)
    retired.act("retire", reason="sold")

    job = job_on_day(first, 8)
    assert job
    assert job_on_day(second, 8) is None
    end(first, job, "cancelled")
    assert job_on_day(second, 8)
    assert job_on_day(retired, 8) is None


def test_a_job_that_is_killed_counts_once_as_a_failure_and_is_tried_again_the_next_day(mill):
    set_every(mill, 30)
    end(mill, job_on_day(mill, 30), "failed", "it needed more than the 3,072 MiB it may use")

    assert job_on_day(mill, 30.1) is None
    assert job_on_day(mill, 31) is None
    assert job_on_day(mill, 31.1)

    [failure] = [row for row in mill.journal() if row["action"] == "retrain_failed"]
    assert "3,072 MiB" in failure["note"]
    assert metrics(mill).items() >= {"failures": 1, "runs_total failed": 1}.items()


def test_failures_and_runs_that_wait_for_a_person_are_counted_until_they_end(mill):
    mill.go(6 * DAY, load=45)
    whole, mill.site = mill.site, mill.site.__class__(mill.site.address, mill.site.work_dir, None)
    assert "no archive is kept" in mill.retrain(by=None).why
    assert metrics(mill).items() >= {"failures": 1, "held_back": 0}.items()

    mill.site = whole
    mill.retrain(by=None)
    mill.retrain(by=None)
    assert metrics(mill).items() >= {"failures": 0, "held_back": 2}.items()

    mill.mark("false_alarm")
    mill.retrain(by=None)
    found = metrics(mill)
    assert found.pop("last_timestamp_seconds") == pytest.approx(now_ms() / 1000, abs=600)
    counts = {"runs_total failed": 1, "runs_total held_back": 2, "runs_total activated": 1}
    assert found == {"failures": 0, "held_back": 0, **counts}


def test_the_schedule_deletes_only_its_own_old_versions_that_are_not_in_use(mill, monkeypatch):
    monkeypatch.setattr(retraining, "_SCHEDULED_KEPT", 1)
    mill.activate(mill.retrain(by=None).version)
    for by in ("ines", None, None):
        mill.retrain(by=by)

    assert mill.versions() == ([1, 2, 3, 5], 2)


def test_bad_orders_are_refused(mill):
    for days in (0, 0.5, 367, float("nan")):
        with pytest.raises(InputError, match="every 1 to 366 days"):
            set_every(mill, days)
    with pytest.raises(NotFoundError):
        mill.call(set_schedule, "nobody", 30, "ines")
    mill.call(retrain_soon, "mill", "ines")
    with pytest.raises(ConflictError, match="already"):
        mill.call(retrain_soon, "mill", "ines")


def test_one_damaged_record_is_reported_and_stops_no_other_assets_schedule_or_metrics(mill):
    set_every(mill, 7)
    mill.store.publish("a pump", pump.model())
    mill.store.client.set(AssetKeys.of("a pump").retraining, b"{")
    assert metrics(mill)["due_timestamp_seconds"] == (SET_MS + 7 * DAY_MS) / 1000
    with pytest.raises(FormatError, match="record of 'a pump' is damaged"):
        mill.call(keep_schedules, SET_MS + 8 * DAY_MS)
    assert mill.call(read_retraining, mill.asset).job is not None


@pytest.mark.parametrize("days", [7, None])
def test_a_damaged_record_stops_a_run_before_it_trains_and_setting_the_schedule_mends_it(mill, days):
    mill.store.client.set(AssetKeys.of(mill.asset).retraining, b"{")
    run = mill.retrain()
    assert (run.outcome, mill.versions().stored) == ("failed", [1])
    assert "tagwatch models schedule" in run.why

    assert set_every(mill, days).every_days == days
    assert mill.journal()[-1]["note"].endswith("a damaged record was replaced")
    assert mill.retrain().version == mill.call(read_retraining, mill.asset).last.version == 2
