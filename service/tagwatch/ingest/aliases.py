"""The alias map: which tag a collector's name stands for, where the two differ."""

import csv
import io
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from tagwatch.errors import InputError
from tagwatch.ingest.jsonbody import decode_text
from tagwatch.sampling.values import tag_key


class Alias(NamedTuple):
    source: str
    """A collector's name, or the start of one followed by `*`."""
    tag: str
    """`*` stands for the rest of the name. Blank means that no model is to get this source."""
    asset: str | None = None


class Aliases:
    def __init__(self, aliases: Iterable[Alias] = ()) -> None:
        self._by_source: dict[str, list[Alias]] = {}
        for alias in aliases:
            self._by_source.setdefault(tag_key(alias.source), []).append(alias)
        self._prefix_lengths = sorted({len(key) - 1 for key in self._by_source if key.endswith("*")})[::-1]

    def find(self, keys: list[str]) -> list[Alias]:
        """For the first of a source's names that has any: its own aliases, or else its longest prefix's."""
        for key in keys:
            if key in self._by_source:
                return self._by_source[key]
        for key in keys:
            for length in self._prefix_lengths:
                if found := self._by_source.get(key[:length] + "*"):
                    return [alias._replace(tag=alias.tag.replace("*", key[length:])) for alias in found]
        return []


def read_rows(path: Path) -> list[tuple[int, list[str]]]:
    """The numbered lines of a small CSV file, however a spreadsheet has saved it."""
    try:
        text = decode_text(path.read_bytes())
        delimiter = max(",;\t", key=text.lstrip().partition("\n")[0].count)
        reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
        return [(reader.line_num, [cell.strip() for cell in row]) for row in reader if "".join(row).strip()]
    except (OSError, csv.Error) as error:
        raise InputError(f"Cannot read the names in {path}: {error}.") from None


def read_aliases(path: Path) -> Aliases:
    """Read a CSV file with the columns `source`, `tag` and, if wanted, `asset`."""
    rows = read_rows(path)
    header = [name.casefold() for name in rows[0][1]] if rows else []
    if sorted(header) not in (["source", "tag"], ["asset", "source", "tag"]):
        raise InputError(f"{path} must begin with the header source,tag or source,tag,asset.")
    aliases = []
    for number, row in rows[1:]:
        cells = dict(zip(header, row, strict=False))
        if len(row) > len(header) or not cells.get("source") or "tag" not in cells:
            raise InputError(
                f"Line {number} of {path} does not fit its header. Quote a name that holds the separator."
            )
        aliases.append(Alias(cells["source"], cells["tag"], cells.get("asset") or None))
    return Aliases(aliases)
