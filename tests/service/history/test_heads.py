"""What names, titles and units say of times and tags, and clocks that are spread over columns."""

import json

import pytest

from tagwatch.errors import InputError
from tests.service.history.helpers import (
    FLOW,
    TEMP,
    lines,
    minutes,
    ms,
    seconds,
    stamp,
    table,
    values,
    warned,
)

ROWS = minutes("{t},{flow}")


@pytest.mark.parametrize(
    ("head", "utc"),
    [
        ("Time [CET],Flow", "07:00"),
        ("Timestamp PST,Flow", "16:00"),
        ("time_est,Flow", "13:00"),
        ("Zeit (MEZ),Flow", "07:00"),
        ("Time (Asia/Kolkata),Flow", "02:30"),
        ("Time (+05:30),Flow", "02:30"),
        ("Date (Eastern Standard Time),Flow", "13:00"),
        ("时间(北京时间),Flow", "00:00"),
        ("Time,Flow\nUTC+2,m3/h", "06:00"),
        ("Time zone: America/Denver\nTime,Flow", "15:00"),
        ("Timezone,-5\n\nTime,Flow", "13:00"),
        ("# All times are in AEST\nTime,Flow", "-22:00"),
        ("Weir levels (GMT-03:00)\nTime,Flow", "11:00"),
        ("Zeitzone: (UTC+01:00) Amsterdam\nTime,Flow", "07:00"),
        ("Data in Pacific Standard Time\nTime,Flow", "16:00"),
        ("Site 12, PST\nTime,Flow", "16:00"),
        ("WEST PUMP STATION\nTime,Flow", "08:00"),
        ("Exported 2026-02-01 10:00 UTC+9\nTime,Flow", "08:00"),
        ("Time (PLC),Flow", "08:00"),
    ],
)
def test_a_zone_in_the_head(read, head, utc):
    day = "2026-01-14" if utc.startswith("-") else "2026-01-15"
    history = read(lines(head, *ROWS))
    assert (history.times[0], values(history)) == (ms(f"{day} {utc.strip('-')}"), {"Flow": FLOW})


def test_the_flag_overrules_an_abbreviation_and_settles_an_unclear_one(read):
    for name in "MST", "IST":
        content = lines(f"Time ({name}),Flow", *ROWS)
        assert warned(read(content), "--timezone")
        assert read(content, timezone="Asia/Kolkata").times[0] == ms("2026-01-15 02:30")


@pytest.mark.parametrize(
    ("name", "cell"), [("tz_cd", "EST"), ("x", "-05:00"), ("UTC offset", "-5"), ("x", "America/New_York")]
)
def test_a_zone_in_a_column_of_its_own(read, name, cell):
    history = read(lines(f"Time,{name},Flow", *minutes(f"{{t}},{cell},{{flow}}")))
    assert (history.times[0], values(history)) == (ms("2026-01-15 13:00"), {"Flow": FLOW})


def test_files_with_and_without_a_zone_are_warned_of(read):
    contents = table("a", 1, 2), f"time,b\n{stamp(0)}Z,3\n"
    assert warned(read(*contents), "give --timezone")
    assert not warned(read(*contents, timezone="Europe/Berlin"), "--timezone")


@pytest.mark.parametrize(
    ("head", "date", "month"),
    [
        ("Date (dd/mm/yyyy),Time,Flow", "03/04/2026", 4),
        ("Date_MM_DD_YY,Time,Flow", "03.04.26", 3),
        ("Datum [TT.MM.JJJJ],Zeit,Flow", "03.04.2026", 4),
        ("Date (JJ/MM/AAAA),Heure,Flow", "03/04/2026", 4),
        ("Date (YY/MM/DD),Time,Flow", "26/03/04", 3),
        ("Date,Time,Flow\nm/d/yyyy,h:mm,l/s", "3/4/2026", 3),
        ("Date format: %m/%d/%Y\nDate,Time,Flow", "03/04/2026", 3),
        ("From 03/01/2026 to 03/31/2026\nDate,Time,Flow", "03/04/2026", 3),
        ("Date (MM/DD/YYYY),Time,Flow", "13/04/2026", 4),
    ],
)
def test_the_order_of_dates_in_the_head(read, head, date, month):
    history = read(lines(head, *minutes(f"{date},06:{{i:02}},{{flow}}")))
    assert ms(f"2026-{month:02}-01") < history.times[0] < ms(f"2026-{month:02}-20")


def test_dots_mean_day_first_unless_the_rows_show_otherwise(read):
    monthly = [f"01.{month:02}.2026 {hour:02}:00,1.5" for month in (3, 4) for hour in (8, 9)]
    assert read(lines("t,a", *monthly)).times[-1] == ms("2026-04-01 09:00")
    assert read(lines("t,a", "03.14.2026 08:00,1.5")).times[0] == ms("2026-03-14 08:00")


