import bz2
import gzip
import io
import lzma
import os
import random
import tracemalloc
import zipfile
from datetime import date, datetime, time
from pathlib import Path

import numpy as np
import polars as pl
import pytest
import xlsxwriter

from tagwatch.errors import InputError, TooLargeError
from tagwatch.history import parquet
from tagwatch.history.reader import read_history
from tests.service.history.helpers import ms, seconds, table, values, warned

CLEAN = table("temp,pump", "61.5,1", "61.75,1", "62.25,0").encode()
VALUES = {"temp": [61.5, 61.75, 62.25], "pump": [1, 1, 0]}
TIMES = [datetime(2026, 1, 15, 8, 0, second) for second in (0, 5, 10)]
ROWS = [["time", "temp", "pump"], *zip(TIMES, [61.5, 61.75, 62.25], [True, True, False], strict=True)]


def zipped(**members):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


def workbook(**sheets):
    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"default_date_format": "dd/mm/yyyy hh:mm"}) as book:
        for title, rows in sheets.items():
            sheet = book.add_worksheet(title)
            for i, row in rows.items() if isinstance(rows, dict) else enumerate(rows):
                for j, cell in row.items() if isinstance(row, dict) else enumerate(row):
                    if cell == "#DIV/0!":
                        sheet.write_formula(i, j, "=1/0", None, cell)
                    else:
                        sheet.write(i, j, cell)
    return file.getvalue()


def parquet_of(frame):
    file = io.BytesIO()
    frame.write_parquet(file)
    return file.getvalue()


