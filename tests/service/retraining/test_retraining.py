"""What retraining learns from an asset's live past, and what it must not."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tagwatch.archive.archive import Day
from tagwatch.errors import NotFoundError
from tagwatch.evaluation import trace_history
from tagwatch.history.options import ReadOptions
from tagwatch.model.document import dump_model, load_model
from tagwatch.model.lineage import Reference
from tagwatch.model.recipe import Reading, Recipe, Span
from tagwatch.modelling.exports import Exports
from tagwatch.modelling.fitting import train_asset
from tagwatch.modelling.gathering import choose_days
from tagwatch.modelling.wear import without_wear
from tagwatch.monitor.delays import Delays
from tagwatch.sampling.durations import DAY_MS
from tagwatch.store.catalog import Catalog
from tests.service.retraining import mill as simulated
from tests.service.retraining.mill import DAY, TRAINED, history, times_ms


def flagged(model, **changes):
    return trace_history(model, history(10**4, DAY, **changes), Delays()).flagged.mean()


def offset_of(drift, tag):
    return next(each["offset"] for each in drift["tags"] if each["tag"] == tag)


def test_a_new_season_is_learnt_only_once_its_alarms_are_marked_false(mill):
    assert any(verdict["raised"] for verdict in mill.go(6 * DAY, load=45))

    first = mill.retrain()
    assert (first.outcome, first.version, first.needs_person) == ("held_back", 2, True), first
    assert "nobody has judged" in first.why
    assert mill.versions() == ([1, 2], 1)
    assert flagged(mill.model(2), load=45) > 0.5

    mill.mark("false_alarm")
    second = mill.retrain()
    assert (second.outcome, mill.versions().active) == ("activated", 3), second
    assert not any(verdict["raised"] for verdict in mill.go(DAY, load=45))
    runs = [(row["action"], row["by"], row["note"]) for row in mill.journal() if "Version" in row["note"]]
    assert runs == [("held_back", "ines", first.why), ("retrained", "ines", second.why)]


def test_marks_and_unjudged_alarms_outlast_retention(mill):
    mill.go(60, temp=12)
    mill.go(DAY)
    mill.mark("true_fault", "hot bearing")
    for _ in range(4):
        mill.go(30, pressure=-15)
        mill.go(DAY)
    assert [alarm["mark"] for alarm in mill.alarms()] == [None, None]
    assert "hot bearing" in mill.request("GET", "/v1/assets/mill/labels.csv").text
    mill.archive.keep_history("mill", history(mill.row, 8 * DAY))  # So that no alarm is held back.

    model = mill.model(mill.retrain().version)

    assert model.classes == ("normal", "hot bearing")
    starts = times_ms(TRAINED + 60 + DAY, 4 * (30 + DAY))[:: 30 + DAY]
    assert {start for start, _ in model.unjudged} >= set(starts.tolist())
    assert flagged(model, pressure=-15) > 0.9
    assert trace_history(model, history(10**4, 30, temp=12), Delays()).is_called("hot bearing").mean() > 0.8


def test_a_fault_that_is_marked_after_a_retraining_still_becomes_a_class(mill):
    mill.go(60, temp=12)
    mill.go(6 * DAY)
    mill.activate(mill.retrain().version)
    mill.mark("true_fault", "hot bearing")

    run = mill.retrain()

    assert run.outcome == "activated", run
    assert mill.model(run.version).classes == ("normal", "hot bearing")


def test_a_tag_is_not_learnt_while_it_was_muted_however_long_ago(mill):
    mill.go(DAY)
    mill.act("tags/mute", tags=["temp"], reason="transmitter on order")
    mill.go(3 * DAY, temp=-20)
    mill.act("tags/undo", tags=["temp"])
    mill.store.client.delete("tagwatch:{mill}:journal")
    mill.go(3 * DAY)

    run = mill.retrain()

    assert run.details["Muted"] == "left out 432 values of temp"
    assert flagged(mill.model(run.version), temp=-20) > 0.9


def test_an_accepted_level_is_learnt_as_if_the_tag_had_always_had_it(mill):
    mill.go(3 * DAY)
    mill.act("tags/accept", tags=["temp"], reason="recalibrated")
    mill.go(DAY // 2, temp=10)  # All of these are held back.

    for _ in range(2):
        version = mill.retrain().version
        mill.activate(version)
        assert not any(verdict["raised"] for verdict in mill.go(2 * DAY, temp=10))
        assert flagged(mill.model(version)) > 0.9
        assert abs(offset_of(mill.drift(), "temp")) < 1
    assert [row["action"] for row in mill.journal() if row["tag"] == "temp"] == ["accepted", "unaccepted"]


def test_drift_stays_measured_from_the_reference_until_a_person_moves_it(mill):
    mill.go(20 * DAY, temp=np.linspace(0, 1.2, 20 * DAY))
    for _ in range(2):
        mill.activate(mill.retrain(by=None).version)
        mill.go(1, temp=1.2)
        drift = mill.drift()
        assert drift["reference_version"] == 1
        assert offset_of(drift, "temp") == pytest.approx(1.2, abs=0.2)
        mill.go(7 * DAY, temp=1.2)

    for new_reference, measured_from in ((True, None), (False, 4)):
        mill.activate(mill.retrain(new_reference=new_reference).version)
        assert not any(verdict["raised"] for verdict in mill.go(DAY, temp=1.2))
        assert mill.drift()["reference_version"] == measured_from
        assert abs(offset_of(mill.drift(), "temp")) < 0.3


def test_a_retrained_model_comes_back_whole_from_its_document(mill):
    mill.go(20, temp=12)
    mill.go(3 * DAY)
    model = mill.model(mill.retrain().version)

    assert model.handover.time_ms == times_ms(mill.row - 1, 1)[0]
    assert dump_model(model.reference.model) == dump_model(simulated.model())
    assert dump_model(load_model(dump_model(model))) == dump_model(model)


def test_the_recipe_is_followed_but_for_its_last_time(start_mill):
    excluded, to_ms = Span(*times_ms(DAY, DAY)[[0, -1]].tolist()), int(times_ms(TRAINED, 1)[0])
    recipe = Recipe(
        ignore=("pressure",), context=("feed",), alarm_budget="1/week", excluded=(excluded,), to_ms=to_ms
    )
    mill = start_mill(first=train_asset(history(), recipe).model)
    mill.go(3 * DAY)

    model = mill.model(mill.retrain().version)

    assert (model.tags.names, model.context) == (("power", "feed", "temp"), ("feed",))
    assert model.provenance.alarm_budget == pytest.approx(30 / 7)
    assert model.provenance.rows == {"normal": TRAINED - DAY + 2 * DAY}
    assert model.recipe.excluded == (excluded,)


def labelled_history():
    past = history(temp=np.repeat([0, 12, 0], [1000, 100, TRAINED - 1100]))
    return replace(past, labels=np.repeat(["ok", "hot", "ok"], [1000, 100, TRAINED - 1100]).astype(object))


def test_a_label_column_keeps_its_faults_and_live_samples_are_normal(start_mill):
    mill = start_mill(first=train_asset(labelled_history(), Recipe(reading=Reading(label="state"))).model)
    mill.archive.keep_history("mill", labelled_history())
    mill.go(3 * DAY)

    model = mill.model(mill.retrain().version)

    assert model.provenance.rows == {"normal": TRAINED - 100 + 2 * DAY, "hot": 100}


def test_a_model_with_no_recipe_is_retrained_but_keeps_its_faults_and_its_seasons(start_mill):
    released = replace(train_asset(labelled_history(), Recipe()).model, recipe=None)
    with_faults, plain = start_mill("a", released), start_mill("b", replace(simulated.model(), recipe=None))
    runs = []
    for mill in (with_faults, plain):
        mill.archive.forget(mill.asset)
        mill.go(4 * DAY)
        runs.append(mill.retrain())
        assert mill.versions() == ([1, 2], 1)

    assert "no rows of the faults 'hot'" in runs[0].why
    assert "has learnt only 3" in runs[1].why


def test_a_version_that_a_person_activates_meanwhile_is_not_overruled(mill):
    mill.go(6 * DAY, load=45)
    mill.mark("false_alarm")

    def stage(doing, *_):
        if doing == "Training":
            mill.store.publish("mill", simulated.model())
        return lambda _: None

    run = mill.retrain(stage=stage)

    assert (run.outcome, mill.versions()) == ("held_back", ([1, 2, 3], 2))
    assert "changed while" in run.why


def test_a_version_that_a_person_activates_at_the_last_moment_is_not_overruled(mill, monkeypatch):
    mill.go(6 * DAY, load=45)
    mill.mark("false_alarm")
    activate = Catalog.activate_in_place_of

    async def just_after_a_person(catalog, asset, *versions):
        await catalog.publish(asset, await catalog.document(asset, 1), activate=True)
        return await activate(catalog, asset, *versions)

    monkeypatch.setattr(Catalog, "activate_in_place_of", just_after_a_person)
    run = mill.retrain()

    assert (run.outcome, mill.versions()) == ("held_back", ([1, 2, 3], 3))
    assert "changed while" in run.why


def test_an_asset_that_is_deleted_meanwhile_stays_deleted(mill):
    def stage(doing, *_):
        if doing == "Training":
            mill.call(lambda redis: Catalog(redis).delete_asset("mill"))
        return lambda _: None

    with pytest.raises(NotFoundError):
        mill.retrain(stage=stage)
    assert mill.store.client.keys("*{mill}*") == []


@given(st.lists(st.integers(1, 100), min_size=1, max_size=900), st.integers(200, 10**5), st.integers(0, 899))
def test_the_days_to_read_are_bounded_and_keep_the_newest_the_seasons_and_every_fault(rows, most, fault):
    days = [Day(i * DAY_MS, 100, i * DAY_MS, (i + 1) * DAY_MS - 1, n) for i, n in enumerate(rows)]

    chosen = choose_days(days, [(fault * DAY_MS + 5, fault * DAY_MS + 9)], most)

    assert sum(day.rows for day in chosen) <= most + 200
    assert {days[-1], days[-730:][0], *days[fault : fault + 1]} <= set(chosen)
    if 100 * len(days[-730:]) <= most:
        assert set(days[-730:]) <= set(chosen)


def test_wear_that_creeps_ends_in_a_call_although_every_version_is_activated(mill):
    calls, step = [], 10 * DAY
    for month in range(5):
        verdicts = mill.go(step, temp=np.linspace(month, month + 1, step))
        calls += (each["contributions"][0]["tag"] for each in verdicts if each["raised"])
        run = mill.retrain(by=None)
        mill.activate(run.version)

    assert "temp" in calls
    assert "from the reference: temp by up to +4." in run.details["Wear"]
    assert flagged(mill.model(run.version), temp=2) > 0.9


def test_a_tag_with_no_sound_values_is_not_silently_dropped(mill):
    mill.archive.forget("mill")
    mill.go(1)
    mill.act("tags/mute", tags=["temp"], reason="transmitter on order")
    mill.archive.keep_history("mill", history(mill.row, 12 * DAY))
    mill.store.client.delete("tagwatch:{mill}:outbox", "tagwatch:{mill}:verdicts")

    run = mill.retrain()

    assert (run.outcome, run.needs_person) == ("held_back", True)
    assert "no sound values of 'temp'" in run.why


def test_rows_in_which_the_asset_is_off_are_not_what_it_is_tested_on(start_mill):
    mill = start_mill(first=train_asset(history(), Recipe(off="feed < 5")).model)
    mill.go(DAY, temp=12)
    mill.go(3 * DAY, load=-100)

    run = mill.retrain()

    assert run.details["Comparison"].startswith("none")
    assert (run.needs_person, "nobody has judged" in run.why) == (True, True)


@pytest.mark.parametrize("pattern", ["pressure", "press*"])
def test_what_is_ignored_in_a_new_export_is_not_read_whether_named_or_matched(tmp_path, pattern):
    exports = Exports([simulated.write_export(tmp_path / "a.csv", history())], ReadOptions(ignore=(pattern,)))
    given = exports.history_for(Recipe(), simulated.model())
    assert [column.name for column in given.columns] == ["power", "feed", "temp"]


def test_a_reference_that_extrapolates_puts_no_tag_back_to_a_level_that_it_never_had():
    first, later = history(), history(TRAINED, 20 * DAY, load=200, temp=-100)  # The temperature saturates.
    both = zip(first.columns, later.columns, strict=True)
    columns = tuple(replace(a, data=np.append(a.data, b.data)) for a, b in both)
    whole = replace(first, times=np.append(first.times, later.times), columns=columns)

    _, worn = without_wear(Reference(simulated.model(), 1), whole, np.zeros(len(whole.times), bool))

    assert -np.ptp(columns[2].data) < worn["temp"] < 0


def test_wear_beyond_all_of_a_history_that_lacks_the_references_rows_is_still_taken_out():
    hot = history(TRAINED, 20 * DAY, temp=50)
    _, worn = without_wear(Reference(simulated.model(), 1), hot, np.zeros(len(hot.times), bool))
    assert worn == {"temp": pytest.approx(50, abs=0.5)}


def worn_in(later, days_in_range):
    """On the other days, the load lies beyond all that the reference saw."""
    reference = Reference(train_asset(history(), Recipe(context=("feed",))).model, 1)
    later.columns[1].data[~np.isin(np.arange(len(later.times)) // DAY, days_in_range)] += 500
    return without_wear(reference, later, np.zeros(len(later.times), bool))[1]


@pytest.mark.parametrize("days_in_range", [[20], [0, 1, 2, 3, 20]])
def test_a_sensor_that_is_dead_on_the_one_day_that_can_be_judged_is_no_wear(days_in_range):
    later = history(TRAINED, 22 * DAY)
    later.columns[3].data[20 * DAY : 21 * DAY] = 0
    assert worn_in(later, days_in_range) == {}


def test_wear_is_found_from_one_day_in_ten():
    assert worn_in(history(TRAINED, 40 * DAY, temp=5), [0, 10, 20, 30]) == {"temp": pytest.approx(5, abs=0.5)}
