"""What a person says of time: from when, to when, and files of faults and of ranges to exclude."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import msgspec

from tagwatch.errors import InputError
from tagwatch.history.bounds import Bound, read_bounds
from tagwatch.history.notes import counted, quoted, zone_doubt
from tagwatch.history.options import ReadOptions
from tagwatch.history.ranges import Ranges, read_ranges, zone_warnings
from tagwatch.history.spelling.zones import is_utc
from tagwatch.history.table import History
from tagwatch.model.recipe import Recipe, Span
from tagwatch.sampling import vocabulary
from tagwatch.sampling.values import tag_key

_MACHINE = vocabulary.word_set("asset machine equipment")


@dataclass(frozen=True)
class _Log:
    """A file of ranges."""

    ranges: Ranges
    owners: Sequence[str]
    """The key of the asset that each is about; empty if it is about all."""

    def spans(self, asset: str | None) -> tuple[Span, ...]:
        own = ("", tag_key(asset or ""))
        return tuple(
            Span(*each) for each, owner in zip(self.ranges, self.owners, strict=True) if owner in own
        )


@dataclass(frozen=True)
class Calendar:
    start: Bound | None = None
    end: Bound | None = None
    labels: _Log | None = None
    excluded: _Log | None = None
    warnings: tuple[str, ...] = ()

    @classmethod
    def read(
        cls,
        options: ReadOptions,
        assets: Sequence[str] = (),
        *,
        start: str | None = None,
        end: str | None = None,
        labels: Path | None = None,
        excluded: Path | None = None,
    ) -> Self:
        """Where a file has a column that names any of the `assets`, each gets only its own ranges."""
        warnings: list[str] = []
        return cls(
            *read_bounds(start, end, options),
            None if labels is None else _read_log(labels, options, assets, warnings, labelled=True),
            None if excluded is None else _read_log(excluded, options, assets, warnings, labelled=False),
            tuple(warnings),
        )

    def put_on(self, recipe: Recipe, asset: str | None = None) -> Recipe:
        return msgspec.structs.replace(
            recipe,
            labels=None if self.labels is None else self.labels.spans(asset),
            excluded=() if self.excluded is None else self.excluded.spans(asset),
            from_ms=None if self.start is None else self.start.ms,
            to_ms=None if self.end is None else self.end.ms,
        )

    def zone_warnings(self, history: History) -> list[str]:
        """For wherever its times and the history's may be hours apart."""
        warnings = []
        for log, called in ((self.labels, "the label ranges"), (self.excluded, "the excluded ranges")):
            warnings += zone_warnings(history, log.ranges, called) if log else []
        is_in_utc = all(is_utc(source.get("timezone", "UTC")) for source in history.sources)
        for bound, flag in ((self.start, "--from"), (self.end, "--to")):
            if bound and bound.has_zone and history.has_zone is False:
                warnings.append(zone_doubt(flag, "the export").text)
            elif bound and not bound.has_zone and history.has_zone and not is_in_utc:
                warnings.append(zone_doubt("the export", flag).text)
        return warnings


def _read_log(
    path: Path, options: ReadOptions, assets: Sequence[str], warnings: list[str], labelled: bool
) -> _Log:
    ranges = read_ranges(path, options, warnings.append, labelled=labelled, by_place=True)
    keys = set(map(tag_key, assets))
    columns = {column: list(map(tag_key, cells)) for column, cells in ranges.places.items()}
    named = {column: set(filter(None, cells)) for column, cells in columns.items()}
    best = max(named, key=lambda column: (len(keys & named[column]), len(named[column])), default=None)
    if best is not None and keys & named[best]:
        others = [cell for cell in ranges.places[best] if cell and tag_key(cell) not in keys]
        if others and len(assets) > 1:
            warnings.append(
                f"{path}: passed over {counted(len(others), 'range')} of {quoted(dict.fromkeys(others))}, "
                "as the tag list has no such asset."
            )
        return _Log(ranges, columns[best])
    if len(assets) > 1 and best is not None and named[best]:
        found = quoted(dict.fromkeys(filter(None, ranges.places[best])))
        # One name throughout may be the plant's own, unless the column is plainly of machines.
        if len(named[best]) > 1 or vocabulary.mentions(best, _MACHINE):
            raise InputError(
                f"{path}: its column {quoted([best])} has {found}, and the tag list has {quoted(assets)}. "
                "Name the assets alike, or delete the column if each range is about all of them."
            )
        warnings.append(f"{path}: {found} is no asset of the tag list, so each has all the ranges.")
    warnings += (f"{path}: {warning}" for warning in ranges.mixed_places())
    return _Log(ranges, [""] * len(ranges))
