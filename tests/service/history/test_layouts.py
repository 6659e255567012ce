import pytest
from hypothesis import given
from hypothesis import strategies as st

from tagwatch.errors import InputError
from tagwatch.history.options import ReadOptions
from tagwatch.history.reader import read_history
from tagwatch.sampling.grid import Grid
from tests.service.history.helpers import ms, seconds, stamp, table, values, warned

VALUES = {"temp": [61.5, 61.75, 62.25], "pump": [1, 1, 0]}
UPDATES = [("temp", 0, 61.5), ("pump", 0, "ON"), ("temp", 5, 61.75), ("temp", 10, 62.25), ("pump", 10, "OFF")]


def long(header, row, updates=UPDATES):
    rows = (row.format(tag=tag, time=stamp(t), value=value, n=n) for n, (tag, t, value) in enumerate(updates))
    return "\n".join([header, *rows]) + "\n"


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("tag,time,value", "{tag},{time},{value}"),
        ("Value,Timestamp,Tag Name,Quality,Units", "{value},{time},{tag},Good,°C"),
        ("id,site,point,ts,val", "{n},North,{tag},{time},{value}"),
        ("Quand,Quoi,Combien", "{time},{tag},{value}"),
        ("DateTime,TagName,Value,vValue", "{time},{tag},NULL,{value}"),
        (",result,table,_start,_time,_value,_field,_measurement", ",,0,2026-01-01,{time},{value},{tag},fan"),
        ("时间,测点,数值", "{time},{tag},{value}"),
    ],
)
def test_long_tables(read, header, row):
    history = read(long(header, row))
    assert values(history) == VALUES
    assert (history.times[0], seconds(history)) == (ms(stamp(0)), [0, 5, 10])


def test_a_long_table_matches_names_whatever_their_case(read):
    updates = [("Fan  Temp", 0, 1.5), (" FAN TEMP ", 5, 2.5)]
    assert values(read(long("tag,time,value", "{tag},{time},{value}", updates))) == {"Fan Temp": [1.5, 2.5]}


def test_tags_that_take_turns_show_a_long_table_whatever_their_column_is_called(read):
    updates = [(tag, 5 * i + lag, i) for i in range(8) for tag, lag in (("Fan temp", 0), ("Fan amps", 0.1))]
    history = read(long("Description,Time,Value", "{tag},{time},{value}", updates))
    assert values(history) == {"Fan temp": list(range(8)), "Fan amps": list(range(8))}


def test_a_status_beside_one_analog_is_not_a_long_table(read):
    assert values(read(table("mode,value", "Auto,1.5", "Hand,2.5", "Auto,3.5"))) == {
        "mode": ["auto", "hand", "auto"],
        "value": [1.5, 2.5, 3.5],
    }


def test_machines_stacked_in_one_table_are_told_apart(read):
    content = "time,fan,temp,amps\n" + "".join(
        f"{stamp(i)},{fan},{i + j},{j}\n" for i in range(12) for j, fan in enumerate("AB")
    )
    found = values(read(content))
    assert found == values(read(content, tag_columns=("fan",)))
    assert list(found) == ["A.temp", "A.amps", "B.temp", "B.amps"]
    assert found["B.temp"] == list(range(1, 13))


@pytest.mark.parametrize(
    ("name", "good", "bad"),
    [
        ("Quality", "Good", "Bad_NotConnected"),
        ("Quality", "Good (Non-specific)", "Uncertain"),
        ("Quality", "192", "0"),
        ("Quality", "0xC0", "0x18"),
        ("Quality", "216", "64"),
        ("StatusCode", "0", "2150694912"),
        ("Validity", "1", "0"),
        ("q", "true", "false"),
        ("Questionable", "False", "True"),
        ("Status", "0", "-246"),
        ("Status", "", "Bad"),
    ],
)
def test_bad_quality_is_missing_and_ends_the_hold(read, name, good, bad):
    rows = [("a", 0, f"1.5,{good}"), ("a", 5, f"1.5,{bad}"), ("b", 10, f"7,{good}"), ("a", 15, f"2.5,{good}")]
    history = read(long(f"tag,time,value,{name}", "{tag},{time},{value}", rows))
    assert values(history)["a"] == [1.5, None, None, 2.5]


