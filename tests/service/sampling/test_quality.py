import pytest

from tagwatch.sampling.quality import is_good, read_quality

PAIRS = [
    ("Good", "Bad_NotConnected"),
    ("GoodLocalOverride", "Uncertain"),
    ("OK (0x0)", "Bad (0x18)"),
    (192, 0),
    ("0xC0", "0x18"),
    ("0x00000000", "0x80310000"),
    (0x960000, -2144272384),
    (True, "false"),
    ("ok", "not ok"),
    ("{ok}", "{down}"),
    ("{alarm,unackedAlarm}", "{alarm,stale}"),
    ("{true,false,false,false}", "{false,true,false,false}"),
    ("no-fault-detected", "Unreliable"),
    ("Gültig", "Nicht gut"),
    ({"name": "Good", "description": "No Error"}, {"Symbol": "BadTimeout"}),
]


@pytest.mark.parametrize(("good", "bad"), PAIRS)
def test_qualities_that_speak_for_themselves(good, bad):
    assert (is_good(good), is_good(bad)) == (True, False)


@pytest.mark.parametrize(
    ("name", "good", "bad"),
    [("StatusCode", 0, 2**31), ("Confidence", 95, 10), ("Questionable", False, True), ("isBad", 0, 1)],
)
def test_a_name_says_which_way_a_code_runs(name, good, bad):
    assert (is_good(good, name), is_good(bad, name)) == (True, False)


def test_zero_is_settled_by_the_codes_beside_it():
    assert [read_quality(0, beside=codes) for codes in ([], [192], [2**31])] == [None, False, True]


@pytest.mark.parametrize("raw", ["premium", "", [192], {"colour": "green"}, None])
def test_what_is_no_quality(raw):
    assert is_good(raw) is None
