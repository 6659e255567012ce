"""Whether a retrained model may be activated, and the reasons in words."""

from collections.abc import Sequence
from typing import NamedTuple

from tagwatch.history.notes import counted, quoted
from tagwatch.model.trained import NORMAL, Model
from tagwatch.modelling.succession import Successor
from tagwatch.monitor.legend import Legend
from tagwatch.sampling.listing import first_few
from tagwatch.training.phrases import duration

_LEAST_SHARE = 0.5
"""Of the active model's normal running."""
_LISTED = 5


class Ruling(NamedTuple):
    activates: bool
    why: str
    needs_person: bool = False
    """Whether more data alone will not change it."""


def rule_on(successor: Successor, *, has_files: bool) -> Ruling:
    """The rule of `train --if-better`, and that the new model forgets nothing and calls no more often."""
    challenge = successor.challenge
    new, active, comparison = successor.model, challenge.active, challenge.comparison
    is_mostly_unjudged = successor.new_rows.unjudged > successor.new_rows.normal
    if is_mostly_unjudged and not (comparison and (comparison.is_better or new.is_levelled)):
        why = "most of what is new lies under alarms that nobody has judged; mark them as true or false"
        return Ruling(False, why, needs_person=True)
    if comparison is None:
        return Ruling(False, "too few normal rows are new to the active model to test it on")
    if challenge.learnt:
        first = challenge.learnt[0]
        why = f"it calls normal what the active model alarms on, such as {first}; judge that alarm"
        return Ruling(False, why, needs_person=True)
    if lost := [name for name in active.classes if name not in new.classes]:
        why = f"its history has no rows of the faults {quoted(lost)}; give an export with their labels"
        return Ruling(False, why, needs_person=True)
    if successor.lost_tags:
        why = f"its history has no sound values of {quoted(successor.lost_tags)}, which would go unwatched"
        return Ruling(False, f"{why}; give an export that has some", needs_person=True)
    own, before = _running_seconds(new), _running_seconds(active)
    if not has_files and own < _LEAST_SHARE * before:
        why = f"it has learnt only {duration(own)} of running, and the active model {duration(before)}"
        return Ruling(False, f"{why}; give the older export once, and it is kept")
    if new.is_levelled:
        return Ruling(True, "it was asked for as the new reference, and has learnt no alarm")
    if not challenge.should_activate:
        return Ruling(False, "it does no better than the active model on the newest rows")
    if successor.calls.new > successor.calls.active:
        return Ruling(False, "it would have called more often than the active model while all was well")
    return Ruling(True, "it does better than the one before on the newest rows, and has learnt no alarm")


def details_of(successor: Successor, warnings: Sequence[str]) -> dict[str, str]:
    """Sentences by heading."""
    model, challenge = successor.model, successor.challenge
    origin, legend, reasons = model.provenance, Legend(challenge.active.info), challenge.reasons
    rows = ", ".join(f"{count:,} {name}" for name, count in origin.rows.items())
    muted = [f"{counted(count, 'value')} of {legend.name(tag)}" for tag, count in successor.muted.items()]
    worn = [f"{legend.name(tag)} by up to {offset:+.3g}" for tag, offset in successor.worn.items()]
    lines = {
        "Trained on": f"{origin.start} to {origin.end}; rows: {rows}",
        "Unjudged": successor.new_rows.unjudged
        and f"left out {counted(successor.new_rows.unjudged, 'row')} of alarms that nobody has marked",
        "Muted": muted and f"left out {first_few(muted, _LISTED)}",
        "Wear": worn
        and f"did not learn how far these have settled from the reference: {first_few(worn, _LISTED)}. "
        "If the machine is well, accept the tag, or retrain with a new reference",
        "Drift from": f"version {model.reference.version}" if model.reference else "this version",
        "Comparison": reasons["Comparison"],
        "Calls": f"new {successor.calls.new}, active {successor.calls.active}, on "
        f"{counted(successor.new_rows.normal, 'new row')} of normal running",
        "Held back": reasons.get("Held back"),
        "If a fault": challenge.learnt
        and "mark the alarm as a true fault, or label those times; then retrain",
        "If healthy": challenge.learnt
        and "mark the alarm as false, accept the tag, or label those times normal; then retrain. Or "
        "activate this version yourself",
        "Warnings": "; ".join((*warnings, *challenge.training.warnings)),
    }
    return {heading: text for heading, text in lines.items() if isinstance(text, str) and text}


def _running_seconds(model: Model) -> float:
    return model.provenance.rows.get(NORMAL, 0) * model.grid.period_ms / 1000
