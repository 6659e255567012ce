import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tagwatch.sampling.columns import Column
from tagwatch.sampling.tags import Tag, TagSet

TAGS = TagSet(
    [
        Tag("Temp", "continuous"),
        Tag("run", "two_valued", (0.0, 1.0)),
        Tag("mode", "status", ("auto", "hand", "wash")),
        Tag("valve", "two_valued", (20.0, 100.0)),
        Tag("side", "two_valued", ("left", "right")),
    ]
)


@pytest.mark.parametrize(
    ("states", "kind"),
    [
        (None, "continuous"),
        ((1.4,), "continuous"),
        ((0.0,), "two_valued"),
        ((100.0, 20.0), "two_valued"),
        (("right", "left"), "two_valued"),
        (("auto",), "status"),
        ((0.0, 1.0, 2.0), "status"),
        ((0.0, 1.0, "tripped"), "status"),
    ],
)
def test_a_tag_gets_its_kind_from_its_states(states, kind):
    assert Tag.of(Column("tag", np.arange(len(states or ())), states)).kind == kind


def test_a_file_and_a_live_sample_read_alike_whatever_order_the_states_came_in():
    live = TAGS.read_samples([{" TEMP ": "61.5", "run": "ON", "mode": "Wash", "valve": 100, "side": "Left"}])
    columns = [
        Column("side", np.array([1]), ("right", "left")),
        Column("valve", np.array([100.0])),
        Column("mode", np.array([0]), ("wash",)),
        Column("RUN", np.array([0]), (1.0,)),
        Column("temp", np.array([61.5])),
    ]
    assert live.tolist() == TAGS.read_columns(columns, slice(None), 1).tolist() == [[61.5, 1, 2, 1, 0]]


def test_a_status_is_one_bit_for_each_state_and_none_for_a_new_one():
    readings = TAGS.read_samples([{"mode": "hand"}, {"mode": "purge"}, {}])
    np.testing.assert_equal(TAGS.expand(readings)[:, 2:5], [[0, 1, 0], [0, 0, 0], [np.nan] * 3])
    assert TAGS.collapse(TAGS.expand(readings))[0, 2] == 1


def test_off_is_zero_to_a_bit_but_missing_to_an_analog():
    np.testing.assert_equal(TAGS.read_samples([{"Temp": "Off", "run": "Off"}])[0, :2], [np.nan, 0])


def test_a_third_number_of_a_two_valued_tag_is_kept():
    (readings,) = TAGS.read_samples([{"valve": 60}])
    assert TAGS[3].value(readings[3]) == 60


values = st.one_of(
    st.none(), st.booleans(), st.floats(), st.integers(), st.just(10**400), st.text(max_size=5)
)


@given(st.lists(values, min_size=5, max_size=5))
def test_exact_names_and_other_spellings_give_the_same_finite_readings(row):
    exact = TAGS.read_samples([dict(zip(TAGS.names, row, strict=True))])
    padded = TAGS.read_samples(
        [{f" {name.upper()}": value for name, value in zip(TAGS.names, row, strict=True)}]
    )
    np.testing.assert_equal(exact, padded)
    assert not np.isinf(exact).any()
