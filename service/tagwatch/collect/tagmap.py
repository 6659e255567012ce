"""The map file, which says where a tag is if its name does not."""

import csv
import io
from collections.abc import Mapping
from pathlib import Path

from tagwatch.collect.matching import ELSEWHERE, SHOWN_CANDIDATES, Match, TagMap
from tagwatch.csvtext import as_text, from_text
from tagwatch.errors import InputError
from tagwatch.ingest.aliases import read_rows
from tagwatch.sampling.values import tag_key

_COLUMNS = ("asset", "tag", "source", "note")


def read_map(path: Path) -> TagMap:
    rows = read_rows(path)
    header = [name.casefold() for name in rows[0][1]] if rows else []
    if not {"tag", "source"} <= set(header) <= set(_COLUMNS):
        raise InputError(f"{path} must begin with the header {','.join(_COLUMNS)}; --dry-run writes one.")
    sources: dict[tuple[str, str], str] = {}
    for number, row in rows[1:]:
        cells = dict(zip(header, map(from_text, row), strict=False))
        if any(row[len(header) :]) or not cells.get("tag"):
            raise InputError(f"Line {number} of {path} does not fit its header. Quote a node id.")
        key, source = (tag_key(cells.get("asset", "")), tag_key(cells["tag"])), cells.get("source")
        if source and sources.setdefault(key, source) != source:
            raise InputError(f"Line {number} of {path} gives {cells['tag']!r} a second source; keep one.")
    return sources


def write_map(matches: Mapping[str, Mapping[str, Match]], before: TagMap) -> bytes:
    """A row for each tag of each asset. Every source that was given before is kept."""
    text, rest = io.StringIO(), dict(before)
    rows: list[tuple[str, ...]] = [_COLUMNS]
    for asset, tags in matches.items():
        for tag, match in tags.items():
            source = rest.pop((tag_key(asset), tag_key(tag)), "")
            is_by_name = not source and ("", tag_key(tag)) not in before
            if is_by_name and match.outcome == "matched" and tag not in match.signals[0].ids:
                source = str(match.signals[0])  # Its path, since a server may number its nodes anew.
            rows.append((asset, tag, source, describe(match)))
    rows += [(asset, tag, source, "") for (asset, tag), source in rest.items()]
    csv.writer(text).writerows([cell if cell == ELSEWHERE else as_text(cell) for cell in row] for row in rows)
    return text.getvalue().encode("utf-8-sig")


def describe(match: Match) -> str:
    places = " or ".join(map(str, match.signals[:SHOWN_CANDIDATES]))
    if match.mapped:
        return f"missing: the map gives {match.mapped}, which is not there"
    if match.outcome == "missing" and places:
        return f"missing: {places} seems to be another asset's"
    if len(set(map(str, match.signals))) < len(match.signals):
        places = " or ".join(signal.key for signal in match.signals[:SHOWN_CANDIDATES])
    more = " or others" if len(match.signals) > SHOWN_CANDIDATES else ""
    return f"{match.outcome}: {places}{more}" if places else match.outcome