def test_quality_codes_that_could_mean_either_are_refused(read):
    content = long("tag,time,value,quality", "{tag},{time},{value}", [("a", 0, "1.5,0"), ("a", 5, "2.5,1")])
    with pytest.raises(InputError, match="--good-quality"):
        read(content)
    assert values(read(content, good_quality=("1",))) == {"a": [None, 2.5]}


@pytest.mark.parametrize(
    "header", ["a,a Quality,b,b Quality", "a,a.Status,b,b.Status", "a,Quality,b,Quality"]
)
def test_a_wide_table_may_have_a_quality_for_each_tag(read, header):
    history = read(table(header, "1.5,Good,7,192", "0,Bad,8,192", "2.5,Good,0,0"))
    assert values(history) == {"a": [1.5, None, 2.5], "b": [7, 8, None]}


def test_a_status_or_a_measured_quality_is_a_tag(read):
    header = "Pump,Pump Status,Air,Air Quality"
    assert list(values(read(table(header, "1.5,1,20,41.5", "0,0,21,43.5")))) == header.split(",")


@pytest.mark.parametrize(
    "header",
    [
        "time,temp,time,pump",
        "temp Time,temp ValueY,pump Time,pump ValueY",
        "temp,,pump,\nTimestamp,Value,Timestamp,Value",
        "temp,,pump,",
        ",temp,,pump",
    ],
)
def test_time_and_value_pairs(read, header):
    rows = [f"{stamp(0)},61.5,{stamp(0)},1", f"{stamp(5)},61.75,{stamp(10)},0", f"{stamp(10)},62.25,,"]
    assert values(read("\n".join([header, *rows]))) == VALUES


def test_a_second_time_column_that_may_be_for_some_tags_is_refused(read):
    content = table("a,b,checked,c", *(f"1,{i},{stamp(5 * i + 5)},{i}" for i in range(3)))
    with pytest.raises(InputError, match="--layout pairs"):
        read(content)
    assert values(read(content, time_columns=("time",)))["c"] == [0, 1, 2]
    assert values(read(content, layout="pairs"))["c"] == [None, 0, 1, 2]


@given(
    st.lists(
        st.tuples(st.sampled_from(["1.5", "2.5", "-3", "Bad"]), st.sampled_from(["ON", "OFF", "Bad"])),
        max_size=12,
    )
)
def test_every_layout_of_one_history_reads_the_same(read, rows):
    rows = [("0.5", "ON"), *rows]
    changes = [(i, bit) for i, (_, bit) in enumerate(rows) if i == 0 or bit != rows[i - 1][1]]
    sparse = table("a,b", *(f"{a},{dict(changes).get(i, '')}" for i, (a, _) in enumerate(rows)))
    updates = [("a", 5 * i, a) for i, (a, _) in enumerate(rows)] + [("b", 5 * i, bit) for i, bit in changes]
    beside = [f"{stamp(5 * i)},{bit}" for i, bit in changes] + [","] * len(rows)
    pairs = table("a,time,b", *(f"{a},{pair}" for (a, _), pair in zip(rows, beside, strict=False)))
    wide = read(table("a,b", *map(",".join, rows)))
    for content in (sparse, pairs, long("tag,time,value", "{tag},{time},{value}", updates)):
        history = read(content)
        assert (values(history), history.times.tolist()) == (values(wide), wide.times.tolist())


def test_a_blank_is_held_but_a_bad_value_is_not(read):
    history = read(table("a", 1.5, "", "Bad", "", 2.5, 3.5))
    assert values(history) == {"a": [1.5, 1.5, None, None, 2.5, 3.5]}
    assert history.columns[0].held == 1


def test_sparse_rows_of_one_time_make_one_sample(read):
    history = read(f"time,a,b\n{stamp(0)},1,\n{stamp(0)},,2\n{stamp(5)},3,\n{stamp(10)},,4\n")
    assert values(history) == {"a": [1, 3, 3], "b": [2, 2, 4]}
    assert not history.warnings


def test_a_hold_runs_out_sooner_for_an_analog(read):
    content = table("a,b", "1.5,0", "2.5,1", "3.5,0", ",", ",", ",")
    history = read(content, max_age_ms=10_000)
    assert values(history) == {"a": [1.5, 2.5, 3.5, 3.5, None, None], "b": [0, 1, 0, 0, 0, 0]}
    assert warned(history, "--max-age")
    assert values(read(content, max_state_age_ms=15_000))["b"] == [0, 1, 0, 0, 0, None]


