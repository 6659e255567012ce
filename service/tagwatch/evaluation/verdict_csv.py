"""A history's verdicts as CSV."""

import csv
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache
from types import SimpleNamespace

import numpy as np
import polars as pl
from threadpoolctl import threadpool_limits

from tagwatch.csvtext import as_text, printable
from tagwatch.evaluation.trace import scored_blocks
from tagwatch.history.table import History
from tagwatch.model.trained import Model
from tagwatch.monitor.delays import Delays
from tagwatch.monitor.scores import Calm, size_of
from tagwatch.monitor.verdict import Verdict
from tagwatch.sampling.grid import Times
from tagwatch.sampling.tags import Floats

_TOP_TAGS = 3
_TAG_FIELDS = ("tag", "value", "expected", "share")
_HEADER = [
    *("timestamp", "status", "label", "fault_probability", "novelty", "alarm", "missing_tags"),
    *(f"{field}_{rank}" for rank in range(1, _TOP_TAGS + 1) for field in _TAG_FIELDS),
    "raised",
    *(f"reason_{rank}" for rank in range(1, _TOP_TAGS + 1)),
    "outside",
    *(f"{field}_{rank}" for rank in range(1, _TOP_TAGS + 1) for field in ("description", "unit")),
]
_AFTER_CALM = ",".join(
    "0" if name == "raised" else "" for name in _HEADER[_HEADER.index("missing_tags") + 1 :]
)


def csv_blocks(
    model: Model, history: History, delays: Delays, advance: Callable[[float], None] | None = None
) -> Iterator[str]:
    """The header, and then the lines of each block, which a thread spells while the next is scored."""
    # A second BLAS thread gains nothing on such small products, and would take that thread's core.
    with threadpool_limits(1), ThreadPoolExecutor(1) as speller:
        last = speller.submit(lambda: ",".join(_HEADER) + "\n")
        for rows, parts in scored_blocks(model, history, delays, advance):
            ready, last = last, speller.submit(csv_lines, model, history.times[rows], parts)
            yield ready.result()
        yield last.result()


def csv_lines(model: Model, times: Times, parts: Sequence[Verdict | Calm]) -> str:
    """`times` are those of the parts' samples."""
    lines = _lines(_row(part) for part in parts if not isinstance(part, Calm))
    if calm := [part for part in parts if isinstance(part, Calm)]:
        is_calm = np.repeat([isinstance(part, Calm) for part in parts], list(map(size_of, parts)))
        places = np.where(is_calm, len(lines) + is_calm.cumsum(), (~is_calm).cumsum()) - 1
        lines = lines.append(_calm_lines(model, times[is_calm], calm)).gather(places)
    return lines.to_frame().write_csv(include_header=False, quote_style="never")


def _calm_lines(model: Model, times: Times, calm: Sequence[Calm]) -> pl.Series:
    """In columns, since nearly all of a year's millions of rows are such."""
    labels = _lines(["normal", _cell(name)] for name in model.classes)
    stamps = pl.Series(times).cast(pl.Datetime("ms")).cast(pl.String)
    cells = (
        stamps.str.replace(" ", "T", literal=True).str.strip_suffix(".000") + "Z",
        labels.gather(np.concatenate([part.labels() for part in calm])),
        _spelt(np.concatenate([part.fault_probabilities() for part in calm])),
        pl.Series(np.concatenate([part.novelty() for part in calm])),
        pl.lit("0"),
        pl.Series(np.concatenate([part.missing_counts() for part in calm])),
        pl.lit(_AFTER_CALM),
    )
    return pl.select(pl.concat_str(cells, separator=",")).to_series()


def _spelt(numbers: Floats) -> pl.Series:
    """As the other rows have them. Below 0.0001, polars would write 0.00001 and 1e-9 for 1e-05 and 1e-09."""
    distinct, places = np.unique(numbers, return_inverse=True)
    return pl.Series(list(map(repr, distinct.tolist()))).gather(places)


def _lines(rows: Iterable[Iterable[object]]) -> pl.Series:
    lines: list[str] = []
    csv.writer(SimpleNamespace(write=lines.append), lineterminator="\n").writerows(rows)
    return pl.Series([line[:-1] for line in lines], dtype=pl.String)


def _row(verdict: Verdict) -> list[object]:
    row: list[object] = [
        verdict.timestamp,
        verdict.status,
        _cell(verdict.label),
        verdict.fault_probability,
        verdict.novelty,
        int(verdict.alarm),
        len(verdict.missing),
    ]
    top = verdict.contributions[:_TOP_TAGS]
    absent = [None] * (_TOP_TAGS - len(top))
    for each in top:
        row += _cell(each.tag), _cell(each.value), _cell(each.expected), each.share
    row += *absent * len(_TAG_FIELDS), int(verdict.raised), *(each.reason for each in top), *absent
    row.append(_cell("; ".join(verdict.outside or ())))
    for each in top:
        row += _cell(each.description), _cell(each.unit)
    return [*row, *absent * 2]


def _cell(value: object) -> object:
    return _text(value) if isinstance(value, str) else value


@lru_cache(4096)
def _text(value: str) -> str:
    return as_text(printable(value))
