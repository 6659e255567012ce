"""Numbers as spreadsheets and locales write them: decimal commas, grouped digits, signs and units."""

import re
from collections.abc import Iterable

import polars as pl

from tagwatch.history.notes import Notes, quoted
from tagwatch.history.spelling import units

PLAIN = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|(?i:nan)")

_WRITTEN = {
    ".": r"[-+]?(?:\d*|[1-9]\d{0,2}(?:,\d{2,3})*,\d{3})(?:\.\d*)?(?:[eE][-+]?\d+)?",
    ",": r"[-+]?(?:\d*|[1-9]\d{0,2}(?:\.\d{3})+)(?:,\d*)?(?:[eE][-+]?\d+)?",
}
"""By decimal mark. 1,234 and 1.234 fit both."""


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark that more of these cells need, if any do."""
    text = _tidied(pl.Series(list(cells), dtype=pl.String).str.strip_chars())
    point, comma = _fits(text)
    points, commas = (point & ~comma).sum(), (comma & ~point).sum()
    return None if points == commas else "." if points > commas else ","


def read_numbers(text: pl.Series, name: str, given: str | None, usual: str | None, notes: Notes) -> pl.Series:
    """Floats; null where a cell is no number. `given` is the user's decimal mark and `usual` the file's."""
    return read_quantities(text, name, given, usual, notes)[0]


def read_quantities(
    text: pl.Series, name: str, given: str | None, usual: str | None, notes: Notes
) -> tuple[pl.Series, str | None]:
    """The same, and the unit that the numbers are in if the cells name any."""
    plain = text.cast(pl.Float64, strict=False)
    if (given or usual) != "," and not text.filter(plain.is_null()).str.contains(r"\d").any():
        return plain, None
    if (commas := _only_commas(text, given or usual)) is not None:
        return commas, None
    text, written = units.split(_tidied(text))
    point, comma = _fits(text)
    shown = [mark for mark, only in ((".", point & ~comma), (",", comma & ~point)) if only.any()]
    mark = given or (usual if not shown else shown[0] if len(shown) == 1 else None)
    as_point = text.str.replace_all(",", "", literal=True).cast(pl.Float64, strict=False)
    as_comma = text.str.replace_many([".", ","], ["", "."]).cast(pl.Float64, strict=False)
    unclear = text.filter(point & comma & (as_point != as_comma))
    if mark is None and (shown or unclear.str.contains(",").any()) and len(unclear):
        raise notes.error(
            f"in {quoted([name])}, the mark in {quoted(unclear[:1])} may be decimal or group thousands.",
            "Name the decimal mark: --decimal . or --decimal ,",
            decimal=(),
        )
    is_comma = comma & ~point if mark != "," else comma
    if "," in shown or mark == ",":
        notes.facts["decimal"] = "comma"
    # What fits neither, such as "nan", is read as polars reads it.
    numbers = as_comma.zip_with(is_comma, as_point.zip_with(point, plain))
    return (numbers, None) if written is None else units.on_one_scale(numbers, written, name, notes)


def _only_commas(text: pl.Series, mark: str | None) -> pl.Series | None:
    """A quick way through the usual column of a file with decimal commas."""
    if mark != "," or text.str.contains(".", literal=True).any():
        return None
    numbers = text.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)
    return None if text.filter(numbers.is_null()).str.contains(r"\d").any() else numbers


def _fits(text: pl.Series) -> tuple[pl.Series, pl.Series]:
    has_digit = text.str.contains("[0-9]")
    point, comma = (
        (text.str.contains(f"^{form}$") & has_digit).fill_null(False) for form in _WRITTEN.values()
    )
    return point, comma


def _tidied(text: pl.Series) -> pl.Series:
    """With the sign in front, and without the spaces or apostrophes that group digits."""
    text = text.str.replace_all("−", "-", literal=True).str.replace(
        r"^(?:\(([\d.,]+)\)|([\d.,]+)-)$", "-${1}${2}"
    )
    grouped = text.str.contains(r"^[-+]?\d{1,3}(?:[\s'’]\d{3})+(?:[.,]\d*)?$").fill_null(False)
    return text.str.replace_all(r"[\s'’]", "").zip_with(grouped, text) if grouped.any() else text
