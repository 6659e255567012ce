"""One self-contained HTML page about a model and a history."""

from importlib.resources import files
from itertools import islice

import jinja2

from tagwatch.evaluation import timeline
from tagwatch.evaluation.measures import Evaluation, measure
from tagwatch.evaluation.summary import count_tables, summarise
from tagwatch.evaluation.trace import Trace
from tagwatch.history.notes import counted
from tagwatch.history.profile import find_gaps, profile_tags
from tagwatch.history.table import History
from tagwatch.model.trained import Model
from tagwatch.monitor.legend import Legend
from tagwatch.sampling.timestamps import format_timestamp
from tagwatch.training import phrases
from tagwatch.training.labels import Labels
from tagwatch.training.summary import summarise as summarise_training
from tagwatch.training.trainer import Training

_TOP_TAGS = 12
_LONGEST_TABLE = 100


def render_report(
    subject: str,
    history: History,
    trace: Trace,
    labels: Labels,
    training: Training | None = None,
    *,
    evaluation: Evaluation | None = None,
) -> str:
    """`training` is given when `trace` is of the very history that the model was trained on.

    `evaluation` saves measuring `trace` again.
    """
    evaluation = evaluation or measure(trace, labels)
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters.update(percent=phrases.percent, duration=phrases.duration)
    environment.filters.update(tag=_legend(history, trace.model).name)
    template = environment.from_string(
        files("tagwatch.evaluation").joinpath("report.html").read_text("utf-8")
    )
    return template.render(
        subject=subject,
        provenance=trace.model.provenance,
        method=trace.model.method,
        training=training and summarise_training(training),
        candidates=training and training.candidates,
        evaluation=evaluation,
        summary=summarise(evaluation),
        tables=count_tables(evaluation),
        timeline=timeline.lay_out(trace, labels),
        width=timeline.WIDTH,
        flagged_tags=trace.top_tags(slice(None), _TOP_TAGS),
        model_tags=training and dict(islice(training.importance.items(), _TOP_TAGS)),
        warnings=[
            *history.warnings,
            *labels.warnings,
            *(training.warnings if training else ()),
            *_gaps(history),
        ],
        tag_problems=_tag_problems(history),
        longest=_LONGEST_TABLE,
    )


def _legend(history: History, model: Model) -> Legend:
    """The export speaks only for the tags that the model does not have."""
    others = {tag: info.tidied() for tag, info in history.info.items() if model.tags.position(tag) is None}
    return Legend({**others, **model.info})


def _tag_problems(history: History) -> list[tuple[str, list[str]]]:
    # Most of a plant's bits never move, and listing them would bury the rest.
    problems = (
        (tag.name, [each.text for each in tag.problems if each.kind != "constant"])
        for tag in profile_tags(history)
    )
    return sorted(((name, texts) for name, texts in problems if texts), key=lambda each: -len(each[1]))


def _gaps(history: History) -> list[str]:
    gaps = find_gaps(history)
    if not gaps:
        return []
    start, end = max(gaps, key=lambda gap: gap.end_ms - gap.start_ms)
    return [
        f"the history has {counted(len(gaps), 'gap')}, the longest of "
        f"{phrases.duration((end - start) / 1000)} from {format_timestamp(start)}"
    ]
