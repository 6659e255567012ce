"""Drafts on disk. Every worker and job shares them, and a kill at any point leaves them whole."""

import errno
import os
import re
import secrets
import shutil
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeVar

import msgspec

from tagwatch import limits
from tagwatch.errors import ConflictError, DiskError, FormatError, NotFoundError
from tagwatch.files import has_room, locked, refuse_newer, replace_file, sync_folder
from tagwatch.onboarding.draft import Draft, Plan
from tagwatch.sampling.durations import DAY_SECONDS

T = TypeVar("T")

FORMAT, FORMAT_VERSION = "tagwatch-draft", 1
KEPT_DAYS = 7
"""After its last change."""

_DOCUMENT, _LOCK, _UNFINISHED = "draft.json", "lock", "unfinished-"
_ABANDONED_SECONDS = 600
_ID = re.compile("[0-9a-f]{16}")


class _Document(msgspec.Struct):
    """Its version stands for all that is in the folder."""

    format: str
    format_version: int
    draft: msgspec.Raw = msgspec.Raw(b"null")


class DraftFolder:
    def __init__(self, work_dir: Path, draft_id: str, clock: Callable[[], float] = time.time) -> None:
        if not _ID.fullmatch(draft_id):
            raise _gone()
        self.id = draft_id
        self.path = work_dir / "drafts" / draft_id
        self._clock = clock

    @classmethod
    def create(cls, work_dir: Path, sample: bool = False) -> "DraftFolder":
        if len(all_folders(work_dir)) >= limits.DRAFTS:
            raise ConflictError(f"there are {limits.DRAFTS} drafts already; delete one first")
        folder, now = cls(work_dir, secrets.token_hex(8)), time.time()
        with folder.writing():
            folder.path.mkdir(mode=0o700, parents=True)
            (folder.path / _LOCK).touch()  # Now, so that a draft on a full disk can be deleted.
            folder._write(Draft(now, now, sample, plans={1: Plan()}))
            sync_folder(folder.path.parent)
        return folder

    def read(self) -> Draft:
        document = self.read_part(_DOCUMENT, _Document)
        refuse_newer("the draft has", (document.format, document.format_version), (FORMAT, FORMAT_VERSION))
        return _decoded(bytes(document.draft), Draft)

    def read_part(self, name: str, shape: type[T]) -> T:
        try:
            return _decoded((self.path / name).read_bytes(), shape)
        except (FileNotFoundError, NotADirectoryError):
            raise _gone() from None

    def has(self, name: str) -> bool:
        return (self.path / name).exists()

    @contextmanager
    def changing(self) -> Iterator[Draft]:
        """Saves the draft unless the block raises, and removes what it then no longer needs."""
        with self.writing(), locked(self.path / _LOCK):
            draft = self.read()
            yield draft
            draft.changed = self._clock()
            self._write(draft)
            self._tidy(draft)

    @contextmanager
    def unfinished(self) -> Iterator[Path]:
        """A path at which to make a file or a folder. It is removed unless it is given to `keep`."""
        path = self.path / f"{_UNFINISHED}{secrets.token_hex(8)}"
        try:
            with self.writing():
                yield path
        finally:
            _remove(path)

    def keep(self, unfinished: Path, name: str) -> None:
        """Only while `changing`, and only what the draft then names among its parts."""
        if not self.has(name):
            unfinished.rename(self.path / name)

    def check_room(self, size: int) -> None:
        if not has_room(self.path, size):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    @contextmanager
    def writing(self) -> Iterator[None]:
        try:
            yield
        except FileNotFoundError:
            raise _gone() from None
        except OSError as error:
            place = self.path.parent
            if error.errno in (errno.ENOSPC, errno.EDQUOT):
                raise DiskError(
                    f"the disk that holds {place} is too full for this; delete a draft, or make room on it"
                ) from None
            raise DiskError(f"cannot write in {place}: {error.strerror or error}") from None

    def remove(self) -> None:
        with self.writing(), locked(self.path / _LOCK):
            (self.path / _DOCUMENT).unlink(missing_ok=True)  # From here on it is gone for everyone.
        _remove(self.path)

    def sweep(self) -> bool:
        """Remove what a crash has left. Returns whether the draft itself is due to go."""
        if not self.has(_DOCUMENT):
            return self._age(self.path) > _ABANDONED_SECONDS
        with suppress(NotFoundError, FormatError), self.writing(), locked(self.path / _LOCK):
            draft = self.read()
            self._tidy(draft)
            return self._clock() - draft.changed > KEPT_DAYS * DAY_SECONDS
        return self._age(self.path / _DOCUMENT) > KEPT_DAYS * DAY_SECONDS  # It cannot be read.

    def _write(self, draft: Draft) -> None:
        document = _Document(FORMAT, FORMAT_VERSION, msgspec.Raw(msgspec.json.encode(draft)))
        replace_file(self.path / _DOCUMENT, msgspec.json.encode(document))

    def _tidy(self, draft: Draft) -> None:
        needed = {_DOCUMENT, _LOCK, *draft.parts()}
        for path in self.path.iterdir():
            is_in_use = path.name.startswith(_UNFINISHED) and self._age(path) < _ABANDONED_SECONDS
            if path.name not in needed and not is_in_use:
                _remove(path)

    def _age(self, path: Path) -> float:
        """Seconds since it, or anything in it, was written."""
        try:
            inside = path.iterdir() if path.is_dir() else ()
            return self._clock() - max(each.stat().st_mtime for each in (path, *inside))
        except FileNotFoundError:
            return 0


def all_folders(work_dir: Path, clock: Callable[[], float] = time.time) -> list[DraftFolder]:
    root = work_dir / "drafts"
    names = sorted(path.name for path in root.iterdir()) if root.is_dir() else ()
    return [DraftFolder(work_dir, name, clock) for name in names if _ID.fullmatch(name)]


def write_part(path: Path, content: object) -> None:
    """A file in an unfinished folder: bytes as they are, and anything else as JSON."""
    replace_file(path, content if isinstance(content, bytes) else msgspec.json.encode(content))


def _decoded(text: bytes, shape: type[T]) -> T:
    try:
        return msgspec.json.decode(text, type=shape)
    except msgspec.DecodeError as error:
        raise FormatError(f"the draft is damaged ({error}); delete it, and start again") from None


def _remove(path: Path) -> None:
    """What cannot be removed now is swept up later."""
    if path.is_dir():
        shutil.rmtree(path, ignore_errors=True)
    else:
        with suppress(OSError):
            path.unlink()


def _gone() -> NotFoundError:
    return NotFoundError(f"there is no such draft; one that is left alone for {KEPT_DAYS} days is removed")
