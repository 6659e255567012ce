"""From a path to the files inside it, told apart by their content and not by their names."""

import bz2
import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, Any, Literal

from tagwatch.errors import Doubt, InputError, TooLargeError

Opener = Callable[[], AbstractContextManager[IO[bytes]]]
Kind = Literal["text", "workbook", "parquet"]

CHUNK_BYTES = 2**22
_DEEPEST = 3
_MOST_MEMBERS = 10_000
_COMPRESSIONS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    **{b"BZh%d1AY" % level: bz2.open for level in range(1, 10)},
    b"\xfd7zXZ\x00": lzma.open,
}
_SIGNATURES: dict[bytes, Kind] = {b"PAR1": "parquet", b"\xd0\xcf\x11\xe0": "workbook"}
# zipfile raises RuntimeError for a password or an unknown method, and ValueError for a bad offset or name.
_DAMAGE = (OSError, EOFError, RuntimeError, ValueError, zipfile.BadZipFile, zlib.error, lzma.LZMAError)


@dataclass(frozen=True)
class Part:
    """A file that is no archive."""

    name: str
    kind: Kind
    size: int
    open: Opener
    path: Path | None = None
    """None for a pipe, and inside an archive."""

    def content(self) -> Path | bytes:
        """For libraries that need to seek."""
        if self.path is not None:
            return self.path
        with self.open() as file:
            return file.read()


def unpack(path: Path, max_bytes: int, name: str | None = None) -> list[Part]:
    """Sizes are checked before anything is kept, so a file past the limit takes no memory."""
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name the files in it, such as {path / '*.csv'}.")
    if path.is_file():
        part = Part(name or str(path), "text", path.stat().st_size, lambda: path.open("rb"), path)
    elif path.is_fifo():
        part = _piped(path, max_bytes)
    else:
        raise InputError(f"{path}: {'not a regular file' if path.exists() else 'no such file'}.")
    with refusing_damage(part.name):
        return list(_Unpacker(part.name, max_bytes).parts(part, depth=0))


def _piped(path: Path, max_bytes: int) -> Part:
    """A pipe can be read only once."""
    copy = io.BytesIO()
    with path.open("rb") as pipe:
        while chunk := pipe.read(CHUNK_BYTES):
            check_size(str(path), copy.tell() + len(chunk), max_bytes)
            copy.write(chunk)
    content = copy.getvalue()
    return Part(str(path), "text", len(content), lambda: io.BytesIO(content))


@contextmanager
def refusing_damage(name: str) -> Iterator[None]:
    try:
        yield
    except PermissionError as error:
        raise InputError(f"{name}: {error.strerror}.") from None
    except _DAMAGE as error:
        raise InputError(f"{name} is damaged, cut short or locked by a password ({error}).") from None


class _Unpacker:
    def __init__(self, name: str, max_bytes: int) -> None:
        self._name = name
        self._max_bytes = max_bytes
        self._bytes = 0
        self._members = 0

    def parts(self, part: Part, depth: int) -> Iterator[Part]:
        if depth > _DEEPEST:
            raise InputError(f"{self._name} has archives nested too deeply. Unpack it first.")
        with part.open() as file:
            start = file.read(8)
        decompress = next(
            (opener for magic, opener in _COMPRESSIONS.items() if start.startswith(magic)), None
        )
        if decompress:
            opener = partial(_decompressed, part.open, decompress)
            yield from self.parts(Part(part.name, "text", self._measure(opener), opener), depth + 1)
        elif start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            yield from self._zip_parts(part, depth)
        else:
            yield Part(part.name, _SIGNATURES.get(start[:4], "text"), part.size, part.open, part.path)

    def _zip_parts(self, part: Part, depth: int) -> Iterator[Part]:
        content = part.content()
        with open_zip(content) as archive:
            members = archive.infolist()
        self._members += len(members)
        if self._members > _MOST_MEMBERS:
            raise TooLargeError(f"{self._name} holds more than {_MOST_MEMBERS:,} files. Unpack it first.")
        # zipfile never gives more than the size that an entry declares.
        self._spend(sum(member.file_size for member in members))
        if any(member.filename == "xl/workbook.xml" for member in members):
            yield Part(part.name, "workbook", part.size, part.open, part.path)
            return
        for member in sorted(members, key=lambda member: member.filename):
            inner = PurePosixPath(member.filename)
            if inner.name and not member.is_dir() and not inner.name.startswith("."):
                opener = partial(_member, content, member)
                yield from self.parts(
                    Part(f"{part.name}/{inner}", "text", member.file_size, opener), depth + 1
                )

    def _measure(self, opener: Opener) -> int:
        size = 0
        with opener() as file:
            while chunk := file.read(CHUNK_BYTES):
                self._spend(len(chunk))
                size += len(chunk)
        return size

    def _spend(self, size: int) -> None:
        self._bytes += size
        check_size(self._name, self._bytes, self._max_bytes)


def check_size(name: str, size: int, max_bytes: int) -> None:
    if size > max_bytes:
        finding = f"{name} unpacks to more than {max_bytes / 2**20:,.0f} MB."
        advice = "If that is as it should be, raise --max-unpacked-mb."
        raise TooLargeError.of(Doubt.of(finding, advice, max_unpacked_bytes=()))


def open_zip(content: Path | bytes) -> zipfile.ZipFile:
    return zipfile.ZipFile(io.BytesIO(content) if isinstance(content, bytes) else content)


@contextmanager
def _decompressed(opener: Opener, decompress: Callable[[IO[bytes]], Any]) -> Iterator[IO[bytes]]:
    with opener() as packed, decompress(packed) as file:
        yield file


@contextmanager
def _member(content: Path | bytes, member: zipfile.ZipInfo) -> Iterator[IO[bytes]]:
    with open_zip(content) as archive, archive.open(member) as file:
        yield file
