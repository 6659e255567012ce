"""History that was given to `train`, kept and read back."""

import numpy as np
import pytest

from tagwatch.archive.archive import Archive
from tagwatch.archive.layout import folder_name
from tagwatch.errors import FormatError
from tagwatch.history.table import History
from tagwatch.sampling.columns import Column
from tagwatch.sampling.durations import DAY_MS
from tagwatch.sampling.grid import Grid

HOUR_MS = 3_600_000
START_MS = 20_000 * DAY_MS


def hourly(first_hour, labels=None, **tags):
    columns = [
        each if isinstance(each, Column) else Column(name, np.array(each)) for name, each in tags.items()
    ]
    times = START_MS + HOUR_MS * (first_hour + np.arange(len(columns[0].data)))
    return History(times, Grid(HOUR_MS), tuple(columns), labels and np.array(labels, dtype=object))


def values(history):
    def of(column):
        if column.states is None:
            return [None if np.isnan(each) else each for each in column.data.tolist()]
        return [[*column.states, None][each] for each in column.data]

    return {column.name: of(column) for column in history.columns}


@pytest.fixture
def archive(tmp_path):
    return Archive(tmp_path / "archive")


def test_a_history_comes_back_as_it_was_given(archive):
    given = hourly(
        22,
        ["ok", None, "leak", "leak"],
        flow=[0.1, np.nan, 1e300, 123456789.123456789],
        mode=Column("mode", np.array([0, 1, -1, 2], np.int8), ("idle", 1.0, "trip")),
        gear=Column("gear", np.array([0, 1, 2, 0], np.int8), (3.0, 4.0, 7.0)),
        timestamp=[1.0, 2.0, 3.0, 4.0],
        verdict_status=[5.0, 6.0, 7.0, 8.0],
        **{"^a.*$": [0.0, 1.0, 1.0, 0.0], "*": [9.0, 8.0, 7.0, 6.0], "text:mode": [2.0, 3.0, 4.0, 5.0]},
    )
    archive.keep_history("pump", given)
    read = archive.read_history("pump")
    assert values(read) == values(given)
    assert (read.times.tolist(), read.grid) == (given.times.tolist(), given.grid)
    assert read.labels.tolist() == given.labels.tolist()
    assert sorted(read.columns[2].states) == [3, 4, 7]
    assert [(day.start_ms, day.rows) for day in archive.days("pump")] == [
        (START_MS, 2),
        (START_MS + DAY_MS, 2),
    ]


def test_float32_is_kept_as_the_number_that_was_meant(archive):
    archive.keep_history("pump", hourly(0, flow=np.array([0.1, 0.2, 61.4], np.float32)))
    assert values(archive.read_history("pump")) == {"flow": [0.1, 0.2, 61.4]}


def test_a_later_history_replaces_its_span_and_keeps_the_other_tags(archive):
    archive.keep_history("pump", hourly(22, flow=[1.0, 2.0, 3.0, 4.0], heat=[5.0, 6.0, 7.0, 8.0]))
    archive.keep_history("pump", hourly(23, FLOW=[20.0, 30.0]))
    assert values(archive.read_history("pump")) == {"FLOW": [1, 20, 30, 4], "heat": [5, 6, 7, 8]}


def test_spans_and_tags_are_chosen(archive):
    archive.keep_history("pump", hourly(0, flow=np.arange(100.0), heat=np.arange(100.0)))
    spans = [(None, START_MS + 2 * HOUR_MS), (START_MS + 47 * HOUR_MS, START_MS + 49 * HOUR_MS)]
    read = archive.read_history("pump", spans, tags=["Flow", "absent"])
    assert values(read) == {"Flow": [0, 1, 47, 48], "absent": [None] * 4}
    table = archive.read("pump", *spans[1], tags=["heat"], columns=["verdict_status"])
    assert table.drop("timestamp").rows() == [(None, 47), (None, 48)]


def test_an_asset_of_which_nothing_is_kept_is_empty(archive):
    assert (archive.days("pump"), archive.tags("pump"), archive.gaps("pump")) == ([], [], [])
    assert len(archive.read("pump", tags=["flow"])) == len(archive.read_history("pump").times) == 0
    archive.forget("pump")
    assert not archive.folder.exists()


def test_each_name_has_a_folder_of_its_own_inside_the_archive(archive):
    names = ["pump", "Pump", "PUMP", "../up", "a/b", "a\\b", "a%2Fb", "con", "c:", ".x", "é", "e\u0301"]
    names += ["泵" * 256, "泵" * 255 + "x", "x" * 256, "*", "a=b", folder_name("Pump")]
    for number, name in enumerate(names):
        archive.keep_history(name, hourly(0, flow=[float(number)]))
    assert [values(archive.read_history(name))["flow"] for name in names] == [[n] for n in range(len(names))]
    assert [path.name for path in archive.folder.parent.iterdir()] == ["archive"]
    folders = {path.name.casefold() for path in archive.folder.iterdir()}
    assert len(folders) == len(names)
    assert "con" not in folders
    archive.forget("Pump")
    assert (len(archive.days("Pump")), len(archive.days("pump"))) == (0, 1)


def test_a_newer_format_is_refused_by_name_and_left_alone(archive):
    archive.keep_history("pump", hourly(0, flow=[1.0]))
    notes = archive.folder / "pump" / "asset.json"
    notes.write_text('{"format": "tagwatch-archive", "format_version": 2}')
    for use in (archive.days, archive.forget, lambda name: archive.keep_history(name, hourly(0, a=[1.0]))):
        with pytest.raises(FormatError, match="tagwatch-archive version 2"):
            use("pump")
    assert len(list(archive.folder.glob("pump/history/*.parquet"))) == 1
