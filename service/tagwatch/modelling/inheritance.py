"""What a retrained model takes from those before it, so that the change of model is itself no news."""

from dataclasses import replace

from tagwatch.history.table import History
from tagwatch.model.lineage import Accepted, Handover, Reference
from tagwatch.model.trained import Model
from tagwatch.monitor.delays import Delays
from tagwatch.monitor.monitor import score_in_parts
from tagwatch.monitor.scoring import Scorer
from tagwatch.monitor.state import AssetState
from tagwatch.sampling.durations import DAY_MS
from tagwatch.sampling.grid import rows_between
from tagwatch.sampling.timestamps import read_timestamp
from tagwatch_model import load_detector

_RECENT_MS = 28 * DAY_MS
"""Longer than any span of the monitor's memory."""


def reference_after(active: Model, version: int, accepted: tuple[Accepted, ...]) -> Reference | None:
    """The one that the next model inherits. None if the active model cannot measure drift."""
    reference = active.reference or Reference(replace(active, handover=None, unjudged=()), version)
    if reference.model.detector.slow is None:
        return None
    trained_until = read_timestamp(reference.model.provenance.end)
    shifted = reference.model.shifted
    since = tuple(each for each in accepted if each.start_ms > trained_until and each not in shifted)
    return replace(reference, accepted=since)


def no_tighter_than(reference: Model, model: Model) -> Model:
    """The model, with no limit of its slow checks under the reference's, in standard deviations.

    Limits are set by the worst of a history. One from which alarms and wear were taken out understates it.
    """
    if model.detector.slow is None:
        return model
    own, least = dict(model.detector.to_arrays()), reference.detector.to_arrays()
    limits = own["slow_limits"] = own["slow_limits"].copy()
    spans = {span: i for i, span in enumerate(least["slow_spans"].tolist())}
    tags = {int(reference.owners[int(j)]): i for i, j in enumerate(least["slow_columns"])}
    for row, span in enumerate(own["slow_spans"].tolist()):
        for column, j in enumerate(own["slow_columns"]):
            position = reference.tags.position(model.tags.names[model.owners[int(j)]])
            if span in spans and position is not None and position in tags:
                limits[row, column] = max(
                    limits[row, column], least["slow_limits"][spans[span], tags[position]]
                )
    return replace(model, detector=load_detector(model.method, own))


def hand_over(model: Model, history: History, delays: Delays, active: Scorer) -> Handover | None:
    """What the model would remember if it had watched the last weeks of the history."""
    if model.detector.slow is None:
        return None
    recent = rows_between(history.times, int(history.times[-1]) - _RECENT_MS, None)
    columns, state = [column.take(recent) for column in history.columns], AssetState()
    for _ in score_in_parts(Scorer("", model, 0), history.times[recent], columns, delays, state):
        pass
    context = state.context
    is_alike = tuple(model.tags) == tuple(active.model.tags) and model.columns == active.model.columns
    return Handover(
        int(history.times[-1]),
        active.version if is_alike else None,
        context.slow_memory,
        context.slow_peak,
        context.familiar,
        context.usual,
        context.reference_memory,
    )
