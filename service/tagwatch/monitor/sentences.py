"""Evidence in plain words. The console, reports and Prometheus's annotations all show these."""

from tagwatch.monitor.alarm import Alarm
from tagwatch.monitor.verdict import Contribution
from tagwatch.sampling.durations import elapsed
from tagwatch.sampling.info import name_of
from tagwatch.sampling.values import Value

WITHOUT_DATA = {
    "silent": "No samples are arriving.",
    "insufficient_data": "Too few tags have values to judge the asset.",
    "off_unknown": "The tags that show whether the asset is off are missing, so it may be running unwatched.",
    "slow_feed": "Samples come far less often than those that the model was trained on.",
    "stuck_clock": "The sender's timestamp is stuck, so its samples are timed by their arrival.",
    "clock_jump": "Time went back, and the samples that were stamped ahead are now kept as late ones.",
}


def summarise(alarm: Alarm) -> str:
    if alarm.cause in WITHOUT_DATA:
        return WITHOUT_DATA[alarm.cause]
    evidence = (
        describe(alarm.contributions[0]) if alarm.contributions else "the tags are unlike normal running"
    )
    if alarm.label is not None:
        return f"Looks like {alarm.label}: {evidence}."
    if alarm.sensor is not None:
        return f"{evidence}; the other tags look normal, so it is probably the sensor."
    others = len(alarm.tags) - 1
    if others < 1:
        return f"{evidence}."
    return f"{evidence}; {others} more {'tag is' if others == 1 else 'tags are'} off too."


def describe(contribution: Contribution) -> str:
    """One clause, such as "Bearing (TT101) is 70.2 °C, which is 9 °C above the 61.2 °C expected"."""
    tag = name_of(contribution.tag, contribution.description)
    value, expected, unit = contribution.value, contribution.expected, contribution.unit
    if value is None:
        return f"{tag} is missing"
    gap = abs(value - expected) if isinstance(value, float) and isinstance(expected, float) else None
    now, usual, apart = _amount(value, unit, gap), _amount(expected, unit, gap), _amount(gap, unit)
    lasted = elapsed(contribution.seconds or 0)
    side = "above" if gap and float(value) > float(expected or 0) else "below"
    match contribution.reason:
        case "high" | "low" if gap:
            return f"{tag} is {now}, which is {apart} {side} the {usual} expected"
        case "drift" if gap:
            return f"{tag} has run {apart} {side} what was expected for about {lasted}, and is {now}"
        case "frozen":
            return f"{tag} has not moved from {_amount(value, unit)} for at least {lasted}"
        case "jump":
            return f"{tag} jumped from {_amount(contribution.previous, unit, gap)} to {now}"
        case "new_state":
            return f"{tag} is {now}, which it never was in training"
        case "relation":
            return f"{tag} is {now}, out of step with the tags that it usually follows"
        case "recent":
            return f"{tag} is back at {now}, but was off a moment ago"
    return f"{tag} is {now}, where {usual} was expected"


def _amount(value: Value | None, unit: str | None, gap: float | None = None) -> str:
    return f"{_figure(value, gap)} {unit}" if unit and isinstance(value, float) else _figure(value, gap)


def _figure(value: Value | None, gap: float | None = None) -> str:
    """Three digits, and more if it takes more to show a difference of `gap`."""
    if not isinstance(value, float):
        return str(value)
    digits = 3
    while gap and digits < 9 and abs(value) > gap * 10 ** (digits - 2):
        digits += 1
    return f"{value:,.0f}" if 10**digits <= abs(value) < 1e15 else f"{value:.{digits}g}"
