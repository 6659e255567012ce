"""Which columns tell signals apart is decided from what they hold."""

import random
import re
import shlex

import pytest

from tagwatch.errors import InputError
from tagwatch.history.options import ReadOptions
from tagwatch.history.reader import read_history
from tests.service.history.helpers import FLOW, TEMP, in_turns, lines, minutes, stamp, table, values, warned
from tests.service.history.test_formats import workbook

BOTH = {"TT1": TEMP, "FT2": FLOW}
HOT = [x + 20 for x in TEMP]
STACKED = {"P1.Temp": TEMP, "P1.Flow": FLOW, "P2.Temp": HOT, "P2.Flow": FLOW}


@pytest.mark.parametrize("lag", [0, 0.4, 2, 30])
@pytest.mark.parametrize("order", [in_turns, lambda a, b: a + b, lambda a, b: in_turns(a, b)[::-1]])
@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Mittari,Lukema,Aika", "KEY,VALUE,{t}"),
        ("Horodate;Repère;Mesure;Unité", "{t};KEY;VALUE;UNIT"),
        ("a,b,c,d,e", "North,UNIT,KEY,{t},VALUE"),
        ("Zeit,Klartext,Kennung,Istwert", "{t},The KEY of the kiln,KEY,VALUE"),
        ("metadata_id,state_id,entity,state,last_updated", "NUMBER,NUMBER0{i},KEY,VALUE,{t}"),
    ],
)
def test_a_long_table_under_any_names(read, header, row, order, lag):
    def rows(key, value, unit, number, lag):
        words = {"KEY": key, "VALUE": value, "UNIT": unit, "NUMBER": number}
        return minutes(re.sub("|".join(words), lambda match: words[match[0]], row), lag=lag)

    content = lines(
        header, *order(rows("TT1", "{temp}", "°C", "7", 0), rows("FT2", "{flow}", "m3/h", "9", lag))
    )
    assert values(read(content)) == BOTH


@pytest.mark.parametrize("lag", [0, 2, 30])
@pytest.mark.parametrize("name", ["Machine", "Pumpe", "Unit", "号机"])
def test_machines_stacked_under_any_name(read, name, lag):
    rows = minutes("{t},P1,{temp},{flow}"), minutes("{t},P2,{temp},{flow}", lag=lag, temp=HOT)
    for body in in_turns(*rows), rows[0] + rows[1]:
        assert values(read(lines(f"Time,{name},Temp,Flow", *body))) == STACKED


@pytest.mark.parametrize("lag", [0, 2])
def test_machines_that_have_numbers(read, lag):
    rows = in_turns(minutes("{t},1,{temp},{flow}"), minutes("{t},2,{temp},{flow}", lag=lag, temp=HOT))
    assert values(read(lines("Time,WEA,Temp,Flow", *rows)))["2.Temp"] == HOT


def test_a_status_that_differs_between_machines_is_not_a_key(read):
    modes = ["Alpha"] * 5 + ["Beta"] * 4 + ["Gamma"] * 3
    rows = in_turns(
        minutes("{t},{m},P1,{temp}", m=modes), minutes("{t},{m},P2,{temp}", m=modes[::-1], temp=HOT)
    )
    assert list(values(read(lines("Time,Recipe,Which,Temp", *rows)))) == [
        "P1.Recipe",
        "P1.Temp",
        "P2.Recipe",
        "P2.Temp",
    ]


@pytest.mark.parametrize("header", ["When,Where,What,How much", "time,device,metric,value"])
@pytest.mark.parametrize("lag", [0, 1])
def test_two_keys(read, header, lag):
    series = [("P1,temp", TEMP), ("P1,flow", FLOW), ("P2,temp", HOT), ("P2,flow", FLOW[::-1])]
    rows = in_turns(*(minutes(f"{{t}},{key},{{x}}", lag=lag * n, x=x) for n, (key, x) in enumerate(series)))
    expected = {key.replace(",", "."): x for key, x in series}
    assert values(read(lines(header, *rows))) == expected
    assert values(read(lines(header, *rows), tag_columns=(header.split(",")[1],))) == expected


