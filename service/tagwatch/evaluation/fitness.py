"""Whether a history suits a model."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from tagwatch.errors import InputError
from tagwatch.history.notes import counted, quoted
from tagwatch.history.table import START_MS, History
from tagwatch.model.trained import Model, Source
from tagwatch.sampling.grid import rows_between
from tagwatch.sampling.timestamps import read_timestamp
from tagwatch.training.phrases import duration

_PERIOD_RATIO = 1.25


def check_history(history: History, model: Model) -> list[str]:
    """Warnings, or an error if the history has none of the model's tags."""
    tags = model.tags
    found = {tags.position(column.name) for column in history.columns}
    absent = [name for position, name in enumerate(tags.names) if position not in found]
    if len(absent) == len(tags):
        raise InputError(
            f"the export has none of the model's tags, which are {quoted(absent)}; "
            "`tagwatch inspect` shows what it has"
        )
    warnings = []
    if absent:
        warnings.append(
            f"the export lacks {len(absent):,} of the model's {counted(len(tags), 'tag')}, "
            f"scored as missing: {quoted(absent)}"
        )
    own, trained = history.grid.period_ms, model.grid.period_ms
    if len(history.times) > 1 and max(own, trained) > _PERIOD_RATIO * min(own, trained):
        warnings.append(
            f"the export has a row every {duration(own / 1000)} and the model was trained at "
            f"{duration(trained / 1000)}, so its limits may not hold"
        )
    return warnings


def seen_in_training(history: History, sources: Sequence[Source], model: Model) -> NDArray[np.bool_]:
    """(n,) the rows that the model may have been fitted to. `sources` are the history's files."""
    provenance = model.provenance
    # Files without times all start at the same made-up moment, so only their contents tell them apart.
    if history.times[0] == START_MS:
        trained_on = {source.sha256 for source in provenance.sources}
        return np.full(len(history.times), any(source.sha256 in trained_on for source in sources))
    seen = np.zeros(len(history.times), np.bool_)
    seen[rows_between(history.times, read_timestamp(provenance.start), read_timestamp(provenance.end))] = True
    for start_ms, end_ms in model.unjudged:
        seen[rows_between(history.times, start_ms, end_ms)] = False
    return seen


def overlap_warnings(history: History, sources: Sequence[Source], model: Model) -> list[str]:
    seen = int(seen_in_training(history, sources, model).sum())
    if not seen:
        return []
    return [f"the model's own history covers {counted(seen, 'row')} of these; in-sample figures flatter it"]
