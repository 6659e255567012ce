"""From samples as Redis holds them to a table of the archive."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import accumulate, chain, groupby, repeat
from operator import attrgetter
from typing import NamedTuple

import msgspec
import numpy as np
import polars as pl

from tagwatch.archive import columns as c
from tagwatch.archive.histories import widened
from tagwatch.archive.tables import TYPES, instants, stacked
from tagwatch.model.trained import NORMAL
from tagwatch.sampling.tags import Floats, Tag, TagSet
from tagwatch.sampling.timestamps import read_timestamp
from tagwatch.sampling.values import read_live_value, read_value, tag_key
from tagwatch.store.bundles import Bundle
from tagwatch.store.packing import Entry

_NOTHING = msgspec.Raw(b"[]")
_EMPTY = (b"[]", b"{}")


class _Verdict(msgspec.Struct, gc=False):
    """What is no single value stays JSON."""

    timestamp: str
    model_version: int
    status: str
    label: str | None
    probabilities: msgspec.Raw
    novelty: float | None
    alarm: bool
    late: bool = False
    raised: bool = False
    contributions: msgspec.Raw = _NOTHING
    missing: msgspec.Raw = _NOTHING
    outside: msgspec.Raw = _NOTHING
    call: msgspec.Raw = _NOTHING


_decode_verdicts = msgspec.json.Decoder(list[_Verdict]).decode


def table_of_bundles(
    bundles: Sequence[Bundle], tag_lists: Mapping[str, Sequence[str]], most_left_out: int
) -> pl.DataFrame:
    """In the order in which they were stored."""
    runs = groupby(bundles, attrgetter("tag_list"))
    return stacked([_of_one_model(list(run), tag_lists[key], most_left_out) for key, run in runs])


def table_of_entries(entries: Sequence[Entry], tags_by_version: Mapping[int, TagSet]) -> pl.DataFrame:
    """From verdicts that never went to the outbox. They have the model's readings as float32, at best."""
    verdicts = _verdicts(entry.verdict for entry in entries)
    alike: defaultdict[int | None, list[int]] = defaultdict(list)
    for row, (entry, verdict) in enumerate(zip(entries, verdicts, strict=True)):
        tags = tags_by_version.get(verdict.model_version, ())
        alike[verdict.model_version if tags and len(entry.readings) == 4 * len(tags) else None].append(row)
    parts = []
    for version, rows in alike.items():
        own = [verdicts[row] for row in rows]
        times = np.array([read_timestamp(verdict.timestamp) for verdict in own])
        series = [
            instants(c.TIME, times),
            _same(c.SOURCE, "recovered", len(own)),
            _same(c.RECEIVED, None, len(own)),
        ]
        series += _verdict_columns(own)
        if version is not None:
            readings = np.frombuffer(b"".join(entries[row].readings for row in rows), "<f4")
            for tag, column in zip(tags_by_version[version], readings.reshape(len(rows), -1).T, strict=True):
                series += _from_readings(tag, widened(pl.Series(np.where(np.isinf(column), np.nan, column))))
        parts.append(pl.DataFrame(series))
    return stacked(parts)


def _of_one_model(bundles: list[Bundle], names: Sequence[str], most_left_out: int) -> pl.DataFrame:
    times = np.fromiter(chain.from_iterable(bundle.times for bundle in bundles), np.int64)
    received = np.repeat(
        [bundle.received_ms for bundle in bundles], [len(bundle.times) for bundle in bundles]
    )
    series = [instants(c.TIME, times), _same(c.SOURCE, "live", len(times)), instants(c.RECEIVED, received)]
    series += _verdict_columns(_verdicts(chain.from_iterable(bundle.verdicts for bundle in bundles)))

    readings = np.concatenate([bundle.readings() for bundle in bundles]).reshape(len(times), len(names))
    others = _by_tag(bundles, names, most_left_out)
    for name, numbers in zip(names, readings.T.copy(), strict=True):
        series += _tag_columns(name, numbers, others.pop(tag_key(name), None))
    for cells in others.values():
        series += _tag_columns(cells.tag, np.full(len(times), np.nan), cells)
    return pl.DataFrame(series)