def test_a_second_machine_that_joins_a_long_history_late(read):
    rows = [f"{stamp(60 * i)},{name},P1,{i % 7}.5" for i in range(9000) for name in "ab"]
    rows += [f"{stamp(60 * i + 2)},{name},P2,9{i % 7}.5" for i in range(8000, 9000) for name in "ab"]
    assert list(values(read(lines("time,tag,src,value", *rows)))) == ["P1.a", "P1.b", "P2.a", "P2.b"]


def on_change(levels, seed=0):
    draw = random.Random(seed)
    updates = [(draw.choice(list(levels)), 10 * i + draw.randrange(9)) for i in range(60)]
    return [f"{stamp(second)},{name},{levels[name] + draw.random():.2f}" for name, second in updates]


def test_tags_logged_on_change_show_by_their_levels(read):
    assert sorted(values(read(lines("x,y,z", *on_change({"K1": 60, "K2": 4, "K3": 900}))))) == [
        "K1",
        "K2",
        "K3",
    ]


def test_a_slow_tag_among_the_rows_of_a_fast_one(read):
    rows = sorted([*minutes("{t},TT1,{temp}"), *(f"{stamp(second)},LT2,900.5" for second in (70, 200, 530))])
    assert values(read(lines("x,y,z", *rows)))["TT1"] == TEMP


def test_where_two_readings_remain_the_advice_gives_each(read):
    content = lines("x,y y,z", *on_change({"K1": 60, "K2": 60}))
    with pytest.raises(InputError, match="may be a status") as refusal:
        read(content)
    assert shlex.split(re.search("give (--tag-column .*);", str(refusal.value))[1]) == ["--tag-column", "y y"]
    assert sorted(values(read(content, tag_columns=("y y",)))) == ["K1", "K2"]
    assert list(values(read(content, layout="wide"))) == ["y y", "z"]
    assert list(values(read(content, only=("z",)))) == ["z"]


def test_signals_that_nothing_tells_apart_are_refused(read):
    with pytest.raises(InputError, match="no column tells them apart"):
        read(lines("time,x", *minutes("{t},{temp}"), *minutes("{t},{flow}", lag=2)))


@pytest.mark.parametrize("states", [("ON", "OFF"), ("Auto", "Manual"), ("1", "0"), ("3", "7")])
def test_a_state_that_moves_an_analog_in_step_is_a_tag(read, states):
    rows = (f"{states[i % 2]},{TEMP[i] if i % 2 == 0 else 0.5}" for i in range(12))
    assert list(values(read(table("x,y", *rows)))) == ["x", "y"]


def test_a_status_in_a_table_that_lost_its_seconds_is_no_key(read):
    rows = (f"{stamp(5 * i)[:-3]},{'Alpha' if i % 12 < 5 else 'Beta'},{i}.5" for i in range(48))
    assert list(values(read(lines("time,x,y", *rows), period_ms=5000))) == ["x", "y"]


def test_one_machine_s_rows_are_named_as_in_training(read):
    content = lines("Time,Which,Temp,Flow", *minutes("{t},P1,{temp},{flow}"))
    assert values(read(content, only=tuple(STACKED))) == {"P1.Temp": TEMP, "P1.Flow": FLOW}


def test_a_column_for_each_type_of_value(read):
    rows = in_turns(minutes("{t},TT1,{temp},"), minutes("{t},Pump,,on"))
    assert values(read(lines("t,k,dbl,str", *rows))) == {"TT1": TEMP, "Pump": [1] * 12}


def test_unnamed_epoch_times_in_any_column(read):
    rows = [f"{key},{x[i]},{1_773_640_800 + 60 * i}" for key, x in BOTH.items() for i in range(12)]
    history = read(lines("a,b,c", *rows))
    assert (values(history), history.times[0]) == (BOTH, 1_773_640_800_000)


