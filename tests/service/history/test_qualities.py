"""Which columns say that a value is bad is decided from what they hold, and what stands beside it."""

import pytest

from tagwatch.errors import InputError
from tests.service.history.helpers import FLOW, TEMP, in_turns, lines, minutes, values, warned, with_outage

ZEROED = {"temp": with_outage(TEMP, 0), "flow": with_outage(FLOW, 0)}
MISSING = {"TT1": with_outage(TEMP, None), "FT2": with_outage(FLOW, None)}
WORDS = [
    ("Good", "Bad"),
    ("OK", "Fault"),
    ("hyvä", "huono"),
    ("G", "B"),
    ("", "M"),
    ("{ok}", "{stale}"),
    ("192", "24"),
]


def flags(good, bad):
    return with_outage([good] * 12, bad)


@pytest.mark.parametrize(("good", "bad"), [*WORDS, ("100", "0"), ("0", "8"), ("3", "0")])
@pytest.mark.parametrize("header", ["Tag,Time,Value,Xyz", "a,b,c,d", "Tag,Time,Value,Status", "a,b,c,Güte"])
def test_a_long_table_s_quality_in_any_words(read, header, good, bad):
    rows = (
        minutes(row, q=flags(good, bad), **ZEROED) for row in ("TT1,{t},{temp},{q}", "FT2,{t},{flow},{q}")
    )
    assert values(read(lines(header, *in_turns(*rows)))) == MISSING


@pytest.mark.parametrize(("good", "bad"), [pair for pair in WORDS if pair[0]])
@pytest.mark.parametrize(
    "header", ["TT1,TT1_xy,FT2,FT2_xy", "TT1,TT1 Flag,FT2,FT2 Flag", "TT1,k,FT2,m", "TT1,Zustand,FT2,Zustand"]
)
def test_a_quality_beside_each_value_in_any_words(read, header, good, bad):
    rows = minutes("{t},{temp},{q},{flow},{r}", q=flags(good, bad), r=[good] * 12, temp=ZEROED["temp"])
    found = values(read(lines(f"Time,{header}", *rows)))
    assert (found["TT1"], found["FT2"]) == (MISSING["TT1"], FLOW)


@pytest.mark.parametrize(
    ("name", "good", "bad"),
    [*(("Xyz", *pair) for pair in WORDS), ("Valid", 1, 0), ("Error", 0, 1), ("Confidence", 100, 0)],
)
def test_a_quality_for_the_whole_row(read, name, good, bad):
    rows = minutes("{t},{q},{temp},{flow}", q=flags(good, bad), **ZEROED)
    assert values(read(lines(f"Time,{name},TT1,FT2", *rows))) == MISSING


@pytest.mark.parametrize(
    ("name", "good", "bad"),
    [
        ("Reliability", "Reliable", "Unreliable"),
        ("Status Flags", '"{true,false,false,false}"', '"{false,true,false,false}"'),
        ("Status", "{alarm}", "{down}"),
        ("State", "OK", "Offline"),
        ("Confidence", "97.5", "12"),
        ("Qualité", "Bonne", "Mauvaise"),
        ("Status", "0", "2150694912"),
    ],
)
def test_a_known_quality_needs_no_zeros_beside_it(read, name, good, bad):
    content = lines(f"Time,Value,{name}", *minutes("{t},{temp},{q}", q=flags(good, bad)))
    assert values(read(content)) == {"Value": MISSING["TT1"]}


@pytest.mark.parametrize(
    ("name", "usual", "rare"),
    [
        ("Pump", 1, 0),
        ("Status", 1, 0),
        ("Pump", "Running", "Stopped"),
        ("Xyz", "Auto", "Standby"),
        ("Mode", "Alpha", "Beta"),
        ("Valve", 100, 0),
    ],
)
def test_a_machine_that_stops_is_not_a_bad_quality(read, name, usual, rare):
    found = values(
        read(lines(f"Time,{name},TT1,FT2", *minutes("{t},{q},{temp},{flow}", q=flags(usual, rare), **ZEROED)))
    )
    assert (list(found), found["FT2"]) == ([name, "TT1", "FT2"], ZEROED["flow"])


