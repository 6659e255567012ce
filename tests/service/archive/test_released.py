"""What a release stored is archived, or read, by every later one. Never remake these fixtures.

`archive-v1` holds a simulated pump: some history, a day in two parts, a gap, and samples still in Redis.
"""

import io
import json
import shutil
from contextlib import closing, contextmanager

import polars as pl
from polars.testing import assert_frame_equal

from tagwatch.archive import columns as c
from tagwatch.archive.archive import Archive
from tagwatch.archive.exporting import Export, writer_for
from tagwatch.sampling.timestamps import read_timestamp
from tests.service.archive.rig import Rig
from tests.support import ROOT, Redis

FIXTURES = ROOT / "tests/fixtures"


@contextmanager
def rig_on(fixture, folder):
    shutil.copytree(FIXTURES / fixture, folder)
    with Redis(folder, "--appendonly", "no") as store, closing(Rig(store, folder / "archive")) as rig:
        yield rig


def exported(archive):
    file = io.BytesIO()
    writer_for(FIXTURES / "export.csv")(Export(archive, "pump", None, None, with_verdicts=True), file)
    return pl.read_csv(file.getvalue())


def test_a_version_1_archive_opens_whole_and_carries_on(tmp_path):
    then = pl.read_csv(FIXTURES / "archive-v1/export.csv")
    with rig_on("archive-v1", tmp_path / "copy") as rig:
        assert_frame_equal(exported(rig.caught_up()).select(then.columns), then)
        rig.archive()
        archive = Archive(rig.folder)
        assert_frame_equal(exported(archive).select(then.columns), then)
        assert (rig.files(), [gap.samples for gap in archive.gaps("pump")]) == (["2026-01-05.parquet"], [10])
        assert archive.read_history("pump").labels[:6].tolist() == ["normal"] * 3 + ["bearing"] * 3


def test_the_verdicts_of_a_version_1_store_are_archived_with_their_values(tmp_path):
    then = json.loads((FIXTURES / "v1/dump.json").read_text())["verdicts"]
    with rig_on("v1", tmp_path / "copy") as rig:
        rig.round()
        rows = (
            Archive(rig.folder).read("pump {1}", columns=[c.SOURCE, c.STATUS, c.LATE, c.NOVELTY]).to_dicts()
        )
    assert [(1000 * row[c.TIME].timestamp(), row[c.STATUS], row[c.LATE], row[c.NOVELTY]) for row in rows] == [
        (read_timestamp(each["timestamp"]), each["status"], each["late"], each["novelty"]) for each in then
    ]
    assert {row[c.SOURCE] for row in rows} == {"recovered"}
    named = [
        (row[each["tag"]], each["value"])
        for row, verdict in zip(rows, then, strict=True)
        for each in verdict["contributions"]
        if each["tag"] != "mode" and not verdict["late"]
    ]
    assert named
    assert all(abs(kept - shown) < 1e-3 for kept, shown in named)
    assert "hand" in {row["text:mode"] for row in rows}
