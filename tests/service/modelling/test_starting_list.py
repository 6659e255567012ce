from dataclasses import replace

import numpy as np
import pytest

from tagwatch.history.reader import read_history
from tagwatch.modelling.starting import suggest_assets, tag_list_csv
from tagwatch.modelling.taglist import read_tag_list
from tagwatch.sampling.info import TagInfo
from tagwatch.sampling.patterns import TagNames
from tests import works
from tests.support import SHARED

WORDS = ["flow", "press", "amps", "temp", "vib"]
LETTERS = ["FT", "PT", "IT", "TT", "VT"]
MACHINES = ["boiler", "chiller", "mill", "kiln"]
NAMINGS = {
    "Fan2": lambda m, q: f"Fan{m + 1}_{WORDS[q]}",
    "Line1 Pump2": lambda m, q: f"Site.Line{m // 2 + 1}.Pump{m % 2 + 1}.{WORDS[q]}.PV",
    "pump1": lambda m, q: f"{WORDS[q]}_pump{m}",
    "Pump B": lambda m, q: f"Pump {'ABCD'[m]} {WORDS[q]} (bar)",
    "P-100B": lambda m, q: f"P-10{m // 2}{'AB'[m % 2]}_{WORDS[q]}",
    "LAC20": lambda m, q: f"10LAC{m + 1}0C{LETTERS[q][0]}001",
}
"""By the name that the second machine should get. These number their machines."""
UNNUMBERED = {
    "Chiller": lambda m, q: f"{MACHINES[m].title()}{WORDS[q].title()}",
    "chiller": lambda m, q: f"{WORDS[q]}_{MACHINES[m]}",
    "2xx": lambda m, q: f"{LETTERS[q]}-{m + 1}0{q}",
    "Group 2": lambda m, q: f"AI{(m * 37 + q * 211) % 1009:04}",
}


def plant(name_of, machines=4, shared=0.0, rows=720):
    """Its columns, the names of each machine's, and the weather."""
    values, weather = works.signals(rows, machines, shared)
    tags = [[name_of(m, q) for q in range(5)] for m in range(machines)]
    return {tag: values[m, q] for m, own in enumerate(tags) for q, tag in enumerate(own)}, tags, weather


def assets(columns, role=""):
    found = {}
    for each in suggest_assets(works.history(columns)):
        if each.role == role:
            found.setdefault(each.asset, []).append(each.tag)
    return found


@pytest.mark.parametrize("second", NAMINGS | UNNUMBERED)
def test_machines_are_found_however_their_tags_are_named(second):
    columns, tags, _ = plant((NAMINGS | UNNUMBERED)[second])
    found = assets(columns)
    assert list(found.values()) == tags
    assert list(found)[1] == second


@pytest.mark.parametrize("second", NAMINGS)
def test_twins_that_move_as_one_are_told_apart_by_their_numbers(second):
    columns, tags, _ = plant(NAMINGS[second], shared=1.0)
    assert list(assets(columns).values()) == tags


def test_twins_within_a_kind_of_machine_are_split_but_a_machines_bearings_are_not():
    values, _ = works.signals(machines=2)
    points = ["flow", "amps", *(f"brg{n}_{axis}" for n in (1, 2) for axis in "xyz")]
    columns = {
        f"{kind}_{twin}_{point}": values[k, p % 5]
        for k, kind in enumerate(("fd_fan", "pump"))
        for twin in "ab"
        for p, point in enumerate(points)
    }
    sizes = {asset: len(tags) for asset, tags in assets(columns).items()}
    assert sizes == dict.fromkeys(("fd fan a", "fd fan b", "pump a", "pump b"), 8)


def test_one_machine_stays_whole_though_its_names_have_parts():
    columns, _, _ = plant(lambda m, q: f"{['supply', 'return', 'bypass', 'drain'][m]}_{WORDS[q]}", shared=1.0)
    assert list(assets(columns).values()) == [list(columns)]


def test_a_stray_joins_what_it_moves_with_and_the_weather_serves_all():
    columns, tags, weather = plant(NAMINGS["Fan2"], shared=0.45)
    noise = np.random.default_rng(1).normal(size=720)
    lone, _, _ = plant(NAMINGS["Fan2"])
    lone |= {"XV17": 3 - lone["Fan3_flow"], "spare": noise, "dead": np.full(720, np.nan), "Anomaly": noise}
    found = assets(lone)
    assert (found["Fan3"], found[""]) == ([*tags[2], "XV17"], ["spare", "dead", "Anomaly"])
    assert assets(columns | {"outside": weather}, "context") == {f"Fan{n}": ["outside"] for n in (1, 2, 3, 4)}


def test_an_outage_of_the_whole_plant_does_not_join_its_machines():
    columns, tags, _ = plant(UNNUMBERED["Group 2"])
    for values in columns.values():
        values[300:320] = -9999
    assert list(assets(columns).values()) == tags


@pytest.mark.parametrize("rows", [1, 2, 5])
def test_with_too_few_rows_to_move_names_decide(rows):
    columns, tags, _ = plant(UNNUMBERED["Chiller"])
    assert list(assets({tag: values[:rows] for tag, values in columns.items()}).values()) == tags


def test_a_whole_unit_of_tags_is_grouped():
    columns, tags, _ = plant(lambda m, q: f"U{m // 100}/M{m % 100}/{WORDS[q]}", machines=3400, rows=40)
    assert list(assets(columns).values()) == tags


def test_the_list_reads_back_with_its_descriptions_and_runs_no_formula(tmp_path):
    columns, tags, _ = plant(lambda m, q: f"=M{m}+{WORDS[q]}[{q}]", machines=2)
    info = {tags[0][0]: TagInfo('-Inlet, "cold"', "m³/h")}
    history = replace(works.history(columns), info=info)
    content = tag_list_csv(suggest_assets(history), history)
    (tmp_path / "tags.csv").write_bytes(content)
    listed, warnings = read_tag_list(tmp_path / "tags.csv")
    assert [list(each.recipe(TagNames(columns)).tags) for each in listed] == tags
    assert (listed[0].descriptions(columns), warnings) == (info, [])
    assert b",=" not in content


@pytest.mark.parametrize("name", ["AHU7", "boiler", "Tutorial_Station_B"])
def test_a_real_export_of_one_machine_gives_one_asset(name):
    path = SHARED / "data" / "exports" / f"{name}.csv"
    if not path.exists():
        pytest.skip("the public data is not here")
    assert {each.asset.casefold() for each in suggest_assets(read_history([path]))} == {name.casefold()}
