"""A copy of the archive, made while it is being written."""

import tarfile
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import BinaryIO

from tagwatch.archive.layout import NOTES, SHELVES, AssetFolder, Shelf, asset_folders


def write_tar(root: Path, out: BinaryIO, advance: Callable[[float], None] = lambda _: None) -> int:
    """Returns the number of assets. A plain `tar` could miss a day whose parts are merged just then."""
    folders = list(asset_folders(root))
    with tarfile.open(fileobj=out, mode="w|") as tar:
        for folder in folders:
            tar.add(folder.path, folder.path.name, recursive=False)
            _add(tar, folder, partial(list, [folder.path / NOTES]))
            shelves = {shelf: folder.files(shelf) for shelf in SHELVES}
            for shelf, days in shelves.items():
                if days:
                    tar.add(folder.path / shelf, f"{folder.path.name}/{shelf}", recursive=False)
                for day in days:
                    _add(tar, folder, partial(_files_of, folder, shelf, day))
                    advance(1 / len(folders) / sum(map(len, shelves.values())))
    return len(folders)


def _files_of(folder: AssetFolder, shelf: Shelf, day: int) -> list[Path]:
    return folder.files(shelf, day).get(day, [])


def _add(tar: tarfile.TarFile, folder: AssetFolder, find: Callable[[], list[Path]]) -> None:
    """A file that is open stays as it is, so the archiver need not wait while it is copied."""
    with ExitStack() as stack:
        with folder.locked():
            files = {path: stack.enter_context(path.open("rb")) for path in find()}
        for path, file in files.items():
            name = path.relative_to(folder.path.parent).as_posix()
            tar.addfile(tar.gettarinfo(arcname=name, fileobj=file), file)
