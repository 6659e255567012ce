import json
from dataclasses import fields, make_dataclass, replace
from inspect import signature

import msgspec
import numpy as np
import polars as pl
import pytest

from tagwatch.cli.train import train
from tagwatch.errors import InputError
from tagwatch.evaluation.decisions import Decisions
from tagwatch.history.bounds import read_bounds
from tagwatch.history.options import ReadOptions
from tagwatch.history.reader import read_export, read_history
from tagwatch.model.document import dump_model, load_model
from tagwatch.model.recipe import Reading, Recipe, Span
from tagwatch.modelling.calendar import Calendar
from tagwatch.modelling.choosing import choose_tags
from tagwatch.modelling.fitting import Rival, history_for, prepare, train_asset
from tagwatch.modelling.recipes import read_options, reading_of, recipe_of, train_options
from tagwatch.onboarding.questions import all_options
from tagwatch.sampling.patterns import TagNames
from tagwatch.sampling.timestamps import format_timestamp
from tests import works
from tests.support import ROOT

FAN = ["FAN1_FLOW", "FAN1_PRESS", "FAN1_AMPS", "FAN1_TEMP", "FAN1_VIB", "FAN1_RUN"]


def at(row):
    return works.START_MS + row * works.PERIOD_MS


def names(history):
    return [column.name for column in history.columns]


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return works.write(tmp_path_factory.mktemp("works") / "works.csv")


@pytest.fixture(scope="module")
def history(path):
    return read_history([path])


@pytest.mark.parametrize(
    ("pattern", "found"),
    [
        ("t[1]", ["T[1]"]),
        ("T[12]", ["T1", "T2"]),
        ("*[bar]", ["P1 [bar]"]),
        ("t?", ["T1", "T2", "T*"]),
        (" t* ", ["T*"]),
    ],
)
def test_a_name_comes_before_a_glob_and_brackets_before_a_choice(pattern, found):
    assert TagNames(["T1", "T2", "T[1]", "T*", "P1 [bar]", "Timer"]).match([pattern]) == found


@pytest.mark.parametrize(
    ("pattern", "near"), [("FAN1_TMP", "FAN1_TEMP"), ("PMP2*", "PUMP2_FLOW"), ("mill2", "MILL2_FLOW")]
)
def test_a_pattern_that_matches_nothing_shows_near_names(history, pattern, near):
    with pytest.raises(InputError, match=f"--tags '.*' matches no tag; near it are '{near}'"):
        choose_tags(Recipe(tags=(pattern,)), names(history))


def test_context_adds_to_the_tags_and_ignore_wins_over_both(history):
    recipe = Recipe(tags=("fan1*",), context=("AMBIENT", "FAN2_V*"), ignore=("*_VIB",))
    chosen = choose_tags(recipe, names(history))
    assert (chosen.names, chosen.context) == ([*FAN[:4], "FAN1_RUN", "AMBIENT"], ["AMBIENT"])


def test_a_glob_ignores_tags_but_never_the_time(path):
    history = read_history([path], ReadOptions(ignore=("*m*",)))
    assert names(history) == [n for n in works.frame(9).columns if "m" not in n.lower()]
    assert history.times[0] == works.START_MS
    assert dict(history.ignored)["AMBIENT"] == "named by --ignore"
    with pytest.raises(InputError, match=r"--ignore 'FAM1\*' matches no tag; near it are 'FAN1_FLOW'"):
        read_history([path], ReadOptions(ignore=("FAM1*",)))


def test_a_tag_that_only_the_off_condition_needs_is_read_but_not_watched(history):
    trained = train_asset(history, Recipe(tags=("PUMP1*",), off="FAN1_FLOW < 1"))
    assert "FAN1_FLOW" in trained.model.tags.names
    assert {name[:5] for name in trained.training.importance} == {"PUMP1"}
    assert trained.training.rows_left_out["off"] == 36


def test_an_ignored_tag_is_still_read_for_the_off_condition_of_a_later_export(path):
    recipe = Recipe(tags=("FAN1*",), ignore=("FAN1_RUN",), off="fan1_run == 0")
    prepared = prepare(history_for(read_export([path], read_options(recipe)), recipe), recipe)
    assert (names(prepared.history), prepared.options.unwatched) == (FAN, ("FAN1_RUN",))


