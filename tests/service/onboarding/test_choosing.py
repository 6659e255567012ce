import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tagwatch.errors import InputError, NotFoundError
from tagwatch.onboarding.draft import Choices
from tagwatch.onboarding.tags import list_tags, trend_of
from tests.service.onboarding.bench import Bench

START = 1_768_464_000
ROWS = 2000
SPIKE = 1234
NAMES = ["FAN1.temp", "FAN1.speed [rpm]", "FAN1.mode", "PUMP1.temp", "PUMP1.flow", 'it\'s "odd"', "stuck"]


@pytest.fixture(scope="module")
def plant(tmp_path_factory):
    random = np.random.default_rng(0)
    lines = ["time\t" + "\t".join(NAMES)]
    for i in (i for i in range(ROWS) if not 500 <= i < 700):
        temp, *others = random.normal(50, 1, 4).round(2)
        fan = (0, "Hand") if i >= 1600 else (round(900 + temp), "Auto")
        cells = [START + 5 * i, 999 if i == SPIKE else temp, *fan, *others, 7]
        lines.append("\t".join(map(str, cells)))
    bench = Bench(tmp_path_factory.mktemp("plant")).upload("plant.tsv", "\n".join(lines))
    assert bench.read().understood.gaps.longest_seconds == 1005
    return bench


def found(plant, search="", only=None, choices=None):
    return list_tags(plant.snapshot, choices or Choices(), search, only, slice(50), with_patterns=True)


def off(tag, operator, value):
    return [[{"tag": tag, "operator": operator, "value": value}]]


@given(st.integers(1, 700), st.integers(-100, SPIKE), st.integers(SPIKE, ROWS + 100))
def test_no_zoom_loses_a_spike(plant, points, first, last):
    trend = trend_of(plant.snapshot, "fan1.TEMP", START + 5 * first, START + 5 * last, points)
    assert len(trend.times) <= points
    assert trend.times[trend.high.index(999)] <= START + 5 * SPIKE


def test_a_trend_shows_gaps_and_draws_words_by_their_index(plant):
    trend = trend_of(plant.snapshot, "FAN1.mode", None, None, 20)
    drawn = [None if index is None else trend.states[int(index)].lower() for index in trend.high]
    assert drawn == ["auto"] * 5 + [None] * 2 + ["auto"] * 9 + ["hand"] * 4
    with pytest.raises(NotFoundError):
        trend_of(plant.snapshot, "nothing", None, None, 20)


@pytest.mark.parametrize(
    ("search", "patterns"),
    [
        ("fan1", ["fan1*"]),
        ("*.temp", ["*.temp"]),
        ("temp", ["*temp*"]),
        ("temp pump", ["PUMP1.temp"]),
        ("zz", []),
    ],
)
def test_a_search_gives_the_patterns_that_choose_just_what_it_found(plant, search, patterns):
    page = found(plant, search)
    assert page.patterns == patterns
    assert plant.snapshot.names.match(patterns) == [tag.tag for tag in page.tags]


def test_tags_have_their_problems_and_the_roles_that_the_choices_give(plant):
    assert {tag.tag: tag.problems for tag in found(plant, only="problems").tags} == {
        "stuck": ["never changes"]
    }
    asset = plant.choose(tags=["FAN1.*"], ignore=["*.mode"], context=["PUMP1.flow"])
    roles = {tag.tag: tag.role for tag in found(plant, only="chosen", choices=asset.choices).tags}
    assert roles == {"FAN1.temp": "watched", "FAN1.speed [rpm]": "watched", "PUMP1.flow": "context"}
    assert (asset.counts.watched, asset.counts.context, asset.counts.left_out) == (2, 1, 4)


@pytest.mark.parametrize("condition", [off("FAN1.speed [rpm]", "<", 5), off("FAN1.mode", "==", "Hand")])
def test_an_off_condition_says_when_it_holds(plant, condition):
    asset = plant.choose(off=condition)
    assert asset.problems == []
    assert asset.off.share == pytest.approx(400 / 1800)
    assert asset.off.stretches == [(START + 5 * 1600, START + 5 * ROWS)]


