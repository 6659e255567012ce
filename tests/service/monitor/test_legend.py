import msgspec
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tagwatch.monitor.alarm import Alarm
from tagwatch.monitor.legend import Legend
from tagwatch.monitor.sentences import describe, summarise
from tagwatch.monitor.verdict import REASONS, Call, Contribution, Verdict
from tagwatch.sampling.info import DESCRIPTION_LENGTH, UNIT_LENGTH, TagInfo

names = st.sampled_from(["temp", "is", "a (b)", '"contributions":[]', "温度"]) | st.text(
    min_size=1, max_size=8
)
values = st.none() | st.floats(-1e9, 1e9) | st.sampled_from(["OPEN", "SHUT"])
contributions = st.builds(
    Contribution,
    names,
    values,
    values,
    st.just(0.5),
    st.sampled_from([None, *REASONS]),
    values,
    st.just(600.0),
)
infos = st.builds(TagInfo, st.none() | st.text(), st.none() | st.text()).map(TagInfo.tidied)


@st.composite
def alarms(draw):
    top = tuple(draw(st.lists(contributions, min_size=1, max_size=3)))
    alarm = Alarm(
        asset="a", number=1, kind="abnormal", state="normal", cause="unusual", start="", contributions=top
    )
    alarm.tags = tuple(each.tag for each in top)
    alarm.label, alarm.sensor = draw(st.none() | names), draw(st.none() | st.just(top[0].tag))
    alarm.summary = summarise(alarm)
    return alarm


@given(alarms(), infos)
def test_a_described_alarm_and_its_call_read_as_if_they_had_been_made_so(alarm, info):
    legend, stored = Legend({alarm.tags[0]: info}), msgspec.json.encode(alarm)
    shown = legend.alarm(alarm)
    assert (shown.contributions[0].description, shown.contributions[0].unit) == info
    assert shown.summary == summarise(shown)
    assert legend.alarm(shown) == shown
    assert msgspec.json.encode(alarm) == stored

    verdict = Verdict(
        "a", "", 1, "unusual", None, {}, 2.0, True, alarm.contributions, alarm.tags, raised=True
    )
    verdict.call = Call(1, alarm.label, alarm.summary)
    [sent] = legend.verdicts_json([msgspec.json.encode(verdict)])
    decoded = msgspec.json.decode(sent, type=Verdict)
    assert (decoded.call.summary, decoded.contributions) == (shown.summary, shown.contributions)


def test_a_normal_verdict_is_handed_on_as_it_is():
    stored = msgspec.json.encode(Verdict("a", "", 1, "normal", "normal", {}, 0.2, False, (), ("temp",)))
    assert Legend({"temp": TagInfo("Bearing", "°C")}).verdicts_json([stored])[0] is stored


@pytest.mark.parametrize(
    ("value", "expected", "reason", "sentence"),
    [
        (70.2, 61.2, "high", "is 70.2 °C, which is 9 °C above the 61.2 °C expected"),
        (70.2, 61.2, "jump", "jumped from 60 °C to 70.2 °C"),
        (70.2, 61.2, "frozen", "has not moved from 70.2 °C for at least 10 min"),
        ("HOT", "COOL", "wrong_state", "is HOT, where COOL was expected"),
        (None, 61.2, "high", "is missing"),
    ],
)
def test_a_unit_follows_numbers_and_not_states(value, expected, reason, sentence):
    evidence = Contribution("TT101", value, expected, 1.0, reason, 60.0, 600.0, "Bearing", "°C")
    assert describe(evidence) == f"Bearing (TT101) {sentence}"


@given(st.text(st.characters(), max_size=400), st.text(st.characters(), max_size=60))
def test_tidied_text_is_one_short_line_that_any_encoder_takes(description, unit):
    tidy = TagInfo(description, unit).tidied()
    assert tidy.tidied() == tidy
    for text, most in zip(tidy, (DESCRIPTION_LENGTH, UNIT_LENGTH), strict=True):
        assert text is None or (text.encode().decode().splitlines() == [text] and len(text) <= most)
