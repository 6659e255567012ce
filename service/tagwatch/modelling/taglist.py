"""A plant's tag list: which tags belong to which asset, and what they are."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple
from unicodedata import normalize

import msgspec

from tagwatch.csvtext import from_text
from tagwatch.errors import InputError
from tagwatch.history.notes import Notes, counted, gather_warnings, quoted
from tagwatch.history.opening.rows import Rows, open_rows
from tagwatch.history.options import ReadOptions
from tagwatch.model.off import OffCondition
from tagwatch.model.recipe import Recipe
from tagwatch.names import check_asset_name
from tagwatch.sampling import vocabulary
from tagwatch.sampling.info import TagInfo
from tagwatch.sampling.patterns import TagNames
from tagwatch.sampling.values import tag_key
from tagwatch.sampling.vocabulary import word_set

_HEADINGS = {
    "asset": word_set("asset assets assetname machine machinename equipment"),
    "tag": word_set("tag tags tagname pattern tagpattern"),
    "description": vocabulary.DESCRIPTION | word_set("descriptions tagdescription"),
    "unit": vocabulary.UNIT,
    "role": word_set("role roles"),
    "off": word_set("off offcondition offwhen"),
}
_ROLES = {"": "", "watch": "", "watched": "", "context": "context", "ignore": "ignore", "ignored": "ignore"}
_DECIMAL_COMMA = re.compile(r"([<>=] ?-?\d+),(?!\d{3}\b)(?=\d+(?: |$))")
"""As in `speed < 2,5`. 2,500 may be either number, and is left to be refused."""
_DEFAULTS = ReadOptions()
_NOTHING = Recipe()


class Entry(NamedTuple):
    """One row. A cell that is blank or absent is empty."""

    line: int
    asset: str
    tag: str
    description: str
    unit: str
    role: str
    off: str


@dataclass(frozen=True)
class ListedAsset:
    """A mistake in its rows shows only when they are used, so that it stops no other asset."""

    name: str
    source: str
    entries: list[Entry] = field(default_factory=list)

    def recipe(self, names: TagNames | None = None, common: Recipe = _NOTHING) -> Recipe:
        """What is `common` to all assets, with this one's tags and, if it has one, its off condition.

        With the export's `names`, a row that matches none of them is an error.
        """
        check_asset_name(self.name)
        patterns: dict[str, dict[str, None]] = {role: {} for role in _ROLES.values()}
        for entry in self.entries:
            role = self._role(entry)
            if entry.tag:
                patterns[role][entry.tag] = None
                if names is not None:
                    names.match([entry.tag], f"{self.source}, line {entry.line}:")
        if not patterns[""]:
            raise InputError(f"{self.source} gives it no tag to watch, only context or ignored ones")
        return msgspec.structs.replace(
            common,
            tags=tuple(patterns[""]),
            context=tuple(dict.fromkeys((*common.context, *patterns["context"]))),
            ignore=tuple(dict.fromkeys((*common.ignore, *patterns["ignore"]))),
            off=self.off() or common.off,
        )

    def descriptions(self, names: TagNames | Iterable[str]) -> dict[str, TagInfo]:
        """Of those of `names` that its rows describe. Where two rows say the same thing, the later wins."""
        tags = names if isinstance(names, TagNames) else TagNames(names)
        info: dict[str, TagInfo] = {}
        for entry in self.entries:
            said = TagInfo(entry.description, entry.unit).tidied()
            for name in tags.match([entry.tag]) if any(said) else ():
                info[name] = said.over(info.get(name, TagInfo()))
        return info

    def _role(self, entry: Entry) -> str:
        role = _ROLES.get(tag_key(entry.role))
        if role is None:
            raise self._error(entry, f"the role is {quoted([entry.role])}; write context, ignore or nothing")
        if not entry.tag and (role or not entry.off):
            raise self._error(entry, "there is no tag")
        return role

    def off(self) -> str:
        """It is off when any of its rows says so. A condition with no tag is about that of its row."""
        conditions: dict[str, str] = {}
        for entry in (entry for entry in self.entries if entry.off):
            text = f'"{entry.tag}" {entry.off}' if entry.tag and entry.off[0] in "<>=!" else entry.off
            text = _DECIMAL_COMMA.sub(r"\1.", text)
            try:
                OffCondition.parse(text)
            except InputError as error:
                raise self._error(entry, str(error)) from None
            conditions.setdefault(tag_key(text), text)
        return " or ".join(conditions.values())

    def _error(self, entry: Entry, text: str) -> InputError:
        return InputError(f"{self.source}, line {entry.line}: {text}")


class TagList(NamedTuple):
    assets: list[ListedAsset]
    """In the order of their first rows."""
    warnings: list[str]


def off_conditions(assets: Iterable[ListedAsset]) -> list[str]:
    """Those that can be read. Any other fails its own asset, when that is trained."""
    conditions = []
    for asset in assets:
        with suppress(InputError):
            conditions.append(asset.off())
    return list(filter(None, conditions))


def read_tag_list(path: Path, options: ReadOptions = _DEFAULTS, name: str | None = None) -> TagList:
    """Of `options`, only the encoding applies, and only if the file is not Unicode.

    `name` is what the user calls the file, if that is not its path.
    """
    own = ReadOptions(code_page=options.encoding, max_unpacked_bytes=options.max_unpacked_bytes)
    tables = list(open_rows(path, own, _is_header, name))
    lists = [table for table in tables if table.names]
    if not lists:
        first = next((cells for table in tables for _, cells in table.rows), None)
        found = f"its first row has {quoted(filter(None, first))}" if first else "it is empty"
        raise InputError(f"{name or path}: a tag list needs a header with 'asset' and 'tag', and {found}.")
    assets: dict[str, ListedAsset] = {}
    for table in lists:
        for entry in _with_assets(_entries(table), table.notes):
            listed = ListedAsset(entry.asset, Path(table.notes.source).name)
            assets.setdefault(tag_key(entry.asset), listed).entries.append(entry)
    if not assets:
        raise InputError(f"{name or path}: no row of the tag list names an asset.")
    return TagList(list(assets.values()), gather_warnings(table.notes for table in lists))


def _is_header(cells: Sequence[str]) -> bool:
    words = set(map(vocabulary.word, cells))
    return bool(words & _HEADINGS["asset"] and words & _HEADINGS["tag"])


def _entries(table: Rows) -> list[Entry]:
    words = list(map(vocabulary.word, table.names))
    places = []
    for heading, others in _HEADINGS.items():
        found = [i for i, word in enumerate(words) if word == heading]
        if len(found) > 1:
            raise table.notes.error(f"two columns are called {heading!r}. Rename one of them.")
        places.append(next(iter(found or [i for i, word in enumerate(words) if word in others]), None))
    if unused := [
        name
        for i, name in enumerate(table.names)
        if name and i not in places and words[i] not in vocabulary.REMARK
    ]:
        table.notes.warn(f"passed over {quoted(unused)}; the columns are {', '.join(_HEADINGS)}.")
    entries = []
    for line, cells in table.rows:
        if any(cells[len(words) :]):
            raise table.notes.error(
                f"line {line} has more cells than the header. Quote any cell that holds the delimiter."
            )
        if list(map(vocabulary.word, cells)) != words:
            texts = ("" if i is None or i >= len(cells) else from_text(cells[i]) for i in places)
            entries.append(Entry(line, *(" ".join(normalize("NFC", text).split()) for text in texts)))
    return [entry for entry in entries if any(entry[1:])]


def _with_assets(entries: list[Entry], notes: Notes) -> list[Entry]:
    """A row with no asset belongs to none, unless each is named only once, as merged cells are saved."""
    named = [entry for entry in entries if entry.asset]
    blank = [entry for entry in entries if not entry.asset]
    if not blank or not named:
        return named
    rows = f"{counted(len(blank), 'row')} with no asset, first on line {blank[0].line}"
    if not entries[0].asset or len({tag_key(entry.asset) for entry in named}) < len(named):
        notes.warn(f"passed over {rows}.")
        return named
    notes.warn(f"the asset named above was taken for {rows}.")
    filled: list[Entry] = []
    for entry in entries:
        filled.append(entry._replace(asset=entry.asset or filled[-1].asset))
    return filled
