"""A history's verdicts as CSV."""

import csv
import io
from collections.abc import Iterable, Sequence

import numpy as np
import polars as pl

from tagwatch.csvtext import as_text, printable
from tagwatch.model.trained import Model
from tagwatch.monitor.scores import Calm, size_of
from tagwatch.monitor.verdict import Verdict
from tagwatch.sampling.grid import Times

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
HEADER_LINE = ",".join(_HEADER) + "\n"
_AFTER_CALM = ",".join(
    "0" if name == "raised" else "" for name in _HEADER[_HEADER.index("missing_tags") + 1 :]
)


def csv_lines(model: Model, times: Times, parts: Sequence[Verdict | Calm]) -> str:
    """`times` begin with that of the first part."""
    verdicts = [part for part in parts if not isinstance(part, Calm)]
    if len(verdicts) == len(parts):
        return "".join(_line(_row(verdict)) + "\n" for verdict in verdicts)
    calm = [part for part in parts if isinstance(part, Calm)]
    is_calm = np.repeat([isinstance(part, Calm) for part in parts], list(map(size_of, parts)))
    lines = _calm_lines(model, times[: len(is_calm)][is_calm], calm)
    lines.append(pl.Series([_line(_row(verdict)) for verdict in verdicts], dtype=pl.String))
    places = np.where(is_calm, is_calm.cumsum(), is_calm.sum() + (~is_calm).cumsum()) - 1
    return lines.gather(places).to_frame().write_csv(include_header=False, quote_style="never")


def _calm_lines(model: Model, times: Times, calm: Sequence[Calm]) -> pl.Series:
    """In columns, since nearly all of a year's millions of rows are such."""
    labels = pl.Series([f"normal,{_line([_cell(name)])}" for name in model.classes])
    stamps = pl.Series(times).cast(pl.Datetime("ms")).cast(pl.String)
    cells = (
        stamps.str.replace(" ", "T", literal=True).str.strip_suffix(".000") + "Z",
        labels.gather(np.concatenate([part.labels() for part in calm])),
        pl.Series(np.concatenate([part.fault_probabilities() for part in calm])),
        pl.Series(np.concatenate([part.novelty() for part in calm])),
        pl.lit("0"),
        pl.Series(np.concatenate([part.missing_counts() for part in calm])),
        pl.lit(_AFTER_CALM),
    )
    return pl.select(pl.concat_str(cells, separator=",")).to_series()


def _line(cells: Iterable[object]) -> str:
    text = io.StringIO()
    csv.writer(text).writerow(cells)
    return text.getvalue().removesuffix("\r\n")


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
    return as_text(printable(value)) if isinstance(value, str) else value