@pytest.mark.parametrize(
    ("choices", "words"),
    [
        ({"name": ""}, "needs a name"),
        ({"name": " fan"}, "padding"),
        ({"tags": ["FAN2.*"]}, "near it are 'FAN1.temp'"),
        ({"ignore": ["stack"]}, "near it are 'stuck'"),
        ({"context": ["weather"]}, "matches no tag"),
        ({"tags": ["stuck"], "context": ["stuck"]}, "nothing to watch"),
        ({"tags": ["stuck"], "ignore": ["*"]}, "no tags to train on"),
        ({"off": off("FAN1.mode", "==", "Asleep")}, "which it never is"),
        ({"off": off("FAN1.temp", ">", -1e-9)}, "holds in every row"),
        ({"off": off("", "==", 0)}, "needs a tag"),
        ({"off": off(NAMES[5], "==", 0)}, "quotation mark"),
        ({"excluded": [{"start": 0, "end": 2e9}]}, "every row lies in an excluded range"),
        ({"excluded": [{"start": 2, "end": 1}]}, "ends before it starts"),
        ({"faults": [{"start": 1, "end": 2}]}, "no row lies in"),
        ({"faults": [{"start": START, "end": START + 9, "label": label} for label in "ab"]}, "overlap"),
        ({"calls_per_month": 0}, "must lie between"),
    ],
)
def test_a_mistake_is_saved_and_is_shown_at_its_field(plant, choices, words):
    (problem,) = plant.choose(**choices).problems
    assert problem.field == next(iter(choices))
    assert words in problem.text
    assert "--" not in problem.text


def test_a_tag_list_makes_an_asset_of_each_machine_and_one_mistake_stops_no_other(bench):
    bench.upload(
        "a.csv",
        "time,F.temp,F.speed,P.flow,air\n"
        + "".join(f"{START + i},{i % 7},{i % 5},{i % 3},{i % 4}\n" for i in range(40)),
    )
    bench.read()
    whole = bench.load_list(
        "tags.csv",
        "Asset;Tag;Role;Off;Description;Unit\n"
        "Fan 1;F.*;;F.speed < 1\nFan 1;F.temp;;;Bearing;°C\nFan 1;air;context\n"
        "Pump;P.flwo\nMill;air;boss\n",
    )
    assert [(each.name, each.tags, len(each.problems)) for each in whole.assets] == [
        ("Fan 1", 3, 0),
        ("Pump", 0, 1),
    ]
    assert "'Mill' was passed over: tags.csv, line 6" in whole.tag_list.warnings[0]
    fan = bench.view.asset(1)
    assert (fan.off.text, fan.counts.context) == ("F.speed < 1", 1)
    (temp,) = list_tags(bench.snapshot, fan.choices, "bearing", None, slice(9), with_patterns=False).tags
    assert (temp.tag, temp.unit) == ("F.temp", "°C")
    with pytest.raises(InputError, match=r"^notes\.csv: a tag list needs a header"):
        bench.load_list("notes.csv", "a,b\n1,2\n")
    assert len(bench.view.whole().assets) == 2


def small(rows=300, **columns):
    start = np.datetime64("2026-07-01T08:00:00")
    lines = (
        ",".join(map(str, [start + 5 * i, *(each(i) for each in columns.values())])) for i in range(rows)
    )
    return "\n".join([",".join(["time", *columns]), *lines])


def test_a_tag_of_just_that_name_is_found_first_and_one_missing_value_is_no_trouble(bench):
    table = small(
        T10=lambda i: "Bad" if i == 9 else i % 7, T11=lambda i: "Bad" if i % 9 else i % 7, T1=lambda i: i % 5
    )
    assert bench.upload("a.csv", table).read().understood.tags_with_problems == 1
    assert [tag.tag for tag in found(bench, "t1").tags] == ["T1", "T10", "T11"]
    assert [tag.tag for tag in found(bench, only="problems").tags] == ["T11"]


def test_marks_stay_on_their_rows_when_the_time_zone_is_changed(bench):
    bench.upload("a.csv", small(a=lambda i: i % 7)).read()
    start, end = (bench.snapshot.times[[100, 120]] / 1000).tolist()
    bench.choose(faults=[{"start": start, "end": end}], excluded=[{"start": end, "end": end}])
    for zone, shift in (("Europe/Berlin", -7200), ("UTC", 0)):
        assert bench.read(timezone=zone).understood.warnings == []
        choices = bench.view.asset(1).choices
        assert (choices.faults[0].start, choices.excluded[0].end) == (start + shift, end + shift)
    assert "that you marked" in bench.read(period="1 min").understood.warnings[0].text