class _Cells(NamedTuple):
    """Some of a tag's values, as sent."""

    tag: str
    rows: list[int]
    values: list[float | str | None]


def _by_tag(bundles: list[Bundle], names: Sequence[str], most_left_out: int) -> dict[str, _Cells]:
    """By key. The limit holds here too, in case each sample has tags of its own."""
    in_model, found, room = set(map(tag_key, names)), dict[str, _Cells](), most_left_out
    by_name: dict[str, _Cells | None] = {}
    starts = accumulate((len(bundle.times) for bundle in bundles), initial=0)
    placed = (
        zip(repeat(start), bundle.others.items()) for bundle, start in zip(bundles, starts, strict=False)
    )
    for start, (row, others) in chain.from_iterable(placed):
        for name, value in others.items():
            if name not in by_name:
                if (key := tag_key(name)) not in found and (key in in_model or room):
                    found[key], room = _Cells(name, [], []), room - (key not in in_model)
                by_name[name] = found.get(key)
            if (cells := by_name[name]) is not None:
                cells.rows.append(start + row)
                cells.values.append(value)
    return found


def _tag_columns(tag: str, numbers: Floats, cells: _Cells | None) -> list[pl.Series]:
    """`cells` take the place of `numbers` in their rows."""
    text = []
    if cells is not None:
        sent = {value for value in cells.values if isinstance(value, str)}
        read = {each: number if isinstance(number := read_value(each), float) else None for each in sent}
        values = (
            [read[value] if isinstance(value, str) else value for value in cells.values] if sent else None
        )
        numbers[cells.rows] = np.array(values or cells.values, np.float64)
        numbers[np.isinf(numbers)] = np.nan
        if words := {each for each in sent if isinstance(read_live_value(each), str)}:
            column: list[object] = [None] * len(numbers)
            for row, value in zip(cells.rows, cells.values, strict=True):
                if value in words:
                    column[row] = value
            text.append(pl.Series(c.text_column(tag), column, pl.String))
    return [pl.Series(c.number_column(tag), numbers, nan_to_null=True), *text]


def _from_readings(tag: Tag, readings: pl.Series) -> list[pl.Series]:
    numbers = readings.to_numpy(writable=True)
    if tag.is_plain:
        return _tag_columns(tag.name, numbers, None)
    values = list(map(tag.known_value, numbers.tolist()))
    return _tag_columns(tag.name, numbers, _Cells(tag.name, list(range(len(values))), values))


def _verdicts(encoded: Iterable[bytes]) -> list[_Verdict]:
    return _decode_verdicts(b"[%b]" % b",".join(encoded))


def _verdict_columns(verdicts: list[_Verdict]) -> list[pl.Series]:
    def field(name: str) -> list[object]:
        return list(map(attrgetter(name), verdicts))

    def json(name: str) -> pl.Series:
        texts = map(bytes, map(attrgetter(name), verdicts))
        return pl.Series(name, [None if text in _EMPTY else text.decode() for text in texts], pl.String)

    chances = json("probabilities")
    normal = chances.str.json_path_match(f"$.{NORMAL}").cast(pl.Float64)
    columns: dict[str, Iterable[object]] = {
        c.STATUS: field("status"),
        c.VERDICT_LABEL: field("label"),
        c.FAULT_PROBABILITY: (1 - normal).round(9),
        c.NOVELTY: field("novelty"),
        c.ALARM: field("alarm"),
        c.RAISED: field("raised"),
        c.LATE: field("late"),
        c.MODEL_VERSION: field("model_version"),
        c.PROBABILITIES: chances,
        c.CONTRIBUTIONS: json("contributions"),
        c.MISSING: json("missing"),
        c.OUTSIDE: json("outside"),
        c.CALL: json("call"),
    }
    return [pl.Series(name, values, TYPES[name]) for name, values in columns.items()]


def _same(name: str, value: object, rows: int) -> pl.Series:
    return pl.Series(name, [value], TYPES[name]).new_from_index(0, rows)
