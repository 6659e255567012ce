import gc
import resource
import signal

import numpy as np
import psutil
import pytest

from tagwatch.history.opening import delimited, pile
from tagwatch.history.reader import read_history
from tagwatch.sampling import spill


@pytest.fixture
def tight(monkeypatch, tmp_path):
    """As when a long history has taken the memory that is to spare."""
    monkeypatch.setattr(spill, "ROOMY_BYTES", 0)
    monkeypatch.setattr(spill, "_LEAST_BYTES", 1)
    monkeypatch.setattr(spill, "_SEGMENT_BYTES", 2**16)


def open_files():
    gc.collect()
    return psutil.Process().num_fds()


def test_spilled_arrays_keep_their_values_and_their_files_go_with_them(tight):
    random, before = np.random.default_rng(0), open_files()
    arrays = [
        random.normal(0, 50, random.integers(1, 20_000)).astype(kind)[:: random.integers(1, 3)]
        for kind in 8 * (np.int8, np.float32, np.float64)
    ]
    spilled = list(map(spill.spill, arrays))
    assert open_files() > before
    for array, same in zip(arrays, spilled, strict=True):
        assert not np.shares_memory(array, same)
        assert spill.spill(same) is same
        same[0] = array[0] = 7
    for array, same in 2 * list(zip(arrays, spilled, strict=True)):
        np.testing.assert_array_equal(spill.reading(same), array, strict=True)
    del spilled, same
    assert open_files() == before


def test_with_no_room_on_disk_an_array_stays_in_memory(tight):
    array, limits = np.arange(100_000.0), resource.getrlimit(resource.RLIMIT_FSIZE)
    handler = signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1000, limits[1]))
    try:
        kept = spill.spill(array)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)
    assert kept is array


def test_an_export_reads_the_same_when_memory_is_tight(tmp_path, monkeypatch, request):
    """Its columns change type on the way: a bit gains a 2, and an analog a word."""
    random, path = np.random.default_rng(0), tmp_path / "export.csv"
    rows = [
        f"{1767225600 + 5 * i};{'Bad' if i == 2500 else '' if i % 97 == 0 else f'{random.normal():.3f}'};"
        f"{2 if i > 1800 else i % 2};{random.choice(['ON', 'OFF'])}".replace(".", ",")
        for i in range(3000)
    ]
    path.write_text("\n".join(["time;flow;step;pump", *rows]))
    monkeypatch.setattr(delimited, "_BLOCK_BYTES", 4000)
    monkeypatch.setattr(pile, "_LEAST_STOWED_ROWS", 500)
    monkeypatch.setattr(spill, "ROOMY_BYTES", 2**50)
    roomy, before = read_history([path]), open_files()
    request.getfixturevalue("tight")
    cramped = read_history([path])

    assert open_files() > before
    assert cramped.warnings == roomy.warnings
    assert [column.name for column in cramped.columns] == ["flow", "step", "pump"]
    for ours, theirs in zip(cramped.columns, roomy.columns, strict=True):
        assert ours.states == theirs.states
        np.testing.assert_array_equal(ours.data, theirs.data)
