"""Keeping the archive within its age and size.

Age is counted in days that have samples, and not by the clock. So a clock that jumps years ahead deletes
nothing, and a replay of old data is kept.
"""

import heapq
import shutil
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from tagwatch import limits
from tagwatch.archive.layout import SHELVES, AssetFolder, asset_folders, explained

_PRUNE_DOWN_TO = 0.97


@dataclass(frozen=True)
class Bounds:
    days: int = limits.ARCHIVE_DAYS
    """Of each asset's live samples. History that was given to `train` is old by nature, and is exempt."""
    size: int | None = None
    """In bytes, of all assets together."""

    def size_on(self, folder: Path) -> int:
        if self.size is not None:
            return self.size
        existing = next(each for each in (folder, *folder.parents) if each.exists())
        return min(limits.ARCHIVE_BYTES, shutil.disk_usage(existing).total // 4 or limits.ARCHIVE_BYTES)


class Survey(NamedTuple):
    used: int
    limit: int
    days_cut: int
    """Days of any asset that were dropped before their age, for want of room."""
    in_parts: list[tuple[str, int]]
    """Assets and days that have more than one file."""


def keep_within(root: Path, bounds: Bounds) -> Survey:
    """The asset that reaches furthest back gives up its oldest day first, but never its newest."""
    with explained(root):
        folders, in_parts = list(asset_folders(root)), []
        sizes: list[dict[int, int]] = []
        for folder in folders:
            files = folder.files("samples")
            for day in list(files)[: -bounds.days]:
                _delete(folder, files.pop(day))
            in_parts += [(folder.asset, day) for day, paths in files.items() if len(paths) > 1]
            sizes.append(sizes_by_day(folder))

        used, limit = sum(sum(each.values()) for each in sizes), bounds.size_on(root)
        doomed: dict[int, list[int]] = {}
        for number, day in _oldest_first(sizes) if used > limit else ():
            if used <= _PRUNE_DOWN_TO * limit:
                break
            doomed.setdefault(number, []).append(day)
            used -= sizes[number][day]
        for number, days in doomed.items():
            for files in map(folders[number].files, SHELVES):
                _delete(folders[number], [path for day in days for path in files.get(day, ())])
        return Survey(used, limit, sum(map(len, doomed.values())), in_parts)


def _oldest_first(sizes: list[dict[int, int]]) -> Iterator[tuple[int, int]]:
    """Each asset's number and days, by how many newer days it has."""

    def ranked(number: int) -> Iterator[tuple[int, int, int]]:
        days = sorted(sizes[number])
        return ((place - len(days), day, number) for place, day in enumerate(days[:-1]))

    return ((number, day) for _, day, number in heapq.merge(*map(ranked, range(len(sizes)))))


def sizes_by_day(folder: AssetFolder) -> dict[int, int]:
    sizes: dict[int, int] = {}
    for shelf in SHELVES:
        for day, paths in folder.files(shelf).items():
            with suppress(FileNotFoundError):
                sizes[day] = sizes.get(day, 0) + sum(path.stat().st_size for path in paths)
    return sizes


def _delete(folder: AssetFolder, paths: list[Path]) -> None:
    if paths:
        with folder.locked():
            for path in paths:
                path.unlink(missing_ok=True)