def test_patterns_mean_the_same_once_the_ignored_tags_are_gone(tmp_path):
    table = works.frame(9).select("time", T1="FAN1_FLOW", spare="FAN2_FLOW", **{"T[1]": "MILL1_FLOW"})
    table.write_csv(tmp_path / "few.csv")
    recipe = Recipe(tags=("T*", "spare"), ignore=("spare", "T[1]"))
    prepared = prepare(history_for(read_export([tmp_path / "few.csv"]), recipe), recipe)
    assert (names(prepared.history), prepared.warnings) == (["T1"], ())


def test_a_rival_that_lacks_tags_in_the_new_history_is_said_to(history):
    active = train_asset(history, Recipe(tags=("FAN2*",), to_ms=at(400))).model
    trained = train_asset(history, Recipe(tags=("FAN2*",), ignore=("*VIB",)), Rival(active, Decisions()))
    assert trained.reasons["Not like for like"] == "the active model was scored without 'FAN2_VIB'"


def test_choosing_rows_gives_the_model_of_an_export_cut_by_hand(history, tmp_path):
    recipe = Recipe(tags=("FAN1*",), from_ms=at(50), to_ms=at(649), excluded=(Span(at(100), at(135)),))
    table = works.frame().select("time", *FAN)
    by_hand = read_history([works.write(tmp_path / "cut.csv", pl.concat([table[50:100], table[136:650]]))])
    chosen, cut = train_asset(history, recipe), train_asset(by_hand, Recipe())
    assert chosen.training.rows_left_out["excluded"] == 36
    assert list(chosen.model.tags) == list(cut.model.tags)
    for name, array in cut.model.detector.to_arrays().items():
        np.testing.assert_array_equal(chosen.model.detector.to_arrays()[name], array)
    assert chosen.prepared.given.times[[0, -1]].tolist() == [at(50), at(649)]
    assert len(chosen.prepared.given.times) == 600


def test_a_state_that_only_excluded_rows_have_is_not_learnt(tmp_path):
    modes = ["Trip" if 10 <= row < 20 else ("Auto", "Hand", "Idle")[row % 3] for row in range(60)]
    table = works.frame(60).select("time", "FAN2_FLOW", mode=pl.Series(modes))
    history = read_history([works.write(tmp_path / "modes.csv", table)])
    prepared = prepare(history, Recipe(excluded=(Span(at(10), at(19)),)))
    assert len(history.columns[1].states) == 4
    assert sorted(prepared.history.columns[1].states) == ["auto", "hand", "idle"]


def test_a_fault_outside_the_chosen_time_is_neither_a_mistake_nor_a_class(history):
    labels = (Span(at(600), at(620), "rub"), Span(at(10), at(30), "surge"))
    prepared = prepare(history, Recipe(labels=labels, to_ms=at(499)))
    assert (prepared.labels.classes, prepared.warnings) == (("normal", "surge"), ())
    assert np.flatnonzero(prepared.labels.y == 1).tolist() == list(range(10, 31))


def test_ranges_and_times_that_miss_the_rows_are_told(history):
    with pytest.raises(InputError, match="no row from 2026-02-08T17:20:00Z; the rows run from 2026-01-05"):
        prepare(history, Recipe(from_ms=at(5000)))
    with pytest.raises(InputError, match="every row lies in an excluded range"):
        prepare(history, Recipe(excluded=(Span(at(0), at(719)),)))
    (warning,) = prepare(history, Recipe(excluded=(Span(at(900), at(901)),))).warnings
    assert warning.startswith("no row lies in 1 of the 1 excluded range")


def test_a_recipe_for_another_history_passes_over_what_this_one_lacks(history):
    recipe = Recipe(tags=("FAN1*", "GONE"), context=("GONE*",), labels=(Span(0, 1, "rub"),))
    prepared = prepare(history, recipe, strict=False)
    assert (names(prepared.history), prepared.labels.classes) == (FAN, ("normal",))


