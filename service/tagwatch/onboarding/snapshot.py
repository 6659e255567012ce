"""A draft's files once they are read: a history on disk, of which a worker maps only what it shows."""

import os
from collections.abc import Iterable
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from msgspec import Meta, Struct
from numpy.typing import NDArray

from tagwatch.errors import ConflictError, NotFoundError
from tagwatch.history.profile import TagProfile
from tagwatch.history.table import History
from tagwatch.onboarding.draft import Draft
from tagwatch.onboarding.drawing import thin
from tagwatch.onboarding.folder import DraftFolder, write_part
from tagwatch.sampling.columns import Column
from tagwatch.sampling.grid import Grid, Times
from tagwatch.sampling.info import TagInfo
from tagwatch.sampling.patterns import TagNames
from tagwatch.sampling.values import Value, tag_key

_INDEX, _ARRAYS = "index.json", "arrays"
_ALIGNMENT = 8
_SKETCH_POINTS = 60


class _Array(Struct, array_like=True):
    offset: int
    length: int
    dtype: Annotated[str, Meta(pattern="^[<|][fiu][1248]$")]


class _StoredColumn(Struct):
    data: _Array
    states: tuple[Value, ...] | None
    is_discrete: bool


class StoredTag(Struct):
    profile: TagProfile
    info: TagInfo
    column: _StoredColumn
    sketch: _Array


class _Index(Struct):
    grid: Grid
    has_zone: bool | None
    times: _Array
    tags: list[StoredTag]
    labels: _StoredColumn | None


class Snapshot:
    def __init__(self, folder: DraftFolder, reading: str) -> None:
        self._path = folder.path / reading / _ARRAYS
        self._index = folder.read_part(f"{reading}/{_INDEX}", _Index)
        self.grid = self._index.grid
        self.tags = {tag.profile.name: tag for tag in self._index.tags}
        self.names = TagNames(self.tags)

    @property
    def times(self) -> Times:
        return self._array(self._map(), self._index.times)

    @property
    def has_labels(self) -> bool:
        return self._index.labels is not None

    def find(self, name: str) -> StoredTag:
        """Whatever its case or padding."""
        if found := self.tags.get(name) or self._by_key.get(tag_key(name)):
            return found
        raise NotFoundError(f"the files have no tag {name!r:.300}")

    def columns(self, names: Iterable[str]) -> tuple[Column, ...]:
        mapped = self._map()
        return tuple(self._column(mapped, tag.profile.name, tag.column) for tag in map(self.find, names))

    def sketch(self, name: str) -> NDArray[Any]:
        """(2, points) the lows and highs of a small trend, for a list of tags."""
        return self._array(self._map(), self.find(name).sketch).reshape(2, -1)

    def history(self) -> History:
        labels = None
        if self._index.labels is not None:
            column = self._column(self._map(), "", self._index.labels)
            labels = np.array([*(column.states or ()), None], object)[column.data]
        info = {name: tag.info for name, tag in self.tags.items() if any(tag.info)}
        columns, has_zone = self.columns(self.tags), self._index.has_zone
        return History(self.times, self.grid, columns, labels, info=info, has_zone=has_zone)

    @cached_property
    def _by_key(self) -> dict[str, StoredTag]:
        return {tag_key(name): tag for name, tag in self.tags.items()}

    def _map(self) -> NDArray[np.uint8]:
        """Anew each time, since a map that was kept would keep the disk of a deleted draft in use."""
        try:
            return np.asarray(np.memmap(self._path, np.uint8, "r"))
        except FileNotFoundError:
            raise _unread() from None

    def _array(self, mapped: NDArray[np.uint8], array: _Array) -> NDArray[Any]:
        return np.frombuffer(mapped, array.dtype, array.length, array.offset)

    def _column(self, mapped: NDArray[np.uint8], name: str, stored: _StoredColumn) -> Column:
        return Column(name, self._array(mapped, stored.data), stored.states, is_discrete=stored.is_discrete)


def snapshot_of(folder: DraftFolder, draft: Draft) -> Snapshot | None:
    """None until the present files have been read with the present answers."""
    if not folder.has(f"{draft.reading}/{_INDEX}"):
        return None
    return _opened(folder.path.parent.parent, folder.id, draft.reading)


def require_snapshot(folder: DraftFolder, draft: Draft) -> Snapshot:
    if snapshot := snapshot_of(folder, draft):
        return snapshot
    raise _unread()


def write_snapshot(path: Path, history: History, profiles: Iterable[TagProfile]) -> None:
    with (path / _ARRAYS).open("wb") as file:

        def stored(data: NDArray[Any]) -> _Array:
            file.write(bytes(-file.tell() % _ALIGNMENT))
            portable = np.ascontiguousarray(data, data.dtype.newbyteorder("<"))
            array = _Array(file.tell(), len(data), portable.dtype.str)
            file.write(portable.data)
            return array

        def stored_column(column: Column) -> _StoredColumn:
            return _StoredColumn(stored(column.data_at(slice(None))), column.states, column.is_discrete)

        def stored_tag(column: Column, profile: TagProfile) -> StoredTag:
            small = thin(history.times, history.grid.period_ms, column, _SKETCH_POINTS)
            info = history.info.get(column.name, TagInfo()).tidied()
            return StoredTag(profile, info, stored_column(column), stored(np.append(small.low, small.high)))

        tags = [stored_tag(*each) for each in zip(history.columns, profiles, strict=True)]
        labels = None if history.labels is None else stored_column(_label_column(history.labels.tolist()))
        index = _Index(history.grid, history.has_zone, stored(history.times), tags, labels)
        file.flush()
        os.fsync(file.fileno())
    write_part(path / _INDEX, index)


def _label_column(labels: list[str | None]) -> Column:
    states = tuple(label for label in dict.fromkeys(labels) if label is not None)
    codes = {None: -1} | {label: code for code, label in enumerate(states)}
    return Column("", np.array([codes[label] for label in labels], np.int32), states)


@lru_cache(2)
def _opened(work_dir: Path, draft_id: str, reading: str) -> Snapshot:
    return Snapshot(DraftFolder(work_dir, draft_id), reading)


def _unread() -> ConflictError:
    return ConflictError("the draft's files have not been read yet")
