"""What a user, or a model, can tell the reader about an export."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Literal, Protocol

from tagwatch import limits
from tagwatch.sampling.values import tag_key

if TYPE_CHECKING:
    from tagwatch.sampling.grid import Grid

DateOrder = Literal["dmy", "mdy", "ymd"]
Layout = Literal["wide", "long", "pairs"]


@dataclass(frozen=True, match_args=False)
class NameOptions(Protocol):
    """What is said of columns and tags by name."""

    only: tuple[str, ...] | None

    def is_label(self, name: str) -> bool: ...
    def is_ignored(self, name: str) -> bool: ...
    def is_wanted(self, name: str) -> bool: ...
    def is_known_tag(self, name: str) -> bool: ...
    def is_known_part(self, name: str) -> bool: ...
    def is_free(self, name: str) -> bool: ...
    def kind_of(self, name: str) -> str | None: ...


@dataclass(frozen=True)
class ReadOptions:
    """Whatever is left as None is found from the file. Names match whatever their case or padding.

    Each stage declares the part of this that it may see, in its `__init__.py`. An option that retraining
    must remember is also in `Reading`, in `model/recipe.py`.
    """

    label: str | None = None
    ignore: tuple[str, ...] = ()
    """Names of columns, or patterns of tags."""
    time_columns: tuple[str, ...] = ()
    """One column, or a date column and a time-of-day column; `("none",)` for rows in order."""
    timezone: str | None = None
    """Of times that carry no zone. UTC if not given."""
    period_ms: int | None = None
    date_order: DateOrder | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    header_row: int | None = None
    """Counted from 1; 0 if the file has no header."""
    layout: Layout | None = None
    tag_columns: tuple[str, ...] = ()
    """In a long table, the columns that together name a row's tag."""
    value_columns: tuple[str, ...] = ()
    """In a long table. With several, each gives a tag of its own."""
    good_quality: tuple[str, ...] = ()
    """The values of a quality column that mean good."""
    sheet: str | None = None
    continuous: tuple[str, ...] = ()
    """Tags to read as numbers, however few values they take."""
    two_valued: tuple[str, ...] = ()
    """Tags to read as states, however many they have."""
    max_age_ms: int | None = None
    """How long a continuous tag's value is held."""
    max_state_age_ms: int | None = None
    """How long a two-valued tag's value is held."""
    max_unpacked_bytes: int = limits.UNPACKED_BYTES
    only: tuple[str, ...] | None = None
    """The tags that a model uses. Other columns are passed over unread."""
    grid: "Grid | None" = None
    """A model's grid, for files whose rows are not samples already or have no times."""
    quality_columns: tuple[str, ...] = ()
    """Columns that hold the quality of values, whatever they look like."""
    code_page: str | None = None
    """Of text that is not Unicode. Unlike `encoding`, it does not overrule what the file shows."""
    optional: tuple[str, ...] = ()
    """Names in the other options that the files may lack, since they were given for earlier files."""

    def is_label(self, name: str) -> bool:
        return self.label is not None and tag_key(name) == tag_key(self.label)

    def is_ignored(self, name: str) -> bool:
        return self._has("ignore", name)

    def is_wanted(self, name: str) -> bool:
        return self.only is None or self._has("only", name)

    def is_known_tag(self, name: str) -> bool:
        """Whether the user or a model says that this is a tag, whatever it looks like."""
        return self.kind_of(name) is not None or self._has("only", name)

    def is_known_part(self, name: str) -> bool:
        """Whether a known tag's name ends in this one, as `P1.Flow` does in `Flow`."""
        ending = f".{tag_key(name)}"
        return any(
            key.endswith(ending) for kind in ("only", "continuous", "two_valued") for key in self._keys[kind]
        )

    def is_free(self, name: str) -> bool:
        """Whether nothing is said of this column, so that its content decides its role."""
        return not (self.is_ignored(name) or self.is_label(name) or self.is_known_tag(name))

    def kind_of(self, name: str) -> str | None:
        if self._has("continuous", name):
            return "continuous"
        return "two_valued" if self._has("two_valued", name) else None

    def _has(self, field: str, name: str) -> bool:
        return bool(keys := self._keys[field]) and tag_key(name) in keys

    @cached_property
    def _keys(self) -> dict[str, frozenset[str]]:
        lists = ("ignore", "only", "continuous", "two_valued")
        return {field: frozenset(map(tag_key, getattr(self, field) or ())) for field in lists}
