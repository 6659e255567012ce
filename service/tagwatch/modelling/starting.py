"""A tag list to start from, for a person to correct in a spreadsheet."""

import csv
import io
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import count
from typing import NamedTuple

from tagwatch import limits
from tagwatch.csvtext import as_text
from tagwatch.history.cutting import with_tags
from tagwatch.history.notes import Notes
from tagwatch.history.table import History
from tagwatch.modelling.grouping.groups import Group, find_groups
from tagwatch.sampling.info import TagInfo, one_line
from tagwatch.sampling.values import tag_key
from tagwatch.training.screening import named_like_labels

_HEADER = ("asset", "tag", "description", "unit", "role", "off", "note")


class Suggestion(NamedTuple):
    asset: str
    """Empty if the tag fits none."""
    tag: str
    role: str = ""
    note: str = ""
    """Why it stands there, unless its name says so."""


def suggest_assets(history: History) -> list[Suggestion]:
    """Every tag at least once, asset by asset."""
    labels = named_like_labels([column.name for column in history.columns])
    columns = with_tags(history, {column.name for column in history.columns}.difference(labels)).columns
    names = [column.name for column in columns]
    groups, rest = find_groups(columns) if columns else ([], [])
    suggestions = []
    for asset, group in zip(_asset_names(groups, history), groups, strict=True):
        why = "" if group.name or len(groups) == 1 else "moves with the others"
        suggestions += [Suggestion(asset, names[tag], "", why) for tag in group.tags]
        suggestions += [
            Suggestion(asset, names[tag], "", f"moves with {names[like]}")
            for tag, like in group.joined.items()
        ]
        suggestions += [
            Suggestion(asset, names[tag], "context", "moves with several assets") for tag in group.context
        ]
    suggestions += [Suggestion("", names[tag], "", "name its asset, or it is not watched") for tag in rest]
    return suggestions + [Suggestion("", name, "", "named like a label") for name in labels]


def tag_list_csv(suggestions: Sequence[Suggestion], history: History) -> bytes:
    """With a byte-order mark, without which a spreadsheet garbles °C."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(_HEADER)
    for asset, tag, role, note in suggestions:
        info = history.info.get(tag, TagInfo()).tidied()
        writer.writerow(map(as_text, (asset, tag, info.description or "", info.unit or "", role, "", note)))
    return text.getvalue().encode("utf-8-sig", errors="replace")


def _asset_names(groups: Sequence[Group], history: History) -> Iterator[str]:
    """Each is distinct."""
    title = Notes(history.sources[0]["file"]).title.strip(".") if history.sources else ""
    stems = [
        one_line(group.name or (title if len(groups) == 1 else ""))[: limits.NAME_LENGTH - 10].strip()
        for group in groups
    ]
    stems = [f"Group {stem}" if stem.isdigit() else stem for stem in stems]
    counts = Counter(map(tag_key, stems))
    taken = set(counts)
    for stem in stems:
        if stem and counts[tag_key(stem)] == 1:
            yield stem
            continue
        name = next(name for n in count(1) if tag_key(name := f"{stem or 'Group'} {n}") not in taken)
        taken.add(tag_key(name))
        yield name