def test_a_column_that_may_be_a_quality_is_reported_and_either_flag_settles_it(read):
    content = lines("Time,TT1,FT2,Xyz", *minutes("{t},{temp},{flow},{q}", q=flags(100, 0), **ZEROED))
    assert warned(read(content), "--quality-column")
    assert values(read(content, quality_columns=("xyz",))) == MISSING
    worded = content.replace(",100\n", ",ano\n").replace(",0\n", ",ne\n")
    assert warned(read(worded), "--two-valued")
    assert values(read(worded, two_valued=("xyz",)))["TT1"] == ZEROED["temp"]


def test_a_bit_that_may_be_a_quality_or_a_signal_is_refused_and_the_advice_gives_each(read):
    rows = (minutes(row, q=flags(1, 0), **ZEROED) for row in ("TT1,{t},{temp},{q}", "FT2,{t},{flow},{q}"))
    content = lines("a,b,c,d", *in_turns(*rows))
    with pytest.raises(InputError, match="--quality-column d, or else --value-column c --value-column d"):
        read(content)
    assert values(read(content, quality_columns=("d",))) == MISSING
    assert values(read(content, value_columns=("c", "d")))["FT2.c"] == ZEROED["flow"]


def test_a_status_logged_on_change_in_rows_of_its_own_is_a_tag(read):
    rows = sorted([*minutes("{t},{temp},{flow},"), *minutes("{t},,,{x}", 2, lag=10, x=["Alpha", "Beta"])])
    assert list(values(read(lines("Time,TT1,FT2,Xyz", *rows)))) == ["TT1", "FT2", "Xyz"]


@pytest.mark.parametrize("word", ["unavailable", "Nicht verfügbar", "No connection", "indisponible"])
def test_a_word_for_no_value_among_a_switch_s_states(read, word):
    states = with_outage(["on", "off"] * 6, word)
    assert values(read(lines("Time,Pump", *minutes("{t},{x}", x=states)))) == {
        "Pump": with_outage([1, 0] * 6, None)
    }


@pytest.mark.parametrize("filler", ["NaN", "null", "Bad", ""])
def test_rows_repeated_without_values_take_none_away(read, filler):
    real, empty = minutes("{t},{temp},1"), minutes(f"{{t}},{filler},1")
    for rows in real + empty, empty + real:
        assert values(read(lines("Time,TT1,Avail", *rows)))["TT1"] == TEMP
    assert values(read(lines("Time,TT1,Avail", *real), lines("Time,TT1,Avail", *empty)))["TT1"] == TEMP


@pytest.mark.parametrize("site", ["Baden", "Bad Homburg", "Goodwood"])
def test_a_place_is_no_quality(read, site):
    assert values(read(lines("Tag,Time,Value,Where", *minutes(f"TT1,{{t}},{{temp}},{site}")))) == {
        "TT1": TEMP
    }


def test_the_quality_of_a_tag_that_is_not_used_causes_no_error(read):
    content = lines("Time,TT1,FT2,FT2 Quality", *minutes("{t},{temp},{flow},{q}", q=["x", "y"] * 6))
    with pytest.raises(InputError, match="--good-quality"):
        read(content)
    assert values(read(content, only=("TT1",))) == {"TT1": TEMP}


@pytest.mark.parametrize(("usual", "rare", "power"), [("Running", "Stopped", ZEROED["temp"]), (3, 7, TEMP)])
def test_each_stacked_machine_s_status_is_a_tag(read, usual, rare, power):
    rows = in_turns(
        minutes("{t},T1,{x},{s}", x=power, s=flags(usual, rare)), minutes(f"{{t}},T2,{{flow}},{usual}")
    )
    found = values(read(lines("Time,Turbine,Power,Status", *rows)))
    assert (list(found), found["T1.Power"]) == (["T1.Power", "T1.Status", "T2.Power", "T2.Status"], power)