BLOCKS = {
    "headed": [
        "Plant export",
        "Tag: TT1",
        "Time,Value",
        *minutes("{t},{temp}"),
        "",
        "Tag: FT2",
        "Time,Value",
        *minutes("{t},{flow}"),
    ],
    "with details": [
        *("Point,TT1", "Interval,60", "Time,Reading", *minutes("{t},{temp}"), ""),
        *("Point,FT2", "Interval,60", "Time,Reading", *minutes("{t},{flow}", lag=1)),
    ],
    "with no names": ["TT1", *minutes("{t},{temp}"), "", "FT2", *minutes("{t},{flow}")],
    "own names": ["Time,TT1", *minutes("{t},{temp}"), "", "Time,FT2", *minutes("{t},{flow}")],
    "another order": [
        "Time,TT1,FT2",
        *minutes("{t},{temp},{flow}")[:6],
        "FT2,Time,TT1",
        *minutes("{flow},{t},{temp}")[6:],
    ],
    "a new column": ["Time,TT1", *minutes("{t},{temp}"), "Time,TT1,FT2", *minutes("{t},{temp},{flow}")],
    "pages": [
        *("Report", "Page 1", "Time,TT1,FT2", *minutes("{t},{temp},{flow}")[:6], ""),
        *("Report", "Page 2", "Time,TT1,FT2", *minutes("{t},{temp},{flow}")[6:]),
    ],
    "flux": [
        *(
            "#datatype,string,long,dateTime,double,string",
            ",result,table,_time,_value,_field",
            *minutes(",,0,{t},{temp},TT1"),
            "",
        ),
        *(
            "#datatype,string,long,dateTime,double,string,string",
            ",result,table,_time,_value,_field,host",
            *minutes(",,1,{t},{flow},FT2,edge"),
        ),
    ],
}


@pytest.mark.parametrize("form", BLOCKS)
def test_tables_that_follow_each_other_in_one_file(read, form, monkeypatch):
    assert values(read(lines(*BLOCKS[form]))) == BOTH
    assert values(read(workbook(Data=[row.split(",") for row in BLOCKS[form]]))) == BOTH
    for size in range(200, 700, 45):
        monkeypatch.setattr("tagwatch.history.opening.delimited._BLOCK_BYTES", size)
        assert values(read(lines(*BLOCKS[form]))) == BOTH


def save(folder, **contents):
    for name, content in contents.items():
        (folder / f"{name}.csv").write_text(content, encoding="utf-8")
    return [folder / f"{name}.csv" for name in contents]


@pytest.mark.parametrize("lag", [0, 2])
def test_a_file_for_each_tag_whatever_its_column_is_called(tmp_path, lag):
    paths = save(
        tmp_path,
        TT1=lines("Zeit,Ist", *minutes("{t},{temp}")),
        FT2=lines("Zeit,Ist", *minutes("{t},{flow}", lag=lag)),
    )
    assert values(read_history(paths)) == BOTH
    assert values(read_history(paths[:1], ReadOptions(only=tuple(BOTH)))) == {"TT1": TEMP}


def test_a_file_for_each_machine(tmp_path):
    one, two = (lines("Time,Temp,Flow", *minutes("{t},{temp},{flow}", temp=temp)) for temp in (TEMP, HOT))
    paths = save(tmp_path, P1=one, P2=two)
    assert values(read_history(paths)) == STACKED
    assert values(read_history(paths, ReadOptions(only=("P2.Temp", "P1.Flow")))) == {
        "P1.Flow": FLOW,
        "P2.Temp": HOT,
    }


def test_files_of_one_name_in_several_folders(tmp_path):
    paths = []
    for name, cells in BOTH.items():
        (tmp_path / name).mkdir()
        paths += save(tmp_path / name, trend=lines("Time,Value", *minutes("{t},{x}", x=cells)))
    assert values(read_history(paths)) == {"TT1.trend": TEMP, "FT2.trend": FLOW}


def test_a_second_export_with_fewer_decimals_is_the_same_tag(read):
    history = read(*(lines("Time,Temp", *minutes(row)) for row in ("{t},{temp:.1f}", "{t},{temp}")))
    assert values(history) == {"Temp": TEMP}


def test_files_that_may_be_of_two_machines_are_reported(read):
    assert warned(
        read(*(lines("Time,Temp", *minutes("{t},{temp}", lag=lag)) for lag in (0, 20))), "another machine's"
    )
