"""The flags of every command that reads exports."""

import functools
import inspect
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from tagwatch import limits
from tagwatch.cli import output
from tagwatch.cli.flags import duration_ms, option
from tagwatch.history.options import DateOrder, Layout, ReadOptions

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    from tagwatch.history.export import Export
    from tagwatch.history.table import History
    from tagwatch.modelling.calendar import Calendar

Files = Annotated[
    list[Path],
    typer.Argument(metavar="FILE...", help="Exports: CSV, TSV, xlsx, Parquet, JSON lines, gzip or zip."),
]


def _choice(name: str, metavar: str, text: str) -> Any:
    return option(name, text, metavar=metavar, rich_help_panel="Choosing tags and rows")


TagPatterns = Annotated[
    list[str] | None,
    _choice("tags", "PATTERN", "Only this tag, or those of a glob like 'FAN1*'. Repeatable."),
]
FromTime = Annotated[
    str | None, _choice("from", "TIME", "The first time, such as 2026-01-05 08:00, in --timezone.")
]
ToTime = Annotated[str | None, _choice("to", "TIME", "The last time. A date alone takes in that whole day.")]
Excluded = Annotated[
    Path | None, _choice("exclude", "RANGES.csv", "start,end and perhaps asset: rows to leave out.")
]

_DELIMITERS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


def _flag(name: str, metavar: str | None, text: str) -> Any:
    return option(name, text, metavar=metavar, rich_help_panel="Reading exports (found unaided unless given)")


def _read_options(
    label: Annotated[str | None, _flag("label", "COLUMN", "The column that holds each row's class.")] = None,
    ignore: Annotated[
        list[str] | None, _flag("ignore", "PATTERN", "A column to leave out, or a glob of tags. Repeatable.")
    ] = None,
    time_column: Annotated[
        list[str] | None,
        _flag("time-column", "COLUMN", "Give it twice for a date and a time, or 'none' for rows in order."),
    ] = None,
    timezone: Annotated[
        str | None, _flag("timezone", "ZONE", "Of times without one, such as Europe/Berlin. Otherwise UTC.")
    ] = None,
    period: Annotated[str | None, _flag("period", "TIME", "Between samples, such as 5s or 15min.")] = None,
    date_order: Annotated[DateOrder | None, _flag("date-order", None, "How to read 01/02/03.")] = None,
    encoding: Annotated[str | None, _flag("encoding", "NAME", "Such as gbk or cp1252.")] = None,
    delimiter: Annotated[str | None, _flag("delimiter", "CHAR", "A character, 'tab' or 'space'.")] = None,
    decimal: Annotated[Literal[".", ","] | None, _flag("decimal", None, "The decimal mark.")] = None,
    header_row: Annotated[
        int | None, _flag("header-row", "N", "The row of column names, from 1; 0 if there is none.")
    ] = None,
    layout: Annotated[
        Layout | None,
        _flag("layout", None, "A column for each tag, a row for each update, or time/value pairs."),
    ] = None,
    tag_column: Annotated[
        list[str] | None, _flag("tag-column", "COLUMN", "In a long table, what names the tag. Repeatable.")
    ] = None,
    value_column: Annotated[
        list[str] | None, _flag("value-column", "COLUMN", "In a long table, what holds values. Repeatable.")
    ] = None,
    quality_column: Annotated[
        list[str] | None, _flag("quality-column", "COLUMN", "What says if a value is good. Repeatable.")
    ] = None,
    good_quality: Annotated[
        list[str] | None, _flag("good-quality", "VALUE", "A quality that means good. Repeatable.")
    ] = None,
    sheet: Annotated[str | None, _flag("sheet", "NAME", "The one sheet of a workbook to read.")] = None,
    continuous: Annotated[
        list[str] | None, _flag("continuous", "TAG", "Read it as numbers. Repeatable.")
    ] = None,
    two_valued: Annotated[
        list[str] | None, _flag("two-valued", "TAG", "Read it as states. Repeatable.")
    ] = None,
    max_age: Annotated[
        str | None, _flag("max-age", "TIME", "How long a continuous tag's last value is held.")
    ] = None,
    max_state_age: Annotated[
        str | None, _flag("max-state-age", "TIME", "How long a two-valued tag's last value is held.")
    ] = None,
    max_unpacked_mb: Annotated[
        int, _flag("max-unpacked-mb", "MB", "The most that a compressed file may unpack to.")
    ] = limits.UNPACKED_BYTES // 2**20,
) -> ReadOptions:
    return ReadOptions(
        label=label,
        ignore=tuple(ignore or ()),
        time_columns=tuple(time_column or ()),
        timezone=timezone,
        period_ms=duration_ms("--period", period, least=1),
        date_order=date_order,
        encoding=encoding,
        delimiter=delimiter and _DELIMITERS.get(delimiter.lower(), delimiter),
        decimal=decimal,
        header_row=header_row,
        layout=layout,
        tag_columns=tuple(tag_column or ()),
        value_columns=tuple(value_column or ()),
        quality_columns=tuple(quality_column or ()),
        good_quality=tuple(good_quality or ()),
        sheet=sheet,
        continuous=tuple(continuous or ()),
        two_valued=tuple(two_valued or ()),
        max_age_ms=duration_ms("--max-age", max_age),
        max_state_age_ms=duration_ms("--max-state-age", max_state_age),
        max_unpacked_bytes=max_unpacked_mb * 2**20,
    )


