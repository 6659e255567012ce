import math

from hypothesis import given
from hypothesis import strategies as st
from prometheus_client import Metric, generate_latest
from prometheus_client.registry import Collector

from tagwatch.api.exposition import Exposition

FAMILIES = {"calls": ("counter", "Calls."), "novelty": ("gauge", "Novelty."), "time": ("summary", "Time.")}
SERIES = st.tuples(
    st.sampled_from(["calls_total", "novelty", "time_sum", "time_count"]),
    st.dictionaries(st.sampled_from(["cause", "tag"]), st.text('a "\\\n{},=é温')),
    st.sampled_from([0, True, 7, -0.25, 1e-9, math.inf, -math.inf, math.nan]),
)


class Library(Collector):
    def __init__(self, series, shared):
        self.series, self.shared = series, shared

    def collect(self):
        for family, (kind, text) in FAMILIES.items():
            metric = Metric(f"tagwatch_{family}", text, kind)
            for name, labels, value in self.series:
                if name.startswith(family):
                    metric.add_sample(f"tagwatch_{name}", self.shared | labels, value)
            yield metric


@given(st.lists(SERIES), st.sampled_from([{}, {"asset": 'a "pump"\\'}]))
def test_the_text_is_that_of_prometheus_own_library(series, shared):
    text = Exposition(FAMILIES)
    text.add(series, **shared)
    assert b"".join(text.pieces()) == generate_latest(Library(series, shared))


def test_a_fleets_text_comes_in_pieces_of_a_bounded_size():
    text, each = Exposition(FAMILIES), [("calls_total", {"cause": "fault"}, 2), ("novelty", {}, 0.5)]
    names = [f"pump-{number}" for number in range(10_000)]
    for asset in names:
        text.add(each, asset=asset)
    text.add(each)
    series = [(name, {"asset": asset} | labels, value) for asset in names for name, labels, value in each]
    pieces = list(text.pieces())
    assert b"".join(pieces) == generate_latest(Library(series + each, {}))
    assert max(map(len, pieces)) <= 2**18 < text.size == sum(map(len, pieces))
