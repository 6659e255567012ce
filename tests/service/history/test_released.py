"""The reader's steps still work together under the names that the first release gave them."""

from importlib import import_module

import numpy as np
import polars as pl
import pytest

from tagwatch.history.notes import Notes
from tagwatch.history.options import ReadOptions
from tests.service.history.helpers import EXAMPLES, ms, stamp, table, values


def test_a_path_that_never_was_is_not_found():
    with pytest.raises(ModuleNotFoundError):
        import_module("tagwatch.history.narrow")


def test_the_released_steps_still_make_a_history(tmp_path):
    from tagwatch.history import formats, long, merge, timeline, wide

    options = ReadOptions()

    def opened(path):
        (sheet,) = formats.open_sheets(path, options, lambda share: None)
        return sheet, timeline.find_time_columns(sheet, options)

    sheet, clocks = opened(EXAMPLES / "made_long_semicolon.csv")
    roles = long.find_roles(sheet, clocks, options)
    assert roles == ([0], [2], [3])
    history = merge.merge([long.read_long(sheet, clocks[0], roles, options)], options)
    assert values(history)["Fan_Temp"] == [61.5, 61.75, None, 62.25]

    (tmp_path / "a.csv").write_text(table("a,time,b", f"1.5,{stamp(0)},7", f"2.5,{stamp(5)},8"))
    sheet, clocks = opened(tmp_path / "a.csv")
    assert timeline.read_timeline(sheet, clocks[0], options, np.ones(2, bool)).times[0] == ms(stamp(0))
    pairs = wide.read_pairs(sheet, wide.find_pairs(sheet, clocks, options), options)
    for each in (pairs, wide.read_wide(sheet, clocks, 0, 5000, options)):
        assert values(merge.merge([each], options)) == {"a": [1.5, 2.5], "b": [7, 8]}


def test_the_released_checks_of_quality_and_header():
    from tagwatch.history.header import find_header
    from tagwatch.history.quality import has_few_codes, is_bad, speaks_of_quality

    cells = pl.Series(["192", "0", None])
    assert is_bad(cells, "Quality", ReadOptions(), Notes("a")).tolist() == [False, True, False]
    assert (speaks_of_quality(cells), has_few_codes(pl.Series([41.5, 43.5]))) == (True, False)
    assert find_header([["Fan"], ["time", "a"], [stamp(0), "1"]], None, Notes("a")) == (["time", "a"], 2)