@pytest.mark.parametrize("layout", ["wide", "long", "files"])
def test_each_machine_has_the_period_of_its_own_tags(tmp_path, layout):
    table = works.frame(240).select("time", "FAN2_FLOW", "FAN2_TEMP", "MILL1_FLOW", "MILL1_TEMP")
    sparse = table.with_columns(pl.when(pl.int_range(240) % 6 == 0).then(pl.col("^MILL.*$")))
    tables = {
        "wide": [sparse],
        "long": [sparse.unpivot(index="time", variable_name="tag").drop_nulls()],
        "files": [table.select("time", "^FAN.*$"), table.select("time", "^MILL.*$")[::6]],
    }[layout]
    paths = [tmp_path / f"{number}.csv" for number in range(len(tables))]
    for each, path in zip(tables, paths, strict=True):
        each.write_csv(path)
    export = read_export(paths)
    mill, fan = (history_for(export, Recipe(tags=(pattern,))) for pattern in ("MILL*", "FAN*"))
    assert (fan.grid.period_ms, len(fan.times)) == (600_000, 240)
    assert (mill.grid.period_ms, len(mill.times)) == (3_600_000, 40)
    assert mill.columns[0].data.tolist() == pytest.approx(table["MILL1_FLOW"][::6].to_list())
    scored = read_history(paths, ReadOptions(only=tuple(names(mill)), grid=mill.grid))
    assert scored.times.tolist() == mill.times.tolist()


@pytest.mark.parametrize(
    ("start", "end", "options", "expected"),
    [
        ("2026-01-05", "2026-01-05", {}, "2026-01-05T00:00:00Z 2026-01-05T23:59:59.999Z"),
        ("20260105", "2026-01-06 00:00", {}, "2026-01-05T00:00:00Z 2026-01-06T00:00:00Z"),
        ("5 Jan 2026 8:30", "31.01.2026", {}, "2026-01-05T08:30:00Z 2026-01-31T23:59:59.999Z"),
        ("01/02/2026", "1772323200", {"date_order": "dmy"}, "2026-02-01T00:00:00Z 2026-03-01T00:00:00Z"),
        # The day on which the clocks go forward has 23 hours.
        (
            "2026-03-29",
            "2026-03-29",
            {"timezone": "Europe/Berlin"},
            "2026-03-28T23:00:00Z 2026-03-29T21:59:59.999Z",
        ),
        (
            "2026-01-05T08:00Z",
            "2026-01-05T12:00+02:00",
            {"timezone": "UTC+8"},
            "2026-01-05T08:00:00Z 2026-01-05T10:00:00Z",
        ),
    ],
)
def test_from_and_to_are_read_as_an_exports_times_are(start, end, options, expected):
    bounds = read_bounds(start, end, ReadOptions(**options))
    assert " ".join(format_timestamp(bound.ms) for bound in bounds) == expected


@pytest.mark.parametrize(
    ("start", "end", "message"),
    [
        ("01/02/2026", None, "--from '01/02/2026' may have the day or the month first"),
        (None, "last week", "--to 'last week' is not a time"),
        (None, "", "--to '' is not a time"),
        ("2026-02-30", None, "--from '2026-02-30' is not a time"),
        ("2026-01-06", "2026-01-05", "is before --from"),
    ],
)
def test_a_time_that_is_unclear_is_refused(start, end, message):
    with pytest.raises(InputError, match=message):
        read_bounds(start, end)


@pytest.mark.parametrize(
    ("written", "asked", "is_warned"),
    [("", "", False), ("", "Z", True), ("+01:00", "", True), ("Z", "", False), ("+01:00", "+01:00", False)],
)
def test_a_time_and_an_export_that_may_be_hours_apart_get_a_warning(tmp_path, written, asked, is_warned):
    works.frame(9).with_columns(pl.col("time") + written).write_csv(tmp_path / "zoned.csv")
    calendar = Calendar.read(ReadOptions(), start=f"2026-01-05 00:10:00{asked}")
    warnings = calendar.zone_warnings(read_history([tmp_path / "zoned.csv"]))
    assert ["--from" in each and "--timezone" in each for each in warnings] == [True] * is_warned


def read_log(tmp_path, content, assets):
    (tmp_path / "log.csv").write_text(content)
    return Calendar.read(ReadOptions(), assets, excluded=tmp_path / "log.csv")