FRAME = pl.DataFrame(ROWS[1:], schema=ROWS[0], orient="row")
FORMS = {
    "gzip": gzip.compress(CLEAN),
    "bzip2": bz2.compress(CLEAN),
    "bzip2 --fast": bz2.compress(CLEAN, 1),
    "xz": lzma.compress(CLEAN),
    "zip": zipped(**{"a.csv": CLEAN, "README.txt": "Sent by the plant.", "__MACOSX/._a.csv": b"\0\5\x16"}),
    "gzip in zip": zipped(a=gzip.compress(CLEAN)),
    "xlsx": workbook(Data=ROWS),
    "xlsx with a title": workbook(
        Data=[["Fan 1A"], [], *ROWS], Notes=[["Made by", "the day shift"], ["Pages", 1]]
    ),
    "xlsx in zip": zipped(a=workbook(Data=ROWS)),
    "parquet": parquet_of(FRAME),
    "parquet in gzip": gzip.compress(parquet_of(FRAME)),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_format_gives_the_same_history(read, form):
    history = read(FORMS[form])
    assert values(history) == VALUES
    assert history.times.tolist() == [ms(str(each)) for each in TIMES]


@pytest.mark.parametrize("form", FORMS)
def test_a_file_that_is_cut_short_is_refused(read, form):
    with pytest.raises(InputError, match="damaged"):
        read(FORMS[form][: len(FORMS[form]) * 2 // 3])


@pytest.mark.parametrize("form", FORMS)
def test_progress_adds_up_to_no_more_than_the_whole(tmp_path, form):
    (tmp_path / "a").write_bytes(FORMS[form])
    shares = []
    read_history([tmp_path / "a"], progress=shares.append)
    assert 0.5 < sum(shares) <= 1 + 1e-9


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"\xef\xbb\xbf \r\n\r\n", "empty"),
        (b"time,temp\n", "no rows"),
        (zipped(), "archive is empty"),
        (workbook(Data=[]), "workbook is empty"),
        (random.Random(0).randbytes(5000), "binary"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), "binary"),
        (b"%PDF-1.7\n1 0 obj\n", "binary"),
        (b'[{"time": 1, "temp": 2}]', "JSON"),
        (b"<!DOCTYPE html>\n<p>Please log in</p>", "HTML"),
        (gzip.compress(gzip.compress(gzip.compress(gzip.compress(gzip.compress(CLEAN))))), "nested"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_what_is_no_table_is_refused_by_name(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


@pytest.mark.skipif(os.name != "posix", reason="needs /dev/fd")
def test_a_pipe_is_read_like_a_file():
    source, sink = os.pipe()
    with os.fdopen(sink, "wb") as file:
        file.write(FORMS["gzip"])
    with os.fdopen(source, "rb"):
        assert values(read_history([Path(f"/dev/fd/{source}")])) == VALUES


def test_a_missing_file_and_a_folder_are_refused(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        read_history([tmp_path / "absent.csv"])
    with pytest.raises(InputError, match="is a folder"):
        read_history([tmp_path])


@pytest.mark.parametrize("pack", [lambda data: gzip.compress(data, 1), lambda data: zipped(a=data)])
def test_a_file_past_the_unpacked_limit_is_refused_in_little_memory(read, pack):
    content = pack(b"1,2\n" * 2**24)
    tracemalloc.start()
    try:
        with pytest.raises(TooLargeError, match="--max-unpacked-mb"):
            read(content, max_unpacked_bytes=48 * 2**20)
        assert tracemalloc.get_traced_memory()[1] < 24 * 2**20
    finally:
        tracemalloc.stop()


def test_workbooks_and_parquet_have_the_same_limit(read):
    with pytest.raises(TooLargeError):
        read(workbook(Data={0: ROWS[0], 1_048_575: {16_383: 1}}))
    with pytest.raises(TooLargeError):
        read(FORMS["xlsx"], max_unpacked_bytes=1000)
    with pytest.raises(TooLargeError):
        read(parquet_of(pl.DataFrame({"a": np.zeros(10**6)})), max_unpacked_bytes=2**20)


def test_a_workbook_error_is_missing_but_a_blank_is_held(read):
    cells = [1.5, None, "#DIV/0!", 1.23456789012e-8, 3.5]
    history = read(
        workbook(Data=[["time", "a"], *([datetime(2026, 1, 1, 0, i), x] for i, x in enumerate(cells))])
    )
    assert values(history) == {"a": [1.5, 1.5, None, 1.23456789012e-8, 3.5]}


def test_a_workbook_may_have_a_date_cell_and_a_time_cell(read):
    rows = [[date(2026, 1, 2), time(8, 0, 5 * i), i / 2] for i in range(3)]
    history = read(workbook(Data=[["Date", "Time", "a"], *rows]))
    assert (history.times[0], seconds(history)) == (ms("2026-01-02 08:00"), [0, 5, 10])


def test_sheets_are_joined_unless_one_is_named(read):
    content = workbook(Fan=ROWS, Motor=[["time", "amps"], *zip(TIMES, [7, 8, 9], strict=True)])
    assert values(read(content)) == VALUES | {"amps": [7, 8, 9]}
    assert values(read(content, sheet="motor")) == {"amps": [7, 8, 9]}
    with pytest.raises(InputError, match="--sheet must be one of 'Fan', 'Motor'"):
        read(content, sheet="Pump")


def test_parquet_keeps_narrow_types_across_batches(read, monkeypatch):
    monkeypatch.setattr(parquet, "_BATCH_CELLS", 6)
    frame = FRAME.with_columns(
        pl.col("temp").cast(pl.Float32), mode=pl.lit("Auto", pl.Categorical), nested=[1]
    )
    history = read(parquet_of(frame.rename({"pump": "^pump.*$"})))
    assert [column.data.dtype for column in history.columns] == [np.float32, np.int8, np.int8]
    assert values(history) == {"temp": VALUES["temp"], "^pump.*$": [1, 1, 0], "mode": ["auto"] * 3}
    assert warned(history, "'nested'")


def test_a_parquet_zone_overrules_the_timezone_flag(read):
    zoned = FRAME.with_columns(pl.col("time").dt.replace_time_zone("Europe/Berlin"))
    assert read(parquet_of(zoned), timezone="Asia/Tokyo").times[0] == ms("2026-01-15 07:00")
    assert read(parquet_of(FRAME), timezone="Asia/Tokyo").times[0] == ms("2026-01-14 23:00")


@pytest.mark.parametrize("around", ["# logger 2.1\n\n// fan\n{}\n# end\n", "```json\n{}\n```\n"])
@pytest.mark.parametrize("as_array", [False, True])
def test_remarks_around_json_are_passed_over(tmp_path, around, as_array):
    rows = [f'{{"time": "{time}", "temp": {temp}}}' for time, temp in zip(TIMES, VALUES["temp"], strict=True)]
    (tmp_path / "a").write_text(
        around.format("[\n" + ",\n".join(rows) + "\n]" if as_array else "\n".join(rows))
    )
    assert values(read_history([tmp_path / "a"])) == {"temp": VALUES["temp"]}
