"""Files that several processes share, and that a power cut leaves whole."""

import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from tagwatch.errors import FormatError

_LEAST_FREE_BYTES = 200 * 10**6


def replace_file(path: Path, content: bytes) -> None:
    """After a power cut the file is whole, old or new. Its folder must have one writer at a time."""
    make_folder(path.parent)
    draft = path.parent / ".draft"
    draft.unlink(missing_ok=True)  # A crash may have left another user's.
    with replacing(path, draft) as file:
        file.write(content)
    sync_folder(path.parent)


@contextmanager
def replacing(path: Path, draft: Path) -> Iterator[BinaryIO]:
    """Writes to `draft`, which takes the place of `path` once it is synced, and is removed if not."""
    try:
        with draft.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except BaseException:
        with suppress(OSError):  # The first error says more.
            draft.unlink()
        raise


def refuse_newer(subject: str, found: tuple[str, int], known: tuple[str, int]) -> None:
    """Each is a format's name and version. `subject` begins the sentence, as in "the draft has"."""
    if found[0] != known[0] or found[1] > known[1]:
        raise FormatError(
            f"{subject} format {found[0]:.40} version {found[1]}, and this release reads "
            f"{known[0]} up to version {known[1]}; upgrade tagwatch"
        )


def has_room(folder: Path, size: int) -> bool:
    """With some to spare, since Redis is often on the same disk, and alarms need it most."""
    usage = shutil.disk_usage(folder)
    return not usage.total or usage.free - size >= min(usage.total // 20, _LEAST_FREE_BYTES)


def make_folder(folder: Path) -> None:
    """With its parent's permissions, so that one which a group shares stays shared."""
    with suppress(FileExistsError):
        folder.mkdir()
        with suppress(OSError):  # Not every disk has any.
            shutil.copymode(folder.parent, folder)
        sync_folder(folder.parent)


def sync_folder(folder: Path) -> None:
    if sys.platform != "win32":
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """The system lets go of it when the process dies."""
    with path.open("rb" if path.exists() and not os.access(path, os.W_OK) else "ab") as file:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(file.fileno(), msvcrt.LK_LOCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX)
        yield
