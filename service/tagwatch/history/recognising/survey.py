"""A sheet's columns as recognition looks at them, and the roles that they have been given so far."""

from functools import cached_property

import numpy as np
import polars as pl
from numpy.typing import NDArray

from tagwatch.history.opening.sheet import Sheet
from tagwatch.history.recognising import RoleOptions
from tagwatch.history.recognising.description import Clock, TimeColumns
from tagwatch.history.recognising.times import read_clock
from tagwatch.history.spelling.text import as_text, sample
from tagwatch.history.spelling.units import looks_like_unit
from tagwatch.history.table import Role, RoleName
from tagwatch.sampling import vocabulary
from tagwatch.sampling.values import PLACEHOLDERS, read_value, tag_key

_MODE_NAMES = vocabulary.word_set("mode running run on off open phase step stage betriebsart modus")


class Field:
    """One column. Each fact about it is worked out when first needed, since most need none."""

    def __init__(self, sheet: Sheet, position: int) -> None:
        self.position = position
        self.name = sheet.shown(position)
        self.word = vocabulary.word(sheet.names[position])
        self.is_numeric = sheet.numeric[position]
        self.role: Role | None = None
        self._sheet = sheet

    def assign(self, role: RoleName, why: str) -> None:
        self.role = Role(self.name, role, why)

    def mentions(self, words: frozenset[str]) -> bool:
        return vocabulary.mentions(self.name, words)

    def is_among(self, names: tuple[str, ...]) -> bool:
        return any(tag_key(name) == tag_key(self.name) for name in names)

    @cached_property
    def cells(self) -> pl.Series:
        return self._sheet.column(self.position)

    @cached_property
    def sample(self) -> set[str]:
        return set(sample(self.cells))

    @cached_property
    def sampled_numbers(self) -> list[str]:
        """With a unit after them or without."""
        starts = (cell.split()[0].rstrip("%").replace(",", ".") for cell in self.sample)
        return [text for text in starts if text[-1:].isdigit() and isinstance(read_value(text), float)]

    @property
    def is_analog(self) -> bool:
        """Whether it holds numbers, and not just the two of a bit."""
        return len(self.sampled_numbers) > 2 or any("." in text for text in self.sampled_numbers)

    @property
    def is_named_as_mode(self) -> bool:
        return self.mentions(_MODE_NAMES)

    @cached_property
    def holds_modes(self) -> bool:
        """Whether its name or its words are those of a machine's states: on and off, or Auto and Manual."""
        states = set(map(read_value, self.sample)) - {None}
        return self.is_named_as_mode or states <= {0.0, 1.0} or not states.isdisjoint(vocabulary.MODES)

    @property
    def holds_flags(self) -> bool:
        """Sets such as {start} or {ok}, which a building controller logs beside a value."""
        return not self.is_numeric and all(cell.startswith("{") for cell in self.sample)

    @property
    def holds_units(self) -> bool:
        if self.is_numeric or not self.sample:
            return False
        share = sum(map(looks_like_unit, self.sample)) / len(self.sample)
        return share >= (0.5 if self.word in vocabulary.UNIT else 1)

    @cached_property
    def is_dead(self) -> NDArray[np.bool_]:
        """Where there is no value, or what a historian writes for none."""
        numbers = as_numbers(self.cells)
        dead = np.isnan(numbers) | np.isin(numbers, [0, *PLACEHOLDERS])
        if self.cells.dtype == pl.String:
            words = self.cells.filter(np.isnan(numbers)).drop_nulls().unique().head(1000)
            states = [word for word in words if read_value(word) is not None]
            dead &= ~self.cells.is_in(states).fill_null(False).to_numpy()
        return dead

    def numbers_rows(self, clock: Clock | None, word: str, is_long: bool = False) -> bool:
        """`word` is that of the name that it would have as a tag."""
        is_named_so = word in vocabulary.ROW_NUMBER or (
            is_long and vocabulary.words(self.name)[-1:] == ["id"]
        )
        if not (is_named_so or self.position == 0):
            return False
        if clock is None:
            cells = self.cells.drop_nulls()
        else:
            rows = np.flatnonzero(clock.wall.valid)
            cells = self.cells.gather(rows[np.argsort(clock.wall.ms[rows], kind="stable")])
        numbers = as_text(cells).cast(pl.Int64, strict=False)
        if len(numbers) < (2 if is_named_so else 10) or numbers.has_nulls():
            return False
        # Sorting or filtering an export leaves its row numbers out of step, but still all different.
        if is_named_so:
            return numbers.n_unique() > 0.9 * len(numbers)
        return bool((numbers.diff().abs() == 1).all())


class Survey:
    def __init__(self, sheet: Sheet, options: RoleOptions) -> None:
        self.sheet = sheet
        self.notes = sheet.notes
        self.options = options
        self.fields = [Field(sheet, i) for i in range(len(sheet.names))]
        self.left_out: list[tuple[str, str]] = []
        self._clocks: dict[TimeColumns, Clock] = {}

    def find(self, names: tuple[str, ...], flag: str) -> list[Field]:
        return [self.fields[self.sheet.find(name, flag)] for name in names]

    def clock(self, positions: TimeColumns) -> Clock:
        if positions not in self._clocks:
            self._clocks[positions] = read_clock(self.sheet, positions, self.options)
        return self._clocks[positions]

    def leave_out(self, field: Field, why: str) -> None:
        """For a column that the user may have expected among the tags."""
        field.assign("unused", why)
        self.left_out.append((field.name, why))


def as_numbers(cells: pl.Series) -> NDArray[np.float64]:
    """Roughly, to compare levels by. NaN where a cell has no number at its start."""
    if not cells.dtype.is_numeric() and cells.dtype != pl.Boolean:
        text = as_text(cells).str.replace(",", ".", literal=True)
        cells = text.str.replace(r"^([-+]?[0-9.]+)[ %°].*", "${1}")
    numbers = cells.cast(pl.Float64, strict=False).to_numpy()
    return np.where(np.abs(numbers) < 1e300, numbers, np.nan)
