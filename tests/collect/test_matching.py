import pytest
from hypothesis import given
from hypothesis import strategies as st

from tagwatch.collect.matching import Matcher, Signal
from tagwatch.collect.tagmap import describe, read_map, write_map
from tagwatch.errors import InputError
from tagwatch.ingest.collectors import WantedAsset

FLEET = ("fan-1a", "fan-1b", "fan-1-1", "mill.2")


def match(asset, tag, paths, tag_map=None):
    matcher = Matcher([WantedAsset(asset, (tag,), 5000, 0)], FLEET, tag_map or {})
    for path in paths:
        matcher.add(Signal(path, (path,)))
    return matcher.match(asset, tag)


@pytest.mark.parametrize(
    ("asset", "tag", "paths", "expected"),
    [
        ("fan-1a", " Bearing  TEMP", ["Unit/bearing temp"], "Unit/bearing temp"),
        ("fan-1a", "TT1.PV", ["Unit/TT1/PV", "Unit/TT2/PV"], "Unit/TT1/PV"),
        ("fan-1a", "temp", ["Unit/oil_temp"], "missing"),
        ("fan-1a", "temp", ["A/temp", "B/temp"], "ambiguous"),
        ("fan-1a", "temp", ["Fan1A/temp", "Fan1B/temp", "temp"], "Fan1A/temp"),
        ("fan-1a", "temp", ["Fan1B/temp"], "missing"),
        ("fan-1a", "temp", ["Fan1B/temp", "Weather/temp"], "Weather/temp"),
        ("fan-1a", "fan-1b.ambient", ["Unit/fan-1b/ambient"], "Unit/fan-1b/ambient"),
        ("fan-1-1", "temp", ["Fan11/temp", "Fan12/temp"], "ambiguous"),
        ("mill.2", "temp", ["Mill.2/temp", "Mill.3/temp"], "Mill.2/temp"),
    ],
)
def test_a_tag_is_matched_only_where_there_is_no_doubt(asset, tag, paths, expected):
    found = match(asset, tag, paths)
    assert (found.signals[0].key if found.outcome == "matched" else found.outcome) == expected


@given(st.lists(st.text("ab/", min_size=1, max_size=5), unique=True, max_size=6), st.randoms())
def test_the_order_in_which_signals_appear_decides_nothing(paths, random):
    first, second = match("fan-1a", "a", paths), match("fan-1a", "a", random.sample(paths, len(paths)))
    assert (first.outcome, set(first.signals)) == (second.outcome, set(second.signals))


def test_the_map_has_the_last_word_and_keeps_what_was_typed_when_written_again(tmp_path):
    path = tmp_path / "map.csv"
    path.write_text("Tag;Source;Asset\nTEMP;Fan1B/t;fan-1a\ntemp;-\nflow;;fan-1a\nspeed;=S1;other\n")
    tag_map, paths = read_map(path), ["Fan1A/temp", "Fan1B/t"]
    assert match("fan-1a", "temp", paths, tag_map).signals[0].key == "Fan1B/t"
    assert match("fan-1b", "temp", paths, tag_map).outcome == "elsewhere"
    path.write_bytes(
        write_map({asset: {"temp": match(asset, "temp", paths, tag_map)} for asset in FLEET}, tag_map)
    )
    assert read_map(path) == tag_map


def test_a_tag_that_the_map_hides_says_so():
    found = match("fan-1a", "temp", ["plant/temp"], {("fan-1a", "temp"): "Objects/Plant/temp"})
    assert describe(found) == "missing: the map gives Objects/Plant/temp, which is not there"


@pytest.mark.parametrize(
    ("text", "error"),
    [
        ("a,b\n", "header"),
        ("tag,source\ntemp,a\nTemp,b\n", "second source"),
        ("tag,source\na,b,c\n", "Line 2"),
    ],
)
def test_a_bad_map_is_refused_with_its_cause(tmp_path, text, error):
    (tmp_path / "map.csv").write_text(text)
    with pytest.raises(InputError, match=error):
        read_map(tmp_path / "map.csv")
