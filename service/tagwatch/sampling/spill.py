"""Long columns on disk, so that a year of history fits a small computer."""

import mmap
import os
import tempfile
import threading
import weakref
from typing import Any, Self, TypeVar, cast

import numpy as np
import psutil
from numpy.typing import NDArray

Array = TypeVar("Array", bound=NDArray[Any])

ROOMY_BYTES = 400 * 2**20
"""Until the process has taken this much memory, nothing goes to disk."""
_LEAST_BYTES = 2**16
_SEGMENT_BYTES = 2**27
_ALIGNMENT = 64


def is_memory_tight() -> bool:
    memory = psutil.Process().memory_info()
    return bool(memory.rss - getattr(memory, "shared", 0) > ROOMY_BYTES)


def spill(array: Array) -> Array:
    """An equal array, which lives in a temporary file if memory is tight and the disk has room."""
    if array.nbytes < _LEAST_BYTES or os.name != "posix" or _is_spilled(array) or not is_memory_tight():
        return array
    try:
        return cast("Array", _scratch.copy_of(np.ascontiguousarray(array)))
    except OSError:
        return array


def reading(array: Array) -> Array:
    """Say that this array is about to be read.

    Pages of a file count as the process's own memory once it has read them, so they are handed back to the
    system's cache every so often.
    """
    if _is_spilled(array):
        _scratch.note_reading(array.nbytes)
    return array


class _Segment(mmap.mmap):
    """A file with no name, which goes when the last array in it does, however the process ends."""

    descriptor: int
    used: int

    @classmethod
    def of(cls, size: int) -> Self:
        # /tmp is often kept in memory.
        has_var_tmp = "TMPDIR" not in os.environ and os.access("/var/tmp", os.W_OK)
        with tempfile.TemporaryFile(dir="/var/tmp" if has_var_tmp else None) as file:
            file.truncate(size)
            segment = cls(file.fileno(), size)
            segment.descriptor, segment.used = os.dup(file.fileno()), 0
        weakref.finalize(segment, os.close, segment.descriptor)
        return segment

    def add(self, array: NDArray[Any]) -> NDArray[Any]:
        """Through the file, since a full disk is then an error, where writing to the map would be a crash."""
        start, content = self.used, array.reshape(-1).view(np.uint8).data
        written = 0
        while written < len(content):
            written += os.pwrite(self.descriptor, content[written:], start + written)
        self.used += written + -written % _ALIGNMENT
        return np.ndarray(array.shape, array.dtype, self, start)


class _Scratch:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._segments: weakref.WeakSet[_Segment] = weakref.WeakSet()
        self._bytes_read = 0

    def copy_of(self, array: NDArray[Any]) -> NDArray[Any]:
        with self._lock:
            segment = next((each for each in self._segments if each.used + array.nbytes <= len(each)), None)
            if segment is None:
                segment = _Segment.of(max(array.nbytes, _SEGMENT_BYTES))
                self._segments.add(segment)
            return segment.add(array)

    def note_reading(self, count: int) -> None:
        with self._lock:
            self._bytes_read += count
            if self._bytes_read > _SEGMENT_BYTES:
                self._bytes_read = count
                for segment in self._segments:
                    segment.madvise(mmap.MADV_DONTNEED)


def _is_spilled(array: NDArray[Any]) -> bool:
    owner: object = array
    while isinstance(owner, np.ndarray):
        owner = owner.base
    return isinstance(owner, _Segment)


_scratch = _Scratch()