def reads_exports(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the reading flags in place of its parameter of type `ReadOptions`."""
    flags = inspect.signature(_read_options).parameters
    own = dict(inspect.signature(command, eval_str=True).parameters)
    receiver = next(name for name, parameter in own.items() if parameter.annotation is ReadOptions)
    del own[receiver]

    @functools.wraps(command)
    def with_flags(**arguments: Any) -> None:
        options = _read_options(**{name: arguments.pop(name) for name in flags if name in arguments})
        command(**arguments, **{receiver: options})

    parameters = [each.replace(kind=each.KEYWORD_ONLY) for each in (*own.values(), *flags.values())]
    with_flags.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    with_flags.__annotations__ = {each.name: each.annotation for each in parameters}
    return with_flags


def load_history(files: Sequence[Path], options: ReadOptions) -> "History":
    """Read exports, with progress and warnings on standard error."""
    from tagwatch.history.reader import read_history

    with output.progress("Reading", 1) as advance:
        history = read_history(files, options, advance)
    for warning in history.warnings:
        output.warn(warning)
    return history


def load_export(files: Sequence[Path], options: ReadOptions) -> "Export":
    """As `load_history`, for when the tags are still to be chosen."""
    from tagwatch.history.reader import read_export

    with output.progress("Reading", 1) as advance:
        export = read_export(files, options, advance)
    for doubt in export.doubts:
        output.warn(doubt.text)
    return export


def load_calendar(
    options: ReadOptions,
    assets: Sequence[str],
    start: str | None,
    end: str | None,
    exclude: Path | None,
    labels: Path | None = None,
) -> "Calendar":
    from tagwatch.modelling.calendar import Calendar

    calendar = Calendar.read(options, assets, start=start, end=end, labels=labels, excluded=exclude)
    for warning in calendar.warnings:
        output.warn(warning)
    return calendar


def chosen_rows(history: "History", calendar: "Calendar", asset: str | None) -> "NDArray[np.bool_]":
    """(n,) with warnings on standard error."""
    from tagwatch.model.recipe import Recipe
    from tagwatch.modelling.choosing import choose_rows

    rows = choose_rows(calendar.put_on(Recipe(), asset), history.times)
    for warning in (*calendar.zone_warnings(history), *rows.warnings):
        output.warn(warning)
    return rows.kept
