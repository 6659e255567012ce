"""From files to a history, through the four stages: opening, recognising, reading and assembling."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from tagwatch import limits
from tagwatch.errors import Doubt, InputError
from tagwatch.history.assembling.matching import match_units, name_after_sources
from tagwatch.history.export import Export
from tagwatch.history.notes import Notes, quoted
from tagwatch.history.opening.formats import open_sheets
from tagwatch.history.opening.sheet import Advance, Sheet, unknown_column
from tagwatch.history.options import ReadOptions
from tagwatch.history.reading.tracks import Table
from tagwatch.history.reading.updates import read_table
from tagwatch.history.recognising.clocks import find_clocks
from tagwatch.history.recognising.description import TimeColumns
from tagwatch.history.recognising.layout import describe
from tagwatch.history.spelling.dates import DateOrderError
from tagwatch.history.spelling.zones import check_timezone
from tagwatch.history.table import START_MS, History
from tagwatch.sampling.grid import DEFAULT_PERIOD_MS
from tagwatch.sampling.patterns import is_glob
from tagwatch.sampling.values import tag_key

_DEFAULTS = ReadOptions()


def read_history(
    paths: Sequence[Path],
    options: ReadOptions = _DEFAULTS,
    progress: Advance | None = None,
    names: Sequence[str] | None = None,
) -> History:
    """Read exports into one history. `progress` is told each further share of the work, whose whole is 1.

    `names` are what the user calls the files, if that is not their paths.
    """
    return read_export(paths, options, progress, names).history(is_last=True)


def read_export(
    paths: Sequence[Path],
    options: ReadOptions = _DEFAULTS,
    progress: Advance | None = None,
    names: Sequence[str] | None = None,
) -> Export:
    """As `read_history`, but the tags of each history are still to be chosen."""
    if not paths:
        raise InputError("Name at least one file.")
    if options.timezone is not None:
        check_timezone(options.timezone)
    reader = _Reader(options)
    for path, name in zip(paths, names or map(str, paths), strict=True):
        reader.read(Path(path), name, lambda share: progress(share / len(paths)) if progress else None)
    tables = reader.finish()
    name_after_sources(tables, options)
    match_units(tables, options)
    _check_names(tables, options)
    return Export(tables, reader.passed_over, options)


class _Reader:
    """Reads one sheet after another, and lets each settle what another leaves open."""

    def __init__(self, options: ReadOptions) -> None:
        self.passed_over: list[Notes] = []
        self._options = options
        self._tables: list[Table | tuple[Sheet, DateOrderError]] = []
        self._without_rows: list[Notes] = []
        self._untimed: list[Table] = []

    def read(self, path: Path, name: str, advance: Advance) -> None:
        untimed = []
        count = len(self._tables)
        for sheet in open_sheets(path, self._options, advance, name):
            sheet.notes.columns = [sheet.shown(i) for i in range(len(sheet.names))]
            if not len(sheet.lines):
                self._without_rows.append(sheet.notes)
            elif clocks := find_clocks(sheet, self._options):
                try:
                    self._tables.append(self._table(sheet, clocks, self._options))
                except DateOrderError as error:
                    self._tables.append((sheet, error))
            else:
                untimed.append(sheet)
        if len(self._tables) > count:
            for sheet in untimed:
                self._pass_over(sheet.notes, "passed over, as it has no times.")
        elif (
            len(titles := [each.notes.facts["sheet"] for each in untimed if "sheet" in each.notes.facts]) > 1
        ):
            finding = f"{name} has several sheets, none with times."
            raise InputError.of(Doubt.of(finding, "Name one with --sheet.", sheet=dict.fromkeys(titles)))
        else:
            self._tables += map(self._untimed_table, untimed)

    def finish(self) -> list[Table]:
        if not self._tables:
            raise self._without_rows[0].error("there is a header, but no rows of data.")
        for notes in self._without_rows:
            self._pass_over(notes, "passed over, as it has no rows of data.")
        if 0 < len(self._untimed) < len(self._tables):
            raise self._untimed[0].notes.error(
                "it has no times, so it cannot be joined to files that have.",
                "Name them with --time-column.",
                time_columns=(),
            )
        orders = {t.notes.date_order for t in self._tables if isinstance(t, Table) and t.notes.date_order}
        tables = []
        for table in self._tables:
            if not isinstance(table, Table):
                sheet, error = table
                if len(orders) != 1:
                    raise error
                table = self._table(
                    sheet, find_clocks(sheet, self._options), replace(self._options, date_order=min(orders))
                )
            tables.append(table)
        return tables

    def _pass_over(self, notes: Notes, warning: str) -> None:
        self.passed_over.append(Notes(notes.source, warnings=[warning]))

    def _table(self, sheet: Sheet, clocks: list[TimeColumns], options: ReadOptions) -> Table:
        start_ms = self._untimed[-1].end_ms + _row_period(options) if self._untimed else START_MS
        return read_table(sheet, describe(sheet, clocks, options), options, start_ms, _row_period(options))

    def _untimed_table(self, sheet: Sheet) -> Table:
        options = self._options
        if not (options.time_columns or options.period_ms or options.grid):
            sheet.notes.warn(
                "there is no time column, so rows are taken as 5 s apart.",
                "--period changes that.",
                period_ms=(),
            )
        sheet.notes.facts["time"] = "none: rows in order"
        self._untimed.append(self._table(sheet, [], options))
        return self._untimed[-1]


def _row_period(options: ReadOptions) -> int:
    return options.period_ms or (options.grid.period_ms if options.grid else DEFAULT_PERIOD_MS)


def _check_names(tables: list[Table], options: ReadOptions) -> None:
    names = [name for table in tables for name in table.names]
    names += [track.column.name for table in tables for track in table.tracks]
    keys = set(map(tag_key, names))
    keys.update(optional := set(map(tag_key, options.optional)))
    has_labels = any(table.labels is not None for table in tables)
    if options.label is not None and not has_labels and tag_key(options.label) not in optional:
        raise InputError.of(unknown_column(options.label, "--label", names))
    if options.only is None:
        flags = {
            "--ignore": [name for name in options.ignore if not is_glob(name)],
            "--continuous": options.continuous,
            "--two-valued": options.two_valued,
        }
        for flag, given in flags.items():
            if unknown := [name for name in given if tag_key(name) not in keys]:
                raise InputError.of(unknown_column(unknown[0], flag, names))
    for table in tables:
        if long := [
            track.column.name for track in table.tracks if len(track.column.name) > limits.NAME_LENGTH
        ]:
            raise table.notes.error(
                f"the name {quoted(long[:1])} has over {limits.NAME_LENGTH} characters.",
                "Check --delimiter.",
                delimiter=(),
            )
