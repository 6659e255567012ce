"""Plain views of a history, for tests to compare."""

import math
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

from tests import support

EXAMPLES = Path(__file__).parent / "examples"
SHARED = support.SHARED / "data"
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="../shared/data is absent")

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def ms(text):
    return (datetime.fromisoformat(text).replace(tzinfo=UTC) - _EPOCH) // timedelta(milliseconds=1)


def values(history):
    """Each tag's values by name, with None where missing."""
    return {
        column.name: [None if math.isnan(x) else x for x in column.data.tolist()]
        if column.states is None
        else [None if i < 0 else column.states[i] for i in column.data]
        for column in history.columns
    }


def seconds(history):
    return ((history.times - history.times[0]) / 1000).tolist()


def warned(history, text):
    return any(text in warning for warning in history.warnings)


def stamp(second):
    return f"{datetime(2026, 1, 15, 8) + timedelta(seconds=second)}"


def table(header, *rows, delimiter=","):
    """A file whose rows are 5 s apart from 2026-01-15 08:00."""
    lines = [f"time{delimiter}{header}", *(f"{stamp(5 * i)}{delimiter}{row}" for i, row in enumerate(rows))]
    return "\n".join(lines) + "\n"


TEMP = [60 + (7 * i % 12) / 4 for i in range(12)]
FLOW = [round(4 + (5 * i % 12) / 10, 1) for i in range(12)]
"""Two analogs of twelve samples, at levels far apart."""


def lines(header, *rows):
    return "\n".join([header, *rows]) + "\n"


def minutes(row, count=12, lag=0, **columns):
    """`row` once a minute from 08:00, with `{t}`, `{i}`, `{temp}`, `{flow}` and `columns` filled in."""
    columns = {"temp": TEMP, "flow": FLOW} | columns
    return [
        row.format(t=stamp(60 * i + lag), i=i, **{name: cells[i] for name, cells in columns.items()})
        for i in range(count)
    ]


def in_turns(*series):
    return [row for rows in zip(*series, strict=True) for row in rows]


def with_outage(cells, instead):
    """With `instead` in the sixth and seventh place."""
    return [instead if i in (5, 6) else cell for i, cell in enumerate(cells)]
