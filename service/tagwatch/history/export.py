"""Files that have been read once, and can give a history for each machine in them."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from tagwatch.errors import Doubt, InputError
from tagwatch.history.assembling.merge import merge
from tagwatch.history.notes import Notes, gather_doubts, quoted, zone_doubt
from tagwatch.history.options import ReadOptions
from tagwatch.history.reading.tracks import Table, Track
from tagwatch.history.table import History, Ignored, Role
from tagwatch.sampling.grid import Grid
from tagwatch.sampling.patterns import TagNames
from tagwatch.sampling.values import tag_key

_BY_FLAG = "named by --ignore"


class Export:
    """Every tag's updates, before they are put on the clock of the tags that are used together."""

    def __init__(self, tables: Sequence[Table], passed_over: Sequence[Notes], options: ReadOptions) -> None:
        self._tables = tables
        self._options = options
        notes = [table.notes for table in tables]
        self.left_out = {name: reason for each in notes for name, reason in each.ignored.items()}
        """Why a column is no tag, by its name."""
        spellings: dict[str, str] = {}
        for name in (*(track.column.name for table in tables for track in table.tracks), *self.left_out):
            spellings.setdefault(tag_key(name), name)
        self.names = TagNames(spellings.values())
        """What a pattern may match: the tags, and the columns that were left out."""
        self._ignored = self._match_ignored()
        zoned = {each.has_zone: each.source for each in reversed(notes) if each.has_zone is not None}
        mixed = [zone_doubt(zoned[True], zoned[False])] if len(zoned) > 1 else []
        self.doubts = (*gather_doubts([*notes, *passed_over]), *mixed)
        """About the files. Each history repeats them, before those about its own tags."""
        self.has_zone = all(zoned) if zoned else None

    def history(self, tags: Iterable[str] | None = None, *, is_last: bool = False) -> History:
        """Of these tags, or else of all that are not ignored.

        With `is_last` no other history can follow, and in return no value is in memory twice.
        """
        chosen = set(map(tag_key, self.names.names if tags is None else tags))
        if tags is None:
            chosen -= set(map(tag_key, self._ignored))
        tables = self._narrowed(chosen)
        if is_last:
            for table in self._tables:
                table.tracks = []
        history = merge(tables, self._options)
        used = {tag_key(column.name) for column in history.columns}
        ignored = dict.fromkeys(self._ignored, _BY_FLAG) | self.left_out | dict(history.ignored)
        if not history.columns and self._options.only is None:
            raise self._nothing_left(ignored, None if tags is None else chosen)
        doubts = (*self.doubts, *history.doubts)
        return replace(
            history,
            warnings=tuple(doubt.text for doubt in doubts),
            doubts=doubts,
            ignored=tuple(Ignored(name, why) for name, why in ignored.items() if tag_key(name) not in used),
            sources=tuple({"file": table.notes.source, **table.notes.facts} for table in self._tables),
            roles=tuple(_roles(table, ignored) for table in self._tables),
            has_zone=self.has_zone,
        )

    def _match_ignored(self) -> list[str]:
        """The tags that a glob leaves out. A column that is named in full was never read."""
        options = self._options
        columns = {tag_key(name) for table in self._tables for name in table.names}
        optional = set(map(tag_key, options.optional))
        ignored = []
        for pattern in options.ignore:
            if (key := tag_key(pattern)) not in columns:
                must_match = options.only is None and key not in optional
                try:
                    ignored += self.names.match([pattern], "--ignore" if must_match else None)
                except InputError as error:
                    finding = f"{quoted([pattern])} matches no tag."
                    raise InputError.of(Doubt(str(error), finding, {"ignore": ()})) from None
        return ignored

    def _narrowed(self, chosen: set[str]) -> list[Table]:
        """Copies of the tables with only the chosen tags, and without the files of other machines."""
        tables = []
        for table in self._tables:
            tracks = [track for track in table.tracks if tag_key(track.column.name) in chosen]
            if tracks or not table.tracks:
                rows = None if self._is_slower(tracks, table) else table.rows
                tables.append(replace(table, tracks=tracks, rows=rows))
        return tables or [replace(table, tracks=[]) for table in self._tables]

    def _is_slower(self, tracks: Sequence[Track], table: Table) -> bool:
        """Whether most rows of a wide table are there for other tags, and so are no samples of these."""
        bits = [track.updated for track in tracks if track.updated is not None]
        if table.rows is None or not bits or len(bits) < len(tracks):
            return False
        if (grid := self._options.grid) is not None:
            is_part = len(table.rows) > 1 and grid.period_ms > Grid.of(table.rows).period_ms
        else:
            is_part = len(tracks) < len(table.tracks)
        filled = int(np.unpackbits(np.bitwise_or.reduce(bits), count=len(table.rows)).sum())
        return is_part and 0 < filled <= (len(table.rows) + 1) // 2

    def _nothing_left(self, ignored: dict[str, str], chosen: set[str] | None) -> InputError:
        own = [(name, why) for name, why in ignored.items() if chosen is None or tag_key(name) in chosen]
        reasons = "; ".join(f"{quoted([name])}: {why}" for name, why in own[:3])
        if chosen is not None and len(chosen) < len(self.names.names):
            return InputError(f"none of the chosen tags has values ({reasons}).")
        return self._tables[0].notes.error(
            f"no column holds a tag's values{f' ({reasons})' if reasons else ''}.",
            "Check --delimiter.",
            delimiter=(),
        )


def _roles(table: Table, ignored: dict[str, str]) -> tuple[Role, ...]:
    """That a column of values holds only free text, say, shows when it is read."""
    unused = {name: why for name, why in ignored.items() if why == _BY_FLAG} | table.notes.ignored
    return tuple(
        Role(role.column, "unused", unused[role.column])
        if role.role == "value" and role.column in unused
        else role
        for role in table.roles
    )
