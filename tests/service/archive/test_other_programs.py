"""The files open as they are, in the ways that docs/formats.md gives."""

import re

import pytest

from tagwatch.archive.archive import Archive
from tests import pump
from tests.service.archive.rig import DAY
from tests.support import ROOT

RECIPES = re.findall(r"```python\n(.*?)```", (ROOT / "docs/formats.md").read_text(), re.DOTALL)


@pytest.fixture
def filled(rig, monkeypatch):
    """`door` appears on the second day, as a number, and is a word on the third."""
    Archive(rig.folder).keep_history("pump", pump.history())
    for day, more in enumerate([{"gone": 1.5}, {"door": 0.25}, {"door": "Ajar"}]):
        for sample in pump.samples(("normal", 2), start=pump.START + day * DAY):
            rig.send(sample | {"values": sample["values"] | more})
    rig.archive()
    (rig.folder / "pump/samples/.draft").write_bytes(b"left by a crash")
    rig.folder.joinpath("pump").rename(rig.folder / "fan-1")
    monkeypatch.chdir(rig.folder)


@pytest.mark.parametrize("library", ["polars", "pandas", "duckdb"])
def test_days_whose_tags_differ_open_as_one_table(filled, library):
    [recipe] = [each for each in RECIPES if f"import {library}" in each]
    exec(recipe, found := {})
    table = found["samples"]
    table = {"polars": lambda: table.to_pandas(), "pandas": lambda: table, "duckdb": lambda: table.df()}[
        library
    ]()
    table = table.sort_values("timestamp")
    assert table["timestamp"].iloc[0].timestamp() == pump.START
    assert table["verdict_status"].tolist() == ["normal"] * 6
    assert table["door"].fillna(-1).tolist() == [-1, -1, 0.25, 0.25, -1, -1]
    assert table["text:door"].fillna("").tolist() == ["", "", "", "", "Ajar", "Ajar"]
    assert table["gone"].count() == 2


def test_a_folder_of_like_days_opens_with_no_options(rig):
    import duckdb
    import pandas as pd
    import polars as pl

    rig.send(pump.samples(("normal", 5)) + pump.samples(("bearing", 9), ("off", 1), start=pump.START + DAY))
    rig.archive()
    folder = rig.folder / "pump/samples"
    counted = duckdb.sql(f"select count(*) from '{folder}/*.parquet'").fetchall()[0][0]
    assert len(pl.read_parquet(folder)) == len(pd.read_parquet(folder)) == counted == 15
