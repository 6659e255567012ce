"""An evaluation in a few lines and tables, for the terminal and the report."""

from typing import NamedTuple

from tagwatch.evaluation.measures import Evaluation
from tagwatch.history.notes import counted, quoted
from tagwatch.monitor.legend import Legend
from tagwatch.sampling.info import TagInfo
from tagwatch.training.phrases import duration, percent, rounded

_MOST_EPISODES = 30


class Table(NamedTuple):
    title: str
    header: list[str]
    rows: list[list[str]]


def summarise(evaluation: Evaluation) -> dict[str, str]:
    """Text by heading. Figures that no row bears on are left out."""
    e = evaluation
    unlabelled = f", {e.unlabelled_rows:,} unlabelled" if e.unlabelled_rows else ""
    lines = {"Rows": f"{e.normal_rows:,} normal, {e.fault_rows:,} fault{unlabelled}"}
    delays = f"{duration(e.on_delay_seconds)} on and {duration(e.off_delay_seconds)} off"
    lines["Calls"] = f"{e.calls:,}, with delays of {delays}"
    if e.false_alarms_per_day is not None:
        lines["FAR"] = f"{percent(e.far)} of normal rows flagged"
        lines["False alarms"] = (
            f"{len(e.false_alarms):,} of the calls, or {rounded(e.false_alarms_per_day)} a day; "
            f"an alarm stood at {percent(e.false_alarm_time)} of normal rows"
        )
    if e.episodes:
        lines["FDR"] = f"{percent(e.fdr)} of fault rows flagged"
        lines["Episodes"] = f"{e.episodes_found:,} found, {e.episodes_missed:,} missed"
        lines["Detection delay"] = (
            f"{duration(e.detection_delay_seconds)} to the first flag, "
            f"{duration(e.alarm_delay_seconds)} to the call (medians)"
        )
        lines["Balanced accuracy"] = f"{e.balanced_accuracy:.3f} of the label"
        if unknown := [name for name, labels in e.confusion.items() if name not in labels]:
            lines["Balanced accuracy"] += f"; the model was not taught {quoted(unknown)}"
    unscored = {
        text: sum(counts[status] for counts in e.statuses.values())
        for status, text in (("off", "off"), ("insufficient_data", "with too little data"))
    }
    if any(unscored.values()):
        lines["Not scored"] = ", ".join(f"{counted(n, 'row')} {text}" for text, n in unscored.items() if n)
    return lines


def count_tables(evaluation: Evaluation) -> list[Table]:
    return [
        _table("Rows by true class and status", evaluation.statuses),
        _table("Rows by true class and label (confusion matrix)", evaluation.confusion),
    ]


def episode_table(evaluation: Evaluation) -> Table:
    """Missed episodes first."""
    episodes = sorted(evaluation.episodes, key=lambda episode: episode.found)[:_MOST_EPISODES]
    legend = Legend({tag: TagInfo(**said) for tag, said in evaluation.tags.items()})
    rows = [
        [
            "found" if each.found else "MISSED, under an earlier alarm" if each.under_alarm else "MISSED",
            each.label,
            each.start,
            percent(each.flagged),
            duration(each.alarm_delay_seconds),
            each.called or "",
            each.summary or ", ".join(map(legend.name, each.top_tags)),
        ]
        for each in episodes
    ]
    some = (
        f" ({len(rows)} of {len(evaluation.episodes):,}; --json has all)"
        if len(rows) < len(evaluation.episodes)
        else ""
    )
    return Table(
        f"Fault episodes{some}",
        [
            "outcome",
            "label",
            "start",
            "flagged",
            "call after",
            "called",
            "what the call said, or the top tags",
        ],
        rows,
    )


def _table(title: str, counts: dict[str, dict[str, int]]) -> Table:
    header = ["true class", *next(iter(counts.values()), ())]
    return Table(title, header, [[name, *(f"{n:,}" for n in row.values())] for name, row in counts.items()])