LOG = """Site,Machine,Start,End,Work done,Who
North,fan 1,2026-01-05,2026-01-05,Belt,
North,,2026-01-06,2026-01-06,,Contractor
North,Kiln,2026-01-07,2026-01-07,Relined,Contractor
"""


def test_each_asset_gets_its_own_ranges_and_those_of_none(tmp_path):
    calendar = read_log(tmp_path, LOG, ["Fan 1", "Fan 2"])
    days = {
        asset: [format_timestamp(span.start_ms)[8:10] for span in calendar.put_on(Recipe(), asset).excluded]
        for asset in ("Fan 1", "Fan 2")
    }
    assert days == {"Fan 1": ["05", "06"], "Fan 2": ["06"]}
    assert ["passed over 1 range of 'Kiln'" in each for each in calendar.warnings] == [True]


def test_ranges_of_machines_that_the_list_does_not_know_are_not_given_to_all(tmp_path):
    with pytest.raises(InputError, match="its column 'Machine' has 'fan 1', 'Kiln'"):
        read_log(tmp_path, LOG, ["F1", "F2"])


def test_a_model_keeps_its_recipe(history):
    recipe = Recipe(
        tags=("FAN2*",),
        context=("AMBIENT",),
        alarm_budget="2/week",
        reading=Reading(timezone="UTC+8"),
        labels=(),
        excluded=(Span(at(3), at(4)),),
    )
    assert load_model(dump_model(train_asset(history, recipe).model)).recipe == recipe


def test_a_stored_recipe_opens_whole():
    stored = (ROOT / "tests" / "fixtures" / "v2" / "recipe.json").read_bytes()
    recipe = msgspec.json.decode(stored, type=Recipe)
    assert json.loads(msgspec.json.encode(recipe)) == json.loads(stored)
    assert train_options(recipe).calls_per_month == 2
    assert read_options(recipe).timezone == "Europe/Berlin"


def test_a_recipe_remembers_every_reading_option_that_a_person_can_give():
    others = {"ignore", "max_unpacked_bytes", "only", "grid", "code_page", "optional"}
    assert set(Reading.__struct_fields__) == {field.name for field in fields(ReadOptions)} - others
    options = ReadOptions(timezone="UTC+8", delimiter=";", continuous=("a",))
    recipe = msgspec.json.decode(msgspec.json.encode(Recipe(reading=reading_of(options))), type=Recipe)
    again = read_options(recipe, ReadOptions(delimiter=","))
    assert replace(again, optional=()) == replace(options, delimiter=",")


def test_a_later_export_may_lack_the_columns_that_a_recipe_names(path):
    recipe = Recipe(ignore=("OLD", "OLD_*", "AMBIENT"), reading=Reading(label="class", continuous=("GONE",)))
    assert names(read_history([path], read_options(recipe))) == works.frame(9).columns[1:-1]
    with pytest.raises(InputError, match="--ignore names 'TYPO'"):
        read_history([path], read_options(recipe, ReadOptions(ignore=("TYPO",))))


@pytest.mark.parametrize("name", ["auto", "paper"])
def test_a_model_of_the_first_release_gives_the_recipe_that_it_shows(name):
    model = load_model((ROOT / "tests" / "fixtures" / "v1" / f"{name}.json").read_bytes())
    recipe = recipe_of(model)
    options = train_options(recipe)
    assert model.recipe is None
    assert (recipe.tags, options.method, options.off) == (tuple(model.tags.names), name, model.off)


def test_an_option_that_a_recipe_keeps_has_a_flag_and_a_question_and_the_same_type_and_default():
    kept = msgspec.structs.fields(Reading)
    options = {each.name: (each.type, each.default) for each in fields(ReadOptions)}
    assert {each.name: (each.type, each.default) for each in kept}.items() <= options.items()

    flags = {name.removesuffix("s") for name in signature(train).parameters}
    questions = {each.name.removesuffix("s") for each in all_options({}, (), ())}
    assert {each.name.removesuffix("_ms").removesuffix("s") for each in kept} <= flags & questions


def test_a_new_reading_option_cannot_be_forgotten_by_the_recipe():
    with pytest.raises(TypeError, match="skip_rows"):
        reading_of(make_dataclass("More", [("skip_rows", int, 0)], bases=(ReadOptions,), frozen=True)())
