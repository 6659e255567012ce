"""Which assets a receiver hears of."""

from tagwatch.notify.receiver import matcher


def test_brackets_in_a_pattern_match_those_in_an_assets_name():
    covers = matcher(["Line [2] *"])
    assert covers("Line [2] pump")
    assert not covers("Line [3] pump")
