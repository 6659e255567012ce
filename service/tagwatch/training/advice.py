"""Warnings about a model that has just been fitted."""

from collections.abc import Iterator

from tagwatch.history.notes import counted, quoted
from tagwatch.history.table import START_MS, History
from tagwatch.model.trained import NORMAL, Model, Provenance
from tagwatch.sampling.durations import DAY_SECONDS
from tagwatch.training.labels import Labels
from tagwatch.training.phrases import duration, percent
from tagwatch.training.screening import named_like_labels
from tagwatch_model import Fit

_FEW_ROWS = 30
_OVER_BUDGET = 1.5


def label_warnings(used: list[str], leaking: list[str]) -> Iterator[str]:
    if leaking:
        yield (
            f"the label can be read straight off {quoted(leaking)}; "
            "--ignore any tag that was written afterwards and is not measured live"
        )
    if named := [name for name in named_like_labels(used) if name not in leaking]:
        yield (
            f"trained on {quoted(named)} as plant data, though the name suggests a label; "
            "if it is one, give --label COLUMN or --ignore COLUMN"
        )


def class_warnings(labels: Labels, provenance: Provenance) -> Iterator[str]:
    if lost := [name for name in labels.classes if name not in provenance.rows]:
        yield f"the model cannot name {quoted(lost)}: every row with that label was left out"
    if rare := [name for name, rows in provenance.rows.items() if rows < _FEW_ROWS and name != NORMAL]:
        yield f"fewer than {_FEW_ROWS} rows of {quoted(rare)} are too few to learn it well; label more"


def budget_warnings(fit: Fit, model: Model) -> Iterator[str]:
    budget, achieved = model.provenance.false_alarm_budget, fit.held_out_false_alarm_rate
    if budget and achieved and achieved > _OVER_BUDGET * budget:
        yield (
            f"{percent(achieved)} of held-out normal rows were flagged, on a budget of {percent(budget)}: "
            "parts of the history are unlike the rest; label any faults in it, or give --off for its stops"
        )
    if fit.history_too_short:
        period_s, rows = model.grid.period_ms / 1000, model.provenance.rows[NORMAL]
        yield (
            f"the history is too short to support a budget of {percent(budget)} "
            f"false alarms: it has {counted(rows, 'normal row')} ({duration(rows * period_s)}) and needs "
            f"{fit.rows_needed:,} ({duration(fit.rows_needed * period_s)}); "
            "export more, or raise --false-alarms"
        )


def suspect_warnings(provenance: Provenance) -> Iterator[str]:
    if suspects := provenance.suspects:
        tags = quoted(dict.fromkeys(each.tag for each in suspects))
        yield (
            f"left out {counted(sum(each.rows for each in suspects), 'row')} in which {tags} lay far off, as "
            "faults that nobody labelled; name them with --labels, or give --keep-suspects if they are normal"
        )


def span_warnings(history: History, model: Model) -> Iterator[str]:
    """Held-out blocks cannot show what lies outside the history, however many rows it has."""
    span_s = (history.times[-1] - history.times[0] + model.grid.period_ms) / 1000
    if model.method == "auto" and span_s < DAY_SECONDS and history.times[0] != START_MS:
        yield (
            f"the history spans only {duration(span_s)}, less than one daily cycle of load and weather; "
            "expect more false alarms than the held-out figure until you train on more"
        )