@pytest.mark.parametrize(
    ("row", "am", "pm"),
    [
        ("2026-04-08 {clock} {half}", "vorm.", "nachm."),
        ("2026-04-08,{clock} {half}", "π.μ.", "μ.μ."),
        ("2026. 4. 8. {half} {clock}", "오전", "오후"),
        ("2026/04/08,{half}{clock}", "午前", "午後"),
        ("2026-04-08 {clock} {half}", "SA", "CH"),
        ("2026-04-08 {clock} {half}", "ÖÖ", "ÖS"),
        ("2026-04-08,{clock},{half}", "AM", "PM"),
        ("2026-04-08 {clock},{half}", "a.m.", "p.m."),
    ],
)
def test_halves_of_the_day_in_other_languages(read, row, am, pm):
    halves = [("11:30:00", am), ("12:00:00", pm), ("1:00:00", pm)]
    header = ["Date,a", "Date,Time,a", "Date,Time,Half,a"][row.count(",")].replace("Time,a", "x,a")
    history = read(lines(header, *(row.format(clock=clock, half=half) + ",1.5" for clock, half in halves)))
    assert (history.times[0], seconds(history), list(values(history))) == (
        ms("2026-04-08 11:30"),
        [0, 1800, 5400],
        ["a"],
    )


@pytest.mark.parametrize("words", [("xa", "yb"), ("ekuseni", "ntambama")])
@pytest.mark.parametrize(("header", "mark"), [("Kdy,a", " "), ("Den,Kdy,a", ",")])
def test_halves_in_unknown_words_are_refused_even_with_a_timezone(read, words, header, mark):
    rows = (f"2026-04-08{mark}{hour}:00:00 {word},{hour}.5" for word in words for hour in (9, 10, 11))
    with pytest.raises(InputError, match=r"AM and PM|'Kdy' holds no times"):
        read(lines(header, *rows), timezone="UTC")


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Jahr,Monat,Tag,Stunde,Minute", "2026,3,16,6,{i}"),
        ("Day,Month,Year,Hour,Min", "16,3,26,6,{i}"),
        ("#YY,MM,DD,hh,mm", "2026,03,16,06,{i:02}"),
        ("Year,Day,Hour_Minute", "2026,75,6{i:02}"),
        ("yr,jday,hr,min", "2026,75,6,{i}"),
        ("Year,DOY,Time", "2026,075,06:{i:02}"),
        ("Year,Month,Day,Time", "2026,3,16,06:{i:02}:00"),
        ("Year,DOY,Hour", "2026,75,{hours:.5f}"),
        ("Year,Decimal day", "2026,{days:.7f}"),
        ("vuosi,pv,klo", "2026,75,6{i:02}"),
        ("v,k,p,t,m", "2026,3,16,6,{i}"),
        ("YYYYDDD,HHMM", "2026075,6{i:02}"),
        ("Date,HHMM", "2026-03-16,6{i:02}"),
        ("minutes since 2026-03-16 06:00", "{i}"),
        ("Start: 2026-03-16 06:00:00\nTime (min)", "{i}"),
        ("Date: 16 March 2026\nTime", "06:{i:02}:00"),
        ("Timestamp", "{ticks}"),
        ("Time", "{labview}"),
        ("FileTime", "{filetime}"),
        ("Aika", "{serial:.10f}"),
        ("Day,Stamp", "2026-03-16,2026-03-16 06:{i:02}"),
        ("_start,_time", "2026-03-16 0{window}:00,2026-03-16 06:{i:02}"),
        ("JD", "{julian:.7f}"),
        ("MJD", "{modified:.7f}"),
    ],
)
def test_other_clocks(read, header, row):
    epoch = [ms("2026-03-16 06:00") // 1000 + 60 * i for i in range(12)]
    counts = {
        "hours": [6 + i / 60 for i in range(12)],
        "days": [75.25 + i / 1440 for i in range(12)],
        "ticks": [(each + 62_135_596_800) * 10**7 for each in epoch],
        "labview": [each + 2_082_844_800 for each in epoch],
        "filetime": [(each + 11_644_473_600) * 10**7 for each in epoch],
        "julian": [each / 86_400 + 2_440_587.5 for each in epoch],
        "serial": [each / 86_400 + 25_569 for each in epoch],
        "window": [4] * 6 + [5] * 6,
        "modified": [each / 86_400 + 40_587 for each in epoch],
    }
    history = read(lines(f"{header},Flow", *minutes(row + ",{flow}", **counts)))
    assert (history.times.tolist(), values(history)) == ([1000 * each for each in epoch], {"Flow": FLOW})


@pytest.mark.parametrize(
    ("cells", "expected", "unit"),
    [
        (["980", "1.02k", "990", "995", "1.5M"], [980, 1020, 990, 995, 1_500_000], ""),
        (["5", "7", "1.2 K", "6"], [5, 7, 1200, 6], ""),
        (["980 W", "1.02 kW", "0", "Bad"], [980, 1020, 0, None], "W"),
        (["980 kW", "1,02 MW"], [980, 1020], "kW"),
        (["950 mbar", "1.1 bar"], [950, 1100], "mbar"),
        (["800 ms", "1.25 s"], [800, 1250], "ms"),
        (["293.5 K", "294 K", "294.5"], [293.5, 294, 294.5], "K"),
    ],
)
def test_units_that_change_scale_are_put_on_one(read, cells, expected, unit):
    history = read(table("a", *cells, delimiter="\t"))
    assert (values(history), history.info["a"].unit) == ({"a": expected}, unit)


@pytest.mark.parametrize(
    "cells", [["20 °C", "68 °F"], ["1.02 kW", "1.04 kW", "990"], ["1 bar", "15 psi"], ["980 KiB", "1.02 MiB"]]
)
def test_units_that_cannot_be_put_on_one_scale_are_refused(read, cells):
    with pytest.raises(InputError, match="mixes the units or scales"):
        read(table("a", *cells))


@pytest.mark.parametrize(("header", "key"), [("Power,Unit", ""), ("Tag,Value,Unit", "Power,")])
def test_a_column_of_units_that_changes_scale(read, header, key):
    assert values(read(table(header, f"{key}980,kW", f"{key}1.02,MW"))) == {"Power": [980, 1020]}


def test_files_in_units_of_another_scale_are_converted(read):
    later = f"time,a\n,MW\n{stamp(10)},1.5\n"
    assert values(read(table("a", "980 kW", "990 kW"), later)) == {"a": [980, 990, 1500]}
    assert warned(read(table("a", "20 °C"), later), "joined as they stand")


@pytest.mark.parametrize(
    "content",
    [
        lines("Time,TT1,FT2\nDescription,Kiln shell,Feed\nUnit,°C,t/h", *minutes("{t},{temp},{flow}")),
        lines("Time,TT1,FT2\n,[°C],[t/h]\n,Kiln shell,Feed", *minutes("{t},{temp},{flow}")),
        lines("Beschreibung,Kiln shell,Feed\nEinheit,°C,t/h\nZeit,TT1,FT2", *minutes("{t},{temp},{flow}")),
        lines(
            "Tag,Description,Time,Value,Units",
            *minutes("TT1,Kiln shell,{t},{temp},°C"),
            *minutes("FT2,Feed,{t},{flow},t/h"),
        ),
    ],
)
def test_descriptions_and_units_are_kept(read, content):
    assert read(content).info == {"TT1": ("Kiln shell", "°C"), "FT2": ("Feed", "t/h")}


def test_a_unit_in_a_name_is_kept(read):
    assert read(table("Temp (°C),Flow (north)", "1.5,2")).info == {"Temp (°C)": (None, "°C")}
    for unit in ("inH₂O", "m³", "m2"):
        assert read(table(f"a ({unit})", "1.5")).info == {f"a ({unit})": (None, unit)}


@pytest.mark.parametrize("title", ["Weir\n", "Weir,,\n,,\n", "Weir, north\n\n", "Weir\nLogger 7\n\n"])
def test_a_title_with_no_names_under_it(read, title):
    assert values(read(title + lines(*minutes("{t},{temp},{flow}")))) == {"column_2": TEMP, "column_3": FLOW}


SAMPLES = [{"timestamp": stamp(60 * i), "values": {"TT1": TEMP[i], "FT2": FLOW[i]}} for i in range(12)]
FLAT = [{"ts": ms(each["timestamp"]), **each["values"]} for each in SAMPLES]
UPDATES = [{"t": each["ts"], "id": key, "v": each[key], "q": True} for each in FLAT for key in ("TT1", "FT2")]


@pytest.mark.parametrize(
    "content",
    [
        json.dumps(SAMPLES),
        json.dumps({"site": 7, "data": FLAT}, indent=2).replace('"site": 7,', ""),
        lines(*map(json.dumps, FLAT)),
        lines(*map(json.dumps, UPDATES)),
        lines(*(json.dumps({"values": UPDATES[i : i + 2]}) for i in range(0, 24, 2))),
        lines(*(json.dumps({"fields": each["values"], "timestamp": each["timestamp"]}) for each in SAMPLES)),
    ],
    ids=range(6),
)
def test_rows_as_json(read, content):
    history = read(content)
    assert (values(history), history.times[0]) == ({"TT1": TEMP, "FT2": FLOW}, ms(stamp(0)))


def test_in_json_null_is_missing_and_an_absent_key_is_held(read):
    rows = [{"a": 1.5, "b": True}, {"b": False}, {"a": None, "b": "on"}, {"a": 2.5, "b": True}]
    content = lines(*(json.dumps({"time": stamp(5 * i)} | row) for i, row in enumerate(rows)))
    assert values(read(content)) == {"a": [1.5, 1.5, None, 2.5], "b": [1, 0, 1, 1]}
    with pytest.raises(InputError, match="line 5 is not JSON"):
        read(content + '{"time": ')


def test_a_12_hour_clock_without_its_halves_is_refused(read):
    with pytest.raises(InputError, match="no AM or PM"):
        read(lines("Date,Time,a", *(f"2026-04-08,{hour}:00,{hour}.5" for hour in (11, 12, 1, 2))))
    mornings = (f"{tag},2026-04-08 {hour}:00,{hour}.5" for tag in "ab" for hour in range(1, 13))
    assert len(read(lines("tag,time,value", *mornings)).times) == 12
