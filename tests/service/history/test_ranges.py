from datetime import date, datetime

import polars as pl
import pytest

from tagwatch.errors import InputError
from tagwatch.history.options import ReadOptions
from tagwatch.history.ranges import read_ranges
from tests.service.history.helpers import ms


@pytest.fixture
def ranges(tmp_path):
    def ranges(text, encoding="utf-8", **options):
        (tmp_path / "ranges.csv").write_text(text, encoding)
        return read_ranges(tmp_path / "ranges.csv", ReadOptions(**options))

    return ranges


def test_ranges_are_read_as_a_spreadsheet_saves_them(ranges):
    text = "Faults\n\nNote;Label ;END;Start\nx;Ölmangel;13.02.2024 09:00;01.02.2024 08:00\n;;;\n"
    found = ranges(text, "utf-16", timezone="Europe/Berlin", delimiter=",", time_columns=("t",))
    assert found == [(ms("2024-02-01 07:00"), ms("2024-02-13 08:00"), "Ölmangel")]


def test_a_header_alone_is_no_ranges(ranges):
    assert ranges("start,end,label\n") == []


def test_an_end_without_a_time_takes_in_the_day(ranges):
    assert ranges("start,end,label\n2024-02-01,2024-02-01,1\n") == [
        (ms("2024-02-01"), ms("2024-02-02") - 1, "1")
    ]


def test_a_guessed_code_page_is_reported(tmp_path):
    (tmp_path / "a.csv").write_text("start,end,label\n2024-02-01,2024-02-02,轴承\n", "gbk")
    warnings = []
    assert read_ranges(tmp_path / "a.csv", warn=warnings.append)[0].label == "轴承"
    assert "--encoding" in warnings[0]


def test_epoch_numbers(ranges):
    assert ranges("start,end,label\n1700000000,1700000060,a\n") == [
        (1_700_000_000_000, 1_700_000_060_000, "a")
    ]


@pytest.mark.parametrize(("cell", "label"), [("'=leak", "=leak"), ("'-1", "-1"), ("'t Zand", "'t Zand")])
def test_a_formula_guard_is_stripped(ranges, cell, label):
    assert ranges(f"start,end,label\n2024-02-01T08:00Z,2024-02-01T09:00Z,{cell}\n")[0].label == label


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("start,label\n2024-02-01,a", "no column 'end'"),
        ("start,end,label\n2024-02-01,soon,a", "line 2 has 'soon'"),
        ("start,end,label\nsoon,later,a\n2024-02-01,2024-02-02,a", "'soon', 'later'"),
        ("start,end,label\n2024-02-01,,a", "line 2 has ''"),
        ("start,end,label\n2024-02-01,2024-02-02,", "line 2 has no label"),
        ("start,end,label\n2024-02-03,2024-02-01,a", "line 2 ends before it starts"),
        ("start,end,label\n01/02/2024 08:00,02/02/2024 09:00,a", "--date-order"),
    ],
)
def test_a_wrong_range_is_refused_with_its_line(ranges, text, cause):
    with pytest.raises(InputError, match=cause):
        ranges(text)


