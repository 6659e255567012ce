"""A training in a few lines, for the terminal and the report."""

from collections import Counter
from itertools import islice

from tagwatch.history.notes import counted
from tagwatch.model.trained import NORMAL, Model
from tagwatch.sampling.durations import DAY_MS
from tagwatch.sampling.info import TagInfo, name_of
from tagwatch.training.budget import MONTH_MS
from tagwatch.training.phrases import duration, percent, rounded
from tagwatch.training.trainer import Training

_TOP_TAGS = 5
_MOST_SUSPECTS = 20
CALLS_TO_KNOW = 3
"""A history with no call in the time that the budget gives this many shows that it holds, 19 times in 20."""
HELD_OUT = "held out"
CAUTION = (
    "which also set the limits; a new season or load can bring several times as many calls; "
    "`tagwatch evaluate` on a later export is the real test"
)


def summarise(training: Training) -> dict[str, str]:
    """Text by heading."""
    model, provenance = training.model, training.model.provenance
    rows = ", ".join(f"{name} ({count:,})" for name, count in provenance.rows.items())
    left_out = ", ".join(f"{count:,} {reason}" for reason, count in training.rows_left_out.items())
    kinds = Counter(tag.kind.replace("_", "-") for tag in model.tags if tag.name in training.importance)
    lines = {
        "History": f"{provenance.start} to {provenance.end}, every {duration(model.grid.period_ms / 1000)}",
        "Rows": rows + (left_out and f"; left out: {left_out}"),
        "Off when": model.off.text if model.off else "",
        "Tags": f"{len(training.importance):,} of {training.tags_offered:,} used: "
        + ", ".join(f"{count:,} {kind}" for kind, count in kinds.items()),
        "Top tags": ", ".join(
            f"{name_of(name, model.info.get(name, TagInfo()).description)} {share:.1%}"
            for name, share in islice(training.importance.items(), _TOP_TAGS)
        ),
        "Method": _method(training),
        "Context": ", ".join(model.context),
        "Likely context": _likely_context(training),
        **_suspects(training),
        "Calls": _calls(model),
        "False alarms": _false_alarms(model),
        "Reports": _reports(model),
    }
    return {heading: text for heading, text in lines.items() if text}


def _method(training: Training) -> str:
    form = training.model.provenance.form
    text = f"{training.model.method}: {form}"
    if form in training.candidates:
        accuracy = training.candidates[form]
        text += f" (chosen from {len(training.candidates)}; held-out balanced accuracy {accuracy:.3f})"
    return text


def _likely_context(training: Training) -> str:
    names = ", ".join(training.likely_context)
    return (
        names and f"{names}; if they are weather or load, give each as --context, so that it is never blamed"
    )


def _suspects(training: Training) -> dict[str, str]:
    fate = "left out" if training.model.provenance.suspects else "kept"
    listed = sorted(
        sorted(training.suspects, key=lambda each: -each.rows)[:_MOST_SUSPECTS], key=lambda each: each.start
    )
    lines = {
        f"Suspect {number}": f"{each.start} to {each.end}: {each.tag} lay far off; "
        f"{counted(each.rows, 'row')} {fate}"
        for number, each in enumerate(listed, start=1)
    }
    more = len(training.suspects) - len(listed)
    return lines | {"More suspects": f"{more:,} shorter ones, also {fate}" if more else ""}


def calls_in_brief(model: Model) -> str:
    """The calls in a month, for a cell of a table. `CAUTION` goes with a figure."""
    budget, found = model.provenance.alarm_budget, model.provenance.held_out_calls
    if found is None:
        return ""
    seconds, needed = (0, 0) if budget is None else _seconds_had_and_needed(model, budget)
    return "too short to know" if seconds < needed else f"{rounded(found)} {HELD_OUT}"


def _seconds_had_and_needed(model: Model, budget: float) -> tuple[float, float]:
    """Of normal running, to know whether a budget in calls will hold."""
    seconds = model.provenance.rows[NORMAL] * model.grid.period_ms / 1000
    return seconds, CALLS_TO_KNOW / budget * MONTH_MS / 1000


def _calls(model: Model) -> str:
    budget, found = model.provenance.alarm_budget, model.provenance.held_out_calls
    if found is None:
        return ""
    if budget is None:
        return f"{rounded(found)} a month on held-out time, {CAUTION}; --alarm-budget sets a limit to them"
    seconds, needed = _seconds_had_and_needed(model, budget)
    if seconds < needed:
        return (
            f"budget {rounded(budget)} a month; {duration(seconds)} of normal running is too short to know "
            f"whether that will hold, which takes {duration(needed)}"
        )
    return f"budget {rounded(budget)} a month; {rounded(found)} on held-out time, {CAUTION}"


def _false_alarms(model: Model) -> str:
    budget, achieved = model.provenance.false_alarm_budget, model.provenance.held_out_false_alarm_rate
    if budget is None:
        return "not calibrated by this method; measure them with `tagwatch evaluate` on other data"
    if achieved is None:
        return f"budget {percent(budget)} of normal samples; too little history to check it"
    return (
        f"{percent(achieved)} of held-out normal samples (budget {percent(budget)}), or "
        f"{rounded(achieved * DAY_MS / model.grid.period_ms)} flagged samples a day before the alarm delays"
    )


def _reports(model: Model) -> str:
    if model.classes == (NORMAL,):
        return "whatever is unlike this history as unusual; label past faults to have them named"
    faults = ", ".join(model.classes[1:])
    return faults if model.method == "paper" else f"{faults} by name, and other faults as unusual"