def test_updates_of_one_poll_make_one_sample(read):
    updates = [
        (tag, 5 * i + lag, i) for i in range(20) for tag, lag in (("a", 0.02), ("b", 0.4 + i % 3 / 10))
    ]
    history = read(long("tag,time,value", "{tag},{time},{value}", updates))
    assert history.grid.period_ms == 5000
    assert values(history) == {"a": list(range(20)), "b": list(range(20))}


def test_updates_are_assembled_on_a_models_grid_but_wide_rows_keep_their_times(read):
    assert values(read(long("tag,time,value", "{tag},{time},{value}"), grid=Grid(10_000)))["temp"] == [
        61.75,
        62.25,
    ]
    assert seconds(read(table("a", 1, 2, 3), grid=Grid(10_000))) == [0, 5, 10]


def test_a_longer_period_thins_a_wide_table(read):
    assert values(read(table("a", *range(24)), period_ms=60_000)) == {"a": [11, 23]}


def test_the_label_may_be_a_tag_or_a_column_of_a_long_table(read):
    updates = [*UPDATES, ("State", 0, "Normal"), ("State", 10, "Rub")]
    history = read(long("tag,time,value", "{tag},{time},{value}", updates), label="state")
    assert (values(history), history.labels.tolist()) == (VALUES, ["Normal", "Normal", "Rub"])
    assert read(long("tag,time,value,y", "{tag},{time},{value},{n}"), label="y").labels.tolist() == [
        "1",
        "2",
        "4",
    ]


def test_files_follow_one_another_whatever_their_order_or_spelling(read):
    later = f"Mode , TEMP,time,fault\nHand,3.5,{stamp(10)},rub\nBad,Shutdown,{stamp(15)},rub\n"
    history = read(table("temp,mode", "1.5,Auto", "2.5,Auto"), later, label="fault")
    assert values(history) == {"temp": [1.5, 2.5, 3.5, None], "mode": ["auto", "auto", "hand", None]}
    assert history.labels.tolist() == [None, None, "rub", "rub"]


def test_a_label_does_not_reach_into_a_later_file(read):
    assert read(table("a,y", "1,rub"), f"time,a\n{stamp(5)},2\n", label="y").labels.tolist() == ["rub", None]


def test_an_analog_that_is_shut_down_for_a_whole_file_stays_an_analog(read):
    assert values(read(table("a", 55), f"time,a\n{stamp(5)},Shutdown\n")) == {"a": [55, None]}


def test_files_are_joined_on_time_even_with_clocks_of_their_own(read):
    other = "time,b\n" + "".join(f"{stamp(5 * i + 1)},{i}\n" for i in range(8))
    assert values(read(table("a", *range(8)), other)) == {"a": list(range(8)), "b": list(range(8))}


def test_files_that_disagree_are_reported(read):
    assert not read(table("a", 1, 2), table("a", 1, 2)).warnings
    history = read(table("a", 1, 2), table("a", 1, 3))
    assert values(history) == {"a": [1, 3]}
    assert warned(history, "different values")


def test_files_with_and_without_times_cannot_be_joined(read):
    with pytest.raises(InputError, match="--time-column"):
        read(table("a", 1), "a\n1\n")


def test_a_file_for_each_tag_is_named_after_the_file(tmp_path):
    paths = [tmp_path / "TT101.PV.csv", tmp_path / "PT7.csv"]
    for path, numbers in zip(paths, ([1, 2], [3, 4]), strict=True):
        path.write_text(table("Value", *numbers))
    assert values(read_history(paths)) == {"TT101.PV": [1, 2], "PT7": [3, 4]}
    assert values(read_history(paths[1:], ReadOptions(only=("pt7",)))) == {"PT7": [3, 4]}


def test_a_name_that_was_guarded_against_spreadsheets_is_read_as_itself(read):
    updates = [("'=M1" if tag == "temp" else "'pump", t, value) for tag, t, value in UPDATES]
    history = read(long("tag,time,value", "{tag},{time},{value}", updates))
    assert [column.name for column in history.columns] == ["=M1", "'pump"]