@pytest.mark.parametrize(
    "text",
    [
        "Beginn;Ende;Ursache\n16.03.2026 06:30;16.03.2026 06:44;bearing",
        "Alku,Loppu,Syy\n2026-03-16 06:30,2026-03-16 06:44,bearing",
        "WO,Reported,Down from,Down until,Failure mode,Technician\n"
        "7,2026-03-17,2026-03-16 06:30,2026-03-16 06:44,bearing,Kim",
        "Date,From,To,Cause\n2026-03-16,06:30,06:44,bearing",
        "Pvm,Alku,Loppu,Syy\n2026-03-16,06:30,06:44,bearing",
        "a,b,c,d,e\n2026-03-16,06:30,2026-03-16,06:44,bearing",
        "Start Date,End Date,Start Time,End Time,Fault\n3/16/2026,3/16/2026,6:30 AM,6:44 AM,bearing",
        "Start,Time,End,Time,Fault\n2026-03-16,06:30,2026-03-16,06:44,bearing",
        "Start,Duration (min),Reason\n2026-03-16 06:30,14,bearing",
        "Date,Time,Downtime,Reason\n2026-03-16,06:30,0:14,bearing",
        "2026-03-16 06:30,2026-03-16 06:44,bearing",
        "Start Date,Start Time,End Date,End Time,Fault\n46097,06:30,46097,06:44,bearing",
        "46097.2708333333,46097.2805555556,bearing,",
        "bearing,2026-03-16 06:30,2026-03-16 06:44",
        "Start (CET),End,label\n2026-03-16 07:30,2026-03-16 07:44,bearing",
        "Time zone: Asia/Tokyo\n\nStart,End,Reason\n2026-03-16 15:30,2026-03-16 15:44,bearing",
        "Start,End,Time zone,Reason\n2026-03-16 01:30,2026-03-16 01:44,EST,bearing",
        "Start,End,Reason\nUTC+1,UTC+1,\n2026-03-16 07:30,2026-03-16 07:44,bearing",
        '{"start": "2026-03-16T06:30Z", "end": "2026-03-16T06:44Z", "label": "bearing"}',
    ],
)
def test_ranges_as_maintenance_logs_are_kept(ranges, text):
    assert ranges(text + "\n") == [(ms("2026-03-16 06:30"), ms("2026-03-16 06:44"), "bearing")]


def test_the_order_of_dates_may_be_in_the_names(ranges):
    assert ranges("Start (MM/DD/YYYY),End,label\n03/04/2026,03/04/2026,a\n")[0].start_ms == ms("2026-03-04")


def test_under_one_date_a_range_may_pass_midnight(ranges):
    assert ranges("Date,Start,End\n2026-03-16,23:00,01:00\n") == [
        (ms("2026-03-16 23:00"), ms("2026-03-17 01:00"), "fault")
    ]


def test_the_export_s_encoding_does_not_garble_a_file_in_unicode(tmp_path):
    (tmp_path / "a.csv").write_text("start,end,label\n2024-02-01,2024-02-02,轴承\n", "utf-8")
    assert read_ranges(tmp_path / "a.csv", ReadOptions(encoding="gbk"))[0].label == "轴承"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a,b,c\n2024-02-01,2024-02-02,2024-02-03", "Name the two that bound each range"),
        ("start,end,a,b\n2024-02-01,2024-02-02,Kim,leak", "Name that column 'label'"),
        ("start,end,label\n08:00,09:00,a", "no date"),
        ("start,duration,label\n2024-02-01 08:00,14,a", "'14' for a duration"),
    ],
)
def test_a_log_that_can_be_read_in_two_ways_is_refused(ranges, text, cause):
    with pytest.raises(InputError, match=cause):
        ranges(text)


def test_ranges_of_several_machines_are_reported(tmp_path):
    (tmp_path / "a.csv").write_text(
        "Machine,start,end,label\nP1,2024-02-01,2024-02-02,a\nP2,2024-02-03,2024-02-04,a\n"
    )
    warnings = []
    read_ranges(tmp_path / "a.csv", warn=warnings.append)
    assert "every 'Machine'" in warnings[0]


DAYS = [(ms(f"2026-{month}-15"), ms(f"2026-{month}-17") - 1, "") for month in ("01", "02")]


@pytest.mark.parametrize("rows", ["46037,46038\n46068,46069", "20260115,20260116\n20260215,20260216"])
def test_dates_that_are_written_as_numbers_are_whole_days_too(tmp_path, rows):
    (tmp_path / "days.csv").write_text(f"start,end\n{rows}\n")
    assert read_ranges(tmp_path / "days.csv", labelled=False) == DAYS


def test_a_workbooks_dates_are_whole_days_unless_its_ends_have_times(tmp_path):
    def saved(*ends):
        starts = [datetime(2026, month, 15) for month in (1, 2)]
        pl.DataFrame({"start": starts, "end": ends}).write_excel(tmp_path / "days.xlsx")
        return read_ranges(tmp_path / "days.xlsx", labelled=False)

    assert saved(date(2026, 1, 16), date(2026, 2, 16)) == DAYS
    timed = saved(datetime(2026, 1, 16), datetime(2026, 2, 16, 8))
    assert [each.end_ms for each in timed] == [ms("2026-01-16"), ms("2026-02-16 08:00")]
